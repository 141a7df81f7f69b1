"""What a launcher needs to expand the cubes of one depth."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from gogma_ros.kernels.grid import FlatGrid, Grid
from gogma_ros.kernels.operands import BOUND_REACH, Source, Target
from gogma_ros.kernels.structs import (
    Address,
    Bytes,
    Cubes,
    ExpansionStruct,
    Float32,
    Split,
    TableStruct,
    TaylorOptions,
)


@dataclass(frozen=True, eq=False)
class Table:
    """One level of the bounding field; `src/windows.h` explains its members."""

    grid: Grid | FlatGrid
    values: Bytes | None
    kinds: Bytes | None
    narrowest: int
    packed: bool
    cell: float
    quantum: float
    tail: float
    peak: int
    gain: float = 1.0

    @property
    def margin(self) -> float:
        """Values are rounded down, so that empty space stays empty. This gives the step back."""
        return (self.quantum + self.tail) * 1.001 + 1e-4

    @property
    def ceiling(self) -> float:
        """More than F is anywhere."""
        return self.quantum * self.peak + self.margin

    def struct(self, address: Address) -> TableStruct:
        arrays = (None if array is None else address(array) for array in (self.values, self.kinds))
        layout = self.grid.struct(address), *arrays, self.narrowest, self.packed
        return TableStruct(*layout, 1 / self.cell, self.quantum, self.margin, self.peak, self.gain)


@dataclass(frozen=True, eq=False)
class Expansion:
    target: Target
    source: Source
    table: Table
    split: Split
    exact: bool  # children that the table cannot rule out are bounded from the components too

    def __post_init__(self) -> None:
        if self.table.grid.axes == 2 and not self.split.flat:
            raise ValueError("a flat map's tables bound only a flat domain")

    def struct(self, address: Address, threshold: float) -> ExpansionStruct:
        taylor = TaylorOptions(self.exact, BOUND_REACH * self.target.sigma, self.table.tail)
        operands = (part.struct(address) for part in (self.table, self.target, self.source))
        return ExpansionStruct(*operands, self.split, taylor, threshold)


class Descent(NamedTuple):
    """What is left of a batch of parents after one or more levels."""

    survivors: Cubes
    estimates: Float32 | None  # of the survivors, if they were asked for and every level was done
    bounded: list[int]  # the cubes of each level that was done
    lookups: int
