"""Stretches of real laser drives through `Localizer`: cold, from a given pose, and in aged maps."""

from __future__ import annotations

import argparse
import time
from typing import NamedTuple

import numpy as np

from benchmarks.common import error_of, heading, row
from benchmarks.recordings import FLOORS, Step, read_drives, stretch_from
from benchmarks.sites.hardships import aged, map_of
from gogma_ros import Localizer, Map
from gogma_ros.geometry import Array, shifted
from gogma_ros.io.map_server import read_grid

RIGHT, WRONG = (1.0, 10.0), (2.0, 20.0)  # metres and degrees
_STRETCHES, _METRES = 4, 20.0


class Run(NamedTuple):
    errors: Array  # of each scan, in metres and degrees; infinite with no pose
    sigmas: Array
    metres: Array  # driven up to each scan


def floors(args: argparse.Namespace) -> None:
    columns = "fixed", "median m to a fix", "available", "wrong poses", "within 3 sigma", "CPU ms a scan"
    heading("Laser drives of 20 m", "floor", "start", *columns)
    for site in FLOORS:
        rng, grid = np.random.default_rng(1), read_grid(args.data / site / "map.yaml")
        drives = read_drives(args.data / site)
        whole = [stretch_from(drive, start, _METRES) for drive in drives for start in range(0, len(drive), 5)]
        whole = [steps for steps in whole if _driven(steps)[-1] > 0.85 * _METRES]
        stretches = [whole[(2 * number + 1) * len(whole) // (2 * _STRETCHES)] for number in range(_STRETCHES)]
        site_map, older = map_of(grid), map_of(aged(grid, 0.3, rng))
        for name, where, is_given in (
            ("given", site_map, True),
            ("given, 30% changed", older, True),
            ("cold", site_map, False),
        ):
            started = time.process_time()
            runs = [_run(where, steps, rng if is_given else None, args.threads) for steps in stretches]
            row(site.removeprefix("floor-"), name, *_summary(runs, time.process_time() - started))


def _run(site_map: Map, steps: list[Step], clicks: np.random.Generator | None, threads: int) -> Run:
    localizer, errors, sigmas = Localizer(site_map, threads=threads), [], []
    truths = [step.truth.copy() for step in steps]
    for truth in truths:
        truth[2, 3] = 0  # A flat map has the laser on the floor.
    if clicks is not None:
        localizer.set_initial_pose(shifted(truths[0], clicks.normal(0, [[0.2, 0.2, 0, 0, 0, 0.08]]))[0])
    for step, truth in zip(steps, truths):
        estimate = localizer.update(step.points, step.stamp, step.odometry)
        errors.append((np.inf, np.inf) if estimate.pose is None else error_of(estimate.pose, truth))
        spread = np.zeros((3, 3)) if estimate.covariance is None else estimate.covariance[:3, :3]
        sigmas.append(np.sqrt(np.linalg.eigvalsh(spread)[-1]))
    return Run(np.array(errors), np.array(sigmas), _driven(steps))


def _summary(runs: list[Run], seconds: float) -> list[str]:
    firsts = [run.metres[(run.errors <= RIGHT).all(axis=1)].min(initial=np.inf) for run in runs]
    errors, sigmas = (np.concatenate([run[part] for run in runs]) for part in (0, 1))
    posed = np.isfinite(errors[:, 0])
    return [
        f"{np.isfinite(firsts).sum()} of {len(runs)}",
        f"{np.median(firsts):.1f}".replace("inf", ""),
        f"{(errors <= RIGHT).all(axis=1).mean():.2f}",
        str((errors[posed] > WRONG).any(axis=1).sum()),
        f"{np.mean(errors[posed, 0] <= 3 * sigmas[posed]):.3f}" if posed.any() else "",
        f"{1000 * seconds / len(errors):.0f}",
    ]


def _driven(steps: list[Step]) -> Array:
    places = np.array([step.truth[:3, 3] for step in steps])
    return np.append(0, np.cumsum(np.linalg.norm(np.diff(places, axis=0), axis=1)))
