"""The search for one scan in a map. It proposes candidates and proves bounds, and judges nothing."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gogma_ros.errors import InputError
from gogma_ros.geometry import Array, apply, invert, levelling, rigid
from gogma_ros.kernels.backend import Backend
from gogma_ros.kernels.operands import Source
from gogma_ros.maps.model import Model
from gogma_ros.maps.surface import THIN_REACH, thin_surface
from gogma_ros.search.branch_and_bound import RIVAL_LOOKUPS, RIVAL_MARGIN, Search
from gogma_ros.search.candidates import Candidates
from gogma_ros.search.deadline import Deadline
from gogma_ros.search.dense_scan import DenseScan
from gogma_ros.search.distant import DISTANT_ANGLE, are_distant, distance_for
from gogma_ros.search.domain import Domain
from gogma_ros.search.upright_mixture import UPRIGHT, covered, upright_mixture
from gogma_ros.search.vicinity import Vicinity
from gogma_ros.settings import SearchSettings

# Where the map has holes, the true pose can score this much less than a chance fit.
DEEP_MARGIN = 0.15
_FIRST_RIVAL_LOOKUPS = 2_000_000  # few, since the proof meets every rival of an accepted pose
_PROOF_SIGMAS, _PROOF_METRES, _PROOF_ANGLE = 16.0, 5.0, np.radians(15)
_LEAST_PROOF_LOOKUPS = 200_000_000
_ROUNDING, _RACE_STEP = 1e-4, 0.1


class Proof(NamedTuple):
    within: tuple[float, float] | None = None  # metres and degrees
    unique: bool = False


class ScanSearch:
    """Of a domain about the scan's `up`. Each call goes on from where the last ended, up to `lookups`."""

    def __init__(
        self,
        scan: DenseScan,
        model: Model,
        domain: Domain,
        up: Array,
        settings: SearchSettings,
        backend: Backend,
        deadline: Deadline,
        lookups: float,
    ) -> None:
        self.domain, self._settings, self._backend, self._sigma = (
            domain,
            settings,
            backend,
            model.target.sigma,
        )
        # With normals the score has a flat top, too wide for a proof as tight as `unique`.
        tables = model.tables if domain.max_tilt > UPRIGHT or settings.prove_unique else model.upright_tables
        self._has_normals = tables[0].kinds is not None
        source, self._T_source_scan = _thin_mixture(scan, model, domain, up, self._has_normals)
        self.up = self._T_source_scan[2, :3]
        # For each of the scan's means, how well the map covers its height.
        self.coverage = covered(scan, scan.means, up, model) if self._has_normals else None
        self._search = Search(backend, model.target, tables, source, domain, deadline, scan.cpu)
        self._lookups = lookups

    @property
    def candidates(self) -> Candidates:
        search = self._search
        poses = search.optima.poses @ self._T_source_scan
        return Candidates(
            poses, search.optima.scores, search.ceiling, search.twins_checked, self._backend.name
        )

    def find_best(self) -> None:
        # Without normals, even a scan that fits well can take far more work.
        self._run(RIVAL_MARGIN, self._lookups if self._has_normals else np.inf, _FIRST_RIVAL_LOOKUPS)
        # The less the best pose explains, the further behind the true one can be.
        if self._search.twins_checked and (margin := (1 - self._search.optima.best) / 2) > 1.5 * RIVAL_MARGIN:
            self._run(margin, self._search.lookups + RIVAL_LOOKUPS)

    def best_above(self, score: float) -> float:
        """The best score so far. It stops as soon as that is certified, or none can reach `score`."""
        search = self._search
        search.run(self._settings.epsilon, score, self._lookups, rival_lookups=0, may_meet_none=True)
        return search.optima.best

    def find_rivals(self) -> None:
        self._run(RIVAL_MARGIN, RIVAL_LOOKUPS)

    def find_more(self) -> None:
        self._run(DEEP_MARGIN, self._lookups)

    def find_twins(self, pose: Array) -> bool:
        """Meet the poses that score as well as this one, whatever the work. False if time ran out."""
        search = self._search
        if not search.twins_checked:
            self._run(RIVAL_MARGIN, np.inf, RIVAL_LOOKUPS)
        lag = min(search.optima.best - self._score_of(pose), DEEP_MARGIN)
        if lag > 0:
            self._run(lag + RIVAL_MARGIN, self._lookups)
            self._run(search.optima.best - search.twins_met_at + lag, np.inf)
        return search.searched_to <= max(search.twins_met_at - lag, 0) + _ROUNDING

    def prove(self, pose: Array) -> Proof:
        """That poses away from this one score clearly less. One that does not joins the candidates."""
        search, threshold = self._search, self._score_of(pose) - RIVAL_MARGIN
        if threshold < search.optima.best - DEEP_MARGIN - RIVAL_MARGIN:
            return Proof()
        distance, origin = min(_PROOF_SIGMAS * self._sigma, _PROOF_METRES), self._T_source_scan[:3, 3]
        # The least turn swings a far origin out of any vicinity, so there the proof is about the middle.
        swing = float(np.linalg.norm(origin))
        is_far = swing > THIN_REACH * self._sigma
        centre = pose @ invert(self._T_source_scan)
        vicinity = Vicinity(centre, distance, _PROOF_ANGLE, 0 * origin if is_far else origin)
        if len(known := search.rivals(vicinity, threshold)):
            vicinity.take_in(known, distance, _PROOF_ANGLE)
        # Without normals a proof seldom finishes unless it is cheap.
        least = _LEAST_PROOF_LOOKUPS if self._has_normals else RIVAL_LOOKUPS
        within = None
        if search.rule_out(vicinity, threshold, max(search.lookups, least)):
            metres, angle = vicinity.left_alone
            within = metres + is_far * swing * angle, float(np.degrees(angle))
        elif len(search.rivals(vicinity, threshold)):
            self._run(RIVAL_MARGIN, search.lookups + _LEAST_PROOF_LOOKUPS)
            return Proof()
        if not self._settings.prove_unique or self._score_of(pose) < search.optima.best:
            return Proof(within)
        alone = Vicinity(search.optima.poses[0], distance_for(self._sigma), DISTANT_ANGLE)
        return Proof(within, search.rule_out(alone, threshold))

    def _run(self, margin: float, lookups: float, rival_lookups: float | None = None) -> None:
        if self._search.lookups < lookups:
            goal, spare = self._settings, rival_lookups or lookups
            self._search.run(goal.epsilon, goal.min_score, lookups, rival_lookups=spare, margin=margin)

    def _score_of(self, pose: Array) -> float:
        optima = self._search.optima
        is_own = ~are_distant(optima.poses, pose @ invert(self._T_source_scan), distance_for(self._sigma))
        return float(optima.scores[is_own].max(initial=0))


