"""Decompression that never makes more than it is allowed, and keeps what a cut-short stream does hold."""

from __future__ import annotations

import bz2
import io
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

import lz4.frame

from gogma_ros.io.bags.storage import MAX_BLOCK_BYTES, DamageError, as_damage
from gogma_ros.io.stored import quoted

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_OPENERS: dict[str, Callable[[BinaryIO], Any]] = {"bz2": bz2.open, "lz4": lz4.frame.open, "zstd": zstd.open}
_PIECE_BYTES = 1 << 22


def decompress(data: bytes, codec: str, size: int | None = None) -> bytes:
    """The data of one chunk or message, which must not come to more than `size` where that is known."""
    if codec in ("", "none"):
        return data
    limit = MAX_BLOCK_BYTES if size is None else min(size, MAX_BLOCK_BYTES)
    unpacked = io.BytesIO()
    for piece in _pieces(io.BytesIO(data), codec):
        if unpacked.tell() + len(piece) > limit:
            raise DamageError(f"{codec} data expands past {limit:,} bytes")
        unpacked.write(piece)
    return unpacked.getvalue()


def decompress_file(source: Path, target: Path) -> bool:
    """Unpack a zstd file as far as it goes. False if it is damaged; the result's reader notices a cut."""
    with source.open("rb") as packed, target.open("wb") as unpacked:
        try:
            unpacked.writelines(_pieces(packed, "zstd"))
        except DamageError:
            if unpacked.tell() == 0:
                raise
            return False
    return True


def _pieces(packed: BinaryIO, codec: str) -> Iterator[bytes]:
    if codec not in _OPENERS:
        raise DamageError(f"its compression {quoted(codec)} is not supported")
    with as_damage(f"its {codec} data is damaged"), suppress(EOFError), _OPENERS[codec](packed) as stream:
        yield from iter(lambda: stream.read1(_PIECE_BYTES), b"")
