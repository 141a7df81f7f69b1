"""Aligning a scan from a guess, as tracking does."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gogma_ros.geometry import Array, invert, turned_covariance
from gogma_ros.kernels.cpu import Cpu
from gogma_ros.maps.site_map import Map, site_of
from gogma_ros.verdict.confidence import SURE, confidence, merit
from gogma_ros.verdict.decision import fits
from gogma_ros.verdict.evidence import Evidence, Witness
from gogma_ros.verdict.refine import DENSE_COMPONENTS, LIGHT_COMPONENTS
from gogma_ros.verdict.result import DEFAULT_MIN_SCORE
from gogma_ros.verdict.scan_points import dense_scan

_MOST_POINTS = 50_000  # thinning more would take most of a scan's time, to keep 3,000
_PROBED = 1000  # components: enough to show a free direction, at a third of the cost


@dataclass(frozen=True, eq=False)
class Fit:
    pose: Array
    score: float
    covariance: Array
    accepted: bool  # it fits well enough to publish
    constrained: bool  # the scan leaves no direction free
    evidence: Evidence

    @property
    def merit(self) -> float:
        return merit(self.evidence)

    @property
    def confidence(self) -> float:
        """As a first fix, were there no other candidate."""
        return confidence(self.evidence)

    @property
    def convincing(self) -> bool:
        return self.accepted and self.constrained and self.confidence >= SURE


def track(
    site_map: Map,
    scan: ArrayLike,
    guesses: Sequence[Array],
    *,
    min_score: float = DEFAULT_MIN_SCORE,
    threads: int = 0,
) -> list[Fit]:
    """The fit from each guess of T_map_scan. Where the scan leaves a direction free, the guess is kept."""
    site = site_of(site_map)
    model, dense = site.model, dense_scan(scan, site, Cpu(threads), _MOST_POINTS)
    starts = invert(site.T_map_model) @ np.reshape(guesses, (-1, 4, 4))
    rough, heights = dense.align(starts, LIGHT_COMPONENTS, model.target)  # wider, so it has the wider basin
    best = heights.argmax()
    rough[best] = dense.best_nearby(rough[best], starts[best])
    results, witness = [], Witness(dense)
    for start, pose in zip(starts, dense.align(rough, DENSE_COMPONENTS)[0]):
        found = dense.settle(pose, _PROBED)
        constrained = not len(found.free)
        if not constrained:
            found = dense.settle(dense.held_at(start, found), _PROBED)
        evidence = witness.weigh(found.pose)
        results.append(
            Fit(
                pose=site.T_map_model @ found.pose,
                score=found.score,
                covariance=turned_covariance(site.T_map_model, found.covariance),
                accepted=fits(found, evidence, min_score),
                constrained=constrained,
                evidence=evidence,
            )
        )
    return results
