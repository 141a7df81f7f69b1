"""What a scan says of a pose.

A return *hits* a mapped surface, is *blocked* short of one by something new, lies *behind* one that its
ray passed through, or lies *beyond* what a grid knows. These are counted over cells of a few
resolutions, and each cell once, as the newest scan saw it. So standing still adds nothing.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gogma_ros.errors import InputError
from gogma_ros.filter.parameters import PARAMETERS
from gogma_ros.filter.range_image import RangeImage
from gogma_ros.geometry import Array, apply, invert
from gogma_ros.kernels.cpu import Cpu
from gogma_ros.kernels.operands import Target
from gogma_ros.limits import MAX_SCAN_POINTS, MAX_SCAN_REACH
from gogma_ros.maps.floor_plan import UNKNOWN, FloorPlan
from gogma_ros.maps.site import Site
from gogma_ros.maps.surface import across
from gogma_ros.mixtures.sampling import voxel_keys
from gogma_ros.search.dense_scan import DenseScan

ON_SURFACE = 0.5  # of a field
_SHAPELESS = 0.3  # a normal that is shorter is of foliage
_FEWEST_POINTS, _CELLS_TO_A_LEVER = 10, 4
_SCAN_POINTS, _MAP_POINTS, _COMPARED_POINTS = 1200, 4000, 300  # samples of what is larger


class View(DenseScan):
    """A scan with its rays, which count only if it can have been taken from `origin`.

    The target's z is up if `is_upright`. Its ground, which fits anywhere, then counts for nothing.
    """

    def __init__(
        self,
        points: Array,
        target: Target,
        cpu: Cpu,
        fine: Target | None = None,
        floor_plan: FloorPlan | None = None,
        *,
        origin: ArrayLike = (0, 0, 0),
        is_upright: bool = True,
    ) -> None:
        super().__init__(points, target, cpu, fine)
        self.given, self.floor_plan, self._origin, self.is_upright = points, floor_plan, origin, is_upright
        self.blur = floor_plan.blur if floor_plan else 0.0
        self.cell = PARAMETERS.cell * target.sigma
        if not is_upright:  # An object may be only a few cells across.
            self.cell = min(self.cell, self.lever / _CELLS_TO_A_LEVER)
        self.points = self.means[:_SCAN_POINTS] + self.centre

    @classmethod
    def of(cls, points: Array, site: Site, cpu: Cpu) -> View:
        """From finite points. Raises InputError if they are too few to align, or not in metres."""
        if len(points) > MAX_SCAN_POINTS:
            raise InputError(f"the scan has {len(points):,} points; the limit is {MAX_SCAN_POINTS:,}")
        model = site.model
        view = cls(
            _within(points, MAX_SCAN_REACH * model.target.sigma),
            model.dense,
            cpu,
            model.fine,
            site.floor_plan,
        )
        if len(view.surface) < _FEWEST_POINTS:
            raise InputError(
                f"the scan is too small: it fills {len(view.surface)} cells of {model.dense.sigma:.3g} m, "
                f"and {_FEWEST_POINTS} are needed"
            )
        return view

    @cached_property
    def rays(self) -> RangeImage | None:
        image = RangeImage(self.surface, PARAMETERS.clearance * self.target.sigma + self.blur, self._origin)
        return image if image.is_credible else None

    @cached_property
    def cells(self) -> int:
        """How many its returns fill."""
        return len(np.unique(voxel_keys(self.points - self.centre, self.cell)))

    @cached_property
    def is_planar(self) -> bool:
        return bool(np.linalg.eigvalsh(np.cov(self.means.T, bias=True))[0] < (self.target.sigma / 2) ** 2)

    @property
    def has_ground(self) -> bool:
        return self.is_upright and self.floor_plan is None

    def holds(self, places: Array) -> NDArray[np.bool_]:
        """Which places in the scan's frame it saw a surface at."""
        return np.asarray(self.cpu.sample(self.own_surface, places - self.centre)["value"] > ON_SURFACE)

    def sees_through(self, places: Array, blur: float = 0.0) -> NDArray[np.bool_]:
        """Which it saw to be empty. Rays graze the fringe of a wall that is mapped with `blur`."""
        if self.rays is None:
            return np.zeros(len(places), bool)
        is_passed = self.rays.passes_through(places, blur)
        is_passed[is_passed] = ~self.holds(places[is_passed])
        return is_passed

    def overlap(self, points: Array, step: Array) -> float:
        """The share of a later scan's points that lie on this one."""
        return float(self.holds(apply(step, points[:: len(points) // _COMPARED_POINTS + 1])).mean())

    def disagreement(self, later: View, step: Array, up: Array) -> float:
        """The returns that either view saw through, for each that both saw. `up` is in this one's frame."""
        agreeing = against = 0
        for own, other, pose, own_up in (
            (later, self, step, up @ step[:3, :3]),
            (self, later, invert(step), up),
        ):
            some = own.points
            if own.has_ground:
                heights = some @ own_up
                some = some[heights > np.quantile(heights, 0.1) + PARAMETERS.clearance * own.target.sigma]
            places = apply(pose, some[:_COMPARED_POINTS])
            agreeing += int(other.holds(places).sum())
            against += int(other.sees_through(places).sum())
        return against / (agreeing + _FEWEST_POINTS)


@dataclass(frozen=True, eq=False)
class Observation:
    """A view under a pose. Places and normals are in the map's model."""

    view: View
    pose: Array
    returns: Array
    matches: Array  # from 0 to 1
    hit_normals: Array  # n n^T of the mapped surface at each return
    has_passed: NDArray[np.bool_]  # its ray went through a mapped surface
    is_beyond: NDArray[np.bool_]
    seen_through: Array  # the mapped places that its rays passed through

    @cached_property
    def is_behind(self) -> NDArray[np.bool_]:
        """A ray that goes on to hit the map shows only that something has gone."""
        return self.has_passed & (self.matches < ON_SURFACE)

    @cached_property
    def unmapped(self) -> float:
        """The share of the scan that is off the map, with no mapped surface in the way."""
        return float(np.mean((self.matches < ON_SURFACE) & ~self.is_behind))

    @cached_property
    def contradicted(self) -> float:
        return float(self.has_passed.mean())

    def is_seen_through_by(self, later: View, step: Array) -> bool:
        """Whether its hits have gone. A lorry may go, but mapped walls only if the robot was moved."""
        hits = apply(invert(self.pose @ step), self.returns[self.matches > ON_SURFACE][:_COMPARED_POINTS])
        seen = later.holds(hits).sum() + _FEWEST_POINTS
        return bool(later.sees_through(hits).sum() > PARAMETERS.discontinuity * seen)

    @cached_property
    def normals(self) -> Array:
        """The scan's own."""
        turn = np.einsum("ac,bd->cdab", self.pose[:3, :3], self.pose[:3, :3]).reshape(9, 9)
        return np.asarray(self.view.normals[:_SCAN_POINTS].reshape(-1, 9) @ turn).reshape(-1, 3, 3)


def observe(view: View, pose: Array, points: Array | None = None) -> Observation:
    """Of the view's sample of returns, or else of these `points` of it."""
    points = view.points if points is None else points
    returns = apply(pose, points)
    samples = view.cpu.sample(view.target, returns)
    matches = np.minimum(samples["value"], 1).astype(float)
    is_off = matches < ON_SURFACE
    has_passed = is_beyond = np.zeros(len(points), bool)
    seen_through = np.empty((0, 3))
    if view.rays is not None:
        mapped = _mapped_near(view.target, apply(pose, view.rays.origin), view.rays.reach)
        local = apply(invert(pose), mapped)
        is_passed = view.sees_through(local, view.blur)
        seen_through = mapped[is_passed]
        has_passed = view.rays.lie_behind(points, local[is_passed])
    if view.floor_plan is not None:
        is_beyond = is_off & ~has_passed & (view.floor_plan.state_at(returns) == UNKNOWN)
    return Observation(view, pose, returns, matches, _normals(samples), has_passed, is_beyond, seen_through)


class Counts(NamedTuple):
    """In cells."""

    hit: float  # but for ground
    weakest_hit: float  # those that face the way which fewest do, since one long wall fits in many places
    behind: float
    beyond: float
    through: float  # of mapped surface
    returns: float  # of any kind, in one scan

    @property
    def log_likelihood(self) -> float:
        """Against a pose taken at random."""
        weights = (
            PARAMETERS.hit,
            PARAMETERS.weakest_hit,
            PARAMETERS.behind,
            PARAMETERS.beyond,
            PARAMETERS.through,
        )
        return float(np.dot(weights, self[:5]) * self.worth)

    @property
    def worth(self) -> float:
        """Of one cell. The more a scan has, the more they share their errors."""
        return float(min(PARAMETERS.independent_cells / self.returns, 1) ** 0.5)


class Cells:
    """The observations of one hypothesis, given oldest first, with each cell left to the newest."""

    def __init__(self, observations: Sequence[Observation]) -> None:
        self.observations, first = observations[::-1], observations[0]
        # The cells are fixed to the drive and not to the map, so that identical places count alike.
        self.T_cells_model = invert(first.pose @ first.view.T_scan_centre)
        # A cell's first entry decides what it holds: the newest, and of those a return.
        parts = [part for each in self.observations for part in (each.returns, each.seen_through)]
        ranks = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
        keys = voxel_keys(apply(self.T_cells_model, np.concatenate(parts)), first.view.cell)
        _, firsts, cells = np.unique(keys, return_index=True, return_inverse=True)
        owns = ranks == ranks[firsts][cells]
        weights, is_return = owns / np.bincount(cells, owns)[cells], ranks % 2 == 0
        self.weights = weights[is_return]

        hits = self.weights * self.joined("matches")
        misses, normals = self.weights - hits, np.tensordot(hits, self.joined("hit_normals"), 1)
        # Even a right pose misses a little, since a map samples its surfaces unevenly.
        self.missed = float(misses.sum() + PARAMETERS.stray_misses * self.weights.sum())
        axes = 2 if first.view.is_upright else 3
        self.counts = Counts(
            hit=hits.sum() - first.view.has_ground * normals[2, 2],
            weakest_hit=np.linalg.eigvalsh(normals[:axes, :axes])[0],
            behind=misses @ self.joined("is_behind"),
            beyond=misses @ self.joined("is_beyond"),
            through=weights[~is_return].sum(),
            returns=float(np.mean([each.view.cells for each in observations])),
        )

    def joined(self, name: str) -> Array:
        return np.concatenate([getattr(each, name) for each in self.observations])


def _normals(samples: NDArray[np.void]) -> Array:
    """At full length, since a wall that was mapped from both sides would otherwise count for less."""
    projections = across(samples)
    lengths = np.einsum("nij,nij->n", projections, projections) / (np.einsum("nii->n", projections) + 1e-9)
    return np.asarray(projections / np.maximum(lengths, _SHAPELESS)[:, None, None])


def _mapped_near(target: Target, place: Array, reach: float) -> Array:
    x, y, _ = target.means.T
    near = np.flatnonzero(np.abs(x - np.float32(place[0])) < reach)
    near = near[np.abs(y[near] - np.float32(place[1])) < reach]
    return np.asarray(target.means[near[:: len(near) // _MAP_POINTS + 1]], float)


def _within(points: Array, reach: float) -> Array:
    if max(points.max(), -points.min()) <= reach:
        return points
    # The scan's origin may lie far from it, as when it was saved in a map's coordinates.
    middle = np.median(points[:: len(points) // 1000 + 1], axis=0)
    near = np.abs(points - middle).max(axis=1) <= reach
    if near.mean() < 0.5:
        raise InputError(f"most of the scan lies over {reach:.4g} m from its middle; is it in metres?")
    return points[near]
