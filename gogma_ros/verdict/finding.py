"""One search for one scan: how far it looks, its verdict, and the proof that follows."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gogma_ros.errors import InputError
from gogma_ros.geometry import Array, apply, invert, levelling, rigid
from gogma_ros.kernels.backend import Backend
from gogma_ros.kernels.jobs import Table
from gogma_ros.kernels.operands import Source
from gogma_ros.maps.site import Site
from gogma_ros.maps.surface import THIN_REACH, thin_surface
from gogma_ros.search.branch_and_bound import RIVAL_LOOKUPS, RIVAL_MARGIN, Search
from gogma_ros.search.deadline import Deadline
from gogma_ros.search.distant import DISTANT_ANGLE, DISTANT_SIGMAS, are_distant
from gogma_ros.search.domain import Domain
from gogma_ros.search.findings import Findings
from gogma_ros.search.vicinity import Vicinity
from gogma_ros.verdict.answer import DEEP_MARGIN, NO_POSES, answer, shortlist
from gogma_ros.verdict.evidence import Witness
from gogma_ros.verdict.ranking import Finalist, best_of
from gogma_ros.verdict.result import Result
from gogma_ros.verdict.upright_mixture import covered, upright_mixture

_ALWAYS_DISTANT = 1.5  # metres; however coarse the map, the next storey is another answer
_PROOF_SIGMAS, _PROOF_METRES, _PROOF_ANGLE = 16.0, 5.0, np.radians(15)
_LEAST_PROOF_LOOKUPS = 200_000_000
_HINT_CHECK_LOOKUPS = 100_000_000
_FIRST_RIVAL_LOOKUPS = 2_000_000  # few, since the proof meets every rival of an accepted pose


@dataclass(frozen=True, eq=False)
class Query:
    site: Site
    tables: list[Table]
    witness: Witness
    deadline: Deadline
    epsilon: float
    min_score: float
    prove_unique: bool
    backend: Backend
    advice: str


class Finding:
    """A finished search of the domain about the scan's `up`. `result` is its verdict before any proof.

    A search that meets no convincing pose gives up after so many `lookups`. Poses that an `earlier`
    search met are judged too.
    """

    def __init__(
        self, query: Query, domain: Domain, up: Array, lookups: float, earlier: Finding | None = None
    ) -> None:
        self._query, self._domain = query, domain
        self._distance = min(DISTANT_SIGMAS * query.site.model.target.sigma, _ALWAYS_DISTANT)
        self.rankings: list[list[Finalist]] = [] if earlier is None else earlier.rankings  # of each verdict
        self._met_aside = NO_POSES  # by other searches, to be judged with this one's
        self._source, self._T_source_scan = _search_mixture(query, domain, up)
        scan = query.witness.scan
        self._worth = None if self._source.wanted is None else covered(scan, scan.means, up, query.site.model)
        self._search = search = self._search_of(domain)

        # Without kinds, even a scan that fits well can take far more work.
        first = np.inf if self._source.wanted is None else lookups
        search.run(query.epsilon, query.min_score, first, rival_lookups=_FIRST_RIVAL_LOOKUPS)
        self._meet_lesser_rivals()
        self.result = self._concluded()
        if self.result.status == "ambiguous":
            self._look_deeper(RIVAL_MARGIN, RIVAL_LOOKUPS)
        elif self.result.status == "not_found":
            self._look_deeper(DEEP_MARGIN, lookups)
        # The search has met the twins of its own best pose, which need not be the one that won.
        if self.result.status == "localized" and (lag := search.optima.best - self._winners_score()) > 0:
            self._look_deeper(min(lag, DEEP_MARGIN) + RIVAL_MARGIN, lookups)

    @property
    def found_up(self) -> Array | None:
        """The direction of the scan that its best pose turns up. A climb may leave the searched cone."""
        return self.rankings[-1][0].pose[2, :3] if self.rankings else None

    def prove(self) -> Result:
        """The result with `proven_within`, and `unique` if asked for. A new rival is judged too."""
        query, search, result = self._query, self._search, self.result
        if result.pose is None or result.status != "localized":
            return result
        pose = invert(query.site.T_map_model) @ result.pose @ invert(self._T_source_scan)
        own = ~are_distant(search.optima.poses, pose, self._distance)
        threshold = float(search.optima.scores[own].max(initial=0)) - RIVAL_MARGIN
        distance = min(_PROOF_SIGMAS * query.site.model.target.sigma, _PROOF_METRES)
        origin = self._T_source_scan[:3, 3]
        # The least turn swings a far origin out of any vicinity, so there the proof is about the middle.
        swing = float(np.linalg.norm(origin))
        is_far = swing > THIN_REACH * query.site.model.target.sigma
        vicinity = Vicinity(pose, distance, _PROOF_ANGLE, 0 * origin if is_far else origin)
        if len(known := search.rivals(vicinity, threshold)):
            vicinity.take_in(known, distance, _PROOF_ANGLE)
        # Without kinds a proof seldom finishes unless it is cheap.
        least = RIVAL_LOOKUPS if self._source.wanted is None else _LEAST_PROOF_LOOKUPS
        if search.rule_out(vicinity, threshold, max(search.lookups, least)):
            metres, angle = vicinity.left_alone
            result = replace(
                result, proven_within=(metres + is_far * swing * angle, float(np.degrees(angle)))
            )
        elif len(search.rivals(vicinity, threshold)):
            self._look_deeper(RIVAL_MARGIN, search.lookups + _LEAST_PROOF_LOOKUPS)
            return self._judged(search.twins_checked)
        if query.prove_unique and len(own) and own[0]:
            alone = Vicinity(search.optima.poses[0], self._distance, DISTANT_ANGLE)
            result = replace(result, unique=search.rule_out(alone, threshold))
            if len(search.rivals(alone, threshold)):
                return self._judged(search.twins_checked)
        return replace(result, seconds=query.deadline.elapsed, backend=query.backend.name)

    def _winners_score(self) -> float:
        optima, pose = self._search.optima, self.rankings[-1][0].pose @ invert(self._T_source_scan)
        return float(optima.scores[~are_distant(optima.poses, pose, self._distance)].max(initial=0))

    def _search_of(self, domain: Domain) -> Search:
        query, target = self._query, self._query.site.model.target
        cpu = query.witness.scan.cpu
        return Search(query.backend, target, query.tables, self._source, domain, query.deadline, cpu)

    def _meet_lesser_rivals(self) -> None:
        """The less the best pose explains, the further behind the true one can be."""
        query, search = self._query, self._search
        margin, more = (1 - search.optima.best) / 2, search.lookups + RIVAL_LOOKUPS
        if search.twins_checked and margin > 1.5 * RIVAL_MARGIN:
            search.run(query.epsilon, query.min_score, more, rival_lookups=more, margin=margin)

    def _look_deeper(self, margin: float, lookups: float) -> None:
        query, search = self._query, self._search
        if search.lookups < lookups and not query.deadline.passed:
            search.run(query.epsilon, query.min_score, lookups, rival_lookups=lookups, margin=margin)
            self.result = self._concluded()

    def _concluded(self) -> Result:
        """The verdict. A promising pose is worth whatever it takes to meet its twins."""
        query, search = self._query, self._search
        if not search.twins_checked and not query.deadline.passed:
            if not self._is_worth_its_twins(result := self._judged(twins_checked=True)):
                return result
            search.run(query.epsilon, query.min_score)
            self._meet_lesser_rivals()
        return self._judged(search.twins_checked)

    def _is_worth_its_twins(self, result: Result) -> bool:
        return result.status != "not_found"

    def _judged(self, twins_checked: bool) -> Result:
        query, findings = self._query, self._findings(self._search, twins_checked)
        # Finalists are picked by their fit, so more chance fits must not crowd out one that was weighed.
        if finalists := self._shortlist(findings, self._met_aside) + (self.rankings or [[]])[-1]:
            finalists = best_of(query.witness.scan, finalists, self._distance)
            self.rankings.append(finalists)
        depth = min(self._search.searched_to, 1)
        result = answer(
            findings,
            finalists,
            query.witness,
            query.deadline,
            distance=self._distance,
            epsilon=query.epsilon,
            min_score=query.min_score,
            advice=f"the search went down to a score of {depth:.2f}; {query.advice}",
            T_map_target=query.site.T_map_model,
            outside=lambda: self._beyond_the_hint,
        )
        x, y, z = self._T_source_scan[2, :3].tolist()
        tilt = float(np.degrees(self._domain.max_tilt))
        return replace(result, searched_up=(x, y, z), searched_tilt_deg=tilt)

    def _findings(self, search: Search, twins_checked: bool = False) -> Findings:
        poses, backend = search.optima.poses @ self._T_source_scan, self._query.backend.name
        return Findings(poses, search.optima.scores, search.ceiling, twins_checked, False, backend)

    def _shortlist(self, findings: Findings, also: Array = NO_POSES) -> list[Finalist]:
        return shortlist(
            findings, self._query.witness, self._query.deadline, self._distance, self._worth, also
        )

    @cached_property
    def _beyond_the_hint(self) -> list[Finalist]:
        """The finalists of a short search of the whole map, if this search had a hint."""
        if self._domain.near[2] == np.inf:
            return []
        search = self._search_of(Domain(self._domain.max_tilt, flat=self._domain.flat))
        least = self._search.optima.best - RIVAL_MARGIN
        search.run(self._query.epsilon, least, _HINT_CHECK_LOOKUPS, rival_lookups=_FIRST_RIVAL_LOOKUPS)
        return self._shortlist(self._findings(search))


def _search_mixture(query: Query, domain: Domain, up: Array) -> tuple[Source, Array]:
    """The few components that stand for the scan, with `up` along z; and T_source_scan."""
    scan, sigma, upright = query.witness.scan, query.site.model.target.sigma, levelling(up)
    if query.tables[0].kinds is None:
        means, wanted = thin_surface(scan.surface, sigma, scan.cpu), None
    else:
        means, wanted = upright_mixture(scan, upright[:3, :3], query.site.model)
    has_hint = domain.near[2] < np.inf
    if has_hint and np.linalg.norm(means.mean(axis=0)) > THIN_REACH * sigma:
        raise InputError(
            "near places the scan's origin, which lies far from its points; is it in the sensor's frame?"
        )
    # Turning about the middle moves the components least, but a hint is about the origin.
    T_source_scan = upright @ rigid(None, None if has_hint else -means.mean(axis=0))
    return Source(apply(T_source_scan, means) * (1, 1, 0 if domain.flat else 1), wanted=wanted), T_source_scan
