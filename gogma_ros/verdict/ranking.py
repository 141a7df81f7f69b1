"""From the maxima that a search met to a few distinct poses, refined and weighed."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gogma_ros.geometry import Array, rigid
from gogma_ros.search.distant import are_distant
from gogma_ros.verdict.confidence import merit
from gogma_ros.verdict.evidence import Evidence, Witness
from gogma_ros.verdict.refine import LIGHT_COMPONENTS, DenseScan

# Candidates that a few hundred components put this far behind the leader need no closer look.
_LIGHT_MARGIN, _LIGHT_STEPS = 0.2, 3
_FEWEST_FINALISTS, _MOST_FINALISTS, _FINAL_COMPONENTS = 3, 10, 1000


class Finalist(NamedTuple):
    pose: Array
    evidence: Evidence


def rank(witness: Witness, candidates: Array, distance: float, worth: Array | None = None) -> list[Finalist]:
    """The best of the (n, 4, 4) candidates that lie over `distance` apart, best first.

    The first candidate is always weighed. The others are picked on the components that have `worth`.
    """
    scan = witness.scan
    # The components are in random order, so this draws each with a chance that is its worth.
    drawn = np.flatnonzero(
        np.diff(np.cumsum(np.ones(len(scan.means)) if worth is None else worth / worth.max()) // 1, prepend=0)
    )
    poses, heights = scan.align(candidates, drawn[:LIGHT_COMPONENTS], iterations=_LIGHT_STEPS)
    # Where the scan runs on into parts that are barely mapped, the true pose need not fit most of it.
    order = _distinct(scan, poses, np.append(0, np.argsort(-heights, kind="stable")), distance)
    order = order[
        : max(_FEWEST_FINALISTS, 1 + int((heights[order[1:]] >= heights.max() - _LIGHT_MARGIN).sum()))
    ]
    refined, heights = scan.align(poses[order], drawn[:_FINAL_COMPONENTS])
    order = _distinct(scan, refined, np.argsort(-heights, kind="stable"), distance)
    return best_of(scan, [Finalist(pose, witness.weigh(pose)) for pose in refined[order]], distance)


def best_of(scan: DenseScan, finalists: list[Finalist], distance: float) -> list[Finalist]:
    """Those of most merit that lie over `distance` apart, best first."""
    poses, merits = (
        np.array([each.pose for each in finalists]),
        np.array([merit(each.evidence) for each in finalists]),
    )
    return [
        finalists[index] for index in _distinct(scan, poses, np.argsort(-merits, kind="stable"), distance)
    ]


def _distinct(scan: DenseScan, poses: Array, order: NDArray[np.intp], distance: float) -> list[int]:
    """The first few of `order` whose poses are distant from all before them."""
    centred = poses @ rigid(None, scan.centre)
    kept: list[int] = []
    while len(order) and len(kept) < _MOST_FINALISTS:
        kept.append(int(order[0]))
        order = order[are_distant(centred[order], centred[order[0]], distance)]
    return kept
