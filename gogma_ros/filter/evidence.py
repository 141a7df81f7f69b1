"""Whether a hypothesis fits better than a look-alike would.

Ground, or one long wall, fits in many places. So the returns are also tried a step aside, in four
directions, and each measure is taken in the direction where it is weakest.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gogma_ros.filter.parameters import PARAMETERS
from gogma_ros.filter.sensor_model import Cells
from gogma_ros.geometry import Array, apply
from gogma_ros.mixtures.sampling import voxel_keys

_MOST_POINTS = 2400
_HEADINGS = np.radians([0, 45, 90, 135])


@dataclass(frozen=True, eq=False)
class Evidence:
    contrast: float  # log of the returns that fit here and not a step aside, over those that do the opposite
    breadth: float  # how many separate patches fit here and not a step aside, in standard deviations
    support: float  # the score of the surfaces that face the way where they fit worst
    flatness: float  # of the surfaces that fit: walls repeat from place to place, and clutter does not
    contradicted: float  # the share of the returns that lie behind a mapped surface
    planar: bool  # they are a 2D laser's


def weigh(cells: Cells) -> Evidence:
    """Steps aside are level or, with no known up, square to the way that most of the scan faces."""
    view = cells.observations[0].view
    chosen = np.flatnonzero(cells.weights)
    chosen = chosen[:: (len(chosen) - 1) // _MOST_POINTS + 1]
    placed, here, normals = (cells.joined(name)[chosen] for name in ("returns", "matches", "normals"))
    total = normals.sum(axis=0)
    plane = np.eye(3)[:, :2] if view.is_upright else np.linalg.eigh(total)[1][:, :2]
    axes = plane @ np.linalg.eigh(plane.T @ total @ plane)[1]
    ways = np.stack([np.cos(_HEADINGS), np.sin(_HEADINGS)], axis=1) @ axes.T

    steps = (PARAMETERS.cell / 2 * view.target.sigma + view.blur) * np.concatenate([ways, -ways])
    sides = view.matches((placed + steps[:, None]).reshape(-1, 3)).reshape(2, len(ways), -1)
    keys = voxel_keys(apply(cells.T_cells_model, placed), PARAMETERS.patch * view.target.sigma)
    _, patch, sizes = np.unique(keys, return_inverse=True, return_counts=True)
    patches = np.array([np.bincount(patch, (here - side) * sizes[patch] ** -0.5) for side in sides.mean(0)])
    gains = here - sides.max(axis=0)
    return Evidence(
        contrast=_contrast(gains, _facing(normals, ways)),
        breadth=float((patches.sum(axis=1) / np.sqrt((patches**2).sum(axis=1) + 1)).min()),
        support=_support(normals[:, :2, :2] if view.is_upright else normals, here),
        flatness=float(np.average(_flatness(normals), weights=np.maximum(gains.max(axis=0), 0) + 1e-9)),
        contradicted=float(cells.joined("is_behind")[chosen].mean()),
        planar=view.is_planar,
    )


def _facing(normals: Array, ways: Array) -> Array:
    """For each way, how squarely each surface faces it."""
    return np.asarray(((ways[:, :, None] * ways[:, None]).reshape(-1, 9) @ normals.reshape(-1, 9).T) ** 2)


def _contrast(gains: Array, weights: Array) -> float:
    """A return where the map has nothing counts for neither side, so a map with holes costs little."""
    in_favour, against = ((weights * np.maximum(sign * gains, 0)).sum(axis=1) for sign in (1, -1))
    chance = PARAMETERS.strays * weights.sum(axis=1).max() + 1e-9
    return float(np.log((in_favour.min() + chance) / (against.mean() + chance)))


def _support(normals: Array, matches: Array) -> float:
    floor = 0.01 * len(matches) * np.eye(normals.shape[1])  # a way that few surfaces face proves nothing
    matched = np.einsum("n,nij->ij", matches, normals) + floor * matches.mean()
    return float(np.linalg.eigvals(np.linalg.solve(normals.sum(axis=0) + floor, matched)).real.min())


def _flatness(normals: Array) -> Array:
    """1 on a plane, a half on a pole and a third in foliage."""
    return np.asarray((normals**2).sum(axis=(1, 2)) / (np.trace(normals, axis1=1, axis2=2) ** 2 + 1e-9))
