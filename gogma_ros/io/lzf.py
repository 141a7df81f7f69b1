"""LZF decompression, through the compiled `lzf.cpp`."""

from __future__ import annotations

import ctypes

import numpy as np
from numpy.typing import NDArray

from gogma_ros.compiled import library
from gogma_ros.errors import InputError

_MAX_EXPANSION = 88  # the longest repeat turns 3 bytes into 264


def decompress(packed: bytes, size: int) -> NDArray[np.uint8]:
    if size > _MAX_EXPANSION * len(packed):
        raise InputError(f"the header claims {size:,} bytes, more than {len(packed):,} can decompress to")
    unpacked = np.empty(size, np.uint8)
    unpack = library("io._lzf").gogma_lzf_decompress
    unpack.argtypes = [ctypes.c_char_p, ctypes.c_size_t, ctypes.c_void_p, ctypes.c_size_t]
    unpack.restype = ctypes.c_bool
    if not unpack(packed, len(packed), unpacked.ctypes.data, size):
        raise InputError("the compressed points are damaged")
    return unpacked
