"""Measures the grids that `gogma map -o FILE.yaml` makes of real sites, and prints Markdown tables.

    python -m benchmarks.nav2_grid DATA

A path is where the sensor really was. Each laser is a 10 cm slice of a garage scan, half a metre above the
floor, and is searched for in the grid of the other scans.
"""

from __future__ import annotations

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.common import error_of, heading, read_model, read_scans, row, within
from gogma_ros import Map, localize
from gogma_ros.geometry import rigid
from gogma_ros.maps.floor_plan import FREE, OCCUPIED, UNKNOWN
from gogma_ros.maps.grid_export import grid_of, write_grid
from gogma_ros.maps.projection import Cut
from gogma_ros.maps.site_map import site_of

_LASER_HEIGHT, _BEAMS = 0.5, 720


def paths(data: Path) -> None:
    heading("Real paths", "site", "cell, m", "poses", "free", "occupied", "unknown", "CPU seconds")
    for folder in (data / name for name in ("block-drive", "campus", "city", "hall")):
        places = [np.loadtxt(file, usecols=(1, 2)) for file in folder.glob("*.tum")]
        places += [np.loadtxt(file, usecols=(4, 8)) for file in folder.glob("poses.txt")]
        site = site_of(Map.build(read_model(folder)))
        start = time.process_time()
        plan, _ = grid_of(site, Cut())
        seconds, states = time.process_time() - start, plan.state_at(np.vstack(places))
        counts = (np.count_nonzero(states == state) for state in (FREE, OCCUPIED, UNKNOWN))
        row(folder.name, plan.cell, len(states), *counts, f"{seconds:.1f}")


def lasers(data: Path) -> None:
    scans, found = read_scans(data / "garage", about_centroid=False), []
    for scan in scans:
        others = np.vstack([other.points for other in scans if other is not scan])
        plan, heights = grid_of(site_of(Map.build(others)), Cut())
        with tempfile.TemporaryDirectory() as scratch:
            write_grid(Path(scratch, "floor.yaml"), plan)
            floor = Map.load(Path(scratch, "floor.yaml"))
        band = scan.points[np.abs(scan.points[:, 2] - np.median(heights) - _LASER_HEIGHT) < 0.05]
        band = (band - scan.position) * (1, 1, 0)
        band = band[np.argsort(np.linalg.norm(band, axis=1))]
        beams = (np.arctan2(band[:, 1], band[:, 0]) * _BEAMS / (2 * np.pi)).round()
        result = localize(floor, band[np.unique(beams, return_index=True)[1]], time_limit=120)
        if result.status == "localized":
            found.append(error_of(result.pose, rigid(None, scan.position * (1, 1, 0))))
    heading("Lasers in the garage", "scans", "localized", "within 0.2 m and 2 degrees", "median error, m")
    row(len(scans), len(found), within(found, 0.2, 2), f"{np.median([metres for metres, _ in found]):.3f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path, help="the folder of data sets")
    data = parser.parse_args().data
    paths(data)
    lasers(data)
