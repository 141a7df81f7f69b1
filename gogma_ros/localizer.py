"""Finding a robot in a map with no first guess: from one scan, or all through a drive."""

from __future__ import annotations

import threading
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gogma_ros.arguments import check_range, check_search_settings, rigid_pose, three_numbers
from gogma_ros.errors import InputError
from gogma_ros.filter.filter import Filter
from gogma_ros.filter.hint import CLICK_SIGMAS
from gogma_ros.filter.hypothesis import Keyframe
from gogma_ros.filter.motion_model import Gaussian, Odometer
from gogma_ros.filter.parameters import PARAMETERS
from gogma_ros.filter.relocalization import Relocalization
from gogma_ros.filter.result import Estimate, Result
from gogma_ros.filter.scans import beyond_the_body, checked_for
from gogma_ros.filter.sensor_model import ON_SURFACE, View, observe
from gogma_ros.geometry import Array, apply, invert, levelling
from gogma_ros.kernels.cpu import Cpu
from gogma_ros.maps.hints import disc_in_model
from gogma_ros.maps.site_map import Map, site_of
from gogma_ros.mixtures.sampling import finite_points
from gogma_ros.search.deadline import Deadline
from gogma_ros.search.distant import distance_for
from gogma_ros.search.domain import ANYWHERE
from gogma_ros.settings import DEFAULT_MIN_SCORE, FilterSettings, SearchSettings, Settings, no_such_parameter


class Localizer:
    """The node without ROS: give it each scan, and it finds the sensor and keeps track of it.

    `parameters` are the node's `max_sigma`, `min_range`, `max_tilt_deg`, `epsilon`, `time_limit`,
    `min_score`, `prove_unique`, `backend` and `threads`. Use it from one thread.
    """

    def __init__(self, site_map: Map, **parameters: Any) -> None:
        names = [each.name for each in fields(FilterSettings)]
        for name in parameters.keys() - names:
            raise InputError(no_such_parameter(name, names))
        self._site, self._settings = site_of(site_map), Settings().updated(parameters)
        self._filter, self._stamp = Filter(self._site, self._settings), -np.inf

    def update(
        self, points: ArrayLike, stamp: float, odometry: ArrayLike | None = None, *, up: ArrayLike = (0, 0, 1)
    ) -> Estimate:
        """Take an (n, 3) scan, which may be empty, and its time in seconds. A search that is due runs now.

        `odometry` is the sensor's 4x4 pose in any frame that drifts slowly. `up` is in the scan's frame.
        """
        check_range("stamp", stamp, -1e18, 1e18)
        if stamp < self._stamp:
            raise InputError(
                f"the stamp {stamp:.3f} is before the last, {self._stamp:.3f}; make a new Localizer"
            )
        up, returns = _direction(up), finite_points(points, "scan", may_be_empty=True)
        odometry = None if odometry is None else rigid_pose("odometry", odometry)
        returns = returns.compress(beyond_the_body(returns, self._settings.min_range, self._site), axis=0)
        self._filter.update(checked_for(self._site, returns, up), float(stamp), odometry, up)
        self._stamp = stamp
        return self._filter.estimate()

    def set_initial_pose(self, pose: ArrayLike, covariance: ArrayLike | None = None) -> None:
        """The sensor's 4x4 pose in the map at the next scan, which uses it unless it contradicts it.

        The 6x6 `covariance` is laid out as an estimate's. By default it is half a metre and 15 degrees.
        """
        pose = rigid_pose("pose", pose)
        try:
            spread = (
                np.diag(CLICK_SIGMAS**2) if covariance is None else np.array(covariance, float).reshape(6, 6)
            )
        except (TypeError, ValueError):
            raise InputError("the covariance must be 6x6 numbers") from None
        if (
            not np.isfinite(spread).all()
            or not np.allclose(spread, spread.T)
            or np.linalg.eigvalsh(spread)[0] < -1e-9
        ):
            raise InputError("the covariance must be finite, symmetric and positive semi-definite")
        self._filter.give(Gaussian(pose, spread))

    def relocalize(self) -> None:
        """Search the whole map with the next scan. A track is kept unless another pose is clearly better."""
        self._filter.relocalize()


def localize(
    site_map: Map,
    scan: ArrayLike,
    *,
    max_tilt_deg: float = 10.0,
    up: ArrayLike = (0.0, 0.0, 1.0),
    near: ArrayLike | None = None,
    prove_unique: bool = False,
    epsilon: float = 0.1,
    time_limit: float = 20.0,
    min_score: float = DEFAULT_MIN_SCORE,
    backend: str = "auto",
    threads: int = 0,
    cancel: threading.Event | None = None,
) -> Result:
    """Find the pose of an (n, 3) scan in the map.

    The scan's `up` may lean `max_tilt_deg` from the map's z; 180 searches every rotation. `near` is
    the x, y and radius of a disc that holds the scan's origin. At the time limit, or when `cancel` is
    set, the result is the best pose so far.

    A flat map takes a 2D laser's scan, and is searched over x, y and yaw alone.
    """
    check_search_settings(epsilon, time_limit, threads)
    check_range("min_score", min_score, 0, 1)
    check_range("max_tilt_deg", max_tilt_deg, 0, 180)
    settings = SearchSettings(max_tilt_deg, epsilon, time_limit, min_score, prove_unique, backend, threads)
    site, up, disc = site_of(site_map), _direction(up), ANYWHERE
    if near is not None:
        x, y, radius = three_numbers("near", near)
        if radius < 0:
            raise InputError(f"the radius of near must not be negative, not {radius:g}")
        disc = disc_in_model(site, x, y, radius)

    def log_prior(pose: Array) -> float:
        reach = disc[2] + distance_for(site_map.resolution)
        return PARAMETERS.given if np.linalg.norm(pose[:2, 3] - disc[:2]) <= reach < np.inf else 0.0

    attempt = Relocalization(site, settings, log_prior=log_prior)
    deadline = Deadline(time_limit, cancel)
    view = View.of(checked_for(site, finite_points(scan, "scan"), up), site, Cpu(threads))
    return attempt.run([Keyframe(view, Odometer(), up)], deadline, disc, only_near=True).result


def misfits(site_map: Map, scan: ArrayLike, T_map_scan: Array | None) -> tuple[Array, Array]:
    """The scan's thinned points that are unmapped at this pose, and what contradicts the map, in its frame.

    That is its points behind mapped surfaces, and the places of those surfaces.
    """
    if T_map_scan is None:
        return np.empty((0, 3)), np.empty((0, 3))
    site = site_of(site_map)
    view = View.of(finite_points(scan, "scan"), site, Cpu())
    seen = observe(view, invert(site.T_map_model) @ T_map_scan, view.surface)
    gone = apply(invert(seen.pose), seen.seen_through)
    is_unmapped = (seen.matches < ON_SURFACE) & ~seen.has_passed
    return view.surface[is_unmapped], np.concatenate([view.surface[seen.is_behind], gone])


def _direction(up: ArrayLike) -> Array:
    direction = three_numbers("up", up)
    if not direction.any():
        raise InputError("up must not be zero")
    return np.asarray(levelling(direction)[2, :3])
