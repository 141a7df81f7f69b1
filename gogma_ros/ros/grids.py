"""Occupancy grids as Nav2 takes them: from a message, with no yaw, and as an edit or as another frame."""

from __future__ import annotations

import logging
import math
from dataclasses import replace
from typing import Any

import numpy as np

from gogma_ros.errors import InputError
from gogma_ros.io.map_server import FREE, OCCUPIED, UNKNOWN, OccupancyGrid
from gogma_ros.limits import MAX_GRID_CELLS

_log = logging.getLogger(__name__)
# By the byte of a cell's occupancy, with map_saver's thresholds. -1 is 255.
_STATES = np.full(256, UNKNOWN, np.uint8)
_STATES[:26], _STATES[65:101] = FREE, OCCUPIED
_NO_YAW = 1e-6
_SHARED_WALLS = 0.8  # of an edit
_WALLS_COMPARED = 20_000


def to_grid(message: Any) -> OccupancyGrid:
    """From a `nav_msgs/OccupancyGrid`."""
    info, place, turn = message.info, message.info.origin.position, message.info.origin.orientation
    if not 0 < info.width * info.height <= MAX_GRID_CELLS:
        raise InputError(f"the grid has {info.width} x {info.height} cells, not 1 to {MAX_GRID_CELLS:,}")
    if len(message.data) != info.width * info.height:
        raise InputError(f"the grid has {len(message.data)} values for {info.width} x {info.height} cells")
    cell = float(str(np.float32(info.resolution)))  # 0.05, as in the YAML, and not 0.05000000075
    if not 1e-4 <= cell <= 1e3:
        raise InputError(f"the grid's resolution must be from 0.0001 to 1000, not {cell:g}")
    if not (abs(place.x) <= 1e9 and abs(place.y) <= 1e9):
        raise InputError(f"the grid's origin is {place.x:g}, {place.y:g}, which is no place in metres")
    states = _STATES[np.frombuffer(message.data, np.uint8)].reshape(info.height, info.width)
    yaw = math.atan2(2 * turn.w * turn.z, turn.w * turn.w - turn.z * turn.z)
    return OccupancyGrid(states, cell, (place.x, place.y, yaw))


def has_yaw(yaw: float) -> bool:
    return not abs(yaw) < _NO_YAW  # NaN counts.


def without_yaw(grid: OccupancyGrid, name: str) -> OccupancyGrid:
    x, y, yaw = grid.origin
    if has_yaw(yaw):
        _log.warning("%s: ignoring the origin's yaw of %.3g, as Nav2's costmaps and AMCL do", name, yaw)
    return replace(grid, origin=(x, y, 0.0))


def is_same_grid(first: OccupancyGrid, second: OccupancyGrid) -> bool:
    is_same_place = (first.cell, first.origin[:2]) == (second.cell, second.origin[:2])
    return is_same_place and np.array_equal(first.states, second.states)


def is_edit(old: OccupancyGrid, new: OccupancyGrid) -> bool:
    """Whether a pose in `old` holds in `new`. A grid that grows or is cropped may move its origin."""
    if old.states.shape == new.states.shape and (old.cell, old.origin[:2]) != (new.cell, new.origin[:2]):
        return False  # Moved along a corridor, most walls would still meet.
    return max(_walls_kept(old, new), _walls_kept(new, old)) >= _SHARED_WALLS


def _walls_kept(grid: OccupancyGrid, other: OccupancyGrid) -> float:
    """The share of one grid's walls that the other has in the same place."""
    walls = np.flatnonzero(grid.states == OCCUPIED)
    walls = walls[:: len(walls) // _WALLS_COMPARED + 1]
    rows, columns = np.divmod(walls, grid.states.shape[1])
    xy = (np.column_stack([columns, rows]) + 0.5) * grid.cell + grid.origin[:2]
    cells = np.floor((xy - other.origin[:2]) / other.cell).astype(np.int64)
    column, row = cells[((cells >= 0) & (cells < other.states.shape[::-1])).all(axis=1)].T
    return int(np.count_nonzero(other.states[row, column] == OCCUPIED)) / max(len(walls), 1)
