"""Which returns to use, and whether a scan is of the kind that a map takes."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from gogma_ros.errors import FLAT_SCAN_IN_3D_MAP, SOLID_SCAN_IN_FLAT_MAP, InputError
from gogma_ros.geometry import Array
from gogma_ros.limits import MAX_LASER_LEAN_DEG
from gogma_ros.maps.site import Site
from gogma_ros.search.distant import DISTANT_SIGMAS

LIDAR_MIN_RANGE = 1.0  # metres. A laser states its own, and its robot is often small.
_FLATNESS = 0.02  # the most height for a range: the few near returns of a covered LiDAR are no plane
_SAMPLED_POINTS, _FEWEST_TO_TELL = 2000, 10


def beyond_the_body(points: Array, min_range: float, site: Site) -> NDArray[np.bool_]:
    """A negative `min_range` picks one for the kind of sensor."""
    if min_range < 0:
        min_range = 0.0 if site.floor_plan else LIDAR_MIN_RANGE
    return np.asarray(np.einsum("ij,ij->i", points, points) >= min_range**2)


def kind_mismatch(points: Array, site: Site, otherwise: str = "") -> str:
    """Why such a scan cannot be found in such a map, or nothing if it can; `otherwise` for a few points.

    A scan is 2D if its points lie in the sensor's own plane, as far as the map can resolve.
    """
    if len(points) < _FEWEST_TO_TELL:
        return otherwise
    target, some = site.model.target, points[:: len(points) // _SAMPLED_POINTS + 1]
    if site.floor_plan is not None:
        return SOLID_SCAN_IN_FLAT_MAP if np.ptp(some[:, 2]) > target.sigma else ""
    # Such a plane could lie along a wall or a floor, where it fits anywhere.
    is_2d = np.abs(some[:, 2]).max() < min(site.model.dense.sigma / 2, _FLATNESS * np.abs(some).max())
    return FLAT_SCAN_IN_3D_MAP if is_2d and np.ptp(target.means[:, 2]) > DISTANT_SIGMAS * target.sigma else ""


def checked_for(site: Site, points: Array, up: Array) -> Array:
    """Raises for the wrong kind of scan. A laser's points are dropped onto the level plane of its origin."""
    if site.floor_plan is None:
        if mismatch := kind_mismatch(points, site):
            raise InputError(mismatch)
        return points
    heights = points @ up
    if len(points) and np.ptp(heights) > site.model.target.sigma:
        if mismatch := kind_mismatch(points, site):
            raise InputError(mismatch)
        if (lean := np.degrees(np.arccos(min(abs(up[2]), 1)))) > MAX_LASER_LEAN_DEG:
            raise InputError(f"the laser leans {lean:.0f} degrees from up, and a flat map needs a level one")
    return np.asarray(points - np.outer(heights, up))
