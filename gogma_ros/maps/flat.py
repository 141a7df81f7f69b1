"""A flat map, for 2D lasers: the walls of an occupancy grid, with the grid kept beside them."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from gogma_ros.arguments import check_range
from gogma_ros.errors import InputError
from gogma_ros.geometry import apply, rigid
from gogma_ros.io.map_server import OccupancyGrid, read_grid
from gogma_ros.io.paths import naming_errors
from gogma_ros.kernels.cpu import Cpu
from gogma_ros.kernels.field import Progress
from gogma_ros.maps.floor_plan import FREE, OCCUPIED, UNKNOWN, FloorPlan
from gogma_ros.maps.memory import check_room
from gogma_ros.maps.model import Model
from gogma_ros.maps.site import Site

# A laser tells places apart by doorways and furniture, however large the floor.
_RESOLUTION = 0.15  # metres
_FEWEST_CELLS, _MOST_CELLS = 2, 6  # to a resolution


def flat_site(path: Path, resolution: float | None, progress: Progress) -> Site:
    if resolution is not None:
        check_range("resolution", resolution, 1e-6, 1e6)
    return grid_site(read_grid(path), path, resolution, progress)


def grid_site(grid: OccupancyGrid, path: Path, resolution: float | None, progress: Progress) -> Site:
    """Errors name `path`, which may be a topic's."""
    plan = _plan_of(grid)
    with naming_errors(path):
        check_room(_bytes_to_list_walls(plan))
        walls = plan.walls()
        if len(walls) == 0:
            raise InputError("the grid has no walls; check its `negate`, `mode` and thresholds")
        origin = np.median(walls, axis=0)
        walls -= origin
        sigma = resolution or float(np.clip(_RESOLUTION, _FEWEST_CELLS * plan.cell, _MOST_CELLS * plan.cell))
        model = Model.from_points(walls, sigma, Cpu(), progress, flat=True)
    return Site(model, rigid(None, origin), replace(plan, corner=plan.corner - origin[:2]))


def describe_grid(path: Path) -> dict[str, object]:
    plan = _plan_of(read_grid(path))
    height, width = plan.states.shape
    cos, sin = np.cos(plan.yaw), np.sin(plan.yaw)
    T_map_grid = rigid([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]], [*plan.corner, 0])
    corners = apply(T_map_grid, plan.cell * np.array([[x, y, 0] for x in (0, width) for y in (0, height)]))
    states = {"free": FREE, "occupied": OCCUPIED, "unknown": UNKNOWN}
    return {
        "width": width,
        "height": height,
        "cell": plan.cell,
        "origin": [*plan.corner.tolist(), plan.yaw],
        **{name: int(np.count_nonzero(plan.states == state)) for name, state in states.items()},
        "min": corners.min(axis=0).tolist(),
        "max": corners.max(axis=0).tolist(),
    }


def _bytes_to_list_walls(plan: FloorPlan) -> int:
    """Three masks of the grid, and coordinates for up to one cell at each change of state."""
    states = plan.states
    changes = np.count_nonzero(states[1:] != states[:-1]) + np.count_nonzero(states[:, 1:] != states[:, :-1])
    return 3 * states.size + 40 * int(changes)


def _plan_of(grid: OccupancyGrid) -> FloorPlan:
    return FloorPlan(grid.states, grid.cell, np.array(grid.origin[:2]), grid.origin[2])
