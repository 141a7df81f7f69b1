"""Searches each row's scans in a process of its own, so that its memory is what a user would see."""

from __future__ import annotations

import logging
import sys
import tempfile
from argparse import Namespace
from collections.abc import Iterable
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.common import error_of, heading, row
from benchmarks.sites.queries import in_new_process
from benchmarks.sites.rows import Row
from benchmarks.sites.workshop import Job, Workshop
from gogma_ros import InputError, Map, localize, read_cloud, register
from gogma_ros.search import branch_and_bound

_COLUMNS = "found", "wrong", "proven unique", "median error", "median s", "95% s", "M cubes", "M look-ups"
_PROVEN_METRES = 5


class Outcome(NamedTuple):
    status: str
    error: tuple[float, float]
    proven: bool
    seconds: float
    work: tuple[int, int] = (0, 0)  # cubes and look-ups


class WorkMeter(logging.Handler):
    """Adds up the cubes and look-ups that searches log."""

    def __init__(self) -> None:
        super().__init__()
        self.work = (0, 0)

    def emit(self, record: logging.LogRecord) -> None:
        cubes, lookups = record.args
        self.work = self.work[0] + cubes, self.work[1] + lookups

    def take(self) -> tuple[int, int]:
        work, self.work = self.work, (0, 0)
        return work


def table(rows: list[Row], args: Namespace) -> None:
    settings = {"backend": args.backend, "threads": args.threads, "time_limit": args.time_limit}
    heading("Sites", "suite", *_COLUMNS, "peak MB")
    with tempfile.TemporaryDirectory() as folder:
        workshop = Workshop(args.data, Path(folder))
        for each in rows:
            jobs = [
                workshop.job(each, number) for number in workshop.chosen(each, args.every, args.all_scans)
            ]
            jobs.sort(key=lambda job: job.target)
            outcomes, megabytes = in_new_process(_search, each, jobs, settings)
            for job, outcome in zip(jobs, outcomes):
                if args.verbose or (outcome.status == "localized" and not _is_right(each, outcome)):
                    figures = "{:.2f} m, {:.1f}°, {:.2f} s".format(*outcome.error, outcome.seconds)
                    print(f"{each.name}, {job.scan.stem}: {outcome.status}, {figures}", file=sys.stderr)
            row(each.name, *cells(each, outcomes), f"{megabytes:.0f}")


def cells(case: Row, outcomes: list[Outcome]) -> list[object]:
    """Times and work are of all the scans that were searched, found or not."""
    accepted = [each for each in outcomes if each.status == "localized"]
    found = [each for each in accepted if _is_right(case, each)]
    error = ""
    if found:
        metres, degrees = np.median([each.error for each in found], axis=0)
        error = f"{metres:.{4 if case.is_object else 2}f} m, {degrees:.2f}°"
    times = np.nanpercentile([each.seconds for each in outcomes], [50, 95])
    proven = "" if case.is_object else sum(each.proven for each in found)
    counts = f"{len(found)} of {len(outcomes)}", len(accepted) - len(found), proven
    millions = np.median([each.work for each in outcomes], axis=0) / 1e6
    return [*counts, error, *(f"{seconds:.2f}" for seconds in times), *(f"{each:.1f}" for each in millions)]


def _is_right(case: Row, outcome: Outcome) -> bool:
    metres, degrees = outcome.error
    return not case.foreign and metres <= (0.02 if case.is_object else 2) and degrees <= 10


def _search(case: Row, jobs: list[Job], settings: dict[str, Any]) -> list[Outcome]:
    meter = WorkMeter()
    branch_and_bound.logger.setLevel(logging.DEBUG)
    branch_and_bound.logger.addHandler(meter)
    groups = groupby(jobs, key=lambda job: job.target)
    return [each for target, group in groups for each in _search_one(case, target, group, settings, meter)]


def _search_one(
    case: Row, target: Path, jobs: Iterable[Job], settings: dict[str, Any], meter: WorkMeter
) -> list[Outcome]:
    if case.is_object:
        find = partial(register, read_cloud(target))
    else:
        find = partial(localize, Map.load(target), max_tilt_deg=case.max_tilt_deg)
    outcomes = []
    for job in jobs:
        try:
            result = find(np.load(job.scan), **settings)
        except InputError as error:  # a hardship may leave too little of a scan
            print(f"{case.name}, {job.scan.stem}: {error}", file=sys.stderr)
            outcomes.append(Outcome("bad input", error_of(None, job.truth), False, np.nan))
            continue
        proven = result.proven_within is not None and result.proven_within[0] <= _PROVEN_METRES
        error_made = error_of(result.pose, job.truth)
        outcomes.append(Outcome(result.status, error_made, proven, result.seconds, meter.take()))
    return outcomes
