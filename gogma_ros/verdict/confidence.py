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
_BEST_CHANCE_MERIT = 6.0  # a little above that of any wrong winner in the trials
_TIE_SHARPNESS = 2.0
# Fitted without the last term, which then only takes away. A joint fit comes nearer to wrong poses.
_WEIGHTS = np.array([-1.87, 4.64, 0.07, -5.09, 6.83, -0.5])
_PLANAR_WEIGHTS = np.array([-7.15789, 3.35, 3.21, -0.9, -1.57])
_STRAYS = 0.006  # this share of a scan may lie behind mapped surfaces by chance: one point of a laser's
# Taken off the log odds in 3D, by breadth. The look-alikes that came nearest to passing were all narrow.
_CAUTION = (4.0, 6.0), (1.1, 0.1)


def merit(evidence: Evidence) -> float:
    """What poses of one scan are ranked by."""
    support = _odds(evidence.support)
    return evidence.contrast + 0.4 * evidence.breadth - 0.5 * evidence.conflict + 0.5 * support


def confidence(evidence: Evidence, others: Sequence[Evidence] = (), weights: Array | None = None) -> float:
    """The probability that a pose is the robot's, given the other distinct poses that were found."""
    leads = [merit(evidence) - merit(other) for other in others]
    if weights is None:
        weights = _PLANAR_WEIGHTS if evidence.planar else _WEIGHTS
    caution = 0 if evidence.planar else np.interp(evidence.breadth, *_CAUTION)
    log_odds = weights @ terms(evidence, leads) - caution
    return (1 - TWINS) * float(expit(log_odds)) * share(leads)


def terms(evidence: Evidence, leads: Sequence[float]) -> Array:
    """A search that met few poses has not shown a lead, so a typical chance fit always competes."""
    lead = np.clip(min([merit(evidence) - _CHANCE_MERIT, *leads]), 0, _FULL_LEAD)
    behind = np.log1p(evidence.contradicted / _STRAYS)
    if evidence.planar:  # Every wall is a line to a laser, and there is less of it to go by.
        against = _odds(evidence.suspect), behind
        return np.array([1, np.sqrt(lead), np.log(max(evidence.breadth, 0.5)), *against])
    beyond_chance = max(merit(evidence) - _BEST_CHANCE_MERIT, 0)
    return np.array([1, np.sqrt(lead), evidence.breadth, evidence.flatness, beyond_chance, behind])


def share(leads: Sequence[float]) -> float:
    """Twins split the confidence, however well each of them fits."""
    return float(1 / (1 + np.exp(-_TIE_SHARPNESS * np.asarray(leads)).sum()))


def _odds(fraction: float) -> float:
    return float(logit(np.clip(fraction, 0.02, 0.98)))
