"""Which of a cloud's level patches are the floor of one storey. Lengths are in metres.

The floor starts as the largest surface that walls rise from, and others join it where they carry on from it.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from gogma_ros.errors import InputError
from gogma_ros.geometry import Array
from gogma_ros.maps.level_patches import THICKEST, Indices, LevelPatches, Mask

_STEP, _UNSEEN_SLOPE, _JOIN_REACH = 0.12, 0.08, 5.0  # across ground that was not scanned
_LOWEST_STOREY = 1.8
_SMALLEST_FLOOR, _WIDE = 2.0, 40.0  # square metres; the second is more than the top of a lorry
_STACKED_SHARE = 0.1  # of the floor; a bridge or a small mezzanine covers less
_FLOOR_SHARE = 0.2  # of all tiles with a patch; with the floor cut away, the tops of things cover less
_WALLED_SHARE = 0.02  # of a storey's patches lie beside a wall, and hardly any of a desk's
_PLANE_TILES = 7
_NO_FLOOR = "the map shows no floor, so nothing tells where a robot can drive"


def find_ground(points: Array, side: float, near: float | None) -> LevelPatches:
    """At most one patch to a tile. `near` is the floor's z, roughly; several storeys need it."""
    patches = LevelPatches.of(points, side)
    heights, surfaces = patches.heights, patches.surfaces
    if len(heights) == 0:
        raise InputError(_NO_FLOOR)
    areas = np.bincount(surfaces).astype(float) * side**2
    is_floor = _are_floors(patches, areas, is_lenient=near is not None)
    is_wide = (is_floor & (areas >= min(_WIDE, areas[is_floor].max(initial=0))))[surfaces]
    is_room = (is_floor & (np.bincount(surfaces, patches.wall_above) > 0))[surfaces] & (patches.smears == 0)
    if np.count_nonzero(is_wide | is_room) <= _FLOOR_SHARE * patches.columns().max(initial=0):
        raise InputError(_NO_FLOOR)

    storeys = _storeys(patches[is_wide & (patches.smears < _STEP)], side)  # Treetops are never that crisp.
    listed = ", ".join(f"{round(z, 1) + 0.0:.1f}" for z in storeys or [float(np.median(heights[is_wide]))])
    is_allowed, is_seed = np.ones(len(heights), bool), is_wide
    if near is not None:
        if storeys:
            is_allowed = _nearest(storeys, heights) == _nearest(storeys, np.array([near]))
        is_seed = is_wide & is_allowed & (np.abs(heights - near) <= _LOWEST_STOREY)
        if not is_seed.any():
            raise InputError(f"the map has no floor near z = {near:g}; there is one at z = {listed}")
    elif storeys:
        raise InputError(
            f"the map has {len(storeys)} storeys, with floors at z = {listed}; "
            "pick one with `gogma map MAP -o FILE.yaml --floor Z`"
        )

    is_taken = surfaces == np.bincount(surfaces[is_seed]).argmax()
    floor = _grown(patches[is_allowed], side, is_taken[is_allowed], is_wide[is_allowed])
    return floor[_one_to_a_tile(floor, floor.heights if near is None else np.abs(floor.heights - near))]


def _are_floors(patches: LevelPatches, areas: Array, *, is_lenient: bool) -> Mask:
    """For each surface, whether it is a floor, and not a ceiling or the top of furniture."""

    def share(chosen: Mask) -> Array:
        return np.bincount(patches.surfaces, chosen) / np.bincount(patches.surfaces)

    # Walls rise from a floor, and only hang from a ceiling.
    above, below = share(patches.wall_above), share(patches.wall_below)
    is_floor = (areas >= _SMALLEST_FLOOR) & (above >= below / 4)
    # Of two surfaces with no room between, the upper is furniture, unless the lower is the ceiling below.
    lower, upper = patches.surfaces[:-1], patches.surfaces[1:]
    is_pair = (
        (np.diff(patches.columns()) == 0) & (np.diff(patches.heights) < _LOWEST_STOREY) & (lower != upper)
    )
    is_storey = is_floor & (areas >= _WIDE) & (above > _WALLED_SHARE)
    is_roofed = share(np.append(is_pair & is_storey[upper], False)) > 0.25
    is_low = share(patches.headrooms < _LOWEST_STOREY) > 0.75
    is_ceiling = (below > above / 4) & (is_roofed | is_low)
    is_floor &= ~is_ceiling
    # Unlike a mezzanine's underside, an upper floor has as much wall above as below, or a ceiling under it.
    if not is_lenient:
        is_floor &= (above >= 0.7 * below) | (share(np.append(False, is_pair & is_ceiling[lower])) > 0.25)
    return is_floor & (share(np.append(False, is_pair & is_floor[lower])) < 0.25)


