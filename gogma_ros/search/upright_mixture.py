"""Which way is up in a scan, and the few components that stand for it in a search that knows this.

They are chosen to be in the map if the scan is, and to rule out other poses: at heights that the map
covers, mostly on walls, and facing every way that the scan has.
"""

from __future__ import annotations

import numpy as np

from gogma_ros.geometry import Array
from gogma_ros.kernels.operands import WALL_BINS, Wanted
from gogma_ros.maps.kinds import wanted_kinds
from gogma_ros.maps.model import Model
from gogma_ros.maps.surface import across, crests, within_reach
from gogma_ros.search.dense_scan import DenseScan

UPRIGHT = np.radians(20)  # with more tilt than this, floors cannot be told from walls
_COMPONENTS, _MOST_TO_CHOOSE_FROM = 64, 3000
# The sparsest of a scan has too uncertain a shape, unless it is about as dense as a whole surface.
_SPARSE_SHARE, _WHOLE_SURFACE = 0.35, 5.0
# A wall is worth 1. The rest are worth less, but a scan that has nothing better must still be searched.
_OTHER_KINDS, _UNCOVERED = 0.25, 0.02
_MUCH = 0.7  # of the most that any level takes in
_SAME_WAY = 0.75  # bins
_FLAT = 0.1  # of a surface's firmest direction; its next is less
_TOLERANCES = np.radians([14, 7, 3.5, 2.3, 2.3])
_TRIED_NORMALS = 200
_LEAST_PLANE = 0.1  # the share of a scan that must face one way to suggest an attitude
_INERTIA = 1e-3  # a scan with one wall and no floor keeps the guess where it says nothing


def likely_ups(projections: Array, guess: Array, max_tilt: float) -> list[Array]:
    """Where the scan's floors and walls say that up is, within `max_tilt` of the guess.

    With much tilt any wall may be the floor. There are then up to six answers, or none without planes.
    """
    firmness, axes = np.linalg.eigh(projections)
    normals = axes[firmness[:, 1] < _FLAT * firmness[:, 2], :, 2]
    if max_tilt <= UPRIGHT:
        ups = [_squared_up(normals, guess)]
    else:
        ups = [
            sign * _squared_up(normals, axis) for axis in _main_axes(normals, len(axes)) for sign in (1, -1)
        ]
    return [up for up in ups if up @ guess >= np.cos(max_tilt)]


def _main_axes(normals: Array, points: int) -> list[Array]:
    """The way that most planes face, the commonest that is square to it, and the third."""
    tried, tolerance = normals[:_TRIED_NORMALS], _TOLERANCES[1]
    votes = (np.abs(tried @ normals.T) > np.cos(tolerance)).sum(axis=1)
    if votes.max(initial=0) < _LEAST_PLANE * points:
        return []
    first = tried[votes.argmax()]
    if not (votes := votes * (np.abs(tried @ first) < np.sin(tolerance))).any():
        return [first]
    third = np.cross(first, tried[votes.argmax()])
    return [first, tried[votes.argmax()], third / np.linalg.norm(third)]


def _squared_up(normals: Array, up: Array) -> Array:
    """The direction near `up` that most planes are either square to or parallel with."""
    for tolerance in _TOLERANCES:
        squared = (normals @ up) ** 2
        as_wall, as_floor = ((1 + error / tolerance**2) ** -2 for error in (squared, 1 - squared))
        misfit = (normals.T * (as_wall - as_floor)) @ normals - _INERTIA * np.outer(up, up)
        least = np.linalg.eigh(misfit)[1][:, 0]
        up = least if least @ up > 0 else -least
    return up


def upright_mixture(scan: DenseScan, levelling: Array, model: Model) -> tuple[Array, Wanted]:
    """The means, and the kinds that they may fit once turned by `levelling`."""
    means, density = crests(scan.blurred, scan.cpu, _MOST_TO_CHOOSE_FROM)
    kept = within_reach(means, model.target.sigma)
    dense = kept & (density >= min(float(np.quantile(density, _SPARSE_SHARE)), _WHOLE_SURFACE))
    places = means[dense if dense.sum() >= _COMPONENTS else kept].astype(float)
    wanted = wanted_kinds(
        levelling @ across(scan.cpu.sample(scan.blurred, places)) @ levelling.T, model.is_flat
    )
    worth = np.where(wanted.kinds == 0, 1, _OTHER_KINDS) * covered(scan, places, levelling[2], model)
    # Walls come first. They miss most often, and a bound stops adding once it cannot reach its threshold.
    chosen = sorted(_varied(places, wanted, worth), key=lambda each: wanted.kinds[each] != 0)
    return places[chosen] + scan.centre, Wanted(wanted.kinds[chosen], wanted.facing[chosen])


def covered(scan: DenseScan, places: Array, up: Array, model: Model) -> Array:
    """How well the map covers the heights of these places, which are about the scan's centre.

    The scan's foot need not be its lowest point, which may be a mirror image below a polished floor. It is
    the lowest level from which the map's coverage takes in much of the scan, and no higher than the sensor.
    """
    coverage, per_step = model.coverage, up / model.target.sigma
    lowest, highest = np.quantile(heights := scan.means @ per_step, (0.02, 0.98))
    steps = (heights[(lowest <= heights) & (heights <= highest)] - lowest).astype(int)
    taken_in = np.correlate(np.bincount(steps, minlength=steps.max() + len(coverage)), coverage, "valid")
    foot = lowest + min(
        np.argmax(taken_in >= _MUCH * taken_in.max()), max(-scan.centre @ per_step - lowest, 0)
    )
    levels = np.arange(-2, len(coverage) + 1)
    return np.maximum(np.interp(places @ per_step - foot, levels, [0, 1, *coverage, 0]), _UNCOVERED)


def _varied(means: Array, wanted: Wanted, worth: Array) -> list[int]:
    """Each as far as can be from those before it, by its worth, and less so if many of them are like it."""
    places, squared_worth = np.ascontiguousarray(means.T, np.float32), worth**2
    nearest, alike = np.full(len(means), np.ptp(means) ** 2 * 3 + 1e-30), np.ones(len(means))
    chosen: list[int] = []
    while len(chosen) < min(_COMPONENTS, len(means)):
        chosen.append(new := int(np.argmax(nearest * squared_worth / alike)))
        offsets = places - places[:, new, None]
        np.minimum(nearest, np.einsum("ij,ij->j", offsets, offsets), out=nearest)
        turn = np.abs(wanted.facing - wanted.facing[new])
        alike += (wanted.kinds == wanted.kinds[new]) & (np.minimum(turn, WALL_BINS - turn) < _SAME_WAY)
    return chosen
