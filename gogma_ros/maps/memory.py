"""How much memory a map will take and how much there is, so that one too large is never begun.

Linux seldom refuses an allocation. It kills the process later, or another of the robot's.
"""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from gogma_ros.errors import InputError
from gogma_ros.geometry import Array
from gogma_ros.kernels.grid import LEAF_SIDE
from gogma_ros.kernels.operands import Target
from gogma_ros.kernels.tables import bytes_per_leaf
from gogma_ros.maps.kinds import KIND_REACH
from gogma_ros.mixtures.sampling import voxel_keys
from gogma_ros.mixtures.voxels import thinned

_LEAF = LEAF_SIDE / 2  # sigmas
_FIELD_REACH = 3.2  # sigmas from a surface, where F rounds down to nothing
_LEVELS_COUNTED = 3  # the rest hold a few percent
# Measured peaks: for each point while it is thinned, and for the mixtures and field of a leaf of surface.
_BYTES_PER_POINT, _BYTES_PER_SURFACE_LEAF = 60, {2: 600, 3: 1200}
_COARSER = (1.25, 1.5, 2, 3, 4, 6, 8)
# In versions 2 and 1 of control groups: the controller, its limit, and the memory that cannot be reclaimed.
_CONTROL_GROUPS = (("", "memory.max", "anon"), ("memory", "memory.limit_in_bytes", "total_rss"))


def check_room_to_build(points: Array, sigma: float, axes: int) -> None:
    """For a map of these points, with the tables of an upright search."""
    check_room(_BYTES_PER_POINT * len(points))
    surface, free = thinned(points, _LEAF * sigma), free_bytes()
    if (needed := map_bytes(surface, sigma, axes)) <= free:
        return
    # Rounded first, so that the resolution that is named is the one that was tried.
    coarser = (float(f"{factor * sigma:.2g}") for factor in _COARSER)
    fitting = next((each for each in coarser if map_bytes(surface, each, axes) <= 0.8 * free), None)
    remedy = (
        "crop it" if fitting is None else f"crop it, or build it with `gogma map --resolution {fitting:g}`"
    )
    raise _refusal("the map", needed, free, remedy)


def check_room_for_tables(target: Target, axes: int, *, kinds: bool) -> None:
    surface = thinned(target.means.astype(float), _LEAF * target.least_sigma)
    reach = (KIND_REACH if kinds else _FIELD_REACH) * target.sigma
    needed, free = table_bytes(surface, target.least_sigma, reach, axes, kinds=kinds), free_bytes()
    if needed > free:
        what = "the map" if kinds else "a search of the map without normals"
        raise _refusal(what, needed, free, "crop it, or build it with a coarser `gogma map --resolution`")


def check_room(needed: float) -> None:
    """For work that no coarser resolution would shrink."""
    if needed > (free := free_bytes()):
        raise _refusal("the map", needed, free, "crop it or thin it")


def map_bytes(surface: Array, sigma: float, axes: int) -> float:
    """`surface` has a point in each leaf that the map touches, or more."""
    leaves = len(np.unique(voxel_keys(surface, _LEAF * sigma)))
    tables = table_bytes(surface, sigma, KIND_REACH * sigma, axes, kinds=True)
    return _BYTES_PER_SURFACE_LEAF[axes] * leaves + tables


def table_bytes(surface: Array, sigma: float, reach: float, axes: int, *, kinds: bool) -> float:
    """A set that is widened by s has, on average, the volume of the voxels of side s that it touches."""
    total = 0.0
    for level in range(_LEVELS_COUNTED):
        leaf = _LEAF * sigma * 2**level
        side = 2 * reach + 3 * leaf  # whole leaves, and two more for the windows
        counts = np.unique(voxel_keys(surface, side), return_counts=True)[1]
        voxels = np.count_nonzero(counts > 1)  # a lone point is noise, which a map leaves out
        total += voxels * (side / leaf) ** axes * bytes_per_leaf(level, axes, kinds=kinds)
    return total


def free_bytes(root: Path = Path("/")) -> float:
    """The least of what the machine, a container and `ulimit -v` have left. Infinite if none of them says."""
    machine, own = _text(root / "proc/meminfo"), root / "proc/self"
    free = [
        1024 * (_number(machine, "MemAvailable:", np.inf) + _number(machine, "SwapFree:", 0)),
        _number(_text(own / "limits"), "Max address space", np.inf)
        - 1024 * _number(_text(own / "status"), "VmSize:", 0),
    ]
    for controller, limit, used in _CONTROL_GROUPS:
        for name in re.findall(rf"^\d+:{controller}:/(.*)$", _text(own / "cgroup"), re.MULTILINE):
            for group in (Path(name), *Path(name).parents):
                folder = root / "sys/fs/cgroup" / controller / group
                free.append(
                    _number(_text(folder / limit), "", np.inf)
                    - _number(_text(folder / "memory.stat"), used, 0)
                )
    return max(min(free), 0)


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""


def _number(text: str, name: str, default: float) -> float:
    found = re.search(rf"^{name}\s*(\d+)", text, re.MULTILINE)
    return float(found[1]) if found else default


def _refusal(what: str, needed: float, free: float, remedy: str) -> InputError:
    sizes = f"about {needed / 1e6:,.0f} MB of memory, and {free / 1e6:,.0f} MB is free"
    return InputError(f"{what} needs {sizes}; {remedy}")
