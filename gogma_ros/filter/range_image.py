"""A scan by direction from its sensor, which says what its rays passed through."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import maximum_filter, minimum_filter

from gogma_ros.geometry import Array

_BIN, _COLUMNS = np.radians(2), 181
_EDGES = ("nearest", "wrap")
_MOST_HIDDEN = 0.25


class RangeImage:
    """The nearest return in each direction from `origin`.

    A ray has passed through a place if it ends over `clearance` beyond it.
    """

    def __init__(self, points: Array, clearance: float, origin: ArrayLike = (0, 0, 0)) -> None:
        self.origin, self._clearance = np.asarray(origin, float), clearance
        rows = _polar(points - self.origin)[0]
        self._rows = rows.min() - 1, rows.max() + 1  # the outer two stay empty
        self._bins, self._ranges = self.look_up(points)
        nearest = np.full((np.ptp(self._rows) + 1) * _COLUMNS, np.inf)
        order = np.argsort(-self._ranges)
        nearest[self._bins[order]] = self._ranges[order]
        self._image = nearest.reshape(-1, _COLUMNS)
        # A ray that grazes an edge or the ground proves nothing, so all rays round it must pass too.
        self._free = np.where(np.isinf(self._image), 0, minimum_filter(self._image, 3, mode=_EDGES)).ravel()
        self.reach = float(self._ranges[order[len(order) // 20]])  # of nearly all the returns

    @cached_property
    def is_credible(self) -> bool:
        """A sensor sees no point behind another. If the scan has many, it was not taken from its origin."""
        screen = maximum_filter(np.where(np.isinf(self._image), 0, self._image), 3, mode=_EDGES).ravel()
        return bool(np.mean(self._ranges > screen[self._bins] + self._clearance) <= _MOST_HIDDEN)

    def look_up(self, places: Array) -> tuple[NDArray[np.intp], Array]:
        """The pixel and the range of each place in the scan's frame."""
        rows, columns, ranges = _polar(places - self.origin)
        return (np.clip(rows, *self._rows) - self._rows[0]) * _COLUMNS + columns, ranges

    def passes_through(self, places: Array, width: float = 0.0) -> NDArray[np.bool_]:
        """Which of the places the sensor saw to be empty, and so far to their left and right."""
        bins, ranges = self.look_up(places)
        is_passed = self._free[bins] - ranges > self._clearance
        if width and is_passed.any():
            passed = places[is_passed]
            aside = np.cross(passed - self.origin, [0, 0, width]) / (ranges[is_passed, None] + 1e-9)
            is_passed[is_passed] = self.passes_through(passed + aside) & self.passes_through(passed - aside)
        return np.asarray(is_passed)

    def lie_behind(self, points: Array, places: Array) -> NDArray[np.bool_]:
        """Which of the scan's points lie straight behind one of the places."""
        is_screened = np.zeros(len(self._free), bool)
        is_screened[self.look_up(places)[0]] = True
        return is_screened[self.look_up(points)[0]]


def _polar(points: Array) -> tuple[NDArray[np.intp], NDArray[np.intp], Array]:
    x, y, z = points.T
    flat = np.sqrt(x * x + y * y)
    rows = np.rint(np.arctan2(z, flat) / _BIN).astype(np.intp)
    columns = np.rint(np.arctan2(y, x) / _BIN).astype(np.intp) + _COLUMNS // 2
    return rows, columns, np.sqrt(flat * flat + z * z)
