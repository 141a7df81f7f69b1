"""MCAP files, by their summary where they have one and by a scan where they do not."""

from __future__ import annotations

import io
import struct
import zlib
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

from mcap import records
from mcap.data_stream import ReadDataStream
from mcap.opcode import Opcode
from mcap.stream_reader import MAGIC_SIZE

from gogma_ros.io.bags.compression import decompress
from gogma_ros.io.bags.storage import Channel, DamageError, Message, Storage, as_damage, is_latched, read_at

_MESSAGE_HEAD = struct.Struct("<HIQQ")
_PREFIX_SIZE = 9  # a record's opcode and length
_FOOTER_SIZE = _PREFIX_SIZE + 20 + MAGIC_SIZE
_RUN_BYTES = 1 << 22

_Schemas = dict[int, records.Schema]
_KINDS: dict[int, Any] = {
    Opcode.FOOTER: records.Footer,
    Opcode.SCHEMA: records.Schema,
    Opcode.CHANNEL: records.Channel,
    Opcode.CHUNK_INDEX: records.ChunkIndex,
    Opcode.STATISTICS: records.Statistics,
}


class _Body(ReadDataStream):
    def __init__(self, data: bytes) -> None:
        super().__init__(io.BytesIO(data))

    def read_prefixed_string(self) -> str:
        return self.read(self.read4()).decode(errors="replace")  # one bad letter should not lose a topic


def index_mcap(path: Path) -> Storage:
    with path.open("rb") as file:
        try:
            return _from_summary(file, path)
        except DamageError:
            return _from_scan(file, path)


def _from_summary(file: BinaryIO, path: Path) -> Storage:
    footer_start = max(path.stat().st_size - _FOOTER_SIZE, 0)
    footer = next(_records(read_at(file, footer_start, _FOOTER_SIZE)), None)
    if not isinstance(footer, records.Footer) or not 0 < footer.summary_start < footer_start:
        raise DamageError("no summary")
    data = read_at(file, footer.summary_start, footer_start + _PREFIX_SIZE + 16 - footer.summary_start)
    if footer.summary_crc not in (0, zlib.crc32(data)):
        raise DamageError("the summary is damaged")

    storage, summary = Storage(path, "MCAP"), list(_records(data))
    _note_channels(summary, storage, {})
    first_ns = 0
    for each in summary:
        if isinstance(each, records.Statistics):
            first_ns = each.message_start_time
            storage.counts.update(each.channel_message_counts)
        elif isinstance(each, records.ChunkIndex):
            read = partial(_messages_at, path, each.chunk_start_offset, each.chunk_length)
            channel_ids = each.message_index_offsets or storage.channels
            storage.add_block(each.message_start_time, each.message_end_time, channel_ids, read)
    # A chunk of definitions alone has the time 0, which is not when the recording starts.
    storage.blocks = [block for block in storage.blocks if block.end_ns or not first_ns]
    if not (storage.blocks and storage.counts and storage.counts.keys() <= storage.channels.keys()):
        raise DamageError("the summary leaves something out")
    return storage


def _from_scan(file: BinaryIO, path: Path) -> Storage:
    storage = Storage(path, "MCAP")
    schemas: _Schemas = {}
    for opcode, start, size in _stretches(file):
        if opcode == Opcode.FOOTER:
            return storage
        try:
            if opcode in (Opcode.SCHEMA, Opcode.CHANNEL, Opcode.MESSAGE, Opcode.CHUNK):
                contents = list(_records(_unpacked(file, start, size)))
                _note_channels(contents, storage, schemas)
                storage.add_scanned(_messages(contents), partial(_messages_at, path, start, size))
        except DamageError:
            storage.is_whole = False
    storage.is_whole = False
    return storage


def _spans(file: BinaryIO, start: int) -> Iterator[tuple[int, int, int]]:
    """Each record's opcode, start and claimed size."""
    # No opcode is 0: that is the unwritten end of a file that lost power.
    while len(prefix := read_at(file, start, _PREFIX_SIZE)) == _PREFIX_SIZE and prefix[0]:
        yield prefix[0], start, (size := _PREFIX_SIZE + int.from_bytes(prefix[1:], "little"))
        start += size


def _stretches(file: BinaryIO) -> Iterator[tuple[int, int, int]]:
    """A file's spans, with messages outside any chunk joined into runs."""
    kind = first = length = 0
    for opcode, start, size in _spans(file, MAGIC_SIZE):
        if opcode == kind == Opcode.MESSAGE and length + size <= _RUN_BYTES:
            length += size
        else:
            yield kind, first, length
            kind, first, length = opcode, start, size
    yield kind, first, length


def _records(data: bytes, kinds: dict[int, Any] = _KINDS) -> Iterator[records.McapRecord]:
    """Each whole message, and each whole record of the other `kinds`."""
    with as_damage("a record is malformed"):
        for opcode, start, size in _spans(io.BytesIO(data), 0):
            if start + size <= len(data):
                body = data[start + _PREFIX_SIZE : start + size]
                if opcode == Opcode.MESSAGE:  # The library's reader takes four times as long.
                    channel, sequence, logged, published = _MESSAGE_HEAD.unpack_from(body)
                    yield records.Message(channel, logged, body[_MESSAGE_HEAD.size :], published, sequence)
                elif opcode in kinds:
                    yield kinds[opcode].read(_Body(body))


def _unpacked(file: BinaryIO, start: int, size: int) -> bytes:
    """A stretch of the file, or what it holds if it is a chunk, even one that is cut short."""
    data = read_at(file, start, size)
    if data[:1] == bytes([Opcode.CHUNK]):
        with as_damage("a chunk is malformed"):
            chunk = records.Chunk.read(_Body(data[_PREFIX_SIZE:]))
        is_whole, data = len(data) == size, decompress(chunk.data, chunk.compression, chunk.uncompressed_size)
        if is_whole and (
            len(data) != chunk.uncompressed_size or chunk.uncompressed_crc not in (0, zlib.crc32(data))
        ):
            raise DamageError("a chunk fails its check")
    return data


def _note_channels(contents: Iterable[records.McapRecord], storage: Storage, schemas: _Schemas) -> None:
    for each in contents:
        if isinstance(each, records.Schema):
            schemas[each.id] = each
        elif isinstance(each, records.Channel):
            schema = schemas.get(each.schema_id)
            if each.schema_id and schema is None:
                raise DamageError("a channel has no schema")
            name, definition = (schema.name, schema.data.decode(errors="replace")) if schema else ("", "")
            latched = is_latched(each.metadata)
            storage.channels[each.id] = Channel(each.topic, name, each.message_encoding, definition, latched)


def _messages(contents: Iterable[records.McapRecord]) -> list[Message]:
    return [Message(m.log_time, m.channel_id, m.data) for m in contents if isinstance(m, records.Message)]


def _messages_at(path: Path, start: int, size: int) -> list[Message]:
    with path.open("rb") as file:
        return _messages(_records(_unpacked(file, start, size), kinds={}))
