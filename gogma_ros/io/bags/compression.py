"""Decompression that never makes more than it is allowed, and keeps what a cut-short stream does hold."""

from __future__ import annotations

import bz2
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from gogma_ros.errors import InputError
from gogma_ros.io.bags.storage import MAX_BLOCK_BYTES, DamageError
from gogma_ros.io.stored import quoted

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_PIECE_BYTES = 1 << 22


def decompress(data: bytes, codec: str, size: int | None = None) -> bytes:
    """The data of one chunk or message, which must not come to more than `size` where that is known."""
    if codec in ("", "none"):
        return data
    limit = MAX_BLOCK_BYTES if size is None else min(size, MAX_BLOCK_BYTES)
    pieces = []
    total = 0
    for piece in _pieces(iter([data]), codec):
        if (total := total + len(piece)) > limit:
            raise DamageError(f"{codec} data expands past {limit:,} bytes")
        pieces.append(piece)
    return b"".join(pieces)


def decompress_file(source: Path, target: Path) -> None:
    """Unpack a zstd file as far as it goes. The reader of the result notices if that is not all of it."""
    with source.open("rb") as packed, target.open("wb") as unpacked:
        try:
            unpacked.writelines(_pieces(iter(lambda: packed.read(_PIECE_BYTES), b""), "zstd"))
        except DamageError:
            if unpacked.tell() == 0:
                raise


def _pieces(inputs: Iterator[bytes], codec: str) -> Iterator[bytes]:
    decompressor = _decompressor(codec)
    for data in inputs:
        while True:
            if decompressor.eof:  # another frame may follow
                data = (decompressor.unused_data or b"") + data
                decompressor = _decompressor(codec)
            try:
                piece = decompressor.decompress(data, _PIECE_BYTES)
            except Exception as error:  # each codec has error types of its own
                raise DamageError(f"its {codec} data is damaged") from error
            yield piece
            data = b""
            if not (decompressor.unused_data if decompressor.eof else piece):
                break


def _decompressor(codec: str) -> Any:
    if codec == "bz2":
        return bz2.BZ2Decompressor()
    try:
        if codec == "lz4":
            import lz4.frame

            return lz4.frame.LZ4FrameDecompressor()
        if codec == "zstd":
            if sys.version_info >= (3, 14):
                from compression import zstd
            else:
                from backports import zstd
            return zstd.ZstdDecompressor()
    except ImportError as error:
        raise InputError(f"{codec} data needs a package: pip install lz4 backports.zstd") from error
    raise DamageError(f"its compression {quoted(codec)} is not supported")
