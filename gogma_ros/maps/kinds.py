"""Kinds of surface: level, or a wall that faces one of a few ways. A scan's component fits only its own kind.

The map's side is lenient and the scan's strict, so that a surface which the two saw differently still fits.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gogma_ros.geometry import Array
from gogma_ros.kernels.cpu import Cpu
from gogma_ros.kernels.operands import WALL_BINS, Target, Wanted
from gogma_ros.kernels.structs import Bytes
from gogma_ros.maps.surface import across
from gogma_ros.mixtures.sampling import voxel_groups

KIND_REACH = 1.4  # sigmas from a component of the map
LEVEL, _ANYTHING = 1 << WALL_BINS, 1 << WALL_BINS + 1
_HEADING_ERROR = np.radians(10)
_COLUMN = 10  # sigmas across; its lowest point is taken for the ground
_AT_ONCE = 1 << 16


class _Shape(NamedTuple):
    """How firmly each surface stops movement, as shares of the firmest: up, and the two ways sideways."""

    up: Array
    front: Array
    side: Array
    heading: Array  # of `front`, in bins

    @classmethod
    def of(cls, facing: Array, flat: bool) -> _Shape:
        """Everything in a `flat` map is upright, though it has no height."""
        mean = (facing[:, 0, 0] + facing[:, 1, 1]) / 2
        bias = facing[:, 0, 0] - mean + 1j * facing[:, 0, 1]
        up, front, side = facing[:, 2, 2] * (not flat), mean + np.abs(bias), mean - np.abs(bias)
        firmest = np.maximum(up, front) + 1e-9
        return cls(up / firmest, front / firmest, side / firmest, np.angle(bias) / 2 * WALL_BINS / np.pi)


def offered_kinds(target: Target, flat: bool, cpu: Cpu) -> Bytes:
    """What each of a map's components may be taken for."""
    pieces = np.array_split(target.means, len(target.means) // _AT_ONCE + 1)
    return np.concatenate([_offered(_Shape.of(across(cpu.sample(target, piece)), flat)) for piece in pieces])


def coverage_by_height(target: Target, kinds: Bytes) -> Array:
    """How much upright surface the map holds at each sigma above its ground, from 1 at its foot."""
    means = target.means.astype(float)
    columns = voxel_groups(means * (1, 1, 0), _COLUMN * target.sigma)
    ground = np.full(columns.max() + 1, np.inf)
    np.minimum.at(ground, columns, means[:, 2])
    counts = np.bincount(
        ((means[:, 2] - ground[columns]) / target.sigma).astype(int), (kinds & LEVEL == 0) + 1e-3
    )
    return np.asarray(np.maximum.accumulate(counts[::-1])[::-1] / counts.max())


def wanted_kinds(facing: Array, flat: bool) -> Wanted:
    """What surfaces that face these ways may fit. Poles and foliage fit anything, and a ring of the
    scan fits both the ground and the wall that it could lie on."""
    shape = _Shape.of(facing, flat)
    is_upright, is_level = shape.front > 0.3, shape.up > 0.4
    is_shapeless = np.where(is_upright, shape.side > 0.2 * shape.front, ~is_level)
    kinds = np.where(is_shapeless, _ANYTHING, is_level * LEVEL).astype(float)
    return Wanted(kinds, np.where(is_upright & ~is_shapeless, shape.heading % WALL_BINS, -1))


def _offered(shape: _Shape) -> Bytes:
    error = _HEADING_ERROR * WALL_BINS / np.pi
    first, last = (np.floor(shape.heading + way * error).astype(int) % WALL_BINS for way in (-1, 1))
    is_wall = (shape.front > 0.9) & (shape.side < 0.4 * shape.front)
    return np.asarray(is_wall * (1 << first | 1 << last) | (shape.up > 0.5) * LEVEL | _ANYTHING, np.uint8)
