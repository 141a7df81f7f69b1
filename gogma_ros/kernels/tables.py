"""The look-up tables pooled from a field: one for each level, with cells twice as wide as the last."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gogma_ros.kernels.cpu import Cpu
from gogma_ros.kernels.field import Field
from gogma_ros.kernels.grid import (
    FIRST_LEAF,
    LEAF_SIDE,
    Coordinates,
    FlatGrid,
    Grid,
    dilated,
    grouped,
    to_keys,
)
from gogma_ros.kernels.jobs import Table
from gogma_ros.kernels.native import host_address
from gogma_ros.kernels.structs import Bytes, Float32

LEVELS = 8
_WIDEST_WINDOW, _NARROWEST_PACKED = 6, 3
_ALL_KINDS = 255
# So a component scores 1 wherever it is near its surface, and the kinds alone are a close bound.
_GAIN = 2.0


def build_tables(field: Field, cpu: Cpu) -> list[Table]:
    """Tables in which any component fits any surface. All but the finest are packed."""
    tables = []
    leaves, values, peak = field.leaves, field.values, int(field.values.max())
    for level in range(LEVELS):
        covered, cells = _with_room_for_windows(leaves, values, field.axes)
        table = _blank(covered, level, field, peak)
        tables.append(_pooled(replace(table, values=_windows(table, len(cells), peak)), cells, cpu))
        leaves, values = _halved(leaves, values, field.axes, np.maximum)
    return tables


def build_tables_of_kinds(
    field: Field, points: Float32, kinds: Bytes, radius: float, cpu: Cpu
) -> list[Table]:
    """Tables in which twice F counts up to 1, in cells within `radius` of a point of the wanted kind.

    The finest has both F and the kinds. The rest have the kinds alone, which rule out nearly as much.
    """
    field = replace(field, quantum=_GAIN * field.quantum, tail=_GAIN * field.tail)
    peak = min(int(1 / field.quantum), 255)
    covered, cells = _with_room_for_windows(field.leaves, np.minimum(field.values, peak), field.axes)
    table, marks = _blank(covered, 0, field, peak), np.zeros_like(cells)
    points = np.ascontiguousarray(points)
    cpu.call("mark", table.struct(host_address), points, kinds, len(points), radius, marks)
    marked = np.asarray(marks.any(axis=1))
    leaves, marks, values = covered[marked[FIRST_LEAF:]], marks[marked], cells[marked]
    values[marks == 0] = 0

    tables = []
    for level in range(LEVELS):
        covered, cells = _with_room_for_windows(leaves, marks, field.axes)
        table = replace(_blank(covered, level, field, peak), gain=_GAIN)
        if level == 0:
            with_values = replace(table, values=_windows(table, len(cells), peak))
            table = _pooled(with_values, _with_room_for_windows(leaves, values, field.axes)[1], cpu)
        tables.append(_pooled(replace(table, kinds=_windows(table, len(cells), _ALL_KINDS)), cells, cpu))
        leaves, marks = _halved(leaves, marks, field.axes, np.bitwise_or)
    return tables


def bytes_per_leaf(level: int, axes: int, *, kinds: bool) -> int:
    per_cell = (_WIDEST_WINDOW + 1 - _NARROWEST_PACKED) << axes if level else _WIDEST_WINDOW * (1 + kinds)
    return per_cell * int(LEAF_SIDE**axes)


def _with_room_for_windows(leaves: Coordinates, values: Bytes, axes: int) -> tuple[Coordinates, Bytes]:
    covered = dilated(leaves, 2, 0, axes)  # windows reach up, so they start below
    cells = np.zeros((len(covered) + FIRST_LEAF, LEAF_SIDE**axes), np.uint8)
    cells[np.searchsorted(to_keys(covered), to_keys(leaves)) + FIRST_LEAF] = values
    return covered, cells


def _blank(covered: Coordinates, level: int, field: Field, peak: int) -> Table:
    narrowest, cell = _NARROWEST_PACKED if level else 1, field.cell * 2**level
    grid = Grid(covered) if field.axes == 3 else FlatGrid(covered)
    return Table(grid, None, None, narrowest, level > 0, cell, field.quantum, field.tail, peak)


def _windows(table: Table, leaves: int, full: int) -> Bytes:
    axes = table.grid.axes
    shape = leaves, _WIDEST_WINDOW + 1 - table.narrowest, LEAF_SIDE**axes, 2**axes if table.packed else 1
    windows = np.zeros(shape, np.uint8)
    windows[1] = full
    return windows


def _pooled(table: Table, cells: Bytes, cpu: Cpu) -> Table:
    """Fill the table's kinds from the cells, or its values if it has no kinds."""
    windows = table.values if table.kinds is None else table.kinds
    cpu.call("pool", table.struct(host_address), table.grid.tiles, len(table.grid.tiles), cells, windows)
    return table


def _halved(leaves: Coordinates, values: Bytes, axes: int, join: np.ufunc) -> tuple[Coordinates, Bytes]:
    pooled = values.reshape(-1, 4, 4, 4 if axes == 3 else 1)
    pooled = join(pooled[:, ::2], pooled[:, 1::2])
    pooled = join(pooled[:, :, ::2], pooled[:, :, 1::2])
    if axes == 3:
        pooled = join(pooled[..., ::2], pooled[..., 1::2])
    parents, places = grouped(leaves >> 1)
    halved = np.zeros((len(parents), 2, 2, 2, 2, pooled.shape[3], pooled.shape[3]), np.uint8)
    x, y, z = (leaves & 1).T
    halved[places, x, :, y, :, z, :] = pooled
    return parents, halved.reshape(-1, LEAF_SIDE**axes)
