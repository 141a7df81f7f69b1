"""Loads the C++ libraries that `setup.py` builds."""

from __future__ import annotations

import ctypes
import functools
import importlib.util


class NotBuiltError(ImportError):
    """Python is importing sources that were never compiled."""


@functools.cache
def library(name: str) -> ctypes.CDLL:
    spec = importlib.util.find_spec(f"gogma_ros.{name}")
    if spec is None:
        raise NotBuiltError(
            "the C++ kernels are not built: run scripts/setup, `pip install .` or `colcon build`"
        )
    return ctypes.CDLL(spec.origin)
