"""LAS and LAZ, through laspy."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from gogma_ros.errors import InputError
from gogma_ros.geometry import Array
from gogma_ros.io.las_units import declared_units
from gogma_ros.io.laz_checks import check_laz, has_sound_chunk_table
from gogma_ros.io.stored import Header, Piece, as_points, bytes_left, in_pieces, quoted

_BATCH_BYTES = 1 << 24  # about ten chunks of a LAZ, for as many cores
_VLR_HEADER_SIZE = 54
_EVLR_HEADER_SIZE = 60


def read_las(path: Path) -> Iterator[Piece]:
    try:
        import laspy
        import lazrs  # noqa: F401
        import pyproj  # noqa: F401
    except ImportError as error:
        raise InputError(
            f"LAS and LAZ need the `las` extra ({error.name} is missing): pip install 'laspy[lazrs,pyproj]'"
        ) from error

    with path.open("rb") as file:
        _check_record_counts(file)
        try:
            header = laspy.LasHeader.read_from(file)
            decoder = laspy.LazBackend.Lazrs
            if header.are_points_compressed and header.point_count:
                file.seek(0)
                check_laz(file, header)
                if has_sound_chunk_table(file, header):
                    decoder = laspy.LazBackend.LazrsParallel
            file.seek(0)
            # LAS 1.4 compresses each field apart, so the others need not be unpacked.
            xyz = laspy.DecompressionSelection.XY_RETURNS_CHANNEL | laspy.DecompressionSelection.Z
            with laspy.open(file, laz_backend=decoder, decompression_selection=xyz, closefd=False) as reader:
                yield from _read_points(reader, path)
        except (InputError, MemoryError, GeneratorExit, KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:  # a panic in the LAZ decoder is no Exception
            raise InputError(f"cut short or damaged: {quoted(str(error))}") from error


def _check_record_counts(file: BinaryIO) -> None:
    """laspy believes the header's counts and lengths, and would loop or allocate for as long as they say."""
    size = bytes_left(file)
    header = file.read(375)
    if len(header) < 227 or not header.startswith(b"LASF"):
        raise InputError("not a LAS file, or cut short inside its header")
    points_start, vlr_count = struct.unpack_from("<II", header, 96)
    if points_start > size or vlr_count * _VLR_HEADER_SIZE > points_start:
        raise InputError("cut short or damaged: the header claims more records than the file holds")

    minor_version = header[25]
    if minor_version >= 4 and len(header) == 375:
        position, evlr_count = struct.unpack_from("<QI", header, 235)
        for _ in range(evlr_count):
            file.seek(min(position + 20, size))
            position += _EVLR_HEADER_SIZE + int.from_bytes(file.read(8), "little")
            if position > size:
                raise InputError("cut short or damaged: the header claims more records than the file holds")
    file.seek(0)


def _read_points(reader: Any, path: Path) -> Iterator[Piece]:
    header = reader.header
    count, step = header.point_count, header.point_format.size
    held = (path.stat().st_size - header.offset_to_point_data) // step
    if not header.are_points_compressed and count > held:
        raise InputError(f"cut short: the header claims {count:,} points, but only {held:,} follow")

    stated = Header(
        f"{'LAZ' if header.are_points_compressed else 'LAS'} {header.version}",
        tuple(header.point_format.dimension_names),
        declared_units(header, path),
        count,
    )
    return in_pieces(
        (_scaled(batch, header) for batch in reader.chunk_iterator(_BATCH_BYTES // step)), stated
    )


def _scaled(batch: Any, header: Any) -> Array:
    with np.errstate(invalid="ignore", over="ignore"):
        return as_points([batch.X, batch.Y, batch.Z]) * header.scales + header.offsets
