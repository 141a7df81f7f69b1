"""A 3D map seen from above, as the occupancy grid that Nav2 plans in. Lengths are in metres."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from gogma_ros.arguments import check_range
from gogma_ros.errors import InputError
from gogma_ros.geometry import Array
from gogma_ros.limits import MAX_GRID_CELLS
from gogma_ros.maps.floor_plan import FREE, OCCUPIED, UNKNOWN, FloorPlan
from gogma_ros.maps.ground import find_ground, without_bumps
from gogma_ros.maps.level_patches import STEEPEST, Indices, LevelPatches, Mask

_TILE = 0.5
_REACH = 4.0  # from the floor that was seen, as far as its height is taken to hold
_WIDEST_GAP = 2.0  # between a LiDAR's rings, or under its mount
_DROP, _CRISP = 0.3, 0.03
_FEWEST_POINTS = 3  # close together; fewer are dust, or a beam's stray return
_JOINED_SPACINGS, _WIDEST_SPACING = 1.6, 0.3  # so that no doorway is ever closed


@dataclass(frozen=True)
class Cut:
    low: float = 0.2  # above the local floor
    high: float = 1.5
    floor: float | None = None  # the z of the storey that is wanted

    def __post_init__(self) -> None:
        if not 0 < self.low < self.high < math.inf:
            raise InputError(
                f"heights are metres above the floor, with 0 < LOW < HIGH, not {self.low:g} {self.high:g}"
            )
        if self.floor is not None:
            check_range("floor", self.floor, -1e9, 1e9)


def project(points: Array, cell: float, cut: Cut) -> tuple[FloorPlan, Array]:
    """The grid, in the frame of the points, whose z is up; and the heights that its floor has."""
    per_tile = max(1, round(_TILE / cell))
    ground = find_ground(points, per_tile * cell, cut.floor)
    floor = _Floor(ground, cell, per_tile)
    points, cells, rises = floor.place(points)

    stands = (rises >= cut.low) & (rises <= cut.high)
    stands[stands] = ~_are_stray_rings(points[stands], floor.is_smeared(cells[:, stands]))
    occupied = _obstacles(floor.shape, cells[:, stands], _spacing(points[stands]) / cell)
    is_floor = (rises >= -_DROP) & (rises < min(cut.low, _DROP))
    free = _closed(_marked(floor.shape, cells[:, is_floor]), round(_WIDEST_GAP / cell / 2))
    free &= ~floor.pits(cells // per_tile, rises, is_floor)
    occupied |= free & floor.ledges(max(cut.low, _DROP))

    # Closing a gap must not free the inside of a pillar or a crate.
    regions, count = ndimage.label(free & ~occupied)
    states = np.full(count + 1, UNKNOWN, np.uint8)
    states[regions[per_tile // 2 :: per_tile, per_tile // 2 :: per_tile][floor.unseen == 0]] = FREE
    states[0] = UNKNOWN
    states = states[regions]
    states[occupied] = OCCUPIED
    return FloorPlan(states, cell, floor.corner, 0.0), ground.heights


class _Floor:
    """The floor as rasters of tiles, by row and column. A tile with none takes after the nearest that has."""

    def __init__(self, ground: LevelPatches, cell: float, per_tile: int) -> None:
        self._cell, self._per_tile, side = cell, per_tile, cell * per_tile
        margin = math.ceil(_REACH / side)
        first = ground.tiles.min(axis=0) - margin
        width, height = map(int, ground.tiles.max(axis=0) + margin + 1 - first)
        self.corner, self.shape = first * side, (height * per_tile, width * per_tile)
        if math.prod(self.shape) > MAX_GRID_CELLS:
            raise InputError(
                f"the grid would have {math.prod(self.shape):,} cells, and the limit is {MAX_GRID_CELLS:,}; "
                "give `gogma map` a coarser --resolution"
            )
        heights, smears = np.full((height, width), np.nan), np.zeros((height, width))
        known = tuple((ground.tiles - first).T[::-1])
        heights[known], smears[known] = ground.heights, ground.smears
        heights = without_bumps(heights, smears)
        self.unseen, nearest = ndimage.distance_transform_edt(np.isnan(heights), side, return_indices=True)
        self._heights, self._smears = heights[tuple(nearest)], smears[tuple(nearest)]

    def place(self, points: Array) -> tuple[Array, Indices, Array]:
        """The points near the floor, the rows and columns of their cells, and how far each is above it."""
        places = ((points[:, :2] - self.corner) / self._cell)[:, ::-1]
        kept = np.flatnonzero(((places >= 0) & (places < self.shape)).all(axis=1))
        kept = kept[self.unseen[tuple(places[kept].T.astype(int) // self._per_tile)] <= _REACH]
        cells, in_tiles = places[kept].T.astype(np.int64), places[kept].T / self._per_tile - 0.5
        rises = points[kept, 2] - ndimage.map_coordinates(self._heights, in_tiles, order=1, mode="nearest")
        # What is within the smear is floor. Its height is that of the top, so more of it lies below.
        smears = self._smears[tuple(cells // self._per_tile)]
        return points[kept], cells, rises - np.clip(rises, -3 * smears, 2 * smears)

    def is_smeared(self, cells: Indices) -> Mask:
        return ndimage.uniform_filter(self._smears, 7)[tuple(cells // self._per_tile)] > _CRISP

    def pits(self, tiles: Indices, rises: Array, is_floor: Mask) -> Mask:
        """The cells of tiles with something lower in place of the floor. What also lies under the floor
        round them, such as the ceiling of the storey below, is only showing through a gap in the scanning."""
        has_floor, under = (
            _marked(self._heights.shape, tiles[:, is_floor]),
            np.full_like(self._heights, -np.inf),
        )
        np.maximum.at(under, tuple(tiles[:, rises < -_DROP]), rises[rises < -_DROP])
        is_double = has_floor & np.isfinite(under)
        floors, doubles, total = (
            ndimage.uniform_filter(each * 1.0, 7)
            for each in (has_floor, is_double, np.where(is_double, under, 0))
        )
        usual = np.where(doubles > floors / 2 + 1e-6, total / np.maximum(doubles, 1e-6) - _DROP, 0)
        is_pit = ~has_floor & np.isfinite(under) & (under < usual)
        return is_pit.repeat(self._per_tile, axis=0).repeat(self._per_tile, axis=1)

    def ledges(self, step: float) -> Mask:
        """The cells along which floors meet at different heights. The face between may not be mapped."""
        ledges, n = np.zeros(self.shape, bool), self._per_tile
        most = step + 4 * self._smears + 2 * STEEPEST * self.unseen
        for heights, steps, cells in ((self._heights, most, ledges), (self._heights.T, most.T, ledges.T)):
            cells[n::n] |= (np.abs(np.diff(heights, axis=0)) > np.minimum(steps[1:], steps[:-1])).repeat(
                n, axis=1
            )
        return ledges


def _marked(shape: tuple[int, ...], cells: Indices) -> Mask:
    mask = np.zeros(shape, bool)
    mask[tuple(cells)] = True
    return mask


def _are_stray_rings(points: Array, is_smeared: Mask) -> Mask:
    """Where SLAM has smeared the ground, whole rings of it float higher still. They have no height."""
    is_stray = is_smeared.copy()
    if is_smeared.any():
        tree = cKDTree(points[:, :2], balanced_tree=False)
        near = tree.query(points[is_smeared, :2], 12, distance_upper_bound=_WIDEST_SPACING)[1]
        heights = np.append(points[:, 2], np.nan)[near]
        is_stray[is_smeared] = np.nanmax(heights, axis=1) - np.nanmin(heights, axis=1) < _DROP
    return is_stray


def _obstacles(shape: tuple[int, int], cells: Indices, spacing: float) -> Mask:
    """The cells, less lone ones, and those between close ones, or a thinned wall would be a row of dots.

    `spacing` is that of the points, in cells.
    """
    indices, counts = np.unique(np.ravel_multi_index(tuple(cells), shape), return_counts=True)
    cells, reach = np.array(np.unravel_index(indices, shape)), max(_JOINED_SPACINGS * spacing, 2.3)
    a, b = cKDTree(cells.T, balanced_tree=False).query_pairs(reach, output_type="ndarray").T
    around = counts + np.bincount(a, counts[b], len(counts)) + np.bincount(b, counts[a], len(counts))
    is_solid = around >= _FEWEST_POINTS
    occupied = _marked(shape, cells[:, is_solid])
    starts, ends = (cells[:, side[is_solid[a] & is_solid[b]]] for side in (a, b))
    previous = starts
    for share in np.linspace(0, 1, math.ceil(reach) + 1)[1:]:
        rows, columns = np.rint(starts + share * (ends - starts)).astype(int)
        occupied[rows, columns] = occupied[previous[0], columns] = True  # No path may slip between corners.
        previous = np.stack([rows, columns])
    return occupied


def _spacing(points: Array) -> float:
    if len(points) <= 4:
        return 0.0
    distances = cKDTree(points, balanced_tree=False).query(points[:: len(points) // 5000 + 1], [4])[0]
    return min(float(np.median(distances)), _WIDEST_SPACING)


def _closed(mask: Mask, radius: int) -> Mask:
    """With the gaps filled that are up to twice `radius` cells wide."""
    return np.asarray(ndimage.minimum_filter(ndimage.maximum_filter(mask, 2 * radius + 1), 2 * radius + 1))
