"""What every kind of bag file is read into: channels, and blocks of messages that load on demand."""

from __future__ import annotations

import re
import struct
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO, NamedTuple

from gogma_ros.errors import InputError

MAX_BLOCK_BYTES = 1 << 31


class DamageError(InputError):
    """Part of a bag cannot be read. The rest may still be good."""


@dataclass(frozen=True)
class Channel:
    topic: str
    type: str
    encoding: str  # "cdr" or "ros1"
    definition: str  # as .msg or IDL text; empty if the bag has none
    latched: bool


class Message(NamedTuple):
    time_ns: int
    channel_id: int
    data: bytes


class Block(NamedTuple):
    """Messages that are stored together. `load` gives those of the wanted channels, in time order."""

    start_ns: int
    end_ns: int
    channel_ids: Collection[int]
    load: Callable[[Collection[int]], Iterable[Message]]


@dataclass
class Storage:
    """The index of one file of a bag."""

    path: Path
    format: str
    channels: dict[int, Channel] = field(default_factory=dict)
    counts: Counter[int] = field(default_factory=Counter)
    blocks: list[Block] = field(default_factory=list)
    is_whole: bool = True

    def add_block(self, messages: Sequence[Message], read: Callable[[], Iterable[Message]]) -> None:
        """Index messages met while scanning a file; `read` finds them again."""
        if messages:
            times, channel_ids = [each.time_ns for each in messages], [each.channel_id for each in messages]
            self.counts.update(channel_ids)
            self.blocks.append(Block(min(times), max(times), set(channel_ids), in_time_order(read)))


def in_time_order(read: Callable[[], Iterable[Message]]) -> Callable[[Collection[int]], list[Message]]:
    return lambda wanted: sorted((m for m in read() if m.channel_id in wanted), key=lambda m: m.time_ns)


def offers_transient_local(qos_profiles: str) -> bool:
    """Humble writes the durability as a number, and later releases as a word."""
    return re.search(r"durability:\s*(1|transient_local)\b", qos_profiles) is not None


def as_table(data: bytes, layout: str) -> dict[int, int]:
    """Packed pairs of a key and a value."""
    try:
        return dict(struct.iter_unpack(f"<{layout}", data))
    except struct.error:
        raise DamageError("a table ends inside an entry") from None


def read_span(path: Path, start: int, size: int) -> bytes:
    """Up to `size` bytes. A claim past the end of the file allocates nothing."""
    with path.open("rb") as file:
        return read_at(file, start, size)


def read_at(file: BinaryIO, start: int, size: int) -> bytes:
    size = min(size, file.seek(0, 2) - start)
    if size <= 0:
        return b""
    if size > MAX_BLOCK_BYTES:
        raise DamageError(f"a record of {size:,} bytes is over the limit of {MAX_BLOCK_BYTES:,}")
    file.seek(start)
    return file.read(size)


class Cursor:
    """Little-endian values, one after another, from a record."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self.position = 0

    @property
    def at_end(self) -> bool:
        return self.position >= len(self._data)

    def take(self, size: int) -> bytes:
        if size > len(self._data) - self.position:
            raise DamageError("a record is shorter than it claims")
        self.position += size
        return self._data[self.position - size : self.position]

    def numbers(self, layout: str) -> tuple[int, ...]:
        return struct.unpack(f"<{layout}", self.take(struct.calcsize(f"<{layout}")))

    def sized(self) -> bytes:
        return self.take(self.numbers("I")[0])

    def text(self) -> str:
        return self.sized().decode(errors="replace")
