"""The `surface` mixture: even components, weighted so that F is near 1 on every surface."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from gogma_ros.errors import InputError
from gogma_ros.geometry import Array
from gogma_ros.kernels.cpu import Cpu
from gogma_ros.kernels.operands import Target
from gogma_ros.kernels.structs import Float32
from gogma_ros.mixtures.sampling import farthest_points, voxel_means

THIN_COMPONENTS = 80
THIN_REACH = 200  # sigmas from the middle; every farther component would mean finer rotations
# The shares of a scan that its thin mixture leaves out: the sparsest, and the farthest from its middle.
_SPARSE_SHARE, _FAR_SHARE = 0.2, 0.03
_MOST_TO_CHOOSE_FROM = 6000
_LONELY, _MOST_LONERS = 1.02, 1000  # F at a mean with no other within 3 sigma
_WIDE_SPACING = 1.4  # sigmas; a flat surface still ripples by under 0.1%


def even_surface(points: Array, sigma: float, spacing: float = 1.0) -> Target:
    """Components `spacing` sigmas apart, all of height 1."""
    means = voxel_means(points, spacing * sigma)
    return Target(means, np.ones(len(means)), np.full(len(means), sigma**2))


def levelled_surface(points: Array, sigma: float, cpu: Cpu, *, flat_top: bool) -> Target:
    """Without levelling, foliage and corners would attract any scan.

    F is brought to 1 at the means, or with `flat_top` at the crests beside them. A bound takes the
    highest F in a box, so crests that stand above the surfaces would loosen every one.
    """
    target = even_surface(points, sigma, 1.0 if flat_top else _WIDE_SPACING)
    if flat_top:
        target = _without_loners(target, cpu)
    for steps in (0, 0, 0, 2, 2, 2, 2, 2) if flat_top else (0, 0, 0, 0):
        target.heights[:] /= _climb(target, target.means, steps, 1.8, cpu)[1]
    return target


def thin_surface(points: Array, sigma: float, cpu: Cpu, count: int = THIN_COMPONENTS) -> Array:
    """The means that stand for a scan in the search: well spread, and likely to lie on the map's crests."""
    anchor = points[len(points) // 2]  # kernels need coordinates near zero
    surface = even_surface(points - anchor, sigma)
    means, density = crests(surface, cpu)
    distance = np.linalg.norm(means - np.median(means, axis=0), axis=1)
    kept = (density >= np.quantile(density, _SPARSE_SHARE)) & (
        distance <= np.quantile(distance, 1 - _FAR_SHARE)
    )
    means = means[kept] if kept.sum() >= count else means
    means = means[within_reach(means, sigma)]
    return np.asarray(means[farthest_points(means.astype(float), count)] + anchor)


def crests(surface: Target, cpu: Cpu, most: int = _MOST_TO_CHOOSE_FROM) -> tuple[Float32, Float32]:
    """Places along the middle of the surfaces, and how dense each is."""
    return _climb(surface, surface.means[:: len(surface.means) // most + 1], 2, 1.0, cpu)


def within_reach(means: Float32, sigma: float) -> NDArray[np.bool_]:
    medoid = means[np.argmin(np.linalg.norm(means - np.median(means, axis=0), axis=1))]
    return np.asarray(np.linalg.norm(means - medoid, axis=1) <= THIN_REACH * sigma)


def across(samples: NDArray[np.void]) -> Array:
    """For each sample, the projection onto the directions across its surface: n n^T on a plane."""
    value, stiffness = (
        np.maximum(samples[name].astype(float), 1e-30)[:, None, None] for name in ("value", "stiffness")
    )
    slope = samples["slope"].astype(float)
    flat = np.eye(3) - (samples["spread"] - slope[:, :, None] * slope[:, None] / value) / stiffness
    flat[samples["value"] < 1e-3] = 0
    return np.asarray(flat @ flat)  # squared, which quiets the roughness along a surface


def _without_loners(target: Target, cpu: Cpu) -> Target:
    """A lone point is noise, and would take as much of the bounding field as a whole wall."""
    kept = cpu.sample(target, target.means)["value"] > _LONELY
    if kept.mean() >= 0.5:
        return Target(target.means[kept], target.heights[kept], target.variances[kept])
    if len(kept) > _MOST_LONERS:
        raise InputError(
            f"at resolution {target.sigma:.3g} most of the map's points stand alone; give a coarser one"
        )
    return target


def _climb(target: Target, places: Float32, steps: int, stride: float, cpu: Cpu) -> tuple[Float32, Float32]:
    """Mean shift: where it ends, and the highest F on the way."""
    samples = cpu.sample(target, places)
    highest = samples["value"]
    for _ in range(steps):
        places = places + np.float32(stride) * samples["slope"] / samples["stiffness"][:, None]
        samples = cpu.sample(target, places)
        highest = np.maximum(highest, samples["value"])
    return places, highest
