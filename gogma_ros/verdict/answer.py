"""The result of a finished search, in the caller's own coordinates."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from gogma_ros.geometry import Array, rigid, turned_covariance
from gogma_ros.search.deadline import Deadline
from gogma_ros.search.distant import are_distant
from gogma_ros.search.findings import Findings
from gogma_ros.verdict.confidence import confidence
from gogma_ros.verdict.decision import beats, decide, describe, is_rival
from gogma_ros.verdict.evidence import Witness
from gogma_ros.verdict.ranking import Finalist, rank
from gogma_ros.verdict.refine import DENSE_COMPONENTS, Alignment, DenseScan
from gogma_ros.verdict.result import Result, Rival

# Where the map has holes, the true pose can score this much less in the search than a chance fit.
DEEP_MARGIN = 0.15
_FEWEST_CANDIDATES = 16
NO_POSES = np.empty((0, 4, 4))


def shortlist(
    findings: Findings,
    witness: Witness,
    deadline: Deadline,
    distance: float,
    worth: Array | None = None,
    also: Array = NO_POSES,
) -> list[Finalist]:
    """The best of the findings and of the poses in `also`, refined and weighed; see `rank`."""
    best = findings.scores.max(initial=0)
    close = int(np.sum(findings.scores >= best - max(DEEP_MARGIN, (1 - best) / 2)))
    candidates = np.concatenate([findings.poses[: max(close, _FEWEST_CANDIDATES)], also])
    # A cancelled search must end at once, and is never accepted on the few poses that are judged.
    return (
        rank(witness, candidates[: 1 if deadline.cancelled else None], distance, worth)
        if len(candidates)
        else []
    )


def answer(
    findings: Findings,
    finalists: list[Finalist],
    witness: Witness,
    deadline: Deadline,
    *,
    distance: float,
    epsilon: float,
    min_score: float,
    advice: str,
    T_map_target: Array,
    outside: Callable[[], list[Finalist]] = list,
) -> Result:
    """Judge the finalists of a search. Poses over `distance` apart are rivals.

    `outside` looks for poses beyond a hint, which may break a tie with them but not overrule them.
    """
    if not finalists:
        return Result(
            status="not_found",
            pose=None,
            score=0.0,
            gap=findings.ceiling,
            certified=False,
            unique=False,
            rivals=(),
            seconds=deadline.elapsed,
            covariance=None,
            message=f"the search met no pose; {'give it more time' if deadline.passed else advice}",
            backend=findings.backend,
        )

    scan, middle = witness.scan, rigid(None, witness.scan.centre)
    winner, *others = finalists
    evidence, found = winner.evidence, _settled(scan, winner.pose)
    belief = confidence(evidence, [other.evidence for other in others])
    rivals = [other for other in others if is_rival(other.evidence, evidence)]
    status, message = decide(found, evidence, belief, len(rivals), min_score, advice)

    if deadline.cancelled or not findings.twins_checked:
        status, belief = "not_found", 0.0
        message = (
            f"{describe(found, evidence)}, but the search stopped before ruling out others; give it more time"
        )
    if status == "localized" and (beyond := outside()):
        best = beyond[0]
        elsewhere = are_distant(best.pose[None] @ middle, winner.pose @ middle, distance)[0]
        if elsewhere and beats(best.evidence, evidence):
            status, message = "ambiguous", "a pose outside the hint fits clearly better; check the hint"
            rivals, belief = [best], confidence(evidence, [best.evidence])

    settled = [_settled(scan, rival.pose) for rival in rivals]
    own = ~are_distant(findings.poses @ middle, found.pose @ middle, distance)
    gap = max(0.0, findings.ceiling - float(findings.scores[own].max(initial=0)))
    return Result(
        status=status,
        pose=T_map_target @ found.pose,
        score=found.score,
        gap=gap,
        certified=gap <= epsilon,
        unique=findings.unique and bool(own[:1].any()) and not rivals,
        rivals=tuple(Rival(T_map_target @ each.pose, each.score) for each in settled),
        seconds=deadline.elapsed,
        covariance=turned_covariance(T_map_target, found.covariance),
        message=message,
        backend=findings.backend,
        confidence=belief,
        unmapped=evidence.unmapped,
        contradicted=evidence.contradicted,
    )


def _settled(scan: DenseScan, pose: Array) -> Alignment:
    return scan.settle(scan.align(pose[None], DENSE_COMPONENTS)[0][0])
