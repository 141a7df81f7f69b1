"""One attempt to find the robot: searches propose poses, and each is weighed on the recent keyframes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gogma_ros.filter.correction import POINTS
from gogma_ros.filter.decision import Verdict, confidence, judge, result_of, unfinished
from gogma_ros.filter.hypothesis import Hypothesis, Keyframe, are_apart, pruned, shortlist, traced_back
from gogma_ros.filter.parameters import PARAMETERS
from gogma_ros.filter.result import Result
from gogma_ros.filter.sensor_model import View
from gogma_ros.geometry import Array
from gogma_ros.kernels.backend import choose_backend
from gogma_ros.maps.close_up import close_up
from gogma_ros.maps.site import Site
from gogma_ros.search.deadline import Deadline
from gogma_ros.search.distant import distance_for
from gogma_ros.search.domain import ANYWHERE, Domain
from gogma_ros.search.scan_search import Proof, ScanSearch, race
from gogma_ros.search.upright_mixture import likely_ups
from gogma_ros.settings import SearchSettings

# The first search is this close to the up that the scan itself shows, and gets this share of the work.
_OWN_TILT, _OWN_SHARE = np.radians(2), 0.7
_MOST_RIVALS_IN_CLOSE_UP = 4  # With more, the right place may be one that was never weighed.
# About two seconds on two cores. A map of more components than this, or a longer time limit, gets more.
_LOOKUPS, _LARGE_MAP, _USUAL_TIME_LIMIT = 280_000_000, 200_000, 20.0


@dataclass(frozen=True, eq=False)
class Outcome:
    result: Result
    ranked: list[Hypothesis]  # the result's pose first
    keyframes: Sequence[Keyframe]  # that they were weighed on


class Relocalization:
    """`known` are the hypotheses so far. A new one gets the `log_prior` of its pose."""

    def __init__(
        self,
        site: Site,
        settings: SearchSettings,
        known: Sequence[Hypothesis] = (),
        log_prior: Callable[[Array], float] = lambda _: 0.0,
        effort: float = 1.0,
    ) -> None:
        self._site, self._settings, self._log_prior = site, settings, log_prior
        self._backend = choose_backend(settings.backend, settings.threads)
        self._distance = distance_for(site.model.target.sigma)
        more = max(1, settings.time_limit / _USUAL_TIME_LIMIT, len(site.model.target.means) / _LARGE_MAP)
        self._lookups = _LOOKUPS * more * effort
        self._ranked = list(known)
        self._weighed = np.reshape([each.belief.pose for each in known], (-1, 4, 4))
        self._proof = Proof()

    def run(
        self,
        keyframes: Sequence[Keyframe],
        deadline: Deadline,
        near: tuple[float, float, float] = ANYWHERE,
        *,
        only_near: bool = False,
    ) -> Outcome:
        """Search the disc `near` first. With `only_near`, a pose outside may cast doubt but never win."""
        self._keyframes, self._view, self._deadline = keyframes, keyframes[-1].view, deadline
        whole = Domain(np.radians(self._settings.max_tilt_deg), flat=self._site.floor_plan is not None)
        search, verdict = self._search_attitudes(replace(whole, near=near))
        if near != ANYWHERE and verdict.status == "localized":
            verdict = self._look_outside(search, verdict)
        if near != ANYWHERE and verdict.status != "localized" and not (only_near or self._deadline.passed):
            search, verdict = self._search_attitudes(whole)
        ranked = sorted(self._ranked, key=lambda each: each is not verdict.leader)
        return Outcome(self._result(search, verdict), ranked, keyframes)

    def _search_attitudes(self, domain: Domain) -> tuple[ScanSearch, Verdict]:
        """Close to the up that the scan shows, and the whole domain if that fails, as on a ramp."""
        up, share, ups = self._keyframes[-1].up, 1.0, []
        if not self._settings.prove_unique and domain.max_tilt > _OWN_TILT:
            ups = likely_ups(self._view.normals, up, domain.max_tilt)
        if ups:
            narrow = replace(domain, max_tilt=_OWN_TILT)
            search, *others = race([self._new_search(narrow, each, _OWN_SHARE / len(ups)) for each in ups])
            for other in others:  # A room may fit upside down as well.
                self._weigh(other)
            search, verdict = self._search(search, may_turn=True)
            if verdict.status != "not_found" or self._deadline.passed:
                return search, verdict
            share -= _OWN_SHARE
        return self._search(self._new_search(domain, up, share))

    def _search(self, search: ScanSearch, *, may_turn: bool = False) -> tuple[ScanSearch, Verdict]:
        """Deeper while no pose convinces; and once one does, until its twins and rivals have been met."""
        search.find_best()
        verdict = self._weigh(search)
        if verdict.status != "localized":
            (search.find_more if verdict.status == "not_found" else search.find_rivals)()
            verdict = self._weigh(search)
        checked, self._proof = None, Proof()
        while verdict.leader is not None and verdict.leader is not checked and verdict.status != "not_found":
            checked, pose = verdict.leader, verdict.leader.belief.pose
            # A climb may leave the cone, and what is proven should cover the answer's own attitude.
            if may_turn and pose[2, :3] @ search.up < np.cos(_OWN_TILT) and not self._deadline.passed:
                return self._search(self._new_search(search.domain, pose[2, :3], _OWN_SHARE))
            if verdict.status != "localized":
                break
            if not search.find_twins(pose):
                return search, unfinished(verdict)
            if (verdict := self._weigh(search)).status == "localized" and verdict.leader is checked:
                self._proof = search.prove(pose)
                verdict = self._weigh(search)
        is_cut_short = self._deadline.passed and not search.candidates.twins_checked
        return search, unfinished(verdict) if is_cut_short or self._deadline.cancelled else verdict

    def _look_outside(self, search: ScanSearch, verdict: Verdict) -> Verdict:
        """A hint breaks a tie with a pose outside it, but does not overrule a better one."""
        wider = self._new_search(replace(search.domain, near=ANYWHERE), search.up, 1 - _OWN_SHARE)
        wider.find_best()
        outside = self._weigh(wider)
        if verdict.leader is None or outside.leader is None or outside.leader is verdict.leader:
            return verdict
        return verdict._replace(
            status="ambiguous",
            message="a pose outside the hint fits clearly better; check the hint",
            confidence=confidence(
                verdict.leader.evidence, [verdict.leader.log_weight - outside.leader.log_weight]
            ),
            rivals=[outside.leader],
        )

    def _new_search(self, domain: Domain, up: Array, share: float) -> ScanSearch:
        model, lookups = self._site.model, share * self._lookups
        return ScanSearch(
            self._view, model, domain, up, self._settings, self._backend, self._deadline, lookups
        )

    def _weigh(self, search: ScanSearch) -> Verdict:
        """Make hypotheses of the candidates that are new, and judge all."""
        new = []
        # A cancelled search must end at once, and is never accepted.
        candidates = search.candidates.first() if self._deadline.cancelled else search.candidates
        for pose in shortlist(self._view, candidates, self._distance, search.coverage):
            if are_apart(self._weighed, pose, self._view, self._site.model.target.sigma).all():
                self._weighed = np.concatenate([self._weighed, pose[None]])
                new.append(replace(Hypothesis.at(self._view, pose), log_prior=self._log_prior(pose)))
        traced = traced_back(new, self._keyframes, self._site.model.target)
        self._ranked = pruned([*self._ranked, *traced], self._distance)
        return self._in_close_up(judge(self._ranked, self._settings.min_score))

    def _in_close_up(self, verdict: Verdict) -> Verdict:
        """One room fits many places in the map of a campus, so its few best are weighed in finer detail.

        That may refuse a pose, or choose one that would convince if it had no rival. It accepts no other.
        """
        leader, ranked, view = verdict.leader, self._ranked, self._view
        if leader is None or len(self._keyframes) > 1 or len(verdict.rivals) > _MOST_RIVALS_IN_CLOSE_UP:
            return verdict
        poses = np.array([each.belief.pose for each in ranked])
        places = (poses @ view.T_scan_centre)[:, :3, 3]
        if (found := close_up(self._site, view.given, view.surface, places, view.cpu)) is None:
            return verdict
        view = View(*found, view.cpu)
        coarse = {
            Hypothesis.at(view, pose).with_odds(each.log_prior, each.trust): each
            for pose, each in zip(view.align(poses, POINTS)[0], ranked)
        }
        close = judge(pruned(coarse, self._distance), self._settings.min_score)
        if close.status != "localized" or close.leader is None:
            return close._replace(leader=leader) if verdict.status == "localized" else verdict
        chosen = coarse[close.leader]
        would_pass_alone = confidence(chosen.evidence, [PARAMETERS.prune]) >= PARAMETERS.sure
        if chosen in (leader, *verdict.rivals) and would_pass_alone:
            return close._replace(leader=chosen, refined=close.leader)
        message = "the best pose depends on the resolution; move, or give a hint of the position"
        return verdict._replace(status="ambiguous", message=message, confidence=verdict.confidence / 2)

    def _result(self, search: ScanSearch, verdict: Verdict) -> Result:
        domain = search.domain
        widenings = ["a longer time limit"]
        widenings += ["a wider tilt"] if domain.max_tilt < np.pi and not domain.flat else []
        widenings += ["a wider hint"] if domain.near != ANYWHERE else []
        result = result_of(
            verdict,
            search.candidates,
            self._deadline,
            distance=self._distance,
            epsilon=self._settings.epsilon,
            advice=f"check that this is the site's map, or try {' or '.join(widenings)}",
            T_map_target=self._site.T_map_model,
        )
        within, unique = self._proof if verdict.status == "localized" else Proof()
        x, y, z = search.up.tolist()
        tilt = float(np.degrees(domain.max_tilt))
        return replace(
            result, proven_within=within, unique=unique, searched_up=(x, y, z), searched_tilt_deg=tilt
        )
