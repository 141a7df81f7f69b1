"""The poses to search, as root cubes and the way they split from one depth to the next."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gogma_ros.geometry import Array, rigid
from gogma_ros.kernels.grid import dilated
from gogma_ros.kernels.jobs import Expansion, Table
from gogma_ros.kernels.operands import BOUND_REACH, Source, Target
from gogma_ros.kernels.structs import CUBE, Cubes, Split

# A cube's yaw moves a far component by this share of what its translation does.
_TURN_PER_SHIFT = 0.6
# Pitch and roll are split only once they are this much wider than the yaw.
_TILT_EXCESS = 1.4
# Cubes this many depths below the finest table's own are bounded from the components too.
_EXACT_FROM = 2
_DEPTHS_BELOW_TABLES = 12
# Wider roots rule out little. But a search of every attitude has so many that even that little pays.
_ROOT_TURN, _ROOT_TURN_ON_ALL_FACES = np.pi / 8, np.pi / 5
_ROOTS_AT_ONCE = 1 << 18
ANYWHERE = (0.0, 0.0, np.inf)
_FACES = np.array(
    [
        [[1, 0, 0], [0, 1, 0], [0, 0, 1]],
        [[1, 0, 0], [0, 0, -1], [0, 1, 0]],
        [[1, 0, 0], [0, 0, 1], [0, -1, 0]],
        [[0, 0, -1], [0, 1, 0], [1, 0, 0]],
        [[0, 0, 1], [0, 1, 0], [-1, 0, 0]],
        [[1, 0, 0], [0, -1, 0], [0, 0, -1]],
    ]
)


@dataclass(frozen=True)
class Domain:
    """Every heading, with the source's z within `max_tilt` of the target's and its origin in a disc.

    A `flat` domain has x, y and yaw alone. Both mixtures must then lie at z = 0, where by symmetry
    a local alignment cannot leave the plane either.
    """

    max_tilt: float = np.pi
    near: tuple[float, float, float] = ANYWHERE
    flat: bool = False

    def __post_init__(self) -> None:
        if self.flat:
            object.__setattr__(self, "max_tilt", 0.0)

    def holds(self, poses: Array, leeway: float) -> NDArray[np.bool_]:
        """Whether each pose lies in the disc. One that has climbed out of the cone is still welcome."""
        *middle, radius = self.near
        return np.asarray(np.linalg.norm(poses[:, :2, 3] - middle, axis=1) <= radius + leeway)


@dataclass(frozen=True)
class Tree:
    shifts: Array  # a root cube is one of these with one of the rotations
    rotations: Cubes
    jobs: list[Expansion]  # jobs[d] makes the cubes of depth d + 1

    def root_batches(self) -> Iterator[Cubes]:
        """A few at a time, since a small scan in a large map has very many."""
        size = _ROOTS_AT_ONCE // len(self.rotations) + 1
        for start in range(0, len(self.shifts), size):
            shifts = self.shifts[start : start + size]
            cubes = np.tile(self.rotations, (len(shifts), 1))
            cubes["shift"] = shifts[:, None]
            yield cubes.ravel()


def plan(target: Target, tables: list[Table], source: Source, domain: Domain) -> Tree:
    reach = max(float(np.percentile(source.ranges, 90)), 2 * target.sigma)

    def turn_for(half_shift: float) -> float:
        return _TURN_PER_SHIFT * half_shift / reach

    root_turn = _ROOT_TURN_ON_ALL_FACES if domain.max_tilt > np.pi / 4 else _ROOT_TURN
    top = max(1, sum(turn_for(2 * table.cell) <= root_turn for table in tables) - 1)
    half_shift = 2 * tables[top].cell
    yaws = int(np.ceil(np.pi / turn_for(half_shift)))
    widest = min(domain.max_tilt, np.pi / 4)
    tilts = max(1, int(np.ceil(widest / turn_for(half_shift) / _TILT_EXCESS)))
    half_yaw, half_tilt = np.pi / yaws, widest / tilts
    shifts = _root_shifts(target, source, half_shift, domain)

    slop = 4e-7 * float(np.abs(target.means).max() + 8 * source.ranges.max())
    jobs = []
    for level in range(top, -_DEPTHS_BELOW_TABLES, -1):
        half_shift, half_yaw = half_shift / 2, half_yaw / 2
        parts = 2 if half_tilt > _TILT_EXCESS * half_yaw else 1
        half_tilt /= parts
        split = Split(
            half_shift, half_yaw, half_tilt, parts, domain.max_tilt, *domain.near, slop, domain.flat
        )
        jobs.append(Expansion(target, source, tables[max(level, 0)], split, exact=level <= -_EXACT_FROM))
    return Tree(shifts, _root_rotations(yaws, tilts, widest, domain), jobs)


def _root_shifts(target: Target, source: Source, half: float, domain: Domain) -> Array:
    """The centres of every cube from which the source can reach the target at all."""
    around = int(np.ceil((source.ranges.max() + BOUND_REACH * target.sigma) / (2 * half)))
    cells, axes = np.floor(target.means / (2 * half)).astype(np.int32), 2 if domain.flat else 3
    centres = (dilated(cells, around, around, axes) + 0.5) * 2 * half
    centres[:, axes:] = 0
    *middle, radius = domain.near
    return centres[np.linalg.norm(np.maximum(np.abs(centres[:, :2] - middle) - half, 0), axis=1) <= radius]


def _root_rotations(yaws: int, tilts: int, widest: float, domain: Domain) -> Cubes:
    faces = 6 if domain.max_tilt > np.pi / 4 else 1
    cubes = np.zeros((faces, yaws, tilts, tilts), CUBE)
    angles = widest * ((2 * np.arange(tilts) + 1) / tilts - 1)
    cubes["face"] = np.arange(faces)[:, None, None, None]
    cubes["yaw"] = np.pi * ((2 * np.arange(yaws) + 1) / yaws - 1)[:, None, None]
    cubes["pitch"], cubes["roll"], cubes["bound"] = angles[:, None], angles, np.inf
    return cubes.ravel()


def centres(cubes: Cubes) -> Array:
    """The pose at the centre of each cube. Written out, since SciPy's conversion is several times slower."""
    angles = np.array([cubes["yaw"], cubes["pitch"], cubes["roll"]], float)
    (cy, cp, cr), (sy, sp, sr) = np.cos(angles), np.sin(angles)
    rotations = [
        [cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr],
        [sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr],
        [-sp, cp * sr, cp * cr],
    ]
    poses = np.tile(rigid(), (len(cubes), 1, 1))
    poses[:, :3, :3] = np.transpose(rotations, (2, 0, 1)) @ _FACES[cubes["face"]]
    poses[:, :3, 3] = cubes["shift"]
    return poses
