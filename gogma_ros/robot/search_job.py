"""One search under way. The robot drives on meanwhile, so what it finds is tracked up to the newest scan."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future
from dataclasses import dataclass, replace

import numpy as np

from gogma_ros.geometry import separation
from gogma_ros.robot.candidates import Hint, Outcome, find_candidates
from gogma_ros.robot.scan import Scan
from gogma_ros.robot.tracking import Track, Tracker
from gogma_ros.robot.transforms import SECOND

_BACKLOG_SCANS, _BACKLOG_POINTS = 100, 4_000_000
# Odometry can be trusted over this much, so the backlog needs no scans in between.
_STRIDE_METRES, _STRIDE_RADIANS, _STRIDE_TIME = 2.0, math.radians(30), SECOND
_CATCH_UP_PER_POLL = 4


@dataclass(frozen=True)
class Request:
    hint: Hint | None = None
    reply: Callable[[bool, str], None] | None = None

    def answer(self, success: bool, message: str) -> None:
        if self.reply is not None:
            self.reply(success, message)


class SearchJob:
    """Searches on `worker`, or without one before it returns."""

    def __init__(
        self,
        tracker: Tracker,
        scan: Scan,
        request: Request,
        prior: Track | None,
        worker: Executor | None,
        prove_first: bool,
        effort: int,
    ) -> None:
        self.scan, self.request, self.effort = scan, request, effort
        self._tracker = tracker
        self._cancel = threading.Event()
        self._backlog: list[Scan] = []
        self._outcome: Outcome | None = None
        self._future: Future[Outcome] = Future()
        job = tracker, scan, request.hint, prior, self._cancel, prove_first, effort
        if worker is None:
            self._future.set_result(find_candidates(*job))
        else:
            self._future = worker.submit(find_candidates, *job)

    @property
    def has_searched(self) -> bool:
        return self._future.done()

    def cancel(self) -> None:
        """Stop the search, or the proof that follows it."""
        self._cancel.set()
        self._future.cancel()

    def drop(self, reason: str) -> None:
        self.cancel()
        self.request.answer(False, reason)

    def add(self, scan: Scan) -> None:
        """Keep a scan that came during the search, thinning the backlog evenly to hold it in bounds."""
        backlog = self._backlog
        if backlog and _within_a_stride(backlog[-2] if len(backlog) > 1 else self.scan, scan):
            backlog.pop()
        backlog.append(scan)
        while len(backlog) > 1 and (
            len(backlog) > _BACKLOG_SCANS or sum(len(each.points) for each in backlog) > _BACKLOG_POINTS
        ):
            gaps = [after.stamp - before.stamp for before, after in zip([self.scan, *backlog], backlog[1:])]
            del backlog[gaps.index(min(gaps))]

    def poll(self) -> Outcome | None:
        """Do a little work. Once the search has ended and caught up, its outcome as of the newest scan."""
        if not self._future.done():
            return None
        outcome = self._outcome or self._future.result()
        tracks = outcome.tracks
        if not tracks:
            return outcome
        for scan in self._backlog[:_CATCH_UP_PER_POLL]:
            tracks = self._tracker.advance(tracks, scan)
        del self._backlog[:_CATCH_UP_PER_POLL]
        self._outcome = replace(outcome, tracks=tracks)
        if tracks and self._backlog:
            return None
        if all(each.misses for each in tracks):
            return Outcome("dropped: the scans that came during the search do not fit", [], outcome.result)
        return self._outcome


def _within_a_stride(earlier: Scan, scan: Scan) -> bool:
    motion = scan.motion_since(earlier)
    if motion is None or scan.stamp - earlier.stamp > _STRIDE_TIME:
        return False
    distance, angle = separation(np.eye(4), motion)
    return distance <= _STRIDE_METRES and angle <= _STRIDE_RADIANS
