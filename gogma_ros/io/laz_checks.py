"""Checks on a LAZ file's own sizes. lazrs believes them, and ends the process when it cannot allocate one."""

from __future__ import annotations

import struct
from typing import Any, BinaryIO

from gogma_ros.errors import InputError
from gogma_ros.io.stored import bytes_left

_CHUNKED, _LAYERED = 2, 3  # compressors; LAS 1.4's point formats use the second
_ITEMS_OFFSET = 34
_LAYERS = {10: 9, 11: 1, 12: 2, 13: 1}  # by item type. Extra bytes have one layer each.
_MOST_CHUNK_BYTES = 1 << 26  # unpacked


def check_laz(file: BinaryIO, header: Any) -> None:
    settings = header.vlrs.get("LasZipVlr")[0].record_data
    compressor, item_count = struct.unpack_from("<H30xH", settings)
    if compressor not in (_CHUNKED, _LAYERED):
        raise InputError("compressed by LASzip 1, which is not supported; convert it with laszip or PDAL")
    items = list(struct.iter_unpack("<HH2x", settings[_ITEMS_OFFSET : _ITEMS_OFFSET + 6 * item_count]))
    if sum(size for _, size in items) != header.point_format.size:
        raise InputError("damaged: the compressed fields do not add up to a point")

    table_start = _find_chunk_table(file, header)
    if any(kind in _LAYERS for kind, _ in items):
        _check_layers(file, header, sum(_LAYERS.get(kind, size) for kind, size in items), table_start)


def has_sound_chunk_table(file: BinaryIO, header: Any) -> bool:
    """Whether the parallel decoder can go by it, once `check_laz` has passed."""
    import lazrs

    file.seek(0)
    end = _find_chunk_table(file, header)
    file.seek(header.offset_to_point_data)
    try:
        chunks = lazrs.read_chunk_table(file, lazrs.LazVlr(header.vlrs.get("LasZipVlr")[0].record_data))
    except lazrs.LazrsError:
        return False
    return (
        len(chunks) > 1
        and sum(size for _, size in chunks) == end - header.offset_to_point_data - 8
        and sum(count for count, _ in chunks) >= header.point_count
        and all(0 < count * header.point_format.size <= _MOST_CHUNK_BYTES for count, _ in chunks)
    )


def _find_chunk_table(file: BinaryIO, header: Any) -> int:
    size = bytes_left(file)
    file.seek(header.offset_to_point_data)
    start = int.from_bytes(file.read(8), "little", signed=True)
    if start == -1:  # written to a pipe, so the table's position comes last
        file.seek(size - 8)
        start = int.from_bytes(file.read(8), "little")
    if not header.offset_to_point_data < start <= size - 8:
        raise InputError("cut short: the table that ends the compressed points is missing")
    file.seek(start + 4)
    if int.from_bytes(file.read(4), "little") > size // header.point_format.size:
        raise InputError("damaged: the table of compressed points claims more than the file holds")
    return start


def _check_layers(file: BinaryIO, header: Any, layers: int, end: int) -> None:
    """Each chunk is one plain point, its number of points, the size of each layer, and then the layers."""
    position = header.offset_to_point_data + 8
    points = 0
    while points < header.point_count:
        file.seek(position + header.point_format.size)
        count, *sizes = struct.unpack(f"<{1 + layers}I", file.read(4 * (1 + layers)))
        position = file.tell() + sum(sizes)
        points += count
        if position > end:
            raise InputError("cut short or damaged: the compressed points claim more than the file holds")
