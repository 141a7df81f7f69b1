"""What an occupancy grid knows besides its walls: where there is room, and where nobody has looked."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter, minimum_filter

from gogma_ros.geometry import Array
from gogma_ros.io.map_server import FREE, OCCUPIED, UNKNOWN

__all__ = ["FREE", "OCCUPIED", "UNKNOWN", "FloorPlan"]

_THICKEST_WALL = 0.8  # metres


@dataclass(frozen=True, eq=False)
class FloorPlan:
    """In a `Site`, its coordinates are the model's."""

    states: NDArray[np.uint8]  # by row and column; rows go up the grid's own y
    cell: float  # metres
    corner: Array  # x and y of the first cell's outer corner
    yaw: float  # of the grid's own x

    def state_at(self, xy: Array) -> NDArray[np.uint8]:
        """FREE, OCCUPIED or UNKNOWN for each x and y along the last axis. Beyond the grid is unknown."""
        x, y = xy[..., 0] - self.corner[0], xy[..., 1] - self.corner[1]
        cos, sin = np.cos(self.yaw) / self.cell, np.sin(self.yaw) / self.cell
        height, width = self.states.shape
        with np.errstate(invalid="ignore"):
            column, row = cos * x + sin * y, cos * y - sin * x
            inside = (column >= 0) & (column < width) & (row >= 0) & (row < height)
            states = self.states.take(row.astype(np.intp) * width + column.astype(np.intp), mode="clip")
        return np.where(inside, states, np.uint8(UNKNOWN))

    def centres(self, chosen: NDArray[np.bool_]) -> Array:
        """x and y of the cells that a mask over `states` picks."""
        row, column = (index + 0.5 for index in np.nonzero(chosen))
        cos, sin = np.cos(self.yaw) * self.cell, np.sin(self.yaw) * self.cell
        return np.column_stack([cos * column - sin * row, sin * column + cos * row]) + self.corner

    @cached_property
    def blur(self) -> float:
        """Metres by which a typical wall is thicker than a sharp one, which is a cell or two."""
        surface = self._surface()
        edges = np.count_nonzero(surface[1:] ^ surface[:-1]) + np.count_nonzero(
            surface[:, 1:] ^ surface[:, :-1]
        )
        return max(2 * int(np.count_nonzero(surface)) / max(int(edges), 1) - 1.5, 0) * self.cell

    def walls(self) -> Array:
        """The cells where a return is expected, as points at z = 0."""
        return np.pad(self.centres(self._surface()), ((0, 0), (0, 1)))

    def _surface(self) -> NDArray[np.bool_]:
        """A mapper blurs a wall into a band, and returns land anywhere in it.

        A block too thick to be such a band is solid, as in an architect's plan. Only its outline counts,
        since any scan would fit inside.
        """
        occupied = self.states == OCCUPIED
        width = 2 * round(_THICKEST_WALL / self.cell / 2) + 1
        cores = minimum_filter(occupied, width, mode="nearest")
        if cores.any():
            occupied &= ~maximum_filter(cores, max(width - 2, 1), mode="nearest")
        return occupied