def _storeys(floors: LevelPatches, side: float) -> list[float]:
    """The heights of floors that lie over one another, upwards; ramps may join them. Empty for one floor."""
    if len(column := floors.columns()) == 0:
        return []
    highest, lowest = (
        floors.heights[_least(column, -floors.heights)],
        floors.heights[_least(column, floors.heights)],
    )
    stacked = np.sort(floors.heights[(highest - lowest)[column] >= _LOWEST_STOREY])
    least, found = max(_WIDE / 2 / side**2, _STACKED_SHARE * len(lowest)), []
    while len(stacked):
        counts = np.searchsorted(stacked, stacked + _LOWEST_STOREY / 2) - np.arange(len(stacked))
        if counts[start := counts.argmax()] < least:
            break
        found.append(float(stacked[start + counts[start] // 2]))
        stacked = stacked[np.abs(stacked - found[-1]) > _LOWEST_STOREY]
    return sorted(found) if len(found) > 1 else []


def _nearest(levels: list[float], heights: Array) -> Indices:
    return np.asarray(np.abs(heights[:, None] - levels).argmin(axis=1), np.int64)


def _grown(patches: LevelPatches, side: float, is_taken: Mask, is_wide: Mask) -> LevelPatches:
    """The floor, carried over gaps in the scanning, and up or down steps onto other wide floors."""
    while len(left := np.flatnonzero(~is_taken)):
        floor, rest = patches[is_taken], patches[left]
        distances, nearest = cKDTree(floor.tiles * side, balanced_tree=False).query(rest.tiles * side)
        rises = np.abs(rest.heights - floor.heights[nearest]) - 2 * floor.smears[nearest]
        rises -= _UNSEEN_SLOPE * distances
        # The floor shows under desks and racks, however wide they are, and only at the edge of a terrace.
        overlaps, sizes = np.bincount(rest.surfaces, distances == 0), np.bincount(rest.surfaces)
        is_clear = (overlaps <= 2 * np.sqrt(sizes))[rest.surfaces]
        carries_on = (distances <= _JOIN_REACH) & (rises <= _STEP)
        carries_on |= is_wide[left] & is_clear & (rises <= _LOWEST_STOREY)
        # A surface is judged where it comes closest.
        closest = np.full(rest.surfaces.max() + 1, np.inf)
        np.minimum.at(closest, rest.surfaces, distances)
        is_edge = distances <= closest[rest.surfaces] + 1
        votes = np.bincount(rest.surfaces, is_edge * np.where(carries_on, 1, -1))
        if not len(joining := left[votes[rest.surfaces] > 0]):
            break
        is_taken[joining] = True
    return patches[is_taken]


def _one_to_a_tile(floor: LevelPatches, costs: Array) -> Indices:
    """The patch of least cost. Where the floor lies just over itself, as at a ramp's foot, the top one."""
    column, heights = floor.columns(), floor.heights
    is_close = heights <= heights[_least(column, costs)][column] + THICKEST
    return _least(column, np.where(is_close, -heights, np.inf))


def _least(groups: Indices, values: Array) -> Indices:
    """Where each group has its least value."""
    order = np.lexsort((values, groups))
    return order[np.unique(groups[order], return_index=True)[1]]


def without_bumps(heights: Array, smears: Array) -> Array:
    """A raster of heights, NaN where unknown, less what stands above a plane through the tiles round it.

    Low things with flat tops would otherwise pass for floor.
    """
    z, is_known = np.nan_to_num(heights - np.nanmedian(heights)), np.isfinite(heights)
    for _ in range(2):  # the second time without the worst bumps' pull
        bumps = z - _planes(z, is_known) - smears
        is_known &= bumps <= _STEP
    return np.where(is_known, heights - np.maximum(bumps - _STEP / 3, 0), np.nan)


def _planes(z: Array, is_known: Mask) -> Array:
    """At each tile, the height of the least-squares plane through the known tiles round it."""
    weight = np.maximum(ndimage.uniform_filter(is_known * 1.0, _PLANE_TILES, mode="constant"), 1e-3)

    def mean(values: Array) -> Array:
        return ndimage.uniform_filter(values * is_known, _PLANE_TILES, mode="constant") / weight

    y, x = np.ogrid[: z.shape[0] : 1.0, : z.shape[1] : 1.0]
    mx, my, mz = mean(x), mean(y), mean(z)
    # A little added spread leaves a single row of tiles a plane too.
    xx, yy, xy = mean(x * x) - mx * mx + 0.1, mean(y * y) - my * my + 0.1, mean(x * y) - mx * my
    xz, yz = mean(x * z) - mx * mz, mean(y * z) - my * mz
    rise = (yy * xz - xy * yz) * (x - mx) + (xx * yz - xy * xz) * (y - my)
    return mz + rise / np.maximum(xx * yy - xy * xy, 1e-3)
