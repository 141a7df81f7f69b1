"""A hypothesis of where the robot is, and has been at each of the recent keyframes."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from gogma_ros.filter.correction import POINTS, fuse, most_probable
from gogma_ros.filter.evidence import Evidence, weigh
from gogma_ros.filter.motion_model import Gaussian, Odometer, predict
from gogma_ros.filter.parameters import PARAMETERS
from gogma_ros.filter.sensor_model import Cells, Counts, Observation, View, observe
from gogma_ros.geometry import Array
from gogma_ros.kernels.operands import Target
from gogma_ros.search.candidates import Candidates
from gogma_ros.search.dense_scan import LIGHT_COMPONENTS, Alignment
from gogma_ros.search.distant import are_distant
from gogma_ros.search.scan_search import DEEP_MARGIN

NO_TRUST = -np.inf
_SHORTLIST_MARGIN = 0.2  # of the score


@dataclass(frozen=True, eq=False)
class Keyframe:
    view: View
    odometer: Odometer
    up: Array  # in the scan's frame


@dataclass(eq=False)
class Hypothesis:
    """Never changed once made, since a search may be reading it on another thread."""

    belief: Gaussian  # at the newest keyframe
    fit: Alignment  # of that keyframe alone
    observations: tuple[Observation, ...]  # one for each keyframe, oldest first
    log_prior: float = 0.0  # what it has for it besides the keyframes: a hint, or an unbroken track
    # Its log odds against "somewhere else", once it has been given or accepted.
    trust: float = NO_TRUST

    @classmethod
    def at(cls, view: View, pose: Array) -> Hypothesis:
        """From an aligned pose, with no prior. It is a guess among others along a degenerate direction."""
        fit = view.refine(pose, POINTS)
        belief = Gaussian(fit.pose, fit.covariance)
        if fit.is_degenerate:
            cell = PARAMETERS.cell * view.target.sigma
            belief = fuse(Gaussian(fit.pose, view.covariance_of(cell)), view, fit)
        return cls(belief, fit, (observe(view, fit.pose),))

    @classmethod
    def near(
        cls, view: View, prior: Gaussian, wide: Target, also: Array, *, is_astray: bool = False
    ) -> Hypothesis:
        fit = view.refine(most_probable(view, prior, wide, view.target, also, is_astray=is_astray), POINTS)
        belief = fuse(prior, view, fit)
        return cls(belief, fit, (observe(view, belief.pose),))

    @property
    def view(self) -> View:
        return self.observations[-1].view

    @property
    def is_degenerate(self) -> bool:
        """Whether neither its scan nor the way here fixes every direction."""
        is_vague = (
            len(self.observations) == 1 or self.belief.sigma > PARAMETERS.clearance * self.view.target.sigma
        )
        return self.fit.is_degenerate and is_vague

    @cached_property
    def cells(self) -> Cells:
        return Cells(self.observations)

    @property
    def log_weight(self) -> float:
        """Its log odds against another hypothesis are the difference of their weights."""
        return self.log_prior + self.log_likelihood

    @cached_property
    def log_likelihood(self) -> float:
        # How much of the site has changed is not known, so misses tell the more, the fewer they are.
        counts, evidence = self.cells.counts, self.evidence
        hits = counts.weakest_hit * counts.worth, evidence.contrast, evidence.breadth
        misses = np.log1p([self.cells.missed, counts.through, counts.beyond])
        return float(np.dot(PARAMETERS.hit_weights, hits) - np.dot(PARAMETERS.miss_weights, misses))

    @cached_property
    def evidence(self) -> Evidence:
        return weigh(self.cells)

    def shortfall(self, min_score: float) -> str:
        """Why its newest scan does not confirm it, or nothing if that fixes every direction."""
        fit, sharp = self.fit, PARAMETERS.clearance * self.view.target.sigma
        if fit.is_degenerate and fit.score >= min_score:
            return "the scan leaves a direction free"
        if fit.score < min_score or Gaussian(fit.pose, fit.covariance).sigma > fit.score * sharp:
            return f"only {fit.score:.0%} of the scan lies on the map"
        return ""

    def contradiction(self) -> str:
        last = self.observations[-1]
        sudden = "the view changed at a stroke, and " if len(self.observations) == 1 else ""
        return (
            f"{sudden}the scan contradicts the map: {last.matches.mean():.0%} of it hits, "
            f"{last.contradicted:.0%} passes through it and {last.is_beyond.mean():.0%} lies beyond it"
        )

    def advanced(self, start: Keyframe, end: Keyframe, wide: Target) -> Hypothesis:
        prior = predict(self.belief, start.odometer, end.odometer)
        is_astray = self.trust > NO_TRUST and self.fit.score < PARAMETERS.poor_score
        new = Hypothesis.near(end.view, prior, wide, self.belief.pose, is_astray=is_astray)
        return replace(new, observations=self.observations + new.observations, log_prior=self.log_prior)

    def updated(self, start: Keyframe, keyframes: Sequence[Keyframe], wide: Target) -> Hypothesis:
        """At the last of the keyframes, with the trust that this gains or costs. It was at `start`."""
        new = self.advanced(start, keyframes[-1], wide).within(keyframes)
        if self.trust == NO_TRUST:
            return new
        if len(keyframes) == 1:  # The view changed at a stroke, so the robot may have been carried.
            # The same stroke may end a glitch, whose one scan must not count against it for ever.
            trust = float(np.clip(self.trust, -PARAMETERS.unbroken / 2, PARAMETERS.unconfirmed))
            trust += new.cells.counts.log_likelihood
            step = start.odometer.step_to(keyframes[-1].odometer).pose
            has_moved = self.observations[-1].is_seen_through_by(new.view, step)
            prior = PARAMETERS.unconfirmed if has_moved else PARAMETERS.given
            return new.with_odds(prior, min(trust, PARAMETERS.unbroken))
        if self.trust <= 0:  # The old view may yet come back, until the robot drives on.
            return new.with_odds(
                min(self.log_prior, PARAMETERS.given), self.trust if len(keyframes) == 2 else NO_TRUST
            )
        gained = Counts(*np.subtract(new.cells.counts, self.cells.counts))._replace(returns=new.view.cells)
        if self.trust > PARAMETERS.given:  # A robot that drives off the map sees beyond it too.
            gained = gained._replace(behind=0.0, beyond=0.0)
        return new.with_odds(self.log_prior, min(self.trust + gained.log_likelihood, PARAMETERS.unbroken))

    def with_odds(self, log_prior: float, trust: float) -> Hypothesis:
        other = copy(self)  # which keeps what has been worked out
        other.log_prior, other.trust = log_prior, trust
        return other

    def within(self, keyframes: Sequence[Keyframe]) -> Hypothesis:
        """Without what it saw at other keyframes."""
        views = [each.view for each in keyframes]
        kept = tuple(each for each in self.observations if each.view in views)
        return self if len(kept) == len(self.observations) else replace(self, observations=kept)


def traced_back(new: list[Hypothesis], keyframes: Sequence[Keyframe], wide: Target) -> list[Hypothesis]:
    """Hypotheses of the last keyframe, weighed on all. A look-alike must explain the way here too."""
    pairs = [(each, each) for each in new]
    for step, (later, earlier) in enumerate(zip(keyframes[:0:-1], keyframes[-2::-1]), 1):
        pairs = [(now, then.advanced(later, earlier, wide)) for now, then in pairs]
        if step.bit_count() == 1:  # Weighing costs more with each keyframe, so it is done ever less often.
            least = max((then.log_weight for _, then in pairs), default=0) - PARAMETERS.prune
            pairs = [pair for pair in pairs if pair[1].log_weight >= least]
    return [replace(now, observations=then.observations[::-1]) for now, then in pairs]


def are_apart(poses: Array, other: Array, view: View, distance: float) -> NDArray[np.bool_]:
    """The one test for "another pose": whether each moves the view's middle that far, or turns it.

    Blurred walls cannot tell poses apart that lie within their thickness.
    """
    return are_distant(poses @ view.T_scan_centre, other @ view.T_scan_centre, distance + 2 * view.blur)


def pruned(hypotheses: Iterable[Hypothesis], distance: float) -> list[Hypothesis]:
    """The few that are left in the race, one for each place, best first. An old track is always one."""
    ranked = sorted(dict.fromkeys(hypotheses), key=lambda each: -each.log_weight)
    kept = [each for each in ranked if each.trust > NO_TRUST]
    for each in ranked:
        poses = np.reshape([other.belief.pose for other in kept], (-1, 4, 4))
        has_a_chance = each.log_weight >= ranked[0].log_weight - PARAMETERS.prune
        if (
            has_a_chance
            and len(kept) < PARAMETERS.hypotheses
            and are_apart(poses, each.belief.pose, each.view, distance).all()
        ):
            kept.append(each)
    return sorted(kept, key=lambda each: -each.log_weight)


def shortlist(view: View, candidates: Candidates, distance: float, worth: Array | None = None) -> Array:
    """The distinct poses among a search's candidates that deserve a hypothesis, aligned.

    The first is always one. The others are picked on the view's means that have `worth`.
    """
    best = candidates.scores.max(initial=0)
    close = int(np.sum(candidates.scores >= best - max(DEEP_MARGIN, (1 - best) / 2)))
    if not len(poses := candidates.poses[: max(close, PARAMETERS.hypotheses)]):
        return poses
    # The means are in random order, so this draws each with a chance that is its worth.
    chances = np.ones(len(view.means)) if worth is None else worth / worth.max()
    drawn = np.flatnonzero(np.diff(np.cumsum(chances) // 1, prepend=0))
    poses, scores = view.align(poses, drawn[:LIGHT_COMPONENTS], iterations=3)
    order = np.append(0, np.argsort(-scores, kind="stable"))
    kept: list[int] = []
    while len(order) and len(kept) < PARAMETERS.hypotheses:
        # Where the scan runs on into parts that are barely mapped, the true pose need not fit most of it.
        if len(kept) >= 3 and scores[order[0]] < scores.max() - _SHORTLIST_MARGIN:
            break
        kept.append(order[0])
        order = order[are_apart(poses[order], poses[order[0]], view, distance)]
    return view.align(poses[kept], drawn[:POINTS])[0]
