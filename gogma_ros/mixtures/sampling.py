"""Thinning a cloud evenly, and measuring the surface that it samples."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import cKDTree

from gogma_ros.errors import InputError
from gogma_ros.geometry import Array

_HALF_SPAN = 1 << 20  # voxels either side that a key tells apart


def finite_points(cloud: ArrayLike, name: str, *, may_be_empty: bool = False) -> Array:
    """The finite rows of an (n, 3) array."""
    try:
        points = np.asarray(cloud, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"the {name} must be an array of numbers of shape (n, 3)") from None
    if points.size and (points.ndim != 2 or points.shape[1] != 3):
        raise InputError(f"the {name} must have shape (n, 3), not {points.shape}")
    if points.size and not np.isfinite(points).all():
        points = points[np.isfinite(points).all(axis=1)]
    if not points.size and not may_be_empty:
        raise InputError(f"the {name} is empty: it has no finite points")
    return points.reshape(-1, 3)


def voxel_keys(points: Array, size: float, near: ArrayLike = 0.0) -> NDArray[np.int64]:
    """One number for each voxel, in the order of x, y, z. Those very far from `near` merge."""
    offset = _HALF_SPAN - np.floor(np.divide(near, size))
    cells = np.clip(points / size + offset, 0, 2 * _HALF_SPAN - 1).astype(np.int64)
    return cells[:, 0] << 42 | cells[:, 1] << 21 | cells[:, 2]


def voxel_groups(points: Array, size: float) -> NDArray[np.intp]:
    """For each point, the number of its voxel among the occupied ones."""
    return np.unique(voxel_keys(points, size, points[0]), return_inverse=True)[1]


def voxel_means(points: Array, size: float) -> Array:
    """The mean of the points in each occupied voxel."""
    groups = voxel_groups(points, size)
    sums = np.stack([np.bincount(groups, column) for column in points.T], axis=1)
    return sums / np.bincount(groups)[:, None]


def farthest_points(points: Array, count: int) -> NDArray[np.intp]:
    """Indices of up to `count` points, each as far as can be from those before it."""
    centred = (points - points.mean(axis=0)).T.astype(np.float32)
    chosen = [int(np.argmax((centred**2).sum(axis=0)))]
    nearest = np.full(len(points), np.inf, np.float32)
    while len(chosen) < min(count, len(points)):
        offsets = centred - centred[:, chosen[-1], None]
        np.minimum(nearest, np.einsum("ij,ij->j", offsets, offsets), out=nearest)
        chosen.append(int(np.argmax(nearest)))
    return np.array(chosen)


def surface_side(points: Array) -> float:
    """The side of a square with the area of the sampled surface, as voxels a 40th of that side see it."""
    sample = points[:: max(1, len(points) // 200_000)]
    sample = sample - np.median(sample, axis=0)
    low, high = np.percentile(sample, [1, 99], axis=0)
    side = float(np.linalg.norm(high - low)) or float(np.ptp(sample, axis=0).max())
    if side == 0:
        return 0.0
    # A tiny cloud has too few points to fill the voxels.
    across = min(40.0, np.sqrt(len(sample) / 4))
    for _ in range(4):
        side = side / across * np.sqrt(len(np.unique(voxel_keys(sample, side / across))))
    return float(side)


def point_spacing(points: Array, side: float, neighbour: int = 1) -> float:
    """The median distance to a point's nth distinct neighbour, from patches all over the cloud."""
    if len(points) > 100_000:
        # Whole voxels, since thinning point by point would widen the spacing. The prime scatters them.
        lots = voxel_keys(points, side / 40, points[0]) % 1_000_003 % (len(points) // 50_000)
        points = points[lots == lots[0]]
    points = np.unique(points[:400_000], axis=0)
    if len(points) <= neighbour:
        return 0.0
    return float(np.median(cKDTree(points).query(points[:: max(1, len(points) // 5000)], [neighbour + 1])[0]))
