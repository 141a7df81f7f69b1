"""Cold starts under random mixes of hard conditions, over half of them with no right answer in the map.

An oracle stands in for the confidence, so that the trials do not depend on the weights that they are to fit.
"""

from __future__ import annotations

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

from benchmarks.recordings import FLOORS, Step, read_drives, stretch_from
from benchmarks.sites.hardships import aged, cluttered, cut, map_of
from benchmarks.sites.queries import LEVEL, TILTED
from benchmarks.sites.rows import Row
from benchmarks.sites.workshop import Workshop
from gogma_ros import InputError, Localizer, Map, localize
from gogma_ros.filter.decision import Verdict
from gogma_ros.filter.evidence import Evidence
from gogma_ros.filter.hypothesis import Hypothesis
from gogma_ros.geometry import Array, invert, separation
from gogma_ros.io.map_server import read_grid
from gogma_ros.maps.site_map import site_of


class Plan(NamedTuple):
    inside: int  # searches
    outside: int
    edges: tuple[float, ...]  # metres from the edge of half a map
    foreign: str
    has_gaps: bool = False


PLANS = {
    "campus": Plan(40, 20, (20, 40), "block", has_gaps=True),
    "garage": Plan(40, 50, (4, 8, 14), "hall"),
    "block": Plan(52, 26, (10, 30), "city", has_gaps=True),
    "hall": Plan(36, 36, (2, 5), "garage", has_gaps=True),
    "office": Plan(20, 20, (1, 3), "hall"),
    "city": Plan(16, 8, (40,), "campus", has_gaps=True),
}
SITES = (*FLOORS, *PLANS)
_VIEWS = 0, 0, 0, 120, 90, 70
_LASERS = (360, np.inf), (360, np.inf), (120, np.inf), (120, 5.0)  # degrees and metres
_SCANS_A_MAP, _DRIVES_A_MAP = 22, 4
_OPTIONS = {"backend": "cpu", "threads": 1, "time_limit": 20.0}


class Judged(NamedTuple):
    right: bool  # the leader
    evidence: Evidence
    leads: list[float]
    metres: float  # driven so far


@dataclass
class Trial:
    site: str
    inside: bool
    condition: str
    verdicts: list[Judged] = field(default_factory=list)  # each time that the leader could have been accepted
    truth: Array | None = None  # in the model
    metres: float = 0.0


def trials_of(site: str, data: Path) -> list[Trial]:
    return list(_laser_trials(site, data) if site in FLOORS else _lidar_trials(site, data))


@contextmanager
def _oracle(trial: Trial, *, accepts: bool) -> Iterator[None]:
    """Records each verdict. A search ends at a right pose if it `accepts`, and otherwise goes on."""

    def judge(ranked: Sequence[Hypothesis], min_score: float) -> Verdict:
        if not ranked:
            return Verdict("not_found", "")
        leader = ranked[0]
        # The filter also asks before it takes in a scan, when its leader is not yet of the pose in `truth`.
        is_stale = any(
            each.evidence is leader.evidence and each.metres != trial.metres for each in trial.verdicts
        )
        metres, radians = (np.inf, 0) if trial.truth is None else separation(leader.belief.pose, trial.truth)
        is_right = metres < 2 and radians < np.radians(10)
        leads = [leader.log_weight - other.log_weight for other in ranked[1:]]
        judged = Judged(is_right, leader.evidence, leads, trial.metres)
        if not (is_stale or leader.is_degenerate or leader.fit.score < min_score or judged in trial.verdicts):
            trial.verdicts.append(judged)
        return Verdict("localized" if accepts and is_right else "not_found", "", 0.0, leader)

    with (
        patch.multiple("gogma_ros.filter.relocalization", judge=judge, close_up=lambda *_: None),
        patch("gogma_ros.filter.filter.judge", judge),
    ):
        yield


