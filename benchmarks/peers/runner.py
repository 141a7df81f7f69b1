"""Runs a method on scans: by CPU time, under a cap, and only once if there is a cache."""

from __future__ import annotations

import json
import multiprocessing
import signal
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from benchmarks.common import error_of
from benchmarks.sites.queries import Query
from gogma_ros.geometry import Array

Align = Callable[[Array], Array | None]
Prepare = Callable[[Array], Align]


class Case(NamedTuple):
    name: str
    cloud: Array
    query: Query


class Outcome(NamedTuple):
    error: tuple[float, float] | None  # of the pose, if the method gave one
    seconds: float


def timed(align: Align, query: Query) -> Outcome:
    scan, truth = query
    start = time.process_time()
    pose = align(scan)
    return Outcome(None if pose is None else error_of(pose, truth), time.process_time() - start)


@dataclass(frozen=True)
class Runner:
    cap: float
    cache: Path | None = None

    def run(
        self, label: str, prepare: Prepare, cases: list[Case], *, stops_itself: bool = False
    ) -> list[Outcome]:
        outcomes, prepared_for = [], None
        for name, cloud, query in cases:
            path = self.cache and self.cache / f"{label}, {name}, cap {self.cap:g}.json"
            if path and path.exists():
                outcomes.append(Outcome(*json.loads(path.read_text())))
                continue
            if cloud is not prepared_for:
                align, prepared_for = prepare(cloud), cloud
            outcomes.append(timed(align, query) if stops_itself else self._capped(align, query))
            if path:
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_text(json.dumps(outcomes[-1]))
        return outcomes

    def _capped(self, align: Align, query: Query) -> Outcome:
        """Compiled code cannot be interrupted, so it runs in a child that the timer's signal ends."""
        context = multiprocessing.get_context("fork")
        results = context.SimpleQueue()

        def work() -> None:
            signal.setitimer(signal.ITIMER_PROF, self.cap)
            results.put(timed(align, query))

        child = context.Process(target=work)
        child.start()
        child.join()
        if child.exitcode == -signal.SIGPROF:
            return Outcome(None, self.cap)
        if child.exitcode:
            raise RuntimeError(f"the method ended with status {child.exitcode}")
        return results.get()
