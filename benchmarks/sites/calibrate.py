"""Fits the weights of the confidence, and tries them on each site with that site left out.

    python -m benchmarks.sites.calibrate DATA

It makes the cold starts that `trials.py` plans, and prints the two lines of `gogma_ros/filter/parameters.py`.
"""

from __future__ import annotations

import argparse
import pickle
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

from benchmarks.common import heading, row
from benchmarks.recordings import FLOORS
from benchmarks.sites.trials import SITES, Trial, trials_of
from gogma_ros.filter.decision import confidence, share, terms
from gogma_ros.filter.parameters import PARAMETERS
from gogma_ros.geometry import Array

_RIDGE = 0.1
_COST_OF_A_WRONG_POSE = 2.0  # in missed ones


def fitted(trials: list[Trial]) -> Array:
    """Logistic regression. A trial's verdicts are much alike, so they count as the root of their number.

    Ties are left out. No weights could accept them, and they would draw the fit away from those that matter.
    """
    rows, signs, counts = [], [], []
    for trial in trials:
        clear = [each for each in trial.verdicts if share(each.leads) >= PARAMETERS.sure]
        for right, evidence, leads, _ in clear:
            alike = sum(each.right == right for each in clear)
            rows.append(terms(evidence, leads))
            signs.append(1 if right else -1)
            counts.append((1 if right else _COST_OF_A_WRONG_POSE) / np.sqrt(alike))
    signed = np.array(rows) * np.array(signs)[:, None]

    def loss(weights: Array) -> float:
        return float(_RIDGE * weights[1:] @ weights[1:] + np.dot(counts, np.logaddexp(0, -signed @ weights)))

    return np.round(minimize(loss, np.zeros(signed.shape[1])).x, 2) + 0.0


def tally(trials: list[Trial], weights: Array) -> str:
    """Poses found inside the map, and wrong ones anywhere. A trial ends at the first that it accepts."""
    found = wrong = 0
    for trial in trials:
        for right, evidence, leads, _ in trial.verdicts:
            if confidence(evidence, leads, weights) >= PARAMETERS.sure:
                found, wrong = found + (right and trial.inside), wrong + (not right)
                break
    return f"{found}, {wrong}"


def report(name: str, trials: list[Trial]) -> None:
    heading("Cells are found and wrong", "site", "inside", "outside", "fitted on all", "site left out")
    weights = fitted(trials)
    for site in dict.fromkeys(each.site for each in trials):
        own, others = ([each for each in trials if (each.site == site) == is_own] for is_own in (True, False))
        inside = sum(each.inside for each in own)
        row(site, inside, len(own) - inside, tally(own, weights), tally(own, fitted(others)))
    is_shipped = tuple(weights) == getattr(PARAMETERS, name)
    print(f"\n{name} = {tuple(weights.tolist())}, {'as' if is_shipped else 'NOT as'} shipped")


def kept_trials(site: str, data: Path, folder: Path) -> list[Trial]:
    if not (path := folder / f"{site}.pickle").exists():
        path.write_bytes(pickle.dumps(trials_of(site, data)))
    return list(pickle.loads(path.read_bytes()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="each site's trials, to fit them again")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, ProcessPoolExecutor() as pool:
        (folder := args.keep or Path(scratch)).mkdir(exist_ok=True)
        sites = pool.map(partial(kept_trials, data=args.data, folder=folder), SITES)
        trials = [trial for each in sites for trial in each]
    report("laser_weights", [each for each in trials if each.site in FLOORS])
    report("lidar_weights", [each for each in trials if each.site not in FLOORS])


if __name__ == "__main__":
    main()
