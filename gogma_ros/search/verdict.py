"""From the maxima that a search met to an answer: localized, ambiguous or not found."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gogma_ros.geometry import Array, rigid
from gogma_ros.search.branch_and_bound import are_distant
from gogma_ros.search.refine import DENSE_COMPONENTS, LIGHT_COMPONENTS, DenseScan, Evidence

# Candidates that a few hundred components put this far behind the leader need no closer look.
_LIGHT_MARGIN = 0.2
_LIGHT_STEPS = 3
_MOST_FINALISTS = 12
# A pose is clearly better than another that has this much less merit, as a share of its own.
_LEAD = 0.1
# Of `min_score`: what the surfaces facing each way must reach.
_SUPPORT_SHARE = 0.9
# Without a certificate, a pose must get this much of the way from `min_score` to a perfect fit.
_CAUTION = 0.4


@dataclass(frozen=True, eq=False)
class Ranking:
    winner: Evidence
    rivals: list[Evidence]
    own: list[int]  # the candidates that stand for the winner
    runner_up: float


def leads(merit: float, other: float) -> bool:
    return other < merit * (1 - _LEAD)


def fits(evidence: Evidence, min_score: float) -> bool:
    return evidence.score >= min_score and evidence.support >= _SUPPORT_SHARE * min_score


def rank(scan: DenseScan, candidates: Array, sigma: float) -> Ranking:
    """Refine the (n, 4, 4) candidates with the dense scan, and find the best and its rivals."""
    poses, heights = scan.align(candidates, LIGHT_COMPONENTS, iterations=_LIGHT_STEPS)
    order = np.argsort(-heights, kind="stable")
    order = _distinct(scan, poses, order[heights[order] >= heights.max() - _LIGHT_MARGIN], sigma)
    refined = scan.align(poses[order], DENSE_COMPONENTS)[0]
    merits = np.array([scan.merit(pose) for pose in refined])
    first, *others = _distinct(scan, refined, np.argsort(-merits, kind="stable"), sigma)

    middle = rigid(None, scan.centre)
    nearby = np.flatnonzero(~are_distant(candidates @ middle, refined[first] @ middle, sigma))
    rivals = [scan.evidence(refined[other]) for other in others if not leads(merits[first], merits[other])]
    return Ranking(
        scan.evidence(refined[first]), rivals, [order[first], *nearby], merits[others[0]] if others else 0
    )


def decide(
    ranking: Ranking, min_score: float, *, certified: bool, thorough: bool, advice: str
) -> tuple[str, str]:
    """The status, and a message. `advice` says how to widen a search that ran to its end."""
    winner = ranking.winner
    fit = f"{winner.score:.2f}"
    if not thorough:
        return (
            "not_found",
            f"the search stopped before it could rule out other poses (best fit {fit}); give it more time",
        )
    if winner.score < min_score:
        return "not_found", f"the best pose fits only {fit}, under the minimum of {min_score:g}; {advice}"
    if not fits(winner, min_score):
        return (
            "not_found",
            f"the best pose fits {fit}, but only {winner.support:.2f} on surfaces facing one way; {advice}",
        )
    if ranking.rivals:
        count = len(ranking.rivals) + 1
        return (
            "ambiguous",
            f"{count} distinct poses fit about equally ({fit}); move, or give a hint of the position",
        )
    if len(winner.free):
        return (
            "ambiguous",
            "the scan leaves a direction free, as in a bare corridor; move to where there is more to see",
        )
    if not certified and not fits(winner, min_score + _CAUTION * (1 - min_score)):
        return (
            "not_found",
            f"the best pose fits {fit}, too little to accept without a certificate; give it more time",
        )
    return "localized", f"localized with fit {fit}"


def _distinct(scan: DenseScan, poses: Array, order: np.ndarray, sigma: float) -> list[int]:
    """The first few of `order` whose poses are distant from all before them."""
    centred = poses @ rigid(None, scan.centre)
    kept: list[int] = []
    while len(order) and len(kept) < _MOST_FINALISTS:
        kept.append(int(order[0]))
        order = order[are_distant(centred[order], centred[order[0]], sigma)]
    return kept
