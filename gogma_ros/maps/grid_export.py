"""A site's occupancy grid, and `map_server`'s files for it."""

from __future__ import annotations

import hashlib
import math
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import yaml

from gogma_ros.compiled import installed_version
from gogma_ros.errors import InputError
from gogma_ros.geometry import Array, apply
from gogma_ros.io.map_server import is_grid_file
from gogma_ros.io.paths import existing_path, naming_errors, replacing
from gogma_ros.maps.floor_plan import FREE, OCCUPIED, UNKNOWN, FloorPlan
from gogma_ros.maps.projection import Cut, project
from gogma_ros.maps.site import Site
from gogma_ros.maps.site_map import open_map, site_of
from gogma_ros.maps.up import LEVEL_ENOUGH_DEG

_USUAL_CELL = 0.05  # metres
# A map keeps its cloud at a fifth of its resolution. With many more cells than that, walls would have holes.
_USUAL_CELLS, _MOST_CELLS = 6, 15  # to a resolution


def grid_of(site: Site, cut: Cut, cell: float | None = None) -> tuple[FloorPlan, Array]:
    """In the map's own frame, with the heights of its floor. A flat map gives the grid that it has."""
    if (plan := site.floor_plan) is not None:
        return replace(plan, corner=plan.corner + site.T_map_model[:2, 3]), np.zeros(1)
    tilt = math.degrees(math.acos(np.clip(site.T_map_model[2, 2], -1, 1)))
    if tilt > LEVEL_ENOUGH_DEG:
        raise InputError(
            f"the map's z is {tilt:.0f} degrees from up, so no grid can share its frame; "
            "make both from the cloud with `gogma map --level`"
        )
    if site.detail is None:
        raise InputError("the map keeps too little of its cloud for a grid; build it again from the cloud")
    sigma = site.model.target.sigma
    cell = cell or round(max(1, round(sigma / _USUAL_CELLS / _USUAL_CELL)) * _USUAL_CELL, 2)
    if cell < (finest := math.ceil(100 * sigma / _MOST_CELLS) / 100):
        raise InputError(f"at {cell:g} m this map's walls would have holes; its finest grid is {finest:g} m")
    return project(apply(site.T_map_model, site.detail.astype(float)), cell, cut)


def image_beside(path: Path) -> Path:
    return path.with_suffix(".pgm")


def write_grid(path: Path, plan: FloorPlan) -> None:
    """A YAML and its image, for a plan in the map's frame. A full disk changes neither file."""
    greys = np.zeros(3, np.uint8)
    greys[[FREE, OCCUPIED, UNKNOWN]] = 254, 0, 205  # as map_saver writes them
    keys = {
        "image": image_beside(path).name,
        "mode": "trinary",
        "resolution": float(plan.cell),
        "origin": [round(float(each), 9) + 0.0 for each in (*plan.corner, plan.yaw)],
        "negate": 0,
        "occupied_thresh": 0.65,
        "free_thresh": 0.196,
    }
    height, width = plan.states.shape
    with replacing(path) as description:
        description.write(
            yaml.safe_dump(
                keys, sort_keys=False, default_flow_style=None, allow_unicode=True, encoding="utf-8"
            )
        )
        description.flush()
        with replacing(image_beside(path)) as image:
            image.write(f"P5\n{width} {height}\n255\n".encode())
            image.write(greys[plan.states[::-1]].tobytes())


def grid_file_for(site_map: str | os.PathLike[str]) -> Path:
    """A YAML that `map_server` can load for any map. It is kept in ROS's home until the map changes."""
    path = existing_path(site_map).resolve()
    if is_grid_file(path):
        return existing_path(site_map)
    home = Path(os.environ.get("ROS_HOME") or "~/.ros").expanduser()
    folder = home / "gogma_ros" / "grids" / _digest(path)
    with naming_errors(path):
        files = [
            (file.name, file.stat().st_size, file.stat().st_ctime_ns)
            for file in (path, *sorted(path.glob("*")))
        ]
    grid = folder / f"{_digest([files, installed_version()])}.yaml"
    if grid.is_file() and image_beside(grid).is_file():
        return grid
    site = site_of(open_map(path))
    with naming_errors(path):
        plan, _ = grid_of(site, Cut())
    with naming_errors(folder):
        folder.mkdir(parents=True, exist_ok=True)
        for stale in folder.iterdir():
            if grid.stem not in stale.name:  # Another launch may be writing this very grid.
                stale.unlink(missing_ok=True)
    write_grid(grid, plan)
    return grid


def _digest(what: object) -> str:
    return hashlib.sha256(ascii(what).encode()).hexdigest()[:16]
