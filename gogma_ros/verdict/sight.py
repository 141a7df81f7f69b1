"""What a scan's rays say of the map: which mapped surfaces they hit, and which they passed through."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import maximum_filter, minimum_filter

from gogma_ros.geometry import Array

_BIN = np.radians(2)
_ROWS, _COLUMNS = 91, 181
_EDGES = ("nearest", "wrap")
_CLEARANCE = 3.0  # dense sigmas; how far beyond a surface a ray must end to have passed through it
_MOST_HIDDEN = 0.25


class Sight:
    """The nearest return in each direction from the sensor, which is at `origin`."""

    def __init__(self, points: Array, sigma: float, origin: ArrayLike = (0, 0, 0)) -> None:
        self.origin, self._clearance = np.asarray(origin, float), _CLEARANCE * sigma
        bins, ranges = _bins(points - self.origin)
        nearest = np.full(_ROWS * _COLUMNS, np.inf)
        order = np.argsort(-ranges)
        nearest[bins[order]] = ranges[order]
        image = nearest.reshape(_ROWS, _COLUMNS)
        # A ray that grazes an edge or the ground proves nothing, so all rays round it must pass too.
        self._free = np.where(np.isinf(image), 0, minimum_filter(image, 3, mode=_EDGES)).ravel()
        self.reach = float(np.quantile(ranges, 0.95))
        screen = maximum_filter(np.where(np.isinf(image), 0, image), 3, mode=_EDGES).ravel()
        self.hidden = float(np.mean(ranges > screen[bins] + self._clearance))

    @property
    def is_credible(self) -> bool:
        """A sensor sees no point behind another. If the scan has many, it was not taken from its origin."""
        return self.hidden <= _MOST_HIDDEN

    def passes_through(self, points: Array) -> NDArray[np.bool_]:
        """Which of these places, in the scan's frame, the sensor saw to be empty."""
        bins, ranges = _bins(points - self.origin)
        return np.asarray(self._free[bins] - ranges > self._clearance)

    def rays_through(self, places: Array, points: Array) -> NDArray[np.bool_]:
        """Which of the scan's points lie straight behind one of the places."""
        return np.isin(_bins(points - self.origin)[0], _bins(places - self.origin)[0])


def _bins(points: Array) -> tuple[NDArray[np.intp], Array]:
    x, y, z = points.T
    flat = np.hypot(x, y)
    rows = np.rint(np.arctan2(z, flat) / _BIN).astype(np.intp) + _ROWS // 2
    columns = np.rint(np.arctan2(y, x) / _BIN).astype(np.intp) + _COLUMNS // 2
    return rows * _COLUMNS + columns, np.hypot(flat, z)
