"""What `setup.py` installs besides Python: the C++ libraries, and the version."""

from __future__ import annotations

import ctypes
import functools
import importlib.metadata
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


def installed_version() -> str:
    try:
        return importlib.metadata.version("gogma_ros")
    except importlib.metadata.PackageNotFoundError:
        return "from source"
