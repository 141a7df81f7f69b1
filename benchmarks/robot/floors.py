"""Stretches of real laser drives through `Localizer`: cold, given a pose, in aged maps, and carried."""

from __future__ import annotations

import argparse
import time
from typing import NamedTuple

import numpy as np

from benchmarks.common import error_of, heading, row
from benchmarks.recordings import FLOORS, Step, read_drives, stretch_from
from benchmarks.sites.hardships import aged, map_of
from gogma_ros import Localizer
from gogma_ros.geometry import Array, invert, rigid, shifted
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
        others = stretches[2:] + stretches[:2]
        for name, where, starts, is_carried in (
            ("given", site_map, stretches, False),
            ("given, 30% changed", older, stretches, False),
            ("cold", site_map, [None] * _STRETCHES, False),
            ("carried", site_map, others, True),
            ("given wrongly", site_map, others, False),
        ):
            started, runs = time.process_time(), []
            for steps, start in zip(stretches, starts):
                localizer = Localizer(where, threads=args.threads)
                if start is not None:
                    click = rng.normal(0, [[0.2, 0.2, 0, 0, 0, 0.08]])
                    localizer.set_initial_pose(shifted(_on_the_floor(start[0].truth), click)[0])
                if start is not None and is_carried:
                    _drive_up_to(localizer, start[: len(start) // 3], steps[0])
                runs.append(_run(localizer, steps))
            row(site.removeprefix("floor-"), name, *_summary(runs, time.process_time() - started))


def _drive_up_to(localizer: Localizer, steps: list[Step], following: Step) -> None:
    """So that neither the clock nor the odometry shows the jump to the following step."""
    delay, bridge = following.stamp - steps[-1].stamp - 0.1, following.odometry @ invert(steps[-1].odometry)
    for step in steps:
        localizer.update(step.points, step.stamp + delay, bridge @ step.odometry)


def _on_the_floor(T_map_laser: Array) -> Array:
    """Where a flat map has the laser."""
    return rigid(T_map_laser[:3, :3], T_map_laser[:3, 3] * (1, 1, 0))


def _run(localizer: Localizer, steps: list[Step]) -> Run:
    errors, sigmas = [], []
    for step in steps:
        estimate = localizer.update(step.points, step.stamp, step.odometry)
        truth = _on_the_floor(step.truth)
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
        f"{(errors[posed] > WRONG).any(axis=1).sum()} of {len(errors)}",
        f"{np.mean(errors[posed, 0] <= 3 * sigmas[posed]):.3f}" if posed.any() else "",
        f"{1000 * seconds / len(errors):.0f}",
    ]


def _driven(steps: list[Step]) -> Array:
    places = np.array([step.truth[:3, 3] for step in steps])
    return np.append(0, np.cumsum(np.linalg.norm(np.diff(places, axis=0), axis=1)))
