"""The two mixtures of an alignment, laid out as `src/mixture.h` reads them."""

from __future__ import annotations

import copy
from typing import NamedTuple, TypeAlias

import numpy as np

from gogma_ros.geometry import Array
from gogma_ros.kernels.structs import PADDING, Address, Float32, SourceStruct, TargetStruct
from gogma_ros.mixtures.sampling import voxel_groups

Floats: TypeAlias = Array | Float32

# In sigmas: where a bound cuts each Gaussian off, and where an alignment does.
BOUND_REACH = 5.0
ALIGN_REACH = 3.0
_CELL = 2.5
WALL_BINS = 6
_MOST_WITH_KINDS = 126


def _padded_rows(*rows: Floats) -> Float32:
    table = np.zeros((len(rows), len(rows[0]) + PADDING), np.float32)
    for row, values in zip(table, rows):
        row[:-PADDING] = values
    return table


def _row_addresses(table: Float32, address: Address) -> list[int]:
    first = address(table)
    return [first + row * table.strides[0] for row in range(len(table))]


class Wanted(NamedTuple):
    """The kinds of surface that each component may fit, as `src/kinds.h` reads them."""

    kinds: Array  # bits that hold at any yaw
    facing: Array  # a wall's bin, with its fraction; or -1


class Source:
    """The moving mixture. Its variance is counted in the target's. With `wanted` kinds, weights are equal."""

    def __init__(self, means: Array, weights: Array | None = None, wanted: Wanted | None = None) -> None:
        if wanted is not None and (weights is not None or len(means) > _MOST_WITH_KINDS):
            raise ValueError(f"kinds are counted, so they take at most {_MOST_WITH_KINDS} equal components")
        self.means, self.wanted = means, wanted
        self.weights = np.full(len(means), 1 / len(means)) if weights is None else weights / weights.sum()
        self.ranges = np.linalg.norm(means, axis=1)
        weight_after = np.append(np.cumsum(self.weights[:0:-1])[::-1], 0)
        kinds, facing = wanted or (np.full(len(means), 255.0), np.full(len(means), -1.0))
        self._rows = _padded_rows(*means.T, self.weights, self.ranges, weight_after, kinds, facing)
        self._rows[-1, -PADDING:] = -1

    def struct(self, address: Address) -> SourceStruct:
        return SourceStruct(*_row_addresses(self._rows, address), len(self.means))


class Target:
    """The fixed mixture, as the field F(p) = sum of height * exp(-|p - mean|^2 / 2 variance).

    Components are kept in single precision, in the order of the grid that finds them.
    """

    def __init__(self, means: Floats, heights: Floats, variances: Floats) -> None:
        rows = np.asarray(means.T, np.float32, order="C")
        self.sigma = float(np.sqrt(variances.max()))
        self.least_sigma = float(np.sqrt(variances.min()))
        self._per_cell, self._first_x = np.float32(1 / (_CELL * self.sigma)), rows[0].min()
        x, y, z = (
            np.floor(row * self._per_cell).astype(np.int64) for row in (rows[0] - self._first_x, *rows[1:])
        )

        nx, ny, nz = int(x.max()) + 1, 1 << int(np.ptp(y)).bit_length(), 1 << int(np.ptp(z)).bit_length()
        while nx * ny * nz > max(8 * len(means), 1 << 18) and max(ny, nz) > 4:
            ny, nz = (ny // 2, nz) if ny > 2 * nz or nz <= 4 else (ny, nz // 2)
        self._shape = nx, ny, nz
        cells = ((z & nz - 1) * ny + (y & ny - 1)) * nx + x
        self._cell_start = np.zeros(nx * ny * nz + 1, np.int32)
        np.cumsum(np.bincount(cells, minlength=nx * ny * nz), out=self._cell_start[1:])
        order = np.argsort(cells, kind="stable")
        self._rows = _padded_rows(*(row[order] for row in (*rows, heights, np.reciprocal(variances))))

    @property
    def means(self) -> Float32:
        return self._rows[:3, :-PADDING].T

    @property
    def heights(self) -> Float32:
        return self._rows[3, :-PADDING]

    @property
    def variances(self) -> Float32:
        return np.float32(1) / self._rows[4, :-PADDING]

    def narrowed(self, factor: float) -> Target:
        """The same components, with each sigma multiplied by `factor`."""
        other = copy.copy(self)
        other.sigma, other.least_sigma = factor * self.sigma, factor * self.least_sigma
        other._rows = self._rows * np.array([1, 1, 1, 1, factor**-2], np.float32)[:, None]
        return other

    def tail(self) -> float:
        """The most that F can owe, anywhere, to components cut off at BOUND_REACH along some axis."""
        # In voxels 2 sigma wide, each as heavy as the heaviest. Along one axis the nearest three can
        # all touch the point, and the rest lie 2, 4, ... sigma off on both sides.
        heaviest = np.bincount(voxel_groups(self.means.astype(float), 2 * self.sigma), self.heights).max()
        steps = 2.0 * np.arange(8)
        whole = 1 + 2 * np.exp(-(steps**2) / 2).sum()
        cut = 2 * np.exp(-((BOUND_REACH + steps) ** 2) / 2).sum()
        ended_sooner = 8**3 * np.exp(-(7**2) / 2)  # narrow components, at 7 of their own sigmas
        return float(heaviest * (3 * cut * whole**2 + ended_sooner))

    def struct(self, address: Address) -> TargetStruct:
        return TargetStruct(
            *_row_addresses(self._rows, address),
            address(self._cell_start),
            *self._shape,
            self._first_x,
            self._per_cell,
            self.sigma,
        )
