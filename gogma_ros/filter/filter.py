"""The filter: hypotheses that odometry predicts and scans weigh, with a search as their source."""

from __future__ import annotations

from concurrent.futures import Executor

import numpy as np
from scipy.special import expit

from gogma_ros.filter.decision import Verdict, is_outweighed, judge
from gogma_ros.filter.hint import Hint, log_prior
from gogma_ros.filter.hypothesis import NO_TRUST, Hypothesis, Keyframe, are_apart, pruned
from gogma_ros.filter.keyframes import Keyframes
from gogma_ros.filter.motion_model import Gaussian, predict
from gogma_ros.filter.parameters import PARAMETERS
from gogma_ros.filter.result import Estimate, State
from gogma_ros.filter.searcher import Searcher
from gogma_ros.geometry import Array, invert, turned_covariance
from gogma_ros.kernels.cpu import Cpu
from gogma_ros.maps.site import Site
from gogma_ros.search.distant import distance_for
from gogma_ros.settings import FilterSettings

_MOST_TURN_ERROR = 0.1  # radians; a crowd shrinks the view, but does not turn the map
_USUAL_PERIOD = 0.1  # seconds, for scans whose stamps stand still


class Filter:
    """It holds either one hypothesis, the track, which is published; or several while it has no pose."""

    def __init__(self, site: Site, settings: FilterSettings, worker: Executor | None = None) -> None:
        self.settings, self.searcher = settings, Searcher(site, worker)
        self.hypotheses: list[Hypothesis] = []  # best first
        self._site, self._distance = site, distance_for(site.model.target.sigma)
        self._keyframes = Keyframes(site)
        self._given: Gaussian | None = None  # for the next scan
        self._hint: Hint | None = None  # the same, once that has come but was of no use
        self._judged: tuple[list[Hypothesis], Verdict] | None = None
        self._is_tracking = False
        self._loss = ""  # why the last track ended

    def give(self, T_map_sensor: Gaussian) -> None:
        """A pose for the next scan. Its covariance may leave the height or the heading open."""
        self._given = T_map_sensor

    def relocalize(self) -> None:
        """Search with the next scan. A search under way will do instead."""
        self.searcher.is_asked = not self.searcher.is_busy

    def update(self, points: Array, stamp: float, odometry: Array | None, up: Array) -> None:
        """`points` are finite, and may be none. `odometry` is the sensor's pose in a frame of its own."""
        keyframes, searcher, motion = self._keyframes, self.searcher, self._keyframes.motion
        seconds = motion.advance(stamp, odometry)
        searcher.wait -= seconds or _USUAL_PERIOD
        if self._given is not None:
            self._hint, self._given = Hint(self._given, motion.odometer), None
        self.poll()
        is_wanted = self._hint is not None or self._is_search_due()
        if (view := keyframes.news(points, Cpu(self.settings.threads), is_wanted=is_wanted)) is None:
            return
        last, before = keyframes.frames[-1:], self._confirmed_pose()
        keyframes.add(view, up, stamp, is_tracked=self._is_tracking)
        if len(keyframes.frames) == 1:  # What was searched for may be of another place.
            searcher.start_afresh()
        self._rank([self._updated(each, *last) for each in self.hypotheses])
        if self._hint is not None:
            self._take_hint(self._hint.at(motion.odometer))
        if (pose := self._confirmed_pose()) is not None:
            motion.learn(pose)
            if before is not None and not motion.has_odometry and len(keyframes.frames) > 1:
                motion.measure_velocity(invert(before) @ pose, seconds)
        if self._is_search_due():
            searcher.start(keyframes.frames, self.hypotheses, self.settings, is_lost=not self._is_tracking)
            self.poll()

    def poll(self) -> None:
        """Take up what a search has found. The robot may have driven on, so that is brought up to date."""
        if (outcome := self.searcher.take_outcome(is_lost=not self._is_tracking)) is None:
            return
        found, seen = outcome.ranked, list(outcome.keyframes)
        if is_accepted := outcome.result.status == "localized":
            found = [found[0].with_odds(PARAMETERS.unbroken, max(found[0].trust, PARAMETERS.unbroken / 2))]
        for frame in (each for each in self._keyframes.frames if each not in outcome.keyframes):
            seen.append(frame)
            found = [each.updated(seen[-2], seen, self._site.model.target) for each in found]
        if is_accepted and found[0].trust > PARAMETERS.given:
            self._start_track(found[0])
        else:
            self._rank([*self.hypotheses, *(each for each in found if each.trust == NO_TRUST)])

    def estimate(self) -> Estimate:
        """As of the last scan."""
        fault, odometer = self._keyframes.fault, self._keyframes.motion.odometer
        if self._hint is not None and self._hint.is_sharp and self._hint.has_height:
            return self._published(self._hint.at(odometer).belief, PARAMETERS.unconfirmed, fault)
        if self._is_tracking:
            track, T_map_model = self.hypotheses[0], self._site.T_map_model
            pose, covariance = predict(track.belief, self._keyframes.frames[-1].odometer, odometer)
            # The map has errors of its own, which no number of scans averages out. A low score shows more.
            error = (track.view.target.sigma + track.view.blur) / max(track.fit.score, PARAMETERS.poor_score)
            turn = min(error / track.view.lever, _MOST_TURN_ERROR)
            covariance = covariance + np.diag(np.repeat([error, turn], 3) ** 2)
            belief = Gaussian(T_map_model @ pose, turned_covariance(T_map_model, covariance))
            return self._published(belief, track.trust, fault or track.shortfall(self.settings.min_score))
        verdict = self._verdict()
        state = State.LOST if self._loss else State.SEARCHING if self._keyframes.frames else State.WAITING
        if verdict.status == "ambiguous" and self.hypotheses[0].trust == NO_TRUST:
            state = State.AMBIGUOUS
        best = (
            "a pose fits, and a search must first rule out look-alikes"
            if verdict.status == "localized"
            else verdict.message
        )
        reasons = self._loss, fault or (best if self.hypotheses else "")
        return Estimate(state, None, None, verdict.confidence, "; ".join(filter(None, reasons)))

    def rivals(self) -> list[Array]:
        """The sensor's poses in the map at the last keyframe, while several fit."""
        verdict = self._verdict()
        tied = [verdict.leader, *verdict.rivals] if verdict.status == "ambiguous" else []
        return [self._site.T_map_model @ each.belief.pose for each in tied if each is not None]

    def _published(self, belief: Gaussian, log_odds: float, shortfall: str) -> Estimate:
        if shortfall and (sigma := belief.sigma) > self.settings.max_sigma:
            reason = f"{shortfall}, and the pose is uncertain by {sigma:.2f} m, which is over max_sigma"
            return Estimate(State.LOST, None, None, 0.0, reason)
        probability = float((1 - PARAMETERS.twins) * expit(log_odds))
        return Estimate(State.COASTING if shortfall else State.TRACKING, *belief, probability, shortfall)

    def _confirmed_pose(self) -> Array | None:
        track = self.hypotheses[0] if self._is_tracking else None
        return None if track is None or track.shortfall(self.settings.min_score) else track.belief.pose

    def _verdict(self) -> Verdict:
        if self._judged is None or self._judged[0] is not self.hypotheses:
            self._judged = self.hypotheses, judge(self.hypotheses, self.settings.min_score)
        return self._judged[1]

    def _updated(self, hypothesis: Hypothesis, last: Keyframe) -> Hypothesis:
        if hypothesis.trust > NO_TRUST:
            sigma = predict(hypothesis.belief, last.odometer, self._keyframes.motion.odometer).sigma
            # So wide a prior holds look-alikes, so its best fit must convince like any other candidate.
            if sigma > max(self.settings.max_sigma, FilterSettings.max_sigma):
                hypothesis = hypothesis.with_odds(0.0, NO_TRUST)
                self._lose(f"dead reckoning left the pose uncertain by {sigma:.2f} m")
        return hypothesis.updated(last, self._keyframes.frames, self._site.model.target)

    def _rank(self, hypotheses: list[Hypothesis]) -> None:
        """The track, if there is one, comes first. It is kept alone, until it is contradicted or beaten."""
        self._keyframes.forget(PARAMETERS.keyframes)
        hypotheses = [each.within(self._keyframes.frames) for each in hypotheses]
        ranked = pruned(hypotheses, self._distance) if len(hypotheses) > 1 else hypotheses
        if self._is_tracking:
            track = hypotheses[0]
            if track.trust <= 0:
                self._lose(track.contradiction())
            elif is_outweighed(track, [each for each in ranked if each is not track]):
                self._lose("other poses explain the scans better")
            else:
                ranked = [track]
        elif ranked and ranked[0].trust > PARAMETERS.given:  # The old view has come back.
            self._is_tracking = True
        if self._is_tracking:
            self.hypotheses, self._loss = ranked[:1], ""
        else:
            self.hypotheses = [each.with_odds(each.log_prior, min(each.trust, 0)) for each in ranked]

    def _start_track(self, track: Hypothesis) -> None:
        self._is_tracking = True
        self._keyframes.motion.learn(None)
        self._rank([track])

    def _lose(self, why: str) -> None:
        if self._is_tracking:
            self._is_tracking, self._loss = False, why
            self._keyframes.motion.learn(None)
            self.searcher.start_afresh()

    def _take_hint(self, hint: Hint) -> None:
        """It starts a track unless the scan contradicts it, and in any case says where to search first."""
        self._hint, view = None, self._keyframes.frames[-1].view
        given = hint.hypothesis(view, self._site)
        if self._is_tracking:  # It may say nothing new.
            pose = self.hypotheses[0].belief.pose
            if given is None and hint.holds(self._site.T_map_model @ pose):
                return
            if given is not None and not are_apart(given.belief.pose[None], pose, view, self._distance)[0]:
                return
        if given is not None and given.trust > 0:
            self.searcher.start_afresh()
            self._keyframes.forget(1)
            self._start_track(given)
        else:
            self._loss = self._loss if given is None else f"at the given pose, {given.contradiction()}"
            is_kept = given is not None and self._is_tracking  # The track fits, and the hint does not.
            self.hypotheses = self.hypotheses[:is_kept] + [
                each.with_odds(log_prior(hint, self._site, each.belief.pose), each.trust)
                for each in self.hypotheses[is_kept:]
            ]
        self.searcher.look_near(hint)

    def _is_search_due(self) -> bool:
        searcher = self.searcher
        if searcher.is_busy or searcher.is_asked or searcher.hint is not None:
            return not searcher.is_busy
        if not self._is_tracking:  # Only a search can accept a pose, since it must first meet any twin.
            return searcher.wait <= 0 or self._verdict().status == "localized"
        track = self.hypotheses[0]
        is_in_doubt = track.log_prior < PARAMETERS.unbroken or track.trust < PARAMETERS.given
        return is_in_doubt and searcher.wait <= 0
