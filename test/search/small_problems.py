"""Alignments small enough to judge with a plain float64 sum over all pairs."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from gogma_ros.geometry import apply, invert, rigid
from gogma_ros.kernels.cpu import Cpu
from gogma_ros.kernels.operands import Source
from gogma_ros.maps.model import Model
from gogma_ros.mixtures.mixture import Mixture
from gogma_ros.search.domain import Domain, centres


@dataclass
class Problem:
    model: Model
    source: Source
    truth: np.ndarray

    @property
    def domain(self):
        return Domain(flat=self.model.field.axes == 2)

    def score(self, poses):
        target = self.model.target
        moved = self.source.means @ poses[:, :3, :3].transpose(0, 2, 1) + poses[:, None, :3, 3]
        squared = cdist(moved.reshape(-1, 3), target.means.astype(float), "sqeuclidean")
        field = np.exp(-np.minimum(squared / (2 * target.variances.astype(float)), 100))
        field = np.einsum("ij,j->i", field, target.heights.astype(float))
        return field.reshape(len(poses), -1) @ self.source.weights


def problem(kind, seed=0, offset=0.0, components=20, strays=0):
    """A source cut from a target, plus `strays` components that lie on nothing."""
    rng = np.random.default_rng(seed)
    if kind == "flat":
        return _flat_problem(rng, np.array([offset, offset, 0]), components)
    if kind == "surface":
        flat = rng.uniform(-3, 3, (3000, 2))
        hills = np.column_stack([flat, np.sin(flat[:, 0] * 1.3) * np.cos(flat[:, 1]) + 0.1 * flat[:, 0] ** 2])
        model = Model.from_points(hills + offset, 0.35, Cpu())
    else:
        spread = 1.0 if kind == "blobs" else rng.uniform(0.2, 5, 40)
        blobs = Mixture(rng.uniform(-3, 3, (40, 3)) + offset, 0.05 * spread, rng.uniform(0.5, 1, 40))
        model = Model.from_mixture(blobs, 0.03, Cpu())
    means = rng.permutation(model.target.means.astype(float))[:components]
    means = np.concatenate(
        [means + rng.normal(0, 0.05, means.shape), rng.uniform(-3, 3, (strays, 3)) + offset]
    )
    truth = rigid(Rotation.from_quat(rng.normal(size=4)).as_matrix(), means.mean(axis=0))
    return Problem(model, Source(apply(invert(truth), means), rng.uniform(0.5, 1, len(means))), truth)


def _flat_problem(rng, offset, components):
    """A winding wall that crosses itself."""
    along = rng.uniform(0, 2 * np.pi, 1500)
    wall = np.column_stack([4 * np.sin(2 * along + 0.3), 3 * np.sin(3 * along), 0 * along])
    model = Model.from_points(wall + offset, 0.15, Cpu(), flat=True)
    means = rng.permutation(model.target.means.astype(float))[:components]
    means[:, :2] += rng.normal(0, 0.03, (len(means), 2))
    truth = rigid(Rotation.from_rotvec([0, 0, rng.uniform(-3, 3)]).as_matrix(), means.mean(axis=0))
    return Problem(model, Source(apply(invert(truth), means), rng.uniform(0.5, 1, len(means))), truth)


def poses_inside(cubes, split, rng):
    """One pose in each cube, mostly at its corners, where bounds are tightest."""
    steps = np.clip(rng.uniform(-4, 4, (len(cubes), 6)), -1, 1)
    moved = cubes.copy()
    moved["shift"] += steps[:, :3] * split.half_shift * np.array([1, 1, not split.flat])
    moved["yaw"] += steps[:, 3] * split.half_yaw
    moved["pitch"] += steps[:, 4] * split.half_tilt
    moved["roll"] += steps[:, 5] * split.half_tilt
    return centres(moved)
