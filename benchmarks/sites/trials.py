"""Searches under random mixes of hard conditions, half of them with no right answer in the map."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.sites.queries import FLAT, LEVEL, TILTED
from benchmarks.sites.rows import Row
from benchmarks.sites.workshop import Workshop
from gogma_ros import InputError, Map
from gogma_ros.geometry import separation
from gogma_ros.localization import find
from gogma_ros.maps.site_map import site_of
from gogma_ros.verdict.evidence import Evidence


class Plan(NamedTuple):
    inside: int  # searches
    outside: int
    edges: tuple[float, ...]  # metres from the edge of half a map
    foreign: str
    has_gaps: bool = False


PLANS = {
    "campus": Plan(240, 110, (20, 40), "block", has_gaps=True),
    "block": Plan(130, 80, (10, 30), "city", has_gaps=True),
    "garage": Plan(130, 140, (4, 8, 14), "hall"),
    "hall": Plan(90, 110, (2, 5), "garage", has_gaps=True),
    "city": Plan(70, 40, (40,), "campus", has_gaps=True),
    "office": Plan(40, 40, (1, 3), "hall"),
    "floor-aces": Plan(150, 240, (2, 5, 10), "floor-intel"),
    "floor-intel": Plan(150, 240, (2, 5, 10), "floor-aces"),
}
_VIEWS, _LASER_VIEWS = (0, 0, 0, 120, 90, 70), (0, 0, 0, 120)


class Verdict(NamedTuple):
    right: bool  # the first finalist
    finalists: list[Evidence]


class Trial(NamedTuple):
    row: Row
    number: int  # of the scan
    seed: int
    verdicts: list[Verdict]  # one for each time that the search looked further
    accepted: bool  # by the product as it is

    @property
    def inside(self) -> bool:
        return not (self.row.outside or self.row.foreign)


def trials_of(site: str, data: Path, folder: Path, every: int) -> list[Trial]:
    (folder / site).mkdir()
    plan, workshop, load = PLANS[site], Workshop(data, folder / site), lru_cache(8)(Map.load)
    scans = len(workshop.chosen(Row(site, LEVEL), 1, all_scans=True))
    trials = []
    for seed in range(0, plan.inside + plan.outside, every):
        row, number = _drawn(site, seed), seed // every % scans
        job = workshop.job(row, number, seed)
        site_map = load(job.target)
        try:
            finding = find(
                site_map, np.load(job.scan), max_tilt_deg=row.max_tilt_deg, backend="cpu", threads=1
            )
        except InputError:  # too little of the scan is left
            continue
        verdicts = []
        for finalists in finding.rankings:
            metres, radians = separation(site_of(site_map).T_map_model @ finalists[0].pose, job.truth)
            right = not row.foreign and metres < 2 and radians < np.radians(10)
            verdicts.append(Verdict(right, [each.evidence for each in finalists]))
        trials.append(Trial(row, number, seed, verdicts, finding.result.status == "localized"))
    return trials


def _drawn(site: str, seed: int) -> Row:
    plan, rng, is_flat = PLANS[site], np.random.default_rng([seed, 1]), site.startswith("floor")
    row = Row(
        site,
        FLAT if is_flat else rng.choice((LEVEL, TILTED)),
        view=rng.choice(_LASER_VIEWS if is_flat else _VIEWS),
        clutter=0.3 * (rng.random() < 0.25),
    )
    if seed < plan.inside:
        return replace(row, gaps=0.25 * (plan.has_gaps and rng.random() < 0.3))
    if rng.random() < 0.2:
        return replace(row, foreign=plan.foreign)
    return replace(row, outside=rng.choice(plan.edges))
