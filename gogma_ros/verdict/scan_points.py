"""Making a scan safe to align."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from gogma_ros.errors import InputError
from gogma_ros.geometry import Array, invert
from gogma_ros.kernels.cpu import Cpu
from gogma_ros.limits import MAX_SCAN_POINTS, MAX_SCAN_REACH
from gogma_ros.maps.site import Site
from gogma_ros.mixtures.sampling import finite_points
from gogma_ros.verdict.evidence import Witness
from gogma_ros.verdict.refine import DenseScan

_FEWEST_COMPONENTS = 10


def dense_scan(scan: ArrayLike, site: Site, cpu: Cpu, most_points: int = MAX_SCAN_POINTS) -> DenseScan:
    model, points = site.model, finite_points(scan, "scan")
    if len(points) > MAX_SCAN_POINTS:
        raise InputError(f"the scan has {len(points):,} points; the limit is {MAX_SCAN_POINTS:,}")
    points = np.ascontiguousarray(points[:: (len(points) - 1) // most_points + 1])
    dense = DenseScan(
        _within(points, MAX_SCAN_REACH * model.target.sigma), model.dense, cpu, model.fine, site.floor_plan
    )
    if len(dense.surface) < _FEWEST_COMPONENTS:
        raise InputError(
            f"the scan is too small: it fills {len(dense.surface)} cells of {model.dense.sigma:.3g} m, "
            f"and {_FEWEST_COMPONENTS} are needed"
        )
    return dense


def misfits(site: Site, scan: ArrayLike, T_map_scan: Array | None) -> tuple[Array, Array]:
    """The scan's thinned points that are unmapped at this pose, and those that contradict the map."""
    if T_map_scan is None:
        return np.empty((0, 3)), np.empty((0, 3))
    dense = dense_scan(scan, site, Cpu(0))
    unmapped, contradicted = Witness(dense).misfits(invert(site.T_map_model) @ T_map_scan, dense.surface)
    return dense.surface[unmapped], dense.surface[contradicted]


def _within(points: Array, reach: float) -> Array:
    if max(points.max(), -points.min()) <= reach:
        return points
    # The scan's origin may lie far from it, as when it was saved in a map's coordinates.
    middle = np.median(points[:: len(points) // 1000 + 1], axis=0)
    near = np.abs(points - middle).max(axis=1) <= reach
    if near.mean() < 0.5:
        raise InputError(f"most of the scan lies over {reach:.4g} m from its middle; is it in metres?")
    return points[near]
