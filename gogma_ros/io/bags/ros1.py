"""ROS 1 bag files, by their index where they have one and by a scan where they do not."""

from __future__ import annotations

import io
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import BinaryIO, NamedTuple

from gogma_ros.errors import InputError
from gogma_ros.io.bags.compression import decompress
from gogma_ros.io.bags.storage import (
    Block,
    Channel,
    Cursor,
    DamageError,
    Message,
    Storage,
    as_table,
    in_time_order,
    read_at,
)

MAGIC = b"#ROSBAG V2.0\n"
_MESSAGE, _BAG_HEADER, _CHUNK, _CHUNK_INFO, _CONNECTION = (bytes([op]) for op in (2, 3, 5, 6, 7))
_MAX_HEADER_BYTES = 1 << 20


class _Fields(dict[str, bytes]):
    """The `name=value` pairs of a header."""

    def __init__(self, data: bytes) -> None:
        pairs = Cursor(data)
        while not pairs.at_end:
            name, _, value = pairs.sized().partition(b"=")
            self[name.decode(errors="replace")] = value

    def __missing__(self, name: str) -> bytes:
        raise DamageError(f"a record has no {name} field")

    def number(self, name: str) -> int:
        return int.from_bytes(self[name], "little")

    def time_ns(self, name: str) -> int:
        seconds, nanoseconds = Cursor(self[name]).numbers("II")
        return seconds * 10**9 + nanoseconds

    def text(self, name: str) -> str:
        return self.get(name, b"").decode(errors="replace")


class _Record(NamedTuple):
    position: int
    fields: _Fields
    data_start: int
    data_size: int

    def data(self, file: BinaryIO) -> bytes:
        return Cursor(read_at(file, self.data_start, self.data_size)).take(self.data_size)


def index_ros1(path: Path) -> Storage:
    with path.open("rb") as file:
        header = next(_records(file, len(MAGIC)), None)
        if header is None or header.fields["op"] != _BAG_HEADER:
            raise InputError("cut short or damaged inside the bag's header")
        if header.fields.text("encryptor") not in ("", "rosbag/NoEncryptor"):
            raise InputError("the bag is encrypted; run `rosbag decrypt` on it")
        try:
            return _from_index(file, path, header.fields)
        except DamageError:
            return _from_scan(file, path)


def _from_index(file: BinaryIO, path: Path, header: _Fields) -> Storage:
    if header.number("index_pos") == 0:
        raise DamageError("the recorder never wrote the index")
    storage = Storage(path, "ROS 1")
    for record in _records(file, header.number("index_pos")):
        if record.fields["op"] == _CONNECTION:
            _note_connection(record, file, storage)
        elif record.fields["op"] == _CHUNK_INFO:
            counts = as_table(record.data(file), "II")
            storage.counts.update(counts)
            start_ns, end_ns = record.fields.time_ns("start_time"), record.fields.time_ns("end_time")
            load = in_time_order(partial(_chunk_messages, path, record.fields.number("chunk_pos")))
            storage.blocks.append(Block(start_ns, end_ns, counts, load))
    if len(storage.blocks) != header.number("chunk_count") or storage.counts.keys() - storage.channels.keys():
        raise DamageError("the index is cut short")
    return storage


def _from_scan(file: BinaryIO, path: Path) -> Storage:
    storage = Storage(path, "ROS 1", is_whole=False)
    for record in _records(file, len(MAGIC)):
        try:
            if record.fields["op"] == _CONNECTION:
                _note_connection(record, file, storage)
            elif record.fields["op"] == _CHUNK:
                messages = _read_chunk(record, file, storage)
                storage.add_block(messages, partial(_chunk_messages, path, record.position))
        except DamageError:
            continue
    return storage


def _records(file: BinaryIO, position: int) -> Iterator[_Record]:
    """Each record up to the first whose header is unreadable."""
    while 0 < (size := int.from_bytes(read_at(file, position, 4), "little")) <= _MAX_HEADER_BYTES:
        header = Cursor(read_at(file, position + 4, size + 4))
        try:
            fields, (data_size,) = _Fields(header.take(size)), header.numbers("I")
        except DamageError:
            return
        yield _Record(position, fields, position + size + 8, data_size)
        position += size + 8 + data_size


def _note_connection(record: _Record, file: BinaryIO, storage: Storage) -> None:
    details = _Fields(record.data(file))
    storage.channels[record.fields.number("conn")] = Channel(
        topic=record.fields.text("topic"),
        type=details.text("type"),
        encoding="ros1",
        definition=details.text("message_definition"),
        latched=details.text("latching") == "1",
    )


def _chunk_messages(path: Path, position: int) -> list[Message]:
    with path.open("rb") as file:
        record = next(_records(file, position), None)
        if record is None or record.fields["op"] != _CHUNK:
            raise DamageError("a chunk is not where the index says")
        return _read_chunk(record, file, None)


def _read_chunk(chunk: _Record, file: BinaryIO, storage: Storage | None) -> list[Message]:
    """The chunk's whole messages. Its connections are noted in `storage`, if one is given."""
    # A chunk's sizes are filled in when it is closed, so one that was open runs to the end of the file.
    was_open = chunk.data_size == 0
    packed = read_at(file, chunk.data_start, 1 << 62 if was_open else chunk.data_size)
    data = decompress(
        packed, chunk.fields.text("compression"), None if was_open else chunk.fields.number("size")
    )

    contents = io.BytesIO(data)
    messages = []
    end = 0
    for record in _records(contents, 0):
        if record.data_start + record.data_size > len(data):
            break
        end = record.data_start + record.data_size
        if record.fields["op"] == _MESSAGE:
            time_ns, connection = record.fields.time_ns("time"), record.fields.number("conn")
            messages.append(Message(time_ns, connection, record.data(contents)))
        elif record.fields["op"] == _CONNECTION and storage is not None:
            _note_connection(record, contents, storage)
    if not was_open and len(packed) == chunk.data_size and end != chunk.fields.number("size"):
        raise DamageError("a chunk's records do not fill it")
    return messages
