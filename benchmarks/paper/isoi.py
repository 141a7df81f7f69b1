"""The 72 base rotations of Incremental Successive Orthogonal Images (Yershova et al.)."""

from __future__ import annotations

import numpy as np
from scipy.spatial.transform import Rotation

from gogma_ros.geometry import Array


def isoi_rotations() -> Array:
    """(72, 3, 3): the 12 base HEALPix centres times 6 angles on a circle, joined by the Hopf fibration."""
    quarters = np.pi / 2 * np.arange(4)
    theta = np.repeat(np.arccos([2 / 3, 0, -2 / 3]), 4)[:, None]
    phi = np.concatenate([quarters + np.pi / 4, quarters, quarters + np.pi / 4])[:, None]
    psi = np.pi / 3 * (np.arange(6) + 0.5)
    w, x = np.cos(theta / 2) * np.cos(psi / 2), np.cos(theta / 2) * np.sin(psi / 2)
    y, z = np.sin(theta / 2) * np.cos(phi + psi / 2), np.sin(theta / 2) * np.sin(phi + psi / 2)
    return np.asarray(Rotation.from_quat(np.stack([x, y, z, w], axis=-1).reshape(72, 4)).as_matrix())


def some_rotations(count: int, start: int = 0) -> Array:
    """Steps of 29 visit all 72 before any repeats, and change both the centre and the angle."""
    return isoi_rotations()[29 * (start + np.arange(count)) % 72]
