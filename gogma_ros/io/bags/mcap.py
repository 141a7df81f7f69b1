"""MCAP files, by their summary where they have one and by a scan where they do not."""

from __future__ import annotations

import io
import zlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import BinaryIO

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
    offers_transient_local,
    read_at,
    read_span,
)

MAGIC = b"\x89MCAP0\r\n"
_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _CHUNK_INDEX, _STATISTICS = 2, 3, 4, 5, 6, 8, 11
_PREFIX_SIZE = 9  # a record's opcode and length
_FOOTER_SIZE = _PREFIX_SIZE + 20 + len(MAGIC)
_MESSAGE_HEADER_SIZE = 22
_LOOSE_BLOCK_BYTES = 1 << 22

_Schemas = dict[int, tuple[str, str]]  # a type's name and definition, by schema id


def index_mcap(path: Path) -> Storage:
    with path.open("rb") as file:
        try:
            return _from_summary(file, path)
        except DamageError:
            return _from_scan(file, path)


def _from_summary(file: BinaryIO, path: Path) -> Storage:
    footer_start = max(path.stat().st_size - _FOOTER_SIZE, 0)
    footer = Cursor(read_at(file, footer_start, _FOOTER_SIZE))
    opcode, _, summary_start, _, checksum = footer.numbers("BQQQI")
    if opcode != _FOOTER or footer.take(len(MAGIC)) != MAGIC or not 0 < summary_start < footer_start:
        raise DamageError("no summary")
    summary = read_at(file, summary_start, footer_start + _PREFIX_SIZE + 16 - summary_start)
    if checksum and zlib.crc32(summary) != checksum:
        raise DamageError("the summary is damaged")

    storage = Storage(path, "MCAP")
    schemas: _Schemas = {}
    first_ns = 0
    for opcode, body in _records(summary[: footer_start - summary_start]):
        _note_definition(opcode, body, storage, schemas)
        record = Cursor(body)
        if opcode == _STATISTICS:
            first_ns, _ = record.numbers("26xQQ")
            storage.counts.update(as_table(record.sized(), "HQ"))
        elif opcode == _CHUNK_INDEX:
            start_ns, end_ns, start, size = record.numbers("QQQQ")
            load = in_time_order(partial(_chunk_messages, path, start + _PREFIX_SIZE, size - _PREFIX_SIZE))
            channel_ids = as_table(record.sized(), "HQ") or storage.channels
            storage.blocks.append(Block(start_ns, end_ns, channel_ids, load))
    # A chunk of definitions alone has the time 0, which is not when the recording starts.
    storage.blocks = [block for block in storage.blocks if block.end_ns or not first_ns]
    if not (storage.blocks and storage.counts and storage.counts.keys() <= storage.channels.keys()):
        raise DamageError("the summary leaves something out")
    return storage


def _from_scan(file: BinaryIO, path: Path) -> Storage:
    storage = Storage(path, "MCAP")
    schemas: _Schemas = {}
    file_size = path.stat().st_size
    loose: list[tuple[Message, int, int]] = []  # messages outside any chunk, with their records' spans
    for opcode, start, size in _spans(file, len(MAGIC)):
        if opcode == _FOOTER:
            break
        try:
            if opcode == _CHUNK:
                _scan_chunk(read_at(file, start, size), start, size, storage, schemas)
            elif opcode in (_SCHEMA, _CHANNEL):
                _note_definition(opcode, read_at(file, start, size), storage, schemas)
            elif opcode == _MESSAGE and start + size <= file_size:
                without_data = _message(read_at(file, start, min(size, _MESSAGE_HEADER_SIZE)))
                loose.append((without_data, start - _PREFIX_SIZE, start + size))
        except DamageError:
            storage.is_whole = False
        if loose and start + size - loose[0][1] > _LOOSE_BLOCK_BYTES:
            _add_loose_block(loose, storage)
            loose = []
    else:
        storage.is_whole = False
    _add_loose_block(loose, storage)
    return storage


def _add_loose_block(loose: list[tuple[Message, int, int]], storage: Storage) -> None:
    if loose:
        messages, starts, ends = zip(*loose)
        storage.add_block(messages, partial(_loose_messages, storage.path, starts[0], ends[-1] - starts[0]))


def _scan_chunk(body: bytes, start: int, size: int, storage: Storage, schemas: _Schemas) -> None:
    messages = []
    for opcode, record in _records(_unpack_chunk(body, is_whole=len(body) == size)):
        _note_definition(opcode, record, storage, schemas)
        if opcode == _MESSAGE:
            messages.append(_message(record))
    storage.add_block(messages, partial(_chunk_messages, storage.path, start, size))


def _spans(file: BinaryIO, position: int) -> Iterator[tuple[int, int, int]]:
    """Each record's opcode, and where its body starts and how long it claims to be."""
    # No opcode is 0: that is the unwritten end of a file that lost power.
    while len(prefix := read_at(file, position, _PREFIX_SIZE)) == _PREFIX_SIZE and prefix[0]:
        size = int.from_bytes(prefix[1:], "little")
        yield prefix[0], position + _PREFIX_SIZE, size
        position += _PREFIX_SIZE + size


def _records(data: bytes) -> Iterator[tuple[int, bytes]]:
    """The opcode and body of each whole record."""
    for opcode, start, size in _spans(io.BytesIO(data), 0):
        if start + size <= len(data):
            yield opcode, data[start : start + size]


def _note_definition(opcode: int, body: bytes, storage: Storage, schemas: _Schemas) -> None:
    record = Cursor(body)
    if opcode == _SCHEMA:
        (schema_id,), name, _, definition = record.numbers("H"), record.text(), record.text(), record.text()
        schemas[schema_id] = name, definition
    elif opcode == _CHANNEL:
        (channel_id, schema_id), topic, encoding = record.numbers("HH"), record.text(), record.text()
        pairs = Cursor(record.sized())
        metadata = {}
        while not pairs.at_end:
            key = pairs.text()
            metadata[key] = pairs.text()
        if schema_id and schema_id not in schemas:
            raise DamageError("a channel has no schema")
        name, definition = schemas.get(schema_id, ("", ""))
        latched = metadata.get("latching", "").lower() in ("1", "true")
        latched |= offers_transient_local(metadata.get("offered_qos_profiles", ""))
        storage.channels[channel_id] = Channel(topic, name, encoding, definition, latched)


def _message(body: bytes) -> Message:
    record = Cursor(body)
    channel_id, _, log_time, _ = record.numbers("HIQQ")
    return Message(log_time, channel_id, body[record.position :])


def _unpack_chunk(body: bytes, *, is_whole: bool) -> bytes:
    record = Cursor(body)
    (_, _, size, checksum), codec, (packed_size,) = record.numbers("QQQI"), record.text(), record.numbers("Q")
    data = decompress(body[record.position : record.position + packed_size], codec, size)
    if is_whole and (len(data) != size or (checksum and zlib.crc32(data) != checksum)):
        raise DamageError("a chunk fails its check")
    return data


def _chunk_messages(path: Path, start: int, size: int) -> list[Message]:
    body = read_span(path, start, size)
    return _messages(_unpack_chunk(body, is_whole=len(body) == size))


def _loose_messages(path: Path, start: int, size: int) -> list[Message]:
    return _messages(read_span(path, start, size))


def _messages(data: bytes) -> list[Message]:
    return [_message(body) for opcode, body in _records(data) if opcode == _MESSAGE]
