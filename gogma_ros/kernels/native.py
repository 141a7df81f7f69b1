"""Calls into the compiled library. ctypes releases the GIL for the length of each."""

from __future__ import annotations

import ctypes
import functools
import os
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gogma_ros.compiled import library

core_limit = 0  # for the whole process, as `--threads` sets it; 0 is none


def host_address(array: NDArray[Any]) -> int:
    if not array.flags.c_contiguous:
        raise ValueError("kernels take contiguous arrays")
    return int(array.ctypes.data)


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, core_limit or cores)


def call(name: str, *arguments: Any) -> None:
    """Call `gogma_<name>`: arrays and structs go by address, an int as long and a float as float."""
    _function(name)(*map(_as_c, arguments))


@functools.cache
def _function(name: str) -> Any:
    function = getattr(library("kernels._native"), f"gogma_{name}")
    function.restype = None
    return function


def _as_c(argument: Any) -> Any:
    if isinstance(argument, np.ndarray):
        return ctypes.c_void_p(host_address(argument))
    if isinstance(argument, (ctypes.Structure, ctypes.Array)):
        return ctypes.byref(argument)
    return ctypes.c_long(argument) if isinstance(argument, int) else ctypes.c_float(argument)
