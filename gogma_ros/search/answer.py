"""The result of a finished search, in the caller's own coordinates."""

from __future__ import annotations

from dataclasses import dataclass

from gogma_ros.geometry import Array
from gogma_ros.search.deadline import Deadline
from gogma_ros.search.refine import DenseScan
from gogma_ros.search.result import Result, Rival
from gogma_ros.search.verdict import decide, rank


@dataclass(frozen=True, eq=False)
class Findings:
    """What a search leaves to be judged. Scores are on its own objective, and higher is better."""

    poses: Array  # (n, 4, 4), best first: they carry the dense scan's points onto its target
    scores: Array
    ceiling: float  # proven: no pose in the domain scores more
    thorough: bool  # it went on long enough after the best pose to have met a twin
    unique: bool  # proven: no pose distant from the first comes close
    backend: str


def answer(
    findings: Findings,
    scan: DenseScan,
    deadline: Deadline,
    *,
    distance: float,
    epsilon: float,
    min_score: float,
    advice: str,
    T_map_target: Array,
) -> Result:
    """Refine and judge the findings. Poses over `distance` apart are rivals. `T_map_target` only shifts."""
    if not len(findings.scores):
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

    # A cancelled search must end at once, and is never accepted on the few poses that are judged.
    ranking = rank(scan, findings.poses[: 1 if deadline.cancelled else None], distance)
    gap = max(0.0, findings.ceiling - float(findings.scores[ranking.own].max(initial=0)))
    thorough = findings.thorough and not deadline.cancelled
    status, message = decide(ranking, min_score, certified=gap <= epsilon, thorough=thorough, advice=advice)
    return Result(
        status=status,
        pose=T_map_target @ ranking.winner.pose,
        score=ranking.winner.score,
        gap=gap,
        certified=gap <= epsilon,
        unique=findings.unique and 0 in ranking.own and not ranking.rivals,
        rivals=tuple(Rival(T_map_target @ rival.pose, rival.score) for rival in ranking.rivals),
        seconds=deadline.elapsed,
        covariance=ranking.winner.covariance,
        message=message,
        backend=findings.backend,
    )
