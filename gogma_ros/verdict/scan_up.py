"""Which way is up, as a scan's own floors and walls show it."""

from __future__ import annotations

import numpy as np

from gogma_ros.geometry import Array

_FLAT = 0.1  # of a surface's firmest facing; its next is less
_TOLERANCES = np.radians([14, 7, 3.5, 2.3, 2.3])
_INERTIA = 1e-3  # a scan with one wall and no floor keeps the guess where it says nothing


def scan_up(facing: Array, guess: Array) -> Array:
    """The direction near `guess` that most planes are either square to or parallel with."""
    firmness, axes = np.linalg.eigh(facing)
    normals, up = axes[firmness[:, 1] < _FLAT * firmness[:, 2], :, 2], guess
    for tolerance in _TOLERANCES:
        squared = (normals @ up) ** 2
        as_wall, as_floor = ((1 + error / tolerance**2) ** -2 for error in (squared, 1 - squared))
        misfit = (normals.T * (as_wall - as_floor)) @ normals - _INERTIA * np.outer(up, up)
        least = np.linalg.eigh(misfit)[1][:, 0]
        up = least if least @ up > 0 else -least
    return up
