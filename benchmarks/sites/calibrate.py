"""Fits the weights of the confidence, and tries them on each site with that site left out.

    python -m benchmarks.sites.calibrate DATA

It makes 2,000 searches, as `trials.py` plans them, and judges their finalists again with each fit.
"""

from __future__ import annotations

import argparse
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from benchmarks.common import heading, row
from benchmarks.sites.trials import PLANS, Trial, Verdict, trials_of
from gogma_ros.geometry import Array
from gogma_ros.verdict.confidence import SURE, confidence, merit, terms

_RIDGE = 0.05
_TRUE_TWINS = 0.002  # of wrong poses, which no weights could tell from right ones


def fitted(trials: list[Trial]) -> Array:
    """Logistic regression at even odds."""
    verdicts = [verdict for trial in trials for verdict in trial.verdicts]
    rows = np.array(
        [terms(first, [merit(first) - merit(each) for each in rest]) for _, (first, *rest) in verdicts]
    )
    right = np.array([each.right for each in verdicts])
    signs, counts = np.where(right, 1, -1), 0.5 / np.where(right, right.mean(), 1 - right.mean())

    def loss(weights: Array) -> float:
        likelihoods = expit(signs * (rows @ weights)) + np.where(right, 1e-12, _TRUE_TWINS)
        return float(_RIDGE * weights[1:] @ weights[1:] - counts @ np.log(likelihoods))

    return np.asarray(minimize(loss, np.zeros(rows.shape[1])).x)


def tally(trials: list[Trial], weights: Array | None) -> tuple[int, int]:
    """Poses found inside the map, and wrong ones anywhere. A search ends at the first that it accepts."""
    found = wrong = 0
    for trial in trials:
        for right, (first, *rest) in trial.verdicts:
            if confidence(first, rest, weights) >= SURE:
                found, wrong = found + (right and trial.inside), wrong + (not right)
                break
    return found, wrong


def report(title: str, trials: list[Trial]) -> None:
    heading(title, "site", "inside", "outside", "left out: found", "wrong", "as shipped: found", "wrong")
    for site in dict.fromkeys(each.row.site for each in trials):
        own = [each for each in trials if each.row.site == site]
        weights, inside = (
            fitted([each for each in trials if each.row.site != site]),
            sum(each.inside for each in own),
        )
        row(site, inside, len(own) - inside, *tally(own, weights), *tally(own, None))
    print(f"\nWeights from all sites: {np.round(fitted(trials), 2).tolist()}")


def without_rays(trial: Trial) -> Trial:
    """The trial as if the scan's origin were unknown."""
    verdicts = []
    for right, finalists in trial.verdicts:
        blind = [replace(each, conflict=0.0, contradicted=0.0) for each in finalists]
        ranked = sorted(blind, key=merit, reverse=True)
        verdicts.append(Verdict(right and ranked[0] is blind[0], ranked))
    return trial._replace(verdicts=verdicts)


def report_all(trials: list[Trial]) -> None:
    solid = [each for each in trials if each.row.max_tilt_deg]
    report("3D scans", solid)
    report("3D scans whose origin is unknown", [without_rays(each) for each in solid])
    report("Laser scans", [each for each in trials if not each.row.max_tilt_deg])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("--every", type=int, default=1, metavar="N", help="make every Nth search")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor() as pool:
        search = partial(trials_of, data=args.data, folder=Path(folder), every=args.every)
        report_all([trial for trials in pool.map(search, PLANS) for trial in trials])


if __name__ == "__main__":
    main()
