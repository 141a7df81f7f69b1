"""Aligning the dense scan, and how firmly the map then holds it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from gogma_ros.geometry import Array, apply, rigid, skew
from gogma_ros.kernels.cpu import Cpu
from gogma_ros.kernels.operands import ALIGN_REACH, Source, Target
from gogma_ros.kernels.structs import AlignOptions
from gogma_ros.maps.floor_plan import FloorPlan
from gogma_ros.maps.surface import across, even_surface
from gogma_ros.mixtures.sampling import voxel_means
from gogma_ros.search.distant import as_points

DENSE_COMPONENTS, LIGHT_COMPONENTS = 3000, 300
_POLISH_STEPS = 5
_HOP_SIGMAS, _HOP_STEPS, _HOP_JUDGES, _HOP_GAIN = 3.0, 5, 800, 0.003
_SAME_HOP = 0.25  # dense sigmas of movement
# A direction is free when moving this many dense sigmas along it costs less than this share of the score.
_PROBE_SIGMAS, _FREE_DROP = 6.0, 0.02
# Neighbouring points share their errors, so a scan is worth about this many independent ones.
_INDEPENDENT_POINTS = 20
_LEAST_NOISE = 0.1  # dense sigmas; what the mixtures themselves cannot resolve


@dataclass(frozen=True, eq=False)
class Alignment:
    pose: Array
    score: float
    support: float  # the score of the surfaces that face the way where they fit worst
    covariance: Array
    free: Array  # (k, 6): the directions that the scan does not fix


class DenseScan:
    """A scan at the resolution of a dense target. Poses carry the points as they were given."""

    def __init__(
        self,
        points: Array,
        target: Target,
        cpu: Cpu,
        fine: Target | None = None,
        floor_plan: FloorPlan | None = None,
    ) -> None:
        self.surface = voxel_means(points, target.sigma)
        chosen = np.random.default_rng(0).permutation(len(self.surface))[:DENSE_COMPONENTS]
        self.target, self.cpu, self._fine, self.floor_plan = target, cpu, fine, floor_plan
        self.centre = np.median(self.surface[chosen], axis=0)
        self.means = self.surface[chosen] - self.centre
        self._lever = max(float(np.sqrt(np.mean(self.means**2) * 2)), target.sigma)
        self.blurred = even_surface(self.surface - self.centre, 2 * target.sigma)  # about the centre too
        self.facing = across(cpu.sample(self.blurred, self.means))

    @cached_property
    def own_surface(self) -> Target:
        """The scan as a target, about its centre."""
        return even_surface(self.surface - self.centre, self.target.sigma)

    def align(
        self,
        poses: Array,
        components: int | NDArray[np.intp],
        target: Target | None = None,
        iterations: int = 20,
    ) -> tuple[Array, Array]:
        """The maximum that each pose climbs to with this many of the components, or these, and its height."""
        target = target or self.target
        source = Source(self.means[:components] if isinstance(components, int) else self.means[components])
        options = AlignOptions(ALIGN_REACH * target.sigma, 3e-2 / len(source.means), iterations)
        aligned, heights = self.cpu.align(target, source, poses @ rigid(None, self.centre), options)
        return aligned @ rigid(None, -self.centre), heights

    def best_nearby(self, pose: Array, guess: Array) -> Array:
        """The best maximum near a pose or its guess. Where a map's passes disagree, there are several."""
        centred = pose @ rigid(None, self.centre)
        steps = _HOP_SIGMAS * self.target.sigma * self._stiffness(centred)[1].T
        hops = self._moved(centred, np.concatenate([steps, -steps])) @ rigid(None, -self.centre)
        poses = self.align(np.array([guess, pose, *hops]), LIGHT_COMPONENTS, iterations=_HOP_STEPS)[0]
        poses = poses[self._first_of_each(poses)]
        if len(poses) == 1:
            return np.asarray(poses[0])
        heights = self.align(poses, _HOP_JUDGES, iterations=0)[1]
        heights[0] += _HOP_GAIN  # so that a track does not flit between equals
        return np.asarray(poses[heights.argmax()])

    def settle(self, pose: Array, probed: int = DENSE_COMPONENTS) -> Alignment:
        """The fit at an aligned pose, whose free directions are found with `probed` of the components.

        Where there is a fine target, the pose is polished on it.
        """
        centred = pose @ rigid(None, self.centre)
        samples = self.cpu.sample(self.target, apply(centred, self.means))
        matches = np.minimum(samples["value"], 1).astype(float)
        score = float(matches.mean())

        stiffness, directions = self._stiffness(centred, samples)
        beside = self._scores_beside(centred, directions.T[:3], self.means[:probed])
        drops = 1 - beside / max(float(matches[:probed].mean()), 1e-9)
        is_free = np.append(drops <= _FREE_DROP, [False] * 3)
        stiffness = np.where(is_free, 1e-9, np.maximum(stiffness, 1e-9))
        spread = self._noise(samples, matches) / _INDEPENDENT_POINTS * (directions / stiffness) @ directions.T
        to_origin = np.diag([1, 1, 1, *[1 / self._lever] * 3])
        to_origin[:3, 3:] = skew(pose[:3, :3] @ self.centre) / self._lever
        covariance = to_origin @ spread @ to_origin.T
        if self._fine is not None and not is_free.any():
            pose = self.align(pose[None], DENSE_COMPONENTS, self._fine, _POLISH_STEPS)[0][0]
        return Alignment(pose, score, self.support(matches), covariance, directions.T[is_free])

    def held_at(self, guess: Array, found: Alignment) -> Array:
        """The pose found, moved back to the guess along its free directions."""
        start, end = (pose @ rigid(None, self.centre) for pose in (guess, found.pose))
        turn = Rotation.from_matrix(start[:3, :3] @ end[:3, :3].T).as_rotvec()
        back = np.append(start[:3, 3] - end[:3, 3], turn * self._lever)
        return self._moved(end, back[None] @ found.free.T @ found.free)[0] @ rigid(None, -self.centre)

    def _stiffness(self, centred: Array, samples: NDArray[np.void] | None = None) -> tuple[Array, Array]:
        """How firmly the fit holds the pose, and along which directions, weakest first."""
        if samples is None:
            samples = self.cpu.sample(self.target, apply(centred, self.means[:LIGHT_COMPONENTS]))
        arms = self.means[: len(samples)] @ centred[:3, :3].T / self._lever
        return np.linalg.eigh(_information(across(samples), arms, np.minimum(samples["value"], 1)))

    def _first_of_each(self, poses: Array) -> NDArray[np.bool_]:
        """Which poses have not climbed to the same maximum as one before them."""
        places = as_points(poses @ rigid(None, self.centre), self._lever / np.sqrt(2))
        return ~np.tril(cdist(places, places) < _SAME_HOP * self.target.sigma, -1).any(axis=1)

    def _moved(self, centred: Array, steps: Array) -> Array:
        """The pose after each of the (n, 6) steps."""
        poses = np.tile(centred, (len(steps), 1, 1))
        poses[:, :3, :3] = Rotation.from_rotvec(steps[:, 3:] / self._lever).as_matrix() @ centred[:3, :3]
        poses[:, :3, 3] += steps[:, :3]
        return poses

    def _scores_beside(self, centred: Array, directions: Array, means: Array) -> Array:
        """For each direction, the better score of the two poses a probe away along it."""
        probes = _PROBE_SIGMAS * self.target.sigma * np.concatenate([directions, -directions])
        points = np.concatenate([apply(pose, means) for pose in self._moved(centred, probes)])
        matches = np.minimum(self.cpu.sample(self.target, points)["value"], 1)
        return np.asarray(matches.reshape(2, len(directions), -1).mean(axis=2).max(axis=0), float)

    def support(self, matches: Array) -> float:
        """Ground fits nearly anywhere, so it must not vouch for walls that do not."""
        floor = 0.01 * len(matches) * np.eye(3)  # a way that hardly any surface faces proves nothing
        facing = self.facing[: len(matches)]
        matched = np.einsum("n,nij->ij", matches, facing) + floor * matches.mean()
        return float(np.linalg.eigvals(np.linalg.solve(facing.sum(axis=0) + floor, matched)).real.min())

    def _noise(self, samples: NDArray[np.void], matches: Array) -> float:
        """The mean squared distance of matched points from their surface."""
        offsets = samples["slope"] / np.maximum(samples["stiffness"], 1e-30)[:, None]
        squared = float(matches @ (offsets**2).sum(axis=1) / max(matches.sum(), 1e-9))
        return squared + (_LEAST_NOISE * self.target.sigma) ** 2


def _information(facing: Array, arms: Array, weights: Array) -> Array:
    motions = np.zeros((len(arms), 3, 6))
    motions[:, :, :3] = np.eye(3)
    motions[:, :, 3:] = np.cross(arms[:, None], np.eye(3))
    forces = (facing * weights[:, None, None]) @ motions
    return np.asarray(np.einsum("na,nb->ab", motions.reshape(-1, 6), forces.reshape(-1, 6)) / len(arms))
