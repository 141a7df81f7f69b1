"""Telling the ground from a ceiling, once the vertical is known. Lengths are in metres."""

from __future__ import annotations

from enum import Enum, auto

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from gogma_ros.geometry import Array, apply, levelling
from gogma_ros.maps.patches import Patches

_FEWEST_LEVEL, _MOST_LEVEL, _AROUND = 50, 3000, 40  # patches
_STEP, _FURNITURE = 0.3, 1.2  # what rises from a floor by less than the first is part of it
# Between these, furniture and cars show near a floor, and neither they nor beams near a low ceiling.
_DEEPEST_BEAM, _LOW_FURNITURE = 0.55, 0.9
_LEAST_FLOOR = 0.2  # of the patches, in a cloud lower than a room
_FEWEST_THINGS = 100  # patches, each counted for every level one that it is near
_HEAD, _HIGHEST_SENSOR = 2.0, 3.5
_START_RADIUS = 6.0


class Sense(Enum):
    UP = auto()
    PERHAPS_UP = auto()
    UNKNOWN = auto()
    PERHAPS_DOWN = auto()
    DOWN = auto()


def sense_of(patches: Patches, up: Array) -> Sense:
    """Which way `up` really points. Places are in the file's own frame."""
    places, is_level = apply(levelling(up), patches.places), patches.lie_level(up)
    # In a band with floor and ceiling cut away, what lies level is car roofs, desks and sliced pipes.
    is_band = np.ptp(np.percentile(places[:, 2], [2, 98])) < _HEAD and is_level.mean() < _LEAST_FLOOR
    if is_band or is_level.sum() < _FEWEST_LEVEL:
        return Sense.UNKNOWN
    level = places[is_level][:_MOST_LEVEL]
    around = cKDTree(places[:, :2]).query(level[:, :2], _AROUND)[1]
    rises = places[around, 2] - level[:, 2:]
    above, below = (rises > _FURNITURE).mean(axis=1), (rises < -_FURNITURE).mean(axis=1)
    is_bottom, is_top = (above > 0.05) & (below < 0.03), (below > 0.05) & (above < 0.03)

    # Under the sky, whatever is near a level surface stands on it.
    if is_bottom.sum() > 4 * is_top.sum() + _FEWEST_LEVEL / 2:
        return Sense.UP
    if is_top.sum() > 4 * is_bottom.sum() + _FEWEST_LEVEL / 2:
        return Sense.DOWN if _is_ragged(-rises[is_top][rises[is_top] < -_STEP]) else Sense.PERHAPS_DOWN

    # Under a roof, furniture stands on the floor; but beams hang. So the sensor's start must agree.
    is_thing = ~is_level[around] & (np.abs(rises) > _DEEPEST_BEAM) & (np.abs(rises) < _LOW_FURNITURE)
    standing, hanging = (is_thing & (rises > 0))[is_bottom].sum(), (is_thing & (rises < 0))[is_top].sum()
    things_stand, things_hang = _outnumber(standing, hanging), _outnumber(hanging, standing)
    to_floor, to_ceiling = _room_at_origin(places[is_level])
    if to_floor > 2 * to_ceiling and (to_floor > _HIGHEST_SENSOR or things_hang):
        return Sense.DOWN
    if to_ceiling > 2 * to_floor and (to_ceiling > _HIGHEST_SENSOR or things_stand):
        return Sense.UP
    is_on_tripod = things_stand and to_floor < _HEAD  # and so may well be nearer a low ceiling
    if things_hang or (to_floor > 2 * to_ceiling and not is_on_tripod):
        return Sense.PERHAPS_DOWN
    return Sense.PERHAPS_UP if things_stand else Sense.UNKNOWN


def _outnumber(these: int, those: int) -> bool:
    return bool(these > 1.5 * those + _FEWEST_THINGS)


def _is_ragged(heights: Array) -> bool:
    """Trees and houses end at every height. Walls whose floor was cut out of the map all end together."""
    most, all_but_strays = np.percentile(heights, [85, 99])
    return bool(all_but_strays > 1.35 * most)


def _room_at_origin(level: Array) -> tuple[float, float]:
    """From where a SLAM system starts to the wide surfaces below and above it; NaN if there is no room."""
    heights = level[np.linalg.norm(level[:, :2], axis=1) < _START_RADIUS, 2]
    company: NDArray[np.intp] = (np.abs(heights[:, None] - heights[:500]) < _STEP / 2).sum(axis=1)
    wide = heights[company >= max(5, company.max(initial=0) / 4)]
    if not ((wide < 0).any() and (wide > 0).any()):
        return np.nan, np.nan
    to_floor, to_ceiling = -wide[wide < 0].max(), wide[wide > 0].min()
    # An origin on a surface was put there by a surveyor, and it is the floor.
    return (0.0 if to_ceiling < _STEP / 3 else to_floor), to_ceiling
