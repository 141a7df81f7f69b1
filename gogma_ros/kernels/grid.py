"""The sparse grids of `src/grid.h`: which leaves exist, and the directory that finds them."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from gogma_ros.kernels.structs import Address, GridStruct

Coordinates: TypeAlias = NDArray[np.int32]

LEAF_SIDE = 4
TILE_SIDE, TILE_LEAVES = 32, 512
FIRST_LEAF = 2  # leaf 0 is empty space, and leaf 1 holds the peak
_BITS = 20
_STEPS = np.array([1 << 2 * _BITS, 1 << _BITS, 1])


def to_keys(coordinates: Coordinates) -> NDArray[np.int64]:
    x, y, z = (coordinates.astype(np.int64) + (1 << _BITS - 1)).T
    return x << 2 * _BITS | y << _BITS | z


def from_keys(keys: NDArray[np.int64]) -> Coordinates:
    return ((keys[:, None] // _STEPS & (1 << _BITS) - 1) - (1 << _BITS - 1)).astype(np.int32)


def _distinct(keys: NDArray[np.int64]) -> NDArray[np.int64]:
    keys = np.sort(keys, kind="stable")  # merges the sorted runs that it is given
    return keys[np.append(True, keys[1:] != keys[:-1])]


def distinct(coordinates: Coordinates) -> Coordinates:
    return from_keys(_distinct(to_keys(coordinates)))


def dilated(coordinates: Coordinates, before: int, after: int, axes: int = 3) -> Coordinates:
    """Every cell from `before` below to `after` above one of these along the first `axes`, in key order."""
    keys = _distinct(to_keys(coordinates))
    for step in _STEPS[:axes]:
        keys = _distinct((keys + step * np.arange(-before, after + 1)[:, None]).ravel())
    return from_keys(keys)


def grouped(coordinates: Coordinates) -> tuple[Coordinates, NDArray[np.intp]]:
    """The distinct coordinates in key order, and the place of each given one among them."""
    keys, places = np.unique(to_keys(coordinates), return_inverse=True)
    return from_keys(keys), places


class Grid:
    """The directory of distinct `leaves`, which it numbers from FIRST_LEAF in the order given."""

    axes = 3

    def __init__(self, leaves: Coordinates) -> None:
        self.tiles, tile_of_leaf = grouped(leaves >> 3)
        x, y, z = (leaves & 7).T
        self._leaves = np.zeros((len(self.tiles) + 1, TILE_LEAVES), np.uint32)
        self._leaves[tile_of_leaf + 1, x << 6 | y << 3 | z] = np.arange(len(leaves)) + FIRST_LEAF

        x, y, z = self.tiles.astype(np.int64).T
        keys = (x & 2047) << 21 | (y & 2047) << 10 | z & 1023
        # Mostly empty, so that a look-up seldom meets another tile first.
        self._hash_shift = 32 - (32 * len(keys)).bit_length()
        homes = (keys.astype(np.uint64) * np.uint64(2654435761) >> np.uint64(self._hash_shift)).astype(
            np.int64
        )
        homes &= (1 << 32 - self._hash_shift) - 1
        order, counter = np.argsort(homes, kind="stable"), np.arange(len(keys))
        places = np.maximum.accumulate(homes[order] - counter) + counter + 1
        self._slots = np.zeros(((1 << 32 - self._hash_shift) + len(keys) + 2, 2), np.uint32)
        self._slots[places] = np.stack([keys[order], (order + 1) * TILE_LEAVES], axis=1)

    def struct(self, address: Address) -> GridStruct:
        return GridStruct(address(self._slots), address(self._leaves), self._hash_shift)


class FlatGrid:
    """The same for leaves of 4 x 4 cells, whose z is 0. So few places can all be listed."""

    axes = 2

    def __init__(self, leaves: Coordinates) -> None:
        self.tiles = distinct(leaves >> 3)
        x, y, _ = leaves.T
        self._first = int(x.min()) - 1, int(y.min()) - 1  # look-ups from beyond end in the empty border
        x, y = x - self._first[0], y - self._first[1]
        self._leaves = np.zeros((x.max() + 2, y.max() + 2), np.uint32)
        self._leaves[x, y] = np.arange(len(leaves)) + FIRST_LEAF

    def struct(self, address: Address) -> GridStruct:
        return GridStruct(None, address(self._leaves), 0, *self._first, *self._leaves.shape)
