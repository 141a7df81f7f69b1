"""When two poses are different answers, and not one answer found twice."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from gogma_ros.geometry import Array, separations

DISTANT_SIGMAS = 3.0
DISTANT_ANGLE = np.radians(8)
_ALWAYS_DISTANT = 1.5  # metres; however coarse the map, the next storey is another answer


def distance_for(resolution: float) -> float:
    return min(DISTANT_SIGMAS * resolution, _ALWAYS_DISTANT)


def are_distant(poses: Array, other: Array, distance: float) -> NDArray[np.bool_]:
    distances, angles = separations(poses, other)
    return (distances > distance) | (angles > DISTANT_ANGLE)


def as_points(poses: Array, lever: float) -> Array:
    """Their distances are how far a cloud typically moves, if it spreads `lever` along each axis."""
    return np.concatenate([poses[:, :3, 3], poses[:, :3, :3].reshape(-1, 9) * lever], axis=1)
