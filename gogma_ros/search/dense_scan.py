"""A scan as a mixture: aligning it locally, and how firmly the map then holds it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from gogma_ros.geometry import Array, apply, rigid, rotations, skew
from gogma_ros.kernels.cpu import Cpu
from gogma_ros.kernels.operands import ALIGN_REACH, Source, Target
from gogma_ros.kernels.structs import AlignOptions
from gogma_ros.maps.surface import across, even_surface
from gogma_ros.mixtures.voxels import thinned

DENSE_COMPONENTS, LIGHT_COMPONENTS = 3000, 300
_POLISH_STEPS = 5
# A direction is degenerate when moving this many dense sigmas along it costs under this share of the score.
_PROBE_SIGMAS, _LEAST_DROP = 6.0, 0.02
# Neighbouring points share their errors, so a scan is worth about this many independent ones.
_INDEPENDENT_POINTS = 20
_LEAST_NOISE = 0.1  # dense sigmas; what the mixtures themselves cannot resolve


@dataclass(frozen=True, eq=False)
class Alignment:
    pose: Array
    score: float
    information: Array  # 6x6: x, y, z of the scan's origin, then rotation about the map's axes
    covariance: Array  # its inverse
    is_degenerate: bool  # the scan leaves a direction free


class DenseScan:
    """A scan at the resolution of a dense target. Poses carry the points as they were given."""

    def __init__(self, points: Array, target: Target, cpu: Cpu, fine: Target | None = None) -> None:
        self.surface = thinned(points, target.sigma)
        chosen = np.random.default_rng(0).permutation(len(self.surface))[:DENSE_COMPONENTS]
        self.target, self.cpu, self._fine = target, cpu, fine
        self.centre = np.median(self.surface[chosen], axis=0)
        self.means = self.surface[chosen] - self.centre  # in random order, so the first few are a sample
        self.T_scan_centre = rigid(None, self.centre)
        self.lever = max(float(np.sqrt(np.mean(self.means**2) * 2)), target.sigma)

    @cached_property
    def own_surface(self) -> Target:
        """The scan as a target, about its centre."""
        return even_surface(self.surface - self.centre, self.target.sigma)

    @cached_property
    def blurred(self) -> Target:
        """The same, twice as wide."""
        return even_surface(self.surface - self.centre, 2 * self.target.sigma)

    @cached_property
    def normals(self) -> Array:
        """For each mean, n n^T on a plane, and the projection across a pole or a bush."""
        return across(self.cpu.sample(self.blurred, self.means))

    def covariance_of(self, metres: float) -> Array:
        """Of a pose whose shifts, and whose turns too, move a typical point that far."""
        return np.diag(np.repeat([metres, metres / self.lever], 3) ** 2)

    def matches(self, places: Array) -> Array:
        """From 0 to 1: how well each of these places in the target lies on its surfaces."""
        return np.asarray(np.minimum(self.cpu.sample(self.target, places)["value"], 1), float)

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
        aligned, heights = self.cpu.align(target, source, poses @ self.T_scan_centre, options)
        return aligned @ rigid(None, -self.centre), heights

    def refine(self, pose: Array, components: int = DENSE_COMPONENTS) -> Alignment:
        """The fit at an aligned pose. Where there is a fine target, the pose is polished on it."""
        centred, means = pose @ self.T_scan_centre, self.means[:components]
        samples = self.cpu.sample(self.target, apply(centred, means))
        matches = np.minimum(samples["value"], 1).astype(float)
        score = float(matches.mean())

        arms = means @ pose[:3, :3].T / self.lever
        strengths, directions = np.linalg.eigh(_information(across(samples), arms, matches))
        beside = self._scores_beside(centred, directions.T[:3], means)
        is_free = np.append(beside >= (1 - _LEAST_DROP) * score, [False] * 3)
        strengths = np.where(is_free, 1e-9, np.maximum(strengths, 1e-9))
        strengths *= min(_INDEPENDENT_POINTS, len(means) / 4) / self._noise(samples, matches)
        to_origin = np.diag([1, 1, 1, *[1 / self.lever] * 3])
        to_origin[:3, 3:] = skew(pose[:3, :3] @ self.centre) / self.lever
        spread, firm = to_origin @ directions, np.linalg.inv(to_origin).T @ directions
        if self._fine is not None and not is_free.any():
            pose = self.align(pose[None], components, self._fine, _POLISH_STEPS)[0][0]
        return Alignment(
            pose, score, firm * strengths @ firm.T, spread / strengths @ spread.T, bool(is_free.any())
        )

    def _scores_beside(self, centred: Array, directions: Array, means: Array) -> Array:
        """For each direction, the better score of the two poses a probe away along it."""
        steps = _PROBE_SIGMAS * self.target.sigma * np.concatenate([directions, -directions])
        turns = rotations(steps[:, 3:] / self.lever) @ centred[:3, :3]
        places = means @ turns.transpose(0, 2, 1) + (centred[:3, 3] + steps[:, :3])[:, None]
        matches = self.matches(places.reshape(-1, 3))
        return np.asarray(matches.reshape(2, len(directions), -1).mean(axis=2).max(axis=0))

    def _noise(self, samples: NDArray[np.void], matches: Array) -> float:
        """The mean squared distance of matched points from their surface."""
        offsets = samples["slope"] / np.maximum(samples["stiffness"], 1e-30)[:, None]
        squared = float(matches @ (offsets**2).sum(axis=1) / max(matches.sum(), 1e-9))
        return squared + (_LEAST_NOISE * self.target.sigma) ** 2


def _information(normals: Array, arms: Array, weights: Array) -> Array:
    x, y, z = arms.T
    motions = np.zeros((len(arms), 3, 6))
    motions[:, :, :3] = np.eye(3)
    motions[:, (0, 0, 1, 1, 2, 2), (4, 5, 3, 5, 3, 4)] = np.column_stack([z, -y, -z, x, y, -x])
    forces = (normals * weights[:, None, None]) @ motions
    return np.asarray(motions.reshape(-1, 6).T @ forces.reshape(-1, 6) / len(arms))
