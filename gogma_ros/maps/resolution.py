"""The resolution that suits a cloud."""

from __future__ import annotations

from gogma_ros.errors import InputError
from gogma_ros.geometry import Array
from gogma_ros.mixtures.sampling import point_spacing, surface_side


def default_resolution(points: Array) -> float:
    side = surface_side(points)
    if not 1e-4 < side < 1e9:
        raise InputError(f"the map's points span no usable surface (about {side:.3g} m across)")
    return max(resolution_for_side(side), finest_resolution(points, side))


def finest_resolution(points: Array, side: float) -> float:
    """Sparse clouds hold no fine detail."""
    return 1.6 * point_spacing(points, side, 4)


def resolution_for_side(side: float) -> float:
    """Larger sites are seen from farther away, up to a LiDAR's range."""
    return float(min(side / 60, 0.045 * side**0.5, 0.9))
