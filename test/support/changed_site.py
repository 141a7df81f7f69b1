"""Boxes that come and go in the corridor, as middle and size, and drives past them."""

from dataclasses import replace

import numpy as np

from gogma_ros.demo.drive import T_BASE_LIDAR, Moment
from gogma_ros.demo.simulation import _Box
from gogma_ros.geometry import invert, rigid

SHELF = (10.0, 9.3, 0.8), (1.2, 0.4, 1.6)
CRATE = (10.5, 7.6, 0.8), (1.0, 0.5, 1.6)
PERSON_PATH = [((16 - 0.3 * step, 9.3, 0.9), (0.35, 0.35, 1.8)) for step in range(40)]


def with_boxes(building, *boxes):
    solids = [_Box(rigid(None, middle), np.array(size) / 2) for middle, size in boxes]
    return replace(building, _solids=building._solids + solids)


def moments(buildings, first=0, laser=True):
    """Along the route at 1 m/s, with a scan of each building in turn."""
    drive = []
    for step, building in enumerate(buildings):
        T_map_lidar = building.route[first + step]
        scan = (
            building.laser_ranges(T_map_lidar, seed=step)
            if laser
            else building.scan(T_map_lidar, columns=256)
        )
        T_map_base = T_map_lidar @ invert(T_BASE_LIDAR)
        drive.append(
            Moment(10**18 + step * 500_000_000, scan, T_map_base, rigid(None, (3, 4, 0)) @ T_map_base)
        )
    return drive
