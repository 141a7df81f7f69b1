"""From evidence to the probability that a pose is right. `benchmarks.sites.calibrate` fits the weights."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.special import expit, logit

from gogma_ros.geometry import Array
from gogma_ros.verdict.evidence import Evidence

SURE = 0.9  # the confidence from which a pose is accepted
TWINS = 0.02  # this share of unmapped places look just like a mapped one, so no scan makes a pose certain
_CHANCE_MERIT, _FULL_LEAD = 0.0, 8.0
_TIE_SHARPNESS = 2.0
_WEIGHTS = np.array([1.07, 3.47, 1.25, -0.95, -9.12])
_PLANAR_WEIGHTS = np.array([-10.24, 2.88, 2.99, -1.64, -0.16])


def merit(evidence: Evidence) -> float:
    """What poses of one scan are ranked by."""
    support = _odds(evidence.support)
    return evidence.contrast + 0.4 * evidence.breadth - 0.5 * evidence.conflict + 0.5 * support


def confidence(evidence: Evidence, others: Sequence[Evidence] = (), weights: Array | None = None) -> float:
    """The probability that a pose is the robot's, given the other distinct poses that were found."""
    leads = [merit(evidence) - merit(other) for other in others]
    if weights is None:
        weights = _PLANAR_WEIGHTS if evidence.planar else _WEIGHTS
    return (1 - TWINS) * float(expit(weights @ terms(evidence, leads))) * share(leads)


def terms(evidence: Evidence, leads: Sequence[float]) -> Array:
    """A search that met few poses has not shown a lead, so a typical chance fit always competes."""
    lead = np.clip(min([merit(evidence) - _CHANCE_MERIT, *leads]), 0, _FULL_LEAD)
    shared = 1, np.sqrt(lead), evidence.even_contrast
    if evidence.planar:  # Every wall is a line to a laser, and there is less of it to go by.
        off_the_map, breadth = evidence.unmapped + evidence.contradicted, np.log(max(evidence.breadth, 0.5))
        return np.array([1, np.sqrt(lead), breadth, _odds(evidence.suspect), _odds(off_the_map)])
    return np.array([*shared, evidence.conflict, evidence.flatness])


def share(leads: Sequence[float]) -> float:
    """Twins split the confidence, however well each of them fits."""
    return float(1 / (1 + np.exp(-_TIE_SHARPNESS * np.asarray(leads)).sum()))


def _odds(fraction: float) -> float:
    return float(logit(np.clip(fraction, 0.02, 0.98)))
