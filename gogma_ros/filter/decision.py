"""From weighed hypotheses to a confidence, and to the result of a search."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from gogma_ros.filter.evidence import Evidence
from gogma_ros.filter.hypothesis import Hypothesis, are_apart
from gogma_ros.filter.parameters import PARAMETERS
from gogma_ros.filter.result import Result, Rival
from gogma_ros.geometry import Array, turned_covariance
from gogma_ros.search.candidates import Candidates
from gogma_ros.search.deadline import Deadline
from gogma_ros.search.dense_scan import DENSE_COMPONENTS, Alignment


def terms(evidence: Evidence, leads: Sequence[float]) -> Array:
    """What the fitted weights multiply. With no rival at hand, the lead is that over a typical chance fit."""
    lead = float(np.clip(min(leads, default=PARAMETERS.lone_lead * evidence.breadth), 0, PARAMETERS.prune))
    fit = np.log(max(evidence.breadth, 0.5)), logit(np.clip(evidence.support, 0.02, 0.98))
    misfit = np.log1p(evidence.contradicted / PARAMETERS.stray_rays)
    return np.array([1, lead, np.sqrt(lead), *fit, 5 * evidence.flatness, misfit])


def share(leads: Sequence[float]) -> float:
    """Of the probability among hypotheses, for the one that leads each other by these log odds."""
    return float(1 / (1 + np.exp(-np.maximum(leads, -50)).sum()))


def confidence(evidence: Evidence, leads: Sequence[float] = (), weights: Array | None = None) -> float:
    """The probability that a pose is the robot's, given its log odds against each other hypothesis."""
    if weights is None:
        weights = np.array(PARAMETERS.laser_weights if evidence.planar else PARAMETERS.lidar_weights)
    # The robot may be outside the map, in a place like this one.
    is_no_look_alike = (1 - PARAMETERS.twins) * expit(weights @ terms(evidence, leads))
    return float(is_no_look_alike * share(leads))


def would_convince(hypothesis: Hypothesis) -> bool:
    """Were it not for its twins."""
    return max(hypothesis.evidence.support, confidence(hypothesis.evidence)) >= PARAMETERS.sure


def is_outweighed(track: Hypothesis, rivals: Sequence[Hypothesis]) -> bool:
    """Whether the robot is likelier to be at one of the rivals.

    In a whole map some pose fits a blocked view better by chance. So a rival that would not be accepted
    gains only by the share of the scan that is not blocked.
    """
    leads, unblocked = [], 1 - track.observations[-1].unmapped
    for rival in rivals:
        gain, prior = rival.log_likelihood - track.log_likelihood, rival.log_prior - track.log_prior
        is_sure = confidence(rival.evidence, [gain + prior]) >= PARAMETERS.sure
        leads.append(-prior - (gain if is_sure else min(gain, gain * unblocked)))
    return share(leads) < 0.5


class Verdict(NamedTuple):
    status: str
    message: str
    confidence: float = 0.0
    leader: Hypothesis | None = None
    rivals: Sequence[Hypothesis] = ()
    refined: Hypothesis | None = None  # the leader in a close-up, if that decided


def judge(ranked: Sequence[Hypothesis], min_score: float) -> Verdict:
    """Of distinct hypotheses, best first."""
    if not ranked:
        return Verdict("not_found", "the search met no pose")
    leader, *others = ranked
    evidence, score = leader.evidence, leader.fit.score
    leads = [_lead(leader, other) for other in others]
    belief, is_plausible = confidence(evidence, leads), would_convince(leader)
    rivals = [
        other
        for other, lead in zip(others, leads)
        if expit(lead) < PARAMETERS.sure
        or (confidence(evidence, [lead]) < PARAMETERS.sure and is_plausible and would_convince(other))
    ]
    # Where little of a scan is mapped, a step aside costs little even if the pose is right.
    fits_well = score >= PARAMETERS.poor_score and (is_plausible or evidence.support >= PARAMETERS.poor_score)
    if score < min_score:
        status, message = "not_found", f"{describe(leader)}, under the min_score of {min_score:g}"
    elif fits_well and leader.is_degenerate:
        status, message = (
            "ambiguous",
            "the scan leaves a direction free, as in a bare corridor; move to where it sees a corner",
        )
    elif belief >= PARAMETERS.sure:
        status, message = "localized", f"localized with a score of {score:.2f}"
    elif not is_plausible:
        status, message = (
            "not_found",
            f"{describe(leader)}, which a place that only looks alike could score too",
        )
    else:
        count = f"{len(rivals) + 1} distinct" if rivals else "several"
        status, message = (
            "ambiguous",
            f"{count} poses fit about equally; move, or give a hint of the position",
        )
    return Verdict(status, message, belief, leader, rivals)


def _lead(leader: Hypothesis, other: Hypothesis) -> float:
    """A twin that a hint rules out is no sign that the leader fits by chance."""
    lead = leader.log_weight - other.log_weight
    is_ruled_out = (
        leader.log_prior - other.log_prior >= PARAMETERS.given and expit(lead) > 1 - PARAMETERS.twins
    )
    if is_ruled_out and would_convince(other):
        return max(lead, PARAMETERS.lone_lead * leader.evidence.breadth)
    return lead


def unfinished(verdict: Verdict) -> Verdict:
    """The verdict of a search that was stopped before it could have met a twin of the leader."""
    found = f"{describe(verdict.leader)}, but " if verdict.leader else ""
    message = f"{found}the search stopped before ruling out others"
    return verdict._replace(status="not_found", message=message, confidence=0.0)


def describe(hypothesis: Hypothesis) -> str:
    seen = hypothesis.observations[-1]
    return (
        f"the best pose scores {hypothesis.fit.score:.2f} ({seen.unmapped:.0%} of the scan is unmapped, "
        f"{seen.contradicted:.0%} contradicts the map)"
    )


def result_of(
    verdict: Verdict,
    candidates: Candidates,
    deadline: Deadline,
    *,
    distance: float,
    epsilon: float,
    advice: str,
    T_map_target: Array,
) -> Result:
    """In the caller's coordinates. `advice` says how to widen a search that found nothing."""
    leader, message = verdict.refined or verdict.leader, verdict.message
    if verdict.status == "not_found":
        message += f"; {'raise the time limit' if deadline.passed else advice}"
    found, gap = leader and _refined(leader), candidates.ceiling
    if leader and found:
        is_own = ~are_apart(candidates.poses, found.pose, leader.view, distance)
        gap = max(0.0, gap - float(candidates.scores[is_own].max(initial=0)))
    return Result(
        status=verdict.status,
        pose=T_map_target @ found.pose if found else None,
        score=found.score if found else 0.0,
        gap=gap,
        certified=found is not None and gap <= epsilon,
        unique=False,
        rivals=tuple(Rival(T_map_target @ each.pose, each.score) for each in map(_refined, verdict.rivals)),
        seconds=deadline.elapsed,
        covariance=turned_covariance(T_map_target, found.covariance) if found else None,
        message=message,
        backend=candidates.backend,
        confidence=verdict.confidence,
        unmapped=leader.observations[-1].unmapped if leader else 0.0,
        contradicted=leader.observations[-1].contradicted if leader else 0.0,
    )


def _refined(hypothesis: Hypothesis) -> Alignment:
    view = hypothesis.view
    return view.refine(view.align(hypothesis.belief.pose[None], DENSE_COMPONENTS)[0][0])
