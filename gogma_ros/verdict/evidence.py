"""The evidence for and against a pose.

A scan point counts for a pose when it fits there and would not fit a little aside, and against it when
it is the other way round. A point where the map has nothing counts for neither. Each measure is taken
in the direction where it is weakest, since ground, or one long wall, fits in many places.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gogma_ros.geometry import Array, apply, invert
from gogma_ros.maps.floor_plan import FREE
from gogma_ros.maps.surface import across
from gogma_ros.verdict.refine import DenseScan
from gogma_ros.verdict.sight import Sight

_SCAN_POINTS, _MAP_POINTS = 1200, 4000
_ASIDE, _PATCH = 3.5, 16.0  # dense sigmas
_HEADINGS = np.radians([0, 45, 90, 135])
_CHANCE = 0.004  # this share of the points is added to both sides of a ratio, so that a few decide nothing
_RAY_SAMPLES = 40
_ON_SURFACE = 0.5  # of F


@dataclass(frozen=True, eq=False)
class Evidence:
    contrast: float  # log of for over against, among the surfaces that face the way of the step aside
    breadth: float  # how many separate patches agree, in standard deviations
    conflict: float  # log of mapped surface seen through over mapped surface seen
    support: float  # the score of the surfaces that face the way where they fit worst
    flatness: float  # of the surfaces that fit: walls repeat from place to place, and clutter does not
    unmapped: float  # the share of the scan that is off the map, with no mapped surface in the way
    contradicted: float  # ... and the share that is off the map, behind a mapped surface
    suspect: float  # the share that is off the map, less what stands in plain view on a grid's free cells
    planar: bool  # the scan is a 2D laser's


class Witness:
    """Weighs poses of one scan.

    Poses are stepped aside at right angles to the model's z if `upright`, and otherwise to the way that
    most of the scan faces. Rays count only if the scan can have been taken from `origin`.
    """

    def __init__(self, scan: DenseScan, *, upright: bool = True, origin: ArrayLike = (0, 0, 0)) -> None:
        self.scan, self._upright = scan, upright
        self._sigma = scan.target.sigma
        self._points = scan.means[:_SCAN_POINTS] + scan.centre
        self._facing = scan.facing[:_SCAN_POINTS]
        cells = np.floor(scan.means[:_SCAN_POINTS] / (_PATCH * self._sigma)) @ [1, 1e4, 1e8]
        _, self._patch, counts = np.unique(cells, return_inverse=True, return_counts=True)
        self._even = counts[self._patch] ** -0.5
        self._planar = bool(np.linalg.eigvalsh(np.cov(scan.means.T, bias=True))[0] < (self._sigma / 2) ** 2)
        sight = Sight(scan.surface, self._sigma, origin)
        self._sight = sight if sight.is_credible else None

    def weigh(self, pose: Array) -> Evidence:
        placed, ways = apply(pose, self._points), self._ways(pose)
        here = self._matches(placed)
        steps = _ASIDE * self._sigma * np.concatenate([ways, -ways])
        sides = self._matches((placed + steps[:, None]).reshape(-1, 3)).reshape(2, len(ways), -1)
        gains, losses = np.maximum(here - sides.max(axis=0), 0), np.maximum(sides.max(axis=0) - here, 0)
        facing = _along(self._facing, ways @ pose[:3, :3])
        patches = np.array([np.bincount(self._patch, self._even * (here - side)) for side in sides.mean(0)])
        conflict, seen_through = self._conflict(pose, ways)
        off = here < _ON_SURFACE
        behind = self._behind(seen_through, self._points)
        holding = gains.max(axis=0) + 1e-9
        return Evidence(
            contrast=_log_ratio(gains, losses, facing),
            breadth=float((patches.sum(axis=1) / np.sqrt((patches**2).sum(axis=1) + 1)).min()),
            conflict=conflict,
            support=self.scan.support(here),
            flatness=float(np.average(_flatness(self._facing), weights=holding)),
            unmapped=float(np.mean(off & ~behind)),
            contradicted=float(np.mean(off & behind)),
            suspect=float(1 - np.mean(~off) - self._count_in_plain_view(pose, placed[off]) / len(off)),
            planar=self._planar,
        )

    def misfits(self, pose: Array, points: Array) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """Which of these points of the scan are unmapped, and which contradict the map."""
        off = self._matches(apply(pose, points)) < _ON_SURFACE
        behind = self._behind(self._conflict(pose, self._ways(pose))[1], points)
        return off & ~behind, off & behind

    def _count_in_plain_view(self, pose: Array, places: Array) -> int:
        """Those on free cells, with only free cells on the way: people and furniture, not another room."""
        if (plan := self.scan.floor_plan) is None or self._sight is None:
            return 0
        sensor, ends = pose[:2, 3], places[:, :2]
        on_the_way = sensor + (ends - sensor)[:, None] * np.linspace(0, 1, _RAY_SAMPLES)[:, None]
        return int((plan.state_at(on_the_way) == FREE).all(axis=1).sum())

    def _matches(self, places: Array) -> Array:
        return np.asarray(np.minimum(self.scan.cpu.sample(self.scan.target, places)["value"], 1), float)

    def _ways(self, pose: Array) -> Array:
        """Four directions in the model, of which the first is the one that the scan fixes least."""
        facing = pose[:3, :3] @ self._facing.sum(axis=0) @ pose[:3, :3].T
        plane = np.eye(3)[:, :2] if self._upright else np.linalg.eigh(facing)[1][:, :2]
        axes = plane @ np.linalg.eigh(plane.T @ facing @ plane)[1]
        return np.asarray(np.stack([np.cos(_HEADINGS), np.sin(_HEADINGS)], axis=1) @ axes.T)

    def _conflict(self, pose: Array, ways: Array) -> tuple[float, Array]:
        """The conflict, and the mapped places that rays passed through, in the scan's frame."""
        if self._sight is None:
            return 0.0, np.empty((0, 3))
        scan, mapped = self.scan, self._mapped_near(apply(pose, self._sight.origin), self._sight.reach)
        local = apply(invert(pose), mapped)
        seen = scan.cpu.sample(scan.own_surface, local - scan.centre)["value"] > _ON_SURFACE
        through = self._sight.passes_through(local) & ~seen
        judged = seen | through
        facing = _along(across(scan.cpu.sample(scan.target, mapped[judged])), ways)
        agreeing, against = facing @ seen[judged], facing @ through[judged]
        chance = _CHANCE * agreeing.max() + 1
        return float(np.log((against.mean() + chance) / (agreeing.min() + chance))), local[through]

    def _behind(self, seen_through: Array, points: Array) -> NDArray[np.bool_]:
        if self._sight is None:
            return np.zeros(len(points), bool)
        return self._sight.rays_through(seen_through, points)

    def _mapped_near(self, place: Array, reach: float) -> Array:
        x, y, _ = self.scan.target.means.T
        near = np.flatnonzero(np.abs(x - np.float32(place[0])) < reach)
        near = near[np.abs(y[near] - np.float32(place[1])) < reach]
        return np.asarray(self.scan.target.means[near[:: len(near) // _MAP_POINTS + 1]], float)


def _along(facing: Array, ways: Array) -> Array:
    """(ways, points): how squarely each point's surface faces each way."""
    outer = (ways[:, :, None] * ways[:, None]).reshape(-1, 9)
    return np.asarray((outer @ facing.reshape(-1, 9).T) ** 2)


def _flatness(facing: Array) -> Array:
    """1 on a plane, a half on a pole and a third in foliage."""
    return np.asarray((facing**2).sum(axis=(1, 2)) / (np.trace(facing, axis1=1, axis2=2) ** 2 + 1e-9))


def _log_ratio(gains: Array, losses: Array, weights: Array) -> float:
    chance = _CHANCE * weights.sum(axis=1).max() + 1e-9
    in_favour, against = (weights * gains).sum(axis=1).min(), (weights * losses).sum(axis=1).mean()
    return float(np.log((in_favour + chance) / (against + chance)))
