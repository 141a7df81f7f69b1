"""What drives saw of a site: which mapped places are empty now, and which empty ones are filled."""

from __future__ import annotations

from collections.abc import Iterator
from typing import IO, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from gogma_ros.errors import InputError
from gogma_ros.filter.sensor_model import View
from gogma_ros.geometry import Array, apply, invert, separation
from gogma_ros.kernels.cpu import Cpu
from gogma_ros.kernels.field import Progress
from gogma_ros.maps.site import Site
from gogma_ros.maps.surface import across
from gogma_ros.mixtures.voxels import Voxels, thinned

Mask = NDArray[np.bool_]

# Sigmas are the dense mixture's, 7 cm in a usual grid.
_STEP_SIGMAS, _STEP_RADIANS = 4.0, 0.5  # between viewpoints, so that standing still adds nothing
_REACH_SIGMAS = 150.0  # farther off, half a degree of heading would move a wall
_OFF_THE_MAP = 0.25  # of the map's field, at 1.7 sigmas from a surface; nearer returns are the sensor's noise
_FEWEST_VIEWS, _LEAST_METRES, _LEAST_SECONDS = 3, 1.0, 2.0  # of the views that show a change
_MAJORITY = 4  # of those, for each view that shows otherwise
_RAY_SPACING = np.radians(2)


class _Viewpoint(NamedTuple):
    pose: Array  # in the model
    seconds: float


class _Votes:
    """For each place, the views that show a change there, and those that show none."""

    def __init__(self, places: Array, viewpoints: list[_Viewpoint]) -> None:
        self.places, self._tree = places, cKDTree(places, balanced_tree=False)
        self._positions = np.array([each.pose[:3, 3] for each in viewpoints])
        self._seconds = np.array([each.seconds for each in viewpoints])
        self._changed, self._same, self._first = np.zeros((3, len(places)), np.int32)
        self._is_apart, self._has_lasted = np.zeros((2, len(places)), bool)

    def near(self, view: int, reach: float) -> NDArray[np.intp]:
        return np.array(self._tree.query_ball_point(self._positions[view], reach), np.intp)

    def add(self, view: int, changed: NDArray[np.intp], same: NDArray[np.intp]) -> None:
        self._first[changed[self._changed[changed] == 0]] = view
        self._changed[changed] += 1
        self._same[same] += 1
        first = self._first[changed]
        metres = np.linalg.norm(self._positions[first] - self._positions[view], axis=1)
        self._is_apart[changed] |= metres >= _LEAST_METRES
        self._has_lasted[changed] |= np.abs(self._seconds[first] - self._seconds[view]) >= _LEAST_SECONDS

    def winners(self) -> Mask:
        is_carried = self._changed >= np.maximum(_FEWEST_VIEWS, _MAJORITY * self._same)
        return np.asarray(is_carried & self._is_apart & self._has_lasted)


class Survey:
    """Add scans whose poses are confirmed, then compare.

    A place that someone crosses late in a drive was seen empty early in it. So the scans are gone through
    twice, and wait in `spool`, a file, in between.
    """

    def __init__(self, site: Site, spool: IO[bytes]) -> None:
        self.site, self.viewpoints = site, list[_Viewpoint]()
        self._spool, self._cpu, self._sigma = spool, Cpu(), site.model.dense.sigma
        self._reach, self._scores = _REACH_SIGMAS * self._sigma, 0.0
        # Finer than a grid's cells, or new walls would have holes.
        spacing = self._sigma if site.floor_plan is None else site.floor_plan.cell / 2
        self._unmapped = Voxels(spacing, np.zeros(3))

    @property
    def score(self) -> float:
        """The mean score of the views in the map as it is."""
        return self._scores / len(self.viewpoints)

    @property
    def can_tell(self) -> bool:
        """Whether there are viewpoints enough to show any change."""
        positions = [each.pose[:3, 3] for each in self.viewpoints]
        return len(positions) >= _FEWEST_VIEWS and bool(
            np.linalg.norm(np.ptp(positions, axis=0)) >= _LEAST_METRES
        )

    def add(self, points: Array, T_map_sensor: Array, seconds: float) -> None:
        pose = invert(self.site.T_map_model) @ T_map_sensor
        if self.viewpoints:
            metres, radians = separation(pose, self.viewpoints[-1].pose)
            if metres < _STEP_SIGMAS * self._sigma and radians < _STEP_RADIANS:
                return
        if not len(points):
            return
        points = thinned(points, self._unmapped.size / 2).astype(np.float32).astype(float)
        try:
            view = View.of(points, self.site, self._cpu)
        except InputError:  # too small to say anything
            return
        self.viewpoints.append(_Viewpoint(pose, seconds))
        self._scores += float(view.matches(apply(pose, view.points)).mean())
        self._unmapped.add(self._off_the_map(view, pose))
        np.save(self._spool, points.astype(np.float32))

    def compare(self, mapped: Array, progress: Progress) -> tuple[Array, Mask]:
        """The places that are new, and which of the `mapped` ones are empty. All are in the model."""
        new, gone = _Votes(self._unmapped.means(), self.viewpoints), _Votes(mapped, self.viewpoints)
        for number, (view, pose) in enumerate(self._views()):
            near = new.near(number, self._reach)
            # Only a return that is off the map speaks for a new thing, and not one from the wall beside it.
            returns = cKDTree(self._off_the_map(view, pose))
            is_hit = np.isfinite(returns.query(new.places[near], distance_upper_bound=self._sigma)[0])
            is_passed = view.sees_through(apply(invert(pose), new.places[near]))
            new.add(number, near[is_hit], near[is_passed])

            near = gone.near(number, self._reach)
            local = apply(invert(pose), mapped[near])
            is_seen, is_passed = view.holds(local), view.sees_through(local, view.blur)
            if self.site.floor_plan is None and is_passed.any():
                is_passed[is_passed] = self._is_pierced(view, pose, mapped[near[is_passed]])
            gone.add(number, near[is_passed], near[is_seen])
            progress((number + 1) / len(self.viewpoints))
        return new.places[new.winners()], gone.winners()

    def _views(self) -> Iterator[tuple[View, Array]]:
        self._spool.seek(0)
        for viewpoint in self.viewpoints:
            yield View.of(np.load(self._spool).astype(float), self.site, self._cpu), viewpoint.pose

    def _off_the_map(self, view: View, pose: Array) -> Array:
        returns = apply(pose, view.given[np.linalg.norm(view.given, axis=1) < self._reach])
        return returns[view.matches(returns) < _OFF_THE_MAP]

    def _is_pierced(self, view: View, pose: Array, places: Array) -> Mask:
        """Whether rays went behind the surface too, since a low beam skims ground that is still there."""
        normals = np.linalg.eigh(across(self._cpu.sample(self.site.model.dense, places)))[1][:, :, 2]
        rays = places - pose[:3, 3]
        depths = _RAY_SPACING * np.linalg.norm(rays, axis=1) * np.sign(np.sum(rays * normals, axis=1))
        return view.sees_through(apply(invert(pose), places + depths[:, None] * normals))
