"""LZF decompression, through the compiled `lzf.cpp`."""

from __future__ import annotations

import ctypes
import functools
import importlib.util

import numpy as np
from numpy.typing import NDArray

from gogma_ros.errors import InputError

_MAX_EXPANSION = 88  # the longest repeat turns 3 bytes into 264


def decompress(packed: bytes, size: int) -> NDArray[np.uint8]:
    if size > _MAX_EXPANSION * len(packed):
        raise InputError(f"the header claims {size:,} bytes, more than {len(packed):,} can decompress to")
    unpacked = np.empty(size, np.uint8)
    if not _library().gogma_lzf_decompress(packed, len(packed), unpacked.ctypes.data, size):
        raise InputError("the compressed points are damaged")
    return unpacked


@functools.cache
def _library() -> ctypes.CDLL:
    spec = importlib.util.find_spec("gogma_ros.io._lzf")
    if spec is None:
        raise InputError(
            "a compressed PCD needs gogma_ros to be built: run `pip install .` or `colcon build`"
        )
    library = ctypes.CDLL(spec.origin)
    library.gogma_lzf_decompress.argtypes = [
        ctypes.c_char_p,
        ctypes.c_size_t,
        ctypes.c_void_p,
        ctypes.c_size_t,
    ]
    library.gogma_lzf_decompress.restype = ctypes.c_bool
    return library
