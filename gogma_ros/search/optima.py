"""The distinct local maxima that a search has met, and the choice of cubes to align from."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from gogma_ros.geometry import Array
from gogma_ros.kernels.backend import Backend
from gogma_ros.kernels.operands import ALIGN_REACH, Source, Target
from gogma_ros.kernels.structs import AlignOptions, Cubes, Float32
from gogma_ros.search.distant import as_points
from gogma_ros.search.domain import Domain, centres

_MOST_KEPT = 512
_MOST_REMEMBERED = 2048
_CONSIDERED_PER_START = 48
_NOTABLE_GAIN = 0.002
# In sigmas of movement of the source: nearer starts end at one maximum, and nearer maxima are one.
_SAME_BASIN, _SURELY_SAME_BASIN, _SAME_MAXIMUM = 3.0, 2.0, 1.0
# A rival's best cube has a centre that scores within about this of the best pose.
_CLOSE_ESTIMATE, _MORE_STARTS = 0.07, 16


class Optima:
    """Climbs are on F alone. `by_kinds` scores poses if components count only near their own kind."""

    def __init__(
        self,
        backend: Backend,
        target: Target,
        source: Source,
        domain: Domain,
        by_kinds: Callable[[Array], Array] | None = None,
    ) -> None:
        self._by_kinds = by_kinds
        self._backend, self._target, self._source, self._domain = backend, target, source, domain
        self._options = AlignOptions((ALIGN_REACH + 1) * target.sigma, 2e-5, 25)
        self._lever = max(float(np.sqrt(np.mean(source.ranges**2) / 3)), target.sigma)
        self._starts = np.empty((0, 12))
        self.poses, self.scores = np.empty((0, 4, 4)), np.empty(0)  # best first
        self.climbs = 0
        self.revealed_at = 0.0  # the bound of the cube that led to the best

    @property
    def best(self) -> float:
        return float(self.scores[0]) if len(self.scores) else 0.0

    def explore(self, cubes: Cubes, estimates: Float32, at_least: int) -> None:
        """Align from the likeliest cubes, and then from all that score nearly as much as the best."""
        count = min(len(cubes), _CONSIDERED_PER_START * at_least)
        likeliest = estimates >= np.partition(estimates, -count)[-count]
        self._start_from(cubes[likeliest], estimates[likeliest], _SAME_BASIN, at_least)
        close = estimates >= self.best - _CLOSE_ESTIMATE
        self._start_from(cubes[close], estimates[close], _SURELY_SAME_BASIN, _MORE_STARTS * at_least)

    def _start_from(self, cubes: Cubes, estimates: Float32, radius: float, most: int) -> None:
        """Up to `most` starts, best first, each over `radius` from every start and maximum so far."""
        if not len(cubes):
            return
        cubes = cubes[np.argsort(-estimates, kind="stable")[: _CONSIDERED_PER_START * most]]
        places = self._places(centres(cubes))
        visited = np.concatenate([self._starts, self._places(self.poses)])
        fresh = np.isinf(cKDTree(visited).query(places, distance_upper_bound=radius)[0])
        chosen = np.flatnonzero(fresh)[_spread(places[fresh], radius, most)]
        self._starts = np.concatenate([self._starts, places[chosen]])[-_MOST_REMEMBERED:]
        self.climb_from(cubes[chosen])

    def climb_from(self, cubes: Cubes) -> None:
        if not len(cubes):
            return
        starts = centres(cubes)
        self.climbs += len(starts)
        poses, scores = self._backend.align(self._target, self._source, starts, self._options)
        # A climb that leaves the domain is undone: its start is still a pose with a score.
        left = ~self._domain.holds(poses, _SAME_BASIN * self._target.sigma)
        if left.any():
            in_place = AlignOptions(self._options.reach, 0, 0)
            poses[left], scores[left] = self._backend.align(
                self._target, self._source, starts[left], in_place
            )
        if self._by_kinds is not None:
            before, after = self._by_kinds(starts), self._by_kinds(poses)
            poses, scores = (
                np.where((before > after)[:, None, None], starts, poses),
                np.maximum(before, after),
            )
        if scores.max() > self.best + _NOTABLE_GAIN:
            self.revealed_at = float(cubes["bound"][scores.argmax()])
        self._merge(poses, scores)

    def _merge(self, poses: Array, scores: Array) -> None:
        order = np.argsort(-scores, kind="stable")
        order = order[_spread(self._places(poses[order]), _SAME_MAXIMUM, len(order))]
        poses, scores = poses[order], scores[order]
        same = _squared_distances(self._places(poses), self._places(self.poses)) <= _SAME_MAXIMUM**2
        new = ~(same & (scores[:, None] <= self.scores)).any(axis=1)
        kept = ~same[new].any(axis=0)
        poses, scores = (
            np.concatenate([self.poses[kept], poses[new]]),
            np.append(self.scores[kept], scores[new]),
        )
        order = np.argsort(-scores, kind="stable")[:_MOST_KEPT]
        self.poses, self.scores = poses[order], scores[order]

    def _places(self, poses: Array) -> Array:
        """Points whose distances are how far the source typically moves between poses, in sigmas."""
        return as_points(poses, self._lever) / self._target.sigma


def _squared_distances(first: Array, second: Array) -> Array:
    return np.asarray(cdist(first, second, "sqeuclidean"))


def _spread(places: Array, radius: float, most: int) -> NDArray[np.intp]:
    """Up to `most` indices, in order, skipping each place within `radius` of one already taken."""
    free = np.arange(len(places))
    taken: list[int] = []
    while len(taken) < most and len(free):
        taken.append(int(free[0]))
        apart = _squared_distances(places[:1], places)[0] > radius**2
        free, places = free[apart], places[apart]
    return np.array(taken, np.intp)