def race(searches: Sequence[ScanSearch]) -> list[ScanSearch]:
    """The one with the best pose, then those with a pose that comes close.

    They are lowered all together, since a search that holds no good pose is the slowest to finish.
    """
    if len(searches) == 1:
        return list(searches)
    for score in np.arange(1 - _RACE_STEP, 0, -_RACE_STEP):
        if (best := max(each.best_above(score) for each in searches)) >= score:
            break
    scores = [each.best_above(best - RIVAL_MARGIN) for each in searches]
    return [searches[i] for i in np.argsort(scores)[::-1] if scores[i] >= max(scores) - DEEP_MARGIN]


def _thin_mixture(
    scan: DenseScan, model: Model, domain: Domain, up: Array, with_normals: bool
) -> tuple[Source, Array]:
    """The few components that stand for the scan, with `up` along z; and T_source_scan."""
    sigma, upright = model.target.sigma, levelling(up)
    if with_normals:
        means, wanted = upright_mixture(scan, upright[:3, :3], model)
    else:
        means, wanted = thin_surface(scan.surface, sigma, scan.cpu), None
    has_hint = domain.near[2] < np.inf
    if has_hint and np.linalg.norm(means.mean(axis=0)) > THIN_REACH * sigma:
        raise InputError(
            "near places the scan's origin, which lies far from its points; is it in the sensor's frame?"
        )
    # Turning about the middle moves the components least, but a hint is about the origin.
    T_source_scan = upright @ rigid(None, None if has_hint else -means.mean(axis=0))
    return Source(apply(T_source_scan, means) * (1, 1, 0 if domain.flat else 1), wanted=wanted), T_source_scan
