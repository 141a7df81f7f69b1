"""Which way is up in a cloud, which a SLAM system saves in whatever attitude its sensor started.

The ground may slope, but walls are plumb. So up is a direction that walls of two headings share.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from gogma_ros.geometry import Array, levelling
from gogma_ros.maps.patches import Patches
from gogma_ros.maps.upside_down import Sense, sense_of

Z = np.array([0.0, 0.0, 1.0])
LEVEL_ENOUGH_DEG = 5.0  # drift alone bends a map by 2 or 3, and the search allows for that

_ROUGHEST_WALL = 0.1
_PLUMB = np.sin(np.radians(5))
_FEWEST_WALLS = 25  # patches, of the rarer heading
_GUESSES = 1200
_LEAST_FLOOR = 0.04  # of the flat patches


@dataclass(frozen=True, eq=False)
class Up:
    direction: Array = field(default_factory=Z.copy)  # a unit vector
    is_measured: bool = False
    doubt: str = ""
    knows_floor: bool = True  # from ceiling; if not, up is the end of the vertical that is nearer z

    @property
    def tilt_deg(self) -> float:
        return _angle_deg(self.direction, Z)


def find_up(even_points: Array) -> Up:
    """It is z unless the cloud shows otherwise."""
    patches = Patches.of(even_points)
    axes = _plumb_lines(patches.normals[patches.roughness < _ROUGHEST_WALL])
    if not axes:
        return Up()
    # A building has three such axes. A site is thin along the right one, and a sensor is seldom on its side.
    thickness = np.array([_thickness(patches.places, axis) for axis in axes])
    best = int(np.argmin(thickness * [_unlikeliness(axis) for axis in axes]))
    axis = axes[best]
    sense = sense_of(patches, axis)
    doubt = ""
    if thickness.min() < thickness[best] / 2:
        doubt = f"the map may lie on its side, with up along {as_text(axes[int(np.argmin(thickness))])}"
    elif sense is Sense.PERHAPS_DOWN or (axis[2] < 0.5 and sense not in (Sense.UP, Sense.DOWN)):
        doubt = f"floors and ceilings look alike, so up may be {as_text(-axis)}"
    return Up(-axis if sense is Sense.DOWN else axis, True, doubt, sense is not Sense.UNKNOWN)


def as_text(direction: Array) -> str:
    """As `--up` takes it."""
    return " ".join(f"{value:g}" for value in direction.round(3) + 0.0)


def _unlikeliness(axis: Array) -> float:
    """From 1 for a level map, which takes strong evidence to turn, to 4 for one on its side."""
    return 1.0 if _angle_deg(axis, Z) <= LEVEL_ENOUGH_DEG else float(4 - 2 * axis[2] ** 2)


def _plumb_lines(normals: Array) -> list[Array]:
    """The directions that could be up, each turned towards z, and at least 45 degrees from the others."""
    if len(normals) < 2 * _FEWEST_WALLS:
        return []
    first, second = normals[np.random.default_rng(0).integers(len(normals), size=(2, _GUESSES))]
    edges = np.cross(first, second)
    lengths = np.linalg.norm(edges, axis=1)
    guesses = np.vstack([Z, first[: _GUESSES // 4], edges[lengths > 0.5] / lengths[lengths > 0.5, None]])
    is_level = np.abs(guesses[:, 2]) > np.cos(np.radians(LEVEL_ENOUGH_DEG))
    has_floor = (np.abs(guesses @ normals.T) > np.cos(np.radians(20))).mean(axis=1) > _LEAST_FLOOR
    merit = _grip(normals, guesses) * np.where(is_level, 3, has_floor)

    lines: list[Array] = []
    while merit.max() >= _FEWEST_WALLS:
        guess = guesses[np.argmax(merit)]
        line = _fitted(normals, guess)
        is_sharp = _is_sharp(normals, line)
        lines += [line] if is_sharp else []
        merit[np.abs(guesses @ guess) > np.cos(np.radians(45 if is_sharp else 15))] = 0
    # The walls of a street or a tunnel have one heading. Its floor may still say that the map is level.
    has_level_floor = (np.abs(normals[:, 2]) > np.cos(np.radians(5))).mean() > _LEAST_FLOOR
    if lines and has_level_floor and all(_angle_deg(line, Z) > 45 for line in lines):
        lines.append(Z)
    return lines


def _grip(normals: Array, directions: Array) -> Array:
    """How firmly walls hold each direction: the number along it, in the heading that has the fewest."""
    is_wall = np.abs(directions @ normals.T) < _PLUMB
    scatters = is_wall @ (normals[:, :, None] * normals[:, None]).reshape(-1, 9)
    return np.linalg.eigvalsh(scatters.reshape(-1, 3, 3))[:, 1]


def _fitted(normals: Array, line: Array) -> Array:
    """Floors that nearly agree with the walls refine it. They count for less, since they may slope."""
    for _ in range(5):
        facing = np.abs(normals @ line)
        walls, floors = normals[facing < 1.5 * _PLUMB], normals[facing > np.cos(np.radians(4))]
        line = np.linalg.eigh(walls.T @ walls - 0.2 * floors.T @ floors)[1][:, 0]
    return line if line[2] >= 0 else -line


def _is_sharp(normals: Array, line: Array) -> bool:
    """Rocks and foliage face every way, and so hold any direction as well as those beside it."""
    ways = np.exp(2j * np.pi * np.arange(8) / 8) * np.sin(np.radians(15))
    tipped = np.column_stack([ways.real, ways.imag, np.full(8, np.cos(np.radians(15)))])
    grips = _grip(normals, np.vstack([line, tipped @ levelling(line)[:3, :3]]))
    return bool(grips[0] >= max(_FEWEST_WALLS, 3 * np.median(grips[1:])))


def _thickness(places: Array, axis: Array) -> float:
    """The site's extent along `axis` over its least width across it, up to 1."""
    turned = (places - np.median(places, axis=0)) @ levelling(axis)[:3, :3].T
    headings = np.pi * np.arange(12) / 12
    along = np.column_stack([turned[:, 2], turned[:, :2] @ [np.cos(headings), np.sin(headings)]])
    height, *widths = np.ptp(np.percentile(along, [2, 98], axis=0), axis=0)
    return float(height / max(height, min(widths), 1e-9))


def _angle_deg(first: Array, second: Array) -> float:
    return float(np.degrees(np.arccos(np.clip(first @ second, -1, 1))))
