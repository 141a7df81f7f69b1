"""A scan that is small for the map's resolution, as of one room in the map of a campus.

To the search it fits many places perfectly. So the search only offers places, and they are judged
together in a close-up. `gap`, `unique` and `proven_within` remain those of the search of the whole map.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gogma_ros.geometry import Array, apply, invert, rigid
from gogma_ros.maps.close_up import close_up
from gogma_ros.mixtures.sampling import voxel_means
from gogma_ros.search.branch_and_bound import RIVAL_MARGIN
from gogma_ros.search.distant import are_distant
from gogma_ros.search.domain import Domain
from gogma_ros.verdict.answer import DEEP_MARGIN, answer
from gogma_ros.verdict.confidence import SURE, confidence
from gogma_ros.verdict.decision import beats
from gogma_ros.verdict.evidence import Witness
from gogma_ros.verdict.finding import Finding, Query
from gogma_ros.verdict.ranking import Finalist, rank
from gogma_ros.verdict.refine import DenseScan
from gogma_ros.verdict.result import Result

# In resolutions: how far a small scan reaches from its middle, how much further its close-up does, the
# voxels that it is thinned to, and where another place begins.
_SMALL, _ROOM_TO_MOVE, _VOXEL, _ELSEWHERE = 14.0, 2.0, 0.1, 16.0
_NEARLY_ALL = 0.98
# With more rivals or less confidence, the right place is as likely to be one that was never judged.
_MOST_RIVALS, _ONE_OF_A_CROWD = 4, 0.2
_PLACES, _PLACE_LOOKUPS, _POSES_OF_A_PLACE = 4, 4_000_000, 32
_PAST_THE_WINNER = 0.01


def is_small(query: Query) -> bool:
    site = query.site
    return site.floor_plan is None and _reach(query.witness.scan) <= _SMALL * site.model.target.sigma


class SmallScanFinding(Finding):
    """`points` are the scan's own, since the query's are thinned to the map's resolution."""

    def __init__(
        self,
        points: Array,
        query: Query,
        domain: Domain,
        up: Array,
        lookups: float,
        earlier: Finding | None = None,
    ) -> None:
        self._points, self._gave_up = points, False
        super().__init__(query, domain, up, lookups, earlier)
        if self._is_promising(self.result):
            self._meet_twins(lookups)
        self.result = self._looked_at_closely(self.result)

    def prove(self) -> Result:
        """Nothing is proven if another place scores as well in the search, as no proof could exclude it."""
        if self.result.pose is None or self._ties_elsewhere(self.result.pose):
            return self.result
        verdicts, result = len(self.rankings), super().prove()
        return result if len(self.rankings) == verdicts else self._looked_at_closely(result)

    def _ties_elsewhere(self, T_map_scan: Array) -> bool:
        site, optima = self._query.site, self._search.optima
        pose = invert(site.T_map_model) @ T_map_scan @ invert(self._T_source_scan)
        offsets = optima.poses[optima.scores > optima.best - RIVAL_MARGIN, :3, 3] - pose[:3, 3]
        return bool((np.linalg.norm(offsets, axis=1) > _ELSEWHERE * site.model.target.sigma).any())

    def _is_worth_its_twins(self, result: Result) -> bool:
        """One of a crowd is not promising, and to meet all the rest takes long."""
        return result.status != "not_found" and result.confidence >= _ONE_OF_A_CROWD

    def _same(self, finalists: list[Finalist], pose: Array) -> Finalist | None:
        middle = rigid(None, self._query.witness.scan.centre)
        for each in finalists:
            if not are_distant(each.pose[None] @ middle, pose @ middle, self._distance)[0]:
                return each
        return None

    def _is_promising(self, result: Result) -> bool:
        is_one_of_few = result.status != "not_found" and len(result.rivals) <= _MOST_RIVALS
        return is_one_of_few and self._search.twins_checked and not self._gave_up

    def _meet_twins(self, lookups: float) -> None:
        """The search meets the twins of its own best pose, which may be a chance fit and not the winner.

        So it goes on down to the winner's score. A twin can score less still, and is sought near finalists.
        """
        query, search = self._query, self._search
        poses, scores = self._met_near_finalists()
        self._gave_up = query.deadline.passed
        self._met_aside = poses @ self._T_source_scan
        self.result = self._judged(search.twins_checked)
        while self._is_promising(self.result):
            winner = self.rankings[-1][0].pose @ invert(self._T_source_scan)
            own = ~are_distant(np.concatenate([poses, search.optima.poses]), winner, self._distance)
            score = np.append(scores, search.optima.scores)[own].max(initial=search.optima.best - DEEP_MARGIN)
            if search.searched_to <= score:
                return
            margin = search.optima.best - score + _PAST_THE_WINNER
            search.run(query.epsilon, query.min_score, lookups, rival_lookups=lookups, margin=margin)
            self.result = self._judged(search.twins_checked)
            if search.searched_to > score and self._is_promising(self.result):
                self._gave_up = True
        if self._gave_up and self.result.status == "localized":
            message = "the search stopped before ruling out look-alikes of so small a scan; give it more time"
            self.result = replace(self.result, status="ambiguous", confidence=0.0, message=message)

    def _met_near_finalists(self) -> tuple[Array, Array]:
        """The poses and scores of a deep search round each of the first few places."""
        query, radius = self._query, _reach(self._query.witness.scan)
        places = np.array([each.pose @ invert(self._T_source_scan) for each in self.rankings[-1]])[:, :2, 3]
        poses: list[Array] = []
        scores: list[Array] = []
        while len(places) and len(poses) < _PLACES:
            x, y = places[0]
            search = self._search_of(replace(self._domain, near=(x, y, radius)))
            search.run(query.epsilon, 0, _PLACE_LOOKUPS, rival_lookups=_PLACE_LOOKUPS, margin=DEEP_MARGIN)
            kept = np.flatnonzero(self._domain.holds(search.optima.poses, 0))[:_POSES_OF_A_PLACE]
            poses.append(search.optima.poses[kept])
            scores.append(search.optima.scores[kept])
            places = places[np.linalg.norm(places - places[0], axis=1) > radius]
        return np.concatenate(poses), np.concatenate(scores)

    def _looked_at_closely(self, coarse: Result) -> Result:
        """The close-up may refuse a pose, or choose among a few that tie. It accepts no other."""
        query = self._query
        if not self._is_promising(coarse) or (witness := self._close_witness()) is None:
            return coarse
        poses = np.array([each.pose for each in self.rankings[-1]])
        finalists = rank(witness, poses, self._distance)
        close = answer(
            self._findings(self._search, twins_checked=True),
            finalists,
            witness,
            query.deadline,
            distance=self._distance,
            epsilon=query.epsilon,
            min_score=query.min_score,
            advice=f"the scan is small for a resolution of {query.site.model.target.sigma:.2g} m; "
            "move, or build the map at a finer one",
            T_map_target=query.site.T_map_model,
        )
        close = replace(close, searched_up=coarse.searched_up, searched_tilt_deg=coarse.searched_tilt_deg)
        if close.status == "localized" and not self._passes_coarsely(finalists[0].pose):
            message = "the best pose depends on the resolution; move, or give a hint of the position"
            close = replace(close, status="ambiguous", message=message, confidence=0.5 * close.confidence)
        keeps_coarse = coarse.status == "ambiguous" and close.status != "localized"
        return replace(coarse if keeps_coarse else close, seconds=query.deadline.elapsed)

    def _close_witness(self) -> Witness | None:
        site, scan = self._query.site, self._query.witness.scan
        sigma, reach = site.model.target.sigma, _reach(scan)
        near = np.linalg.norm(self._points - scan.centre, axis=1) <= reach
        points = voxel_means(self._points[near], _VOXEL * sigma)
        places = np.array([apply(each.pose, scan.centre) for each in self.rankings[-1]])
        target = close_up(site, points, places, reach + _ROOM_TO_MOVE * sigma, scan.cpu)
        return None if target is None else Witness(DenseScan(points, target, scan.cpu))

    def _passes_coarsely(self, pose: Array) -> bool:
        """Whether it would be accepted alone at the map's resolution, where no pose fits clearly better."""
        finalists = self.rankings[-1]
        if (own := self._same(finalists, pose)) is None or confidence(own.evidence) < SURE:
            return False
        beyond = self._beyond_the_hint[:1]
        others = finalists[:1] + (beyond if self._same(beyond, pose) is None else [])
        return not any(beats(each.evidence, own.evidence) for each in others)


def _reach(scan: DenseScan) -> float:
    return float(np.quantile(np.linalg.norm(scan.means, axis=1), _NEARLY_ALL))