def _lidar_trials(site: str, data: Path) -> Iterator[Trial]:
    with tempfile.TemporaryDirectory() as folder:
        plan, workshop, load = PLANS[site], Workshop(data, Path(folder)), lru_cache(6)(Map.load)
        scans = len(workshop.chosen(Row(site, LEVEL), 1, all_scans=True))
        for seed in range(plan.inside + plan.outside):
            rng = np.random.default_rng([seed, 1])
            row = Row(
                site, rng.choice((LEVEL, TILTED)), rng.choice(_VIEWS), clutter=0.3 * (rng.random() < 0.25)
            )
            if seed < plan.inside:
                row = replace(row, gaps=0.25 * (plan.has_gaps and rng.random() < 0.3))
            elif rng.random() < 0.2:
                row = replace(row, foreign=plan.foreign)
            else:
                row = replace(row, outside=rng.choice(plan.edges))
            job = workshop.job(row, seed % scans, seed)
            site_map, trial = load(job.target), Trial(site, seed < plan.inside, row.name)
            trial.truth = None if row.foreign else invert(site_of(site_map).T_map_model) @ job.truth
            with _oracle(trial, accepts=True), suppress(InputError):  # too little of the scan is left
                localize(site_map, np.load(job.scan), max_tilt_deg=row.max_tilt_deg, **_OPTIONS)
            yield trial


def _laser_trials(site: str, data: Path) -> Iterator[Trial]:
    """In the whole map, in older ones, and beyond the edge of each of four halves."""
    rng, grid, drives = (
        np.random.default_rng(0),
        read_grid(data / site / "map.yaml"),
        read_drives(data / site),
    )
    places = np.array([step.truth[:2, 3] for drive in drives for step in drive])
    maps = [(f"changed {share:.0%}", aged(grid, share, rng), np.zeros(2), -1.0) for share in (0, 0, 0.3)]
    for way in np.linalg.eigh(np.cov(places.T))[1].T:
        for side in (way, -way):
            edge = float(np.median(places @ side))
            maps.append(("outside", cut(grid, side, edge - 3), side, edge))
    for name, variant, side, edge in maps:
        site_map = map_of(variant)
        starts = [(d, i) for d in drives for i, step in enumerate(d) if step.truth[:2, 3] @ side > edge]
        for number in range(_SCANS_A_MAP + _DRIVES_A_MAP):
            drive, start = starts[rng.integers(len(starts))]
            steps = stretch_from(drive, start, 20 if number < _DRIVES_A_MAP else 0)
            view, reach = _LASERS[rng.integers(len(_LASERS))]
            trial = Trial(site, name != "outside", f"{name}, {view} degrees, {reach} m")
            clutter = 0.3 * (number >= _DRIVES_A_MAP and rng.random() < 0.15)
            _drive(trial, site_map, steps[: None if number < _DRIVES_A_MAP else 1], view, reach, clutter, rng)
            yield trial


def _drive(
    trial: Trial,
    site_map: Map,
    steps: list[Step],
    view: float,
    reach: float,
    clutter: float,
    rng: np.random.Generator,
) -> None:
    """A scan a metre, and quickly, so that there are few searches."""
    localizer, last, count = Localizer(site_map, **_OPTIONS), None, 0
    with _oracle(trial, accepts=len(steps) == 1):
        for points, _, odometry, truth in steps:
            metres, radians = (0, 1) if last is None else separation(last, truth)
            if metres < 1 and radians < 0.5:
                continue
            is_seen = np.abs(np.degrees(np.arctan2(points[:, 1], points[:, 0]))) <= view / 2
            points = points[is_seen & (np.linalg.norm(points, axis=1) <= reach)]
            trial.truth = invert(site_of(site_map).T_map_model) @ truth
            trial.truth[2, 3], trial.metres, last, count = 0, trial.metres + metres, truth, count + 1
            localizer.update(
                cluttered(points, clutter, rng) if len(points) else points, 0.6 * count, odometry
            )
