"""The bounding field: an upper bound on F in every cell, and the look-up tables pooled from it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from gogma_ros.errors import InputError
from gogma_ros.kernels.cpu import Cpu
from gogma_ros.kernels.grid import (
    LEAF_SIDE,
    TILE_SIDE,
    Coordinates,
    dilated,
    distinct,
)
from gogma_ros.kernels.native import host_address
from gogma_ros.kernels.operands import BOUND_REACH, Target
from gogma_ros.kernels.structs import SplatStruct
from gogma_ros.limits import MAX_FIELD_BLOCKS

Progress = Callable[[float], None]

_SAMPLES_PER_CELL = 3
_CELLS_AT_ONCE = 1 << 22


@dataclass(frozen=True, eq=False)
class Field:
    """In each cell, F < quantum * (value + 1) + tail. Cells of leaves that are not listed have value 0."""

    cell: float
    quantum: float
    tail: float
    leaves: Coordinates  # (n, 3), in leaves of 4 cells
    values: NDArray[np.uint8]  # (n, 64), z fastest; or (n, 16) in a flat field, which holds at z = 0 alone

    @property
    def axes(self) -> int:
        return 2 if self.values.shape[1] == LEAF_SIDE**2 else 3

    def flattened(self) -> Field:
        """The cells that hold z = 0, as a flat field."""
        level = self.leaves[:, 2] == 0
        return replace(self, leaves=self.leaves[level], values=self.values[level, ::LEAF_SIDE])

    def in_blocks(self) -> Field:
        """With three axes. A flat field still holds at z = 0 alone."""
        if self.axes == 3:
            return self
        values = np.zeros((len(self.leaves), LEAF_SIDE**3), np.uint8)
        values[:, ::LEAF_SIDE] = self.values
        return replace(self, values=values)


def build_field(target: Target, cpu: Cpu, progress: Progress = lambda _: None, axes: int = 3) -> Field:
    """With two axes, every mean must lie at z = 0."""
    cell = target.least_sigma / 2
    # log F + |p|^2 / 2 sigma^2 is convex, so between samples F exceeds the largest by at most this.
    between_samples = np.exp(axes * (cell / _SAMPLES_PER_CELL / target.least_sigma) ** 2 / 8) * 1.0002
    reach = int(np.ceil(BOUND_REACH * target.sigma / (cell * LEAF_SIDE)))
    occupied = np.floor(target.means / (cell * LEAF_SIDE)).astype(np.int32)
    check_field_size(len(distinct(occupied)))
    reached = dilated(occupied, reach, reach, axes)
    check_field_size(len(reached) // 4)  # the tails round down to nothing
    tiles = distinct(reached >> 3)
    del reached

    ceiling = 4 * float(cpu.sample(target, target.means)["value"].max())
    while True:
        job = SplatStruct(target.struct(host_address), cell, BOUND_REACH, between_samples * 65535 / ceiling)
        leaves, fine = _splat(job, tiles, axes, cpu, progress)
        if fine.max() < 65535:
            break
        ceiling *= 16  # F peaks far from every mean
    step = int(fine.max()) // 256 + 1
    values = (fine // step).astype(np.uint8)
    kept = values.any(axis=1)
    return Field(cell, step * ceiling / 65535, target.tail(), leaves[kept], values[kept])


def check_field_size(leaves: int) -> None:
    if leaves > MAX_FIELD_BLOCKS:
        raise InputError(f"the map's field needs over {MAX_FIELD_BLOCKS:,} blocks; give a coarser resolution")


def _splat(
    job: SplatStruct, tiles: Coordinates, axes: int, cpu: Cpu, progress: Progress
) -> tuple[Coordinates, NDArray[np.uint16]]:
    leaves, values = [], []
    side, at_once = TILE_SIDE // LEAF_SIDE, _CELLS_AT_ONCE // TILE_SIDE**axes
    leaves_of_tile = np.indices((side, side, side if axes == 3 else 1), np.int32).reshape(3, -1).T
    for start in range(0, len(tiles), at_once):
        some = tiles[start : start + at_once]
        cells = np.zeros((len(some) * side**axes, LEAF_SIDE**axes), np.uint16)
        cpu.call("splat" if axes == 3 else "splat_flat", job, some, len(some), cells)
        kept = cells.any(axis=1)
        leaves.append((some[:, None] * side + leaves_of_tile).reshape(-1, 3)[kept])
        values.append(cells[kept])
        progress((start + len(some)) / len(tiles))
    return np.concatenate(leaves), np.concatenate(values)
