"""A cloud whose z is up, cut into square tiles: the level patches in each, and the surfaces that they form.

Lengths are in metres.
"""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from gogma_ros.geometry import Array

Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]

STEEPEST = 0.3  # rise over run
THICKEST = 1.2  # A SLAM run that drifted lays the ground down several times.
_HEADROOM, _ROUGHNESS = 0.5, 0.05
_WALL_HEIGHT = 1.6
_NEIGHBOURS, _CRISP_SHARE, _AT_ONCE = 64, 0.3, 1 << 13


@dataclass(frozen=True, eq=False)
class LevelPatches:
    """In order of tile, and upwards in each."""

    tiles: Indices  # (n, 2): x and y over the tiles' side, rounded down
    heights: Array  # of each one's top
    headrooms: Array  # up to the next point
    smears: Array  # how far the map blurs the surface round it; 0 where that is crisp
    surfaces: Indices  # the same number for patches that a robot could drive between
    wall_above: Mask  # whether something beside it is at about head height
    wall_below: Mask  # or as far beneath it

    @classmethod
    def of(cls, points: Array, side: float) -> LevelPatches:
        columns = _Columns(points, side)
        tiles, heights, depths, headrooms = columns.layers()
        smears = _smears(np.column_stack([tiles * side, heights]), depths, side)
        return cls(
            tiles,
            heights,
            headrooms,
            smears,
            _link(tiles, heights, smears, side),
            columns.holds_beside(tiles, heights + _WALL_HEIGHT),
            columns.holds_beside(tiles, heights - _WALL_HEIGHT - 2 * smears),
        )

    def __getitem__(self, chosen: Indices | Mask) -> LevelPatches:
        return LevelPatches(*(getattr(self, field.name)[chosen] for field in fields(self)))

    def columns(self) -> Indices:
        """The same number, from 0 up, for patches that share a tile."""
        return np.unique(_keys(self.tiles), return_inverse=True)[1]


class _Columns:
    """The points' heights, sorted by tile and then upwards, as one rising sequence."""

    def __init__(self, points: Array, side: float) -> None:
        tiles = np.floor(points[:, :2] / side).astype(np.int64)
        self._keys, first, column = np.unique(_keys(tiles), return_index=True, return_inverse=True)
        # The margin keeps every look above or below a patch inside its own column.
        self._tiles, self._lowest, self._span = (
            tiles[first],
            points[:, 2].min() - 10,
            np.ptp(points[:, 2]) + 20,
        )
        self._sorted = np.sort(column * self._span + (points[:, 2] - self._lowest))

    def layers(self) -> tuple[Indices, Array, Array, Array]:
        """The tile, top, depth and headroom of each layer of points.

        Its widest gap does not count as depth, so that a floor with a ceiling just under it stays crisp.
        """
        gaps = np.append(np.diff(self._sorted), np.inf)
        last = np.flatnonzero(gaps > _HEADROOM)
        first = np.append(0, last[:-1] + 1)
        headrooms = gaps[last]
        gaps[last] = 0
        thickness = self._sorted[last] - self._sorted[first]
        depths = thickness - np.maximum.reduceat(gaps, first)
        is_thin = thickness <= THICKEST
        column, height = np.divmod(self._sorted[last[is_thin]], self._span)
        return self._tiles[column.astype(int)], height + self._lowest, depths[is_thin], headrooms[is_thin]

    def holds_beside(self, tiles: Indices, heights: Array) -> Mask:
        """Whether a tile next to each has a point within 0.3 m of its height."""
        holds = np.zeros(len(tiles), bool)
        for offset in ((1, 0), (-1, 0), (0, 1), (0, -1)):
            keys = _keys(tiles + offset)
            column = np.searchsorted(self._keys, keys).clip(max=len(self._keys) - 1)
            middle = column * self._span + heights - self._lowest
            low, high = (np.searchsorted(self._sorted, middle + way) for way in (-0.3, 0.3))
            holds |= (self._keys[column] == keys) & (high > low)
        return holds


def _keys(tiles: Indices) -> Indices:
    return tiles[:, 0] * (1 << 32) + tiles[:, 1]


def _smears(places: Array, depths: Array, side: float) -> Array:
    """Among obstacles some patches are thin and even. On smeared ground hardly any are."""
    if len(places) == 0:
        return depths
    tree, ranks = cKDTree(places, balanced_tree=False), np.arange(min(_NEIGHBOURS, len(places))) + 1
    pieces, heights = np.array_split(places, len(places) // _AT_ONCE + 1), places[:, 2]
    usual = np.concatenate([np.median(heights[tree.query(piece, ranks[:9])[1]], axis=1) for piece in pieces])
    uneven = depths + np.abs(heights - usual)
    smears = []
    for piece in pieces:
        near = tree.query(piece, ranks)[1]
        # A slope gives its patches depth too.
        smears.append(np.quantile(uneven[near], _CRISP_SHARE, axis=1) - side * _slopes(places[near]))
    return np.maximum(np.concatenate(smears) - _ROUGHNESS, 0)


def _slopes(groups: Array) -> Array:
    """The rise along x plus that along y, of each group of points that mostly lie on a plane, or else 0."""
    terms = np.concatenate([groups[..., :2] - groups[:, :1, :2], np.ones_like(groups[..., :1])], axis=2)
    heights, weights = groups[..., 2:] - groups[:, :1, 2:], np.ones_like(groups[..., :1])
    for _ in range(3):  # each time with less pull from what stands on the plane
        weighted = (terms * weights).transpose(0, 2, 1)
        plane = np.linalg.solve(weighted @ terms + 1e-3 * np.eye(3), weighted @ heights)
        errors = np.abs(heights - terms @ plane)
        weights = 1 / (1 + (errors / _ROUGHNESS) ** 2)
    return np.abs(plane[:, :2, 0]).sum(axis=1) * ((errors < _ROUGHNESS).mean(axis=(1, 2)) > 0.6)


def _link(tiles: Indices, heights: Array, smears: Array, side: float) -> Indices:
    places = np.column_stack([tiles, heights / THICKEST])
    a, b = cKDTree(places, balanced_tree=False).query_pairs(1, p=np.inf, output_type="ndarray").T
    is_link = np.abs(heights[a] - heights[b]) <= _ROUGHNESS + STEEPEST * side + np.minimum(
        smears[a], smears[b]
    )

    def graph(chosen: Mask) -> csr_matrix:
        one_way = csr_matrix((np.ones(chosen.sum(), bool), (a[chosen], b[chosen])), (len(tiles), len(tiles)))
        return one_way + one_way.T

    # A few points partway up a step would link its top to its foot, though those lie side by side.
    links = graph(is_link)
    is_rung = ((links @ graph(~is_link)).multiply(links).getnnz(axis=1) > 0) & (smears == 0)
    is_rung &= np.bincount(np.append(a, b), minlength=len(tiles)) == 8  # Thin scanning is uneven anyway.
    return np.asarray(connected_components(graph(is_link & ~is_rung[a] & ~is_rung[b]))[1], np.int64)
