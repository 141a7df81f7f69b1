"""Where the robot thinks it is, and when it searches: the state machine behind the node and `replay`."""

from __future__ import annotations

import logging
from collections.abc import Callable
from concurrent.futures import Executor, Future
from dataclasses import replace

from gogma_ros.robot.candidates import Outcome
from gogma_ros.robot.effort import Effort
from gogma_ros.robot.scan import Scan
from gogma_ros.robot.search_job import Request, SearchJob
from gogma_ros.robot.tracking import Track, Tracker, is_cut_off
from gogma_ros.robot.transforms import SECOND
from gogma_ros.verdict.result import Result

_log = logging.getLogger(__name__)
# After each failure in a row, the time from one searched scan to the next: a lost robot has other work too.
_RETRY_DELAYS = (0, 0, SECOND, 2 * SECOND, 4 * SECOND, 8 * SECOND)
_USUAL_SCAN_PERIOD = SECOND // 10


class StateMachine:
    def __init__(self, tracker: Tracker, worker: Executor | None) -> None:
        self.tracker = tracker
        self.tracks: list[Track] = []
        self.request: Request | None = None  # asked for, and waiting for a scan
        self.job: SearchJob | None = None
        self.outcome: Outcome | None = None  # of the last search that ended
        self._worker = worker
        self._last_scan: Scan | None = None
        self._was_lost = False
        self._failures = 0
        self._retry_at = 0
        self._effort = Effort()
        self._proof: tuple[Future[Result], Callable[[], None]] | None = None  # and how to stop it
        self._was_refuted = False

    @property
    def fix(self) -> Track | None:
        return self.tracks[0] if self.tracks and self.tracks[0].rival_since is None else None

    @property
    def state(self) -> str:
        if self.tracks:
            return "tracking" if self.fix else "ambiguous"
        if self._was_lost:
            return "lost"
        return "searching" if self.job or self.outcome else "waiting"

    def ask(self, request: Request) -> None:
        self.drop_searches("dropped: overtaken by a newer request")
        self.request, self._effort = request, Effort()

    def drop_searches(self, reason: str) -> None:
        if self.request is not None:
            self.request.answer(False, reason)
        if self.job is not None:
            self.job.drop(reason)
        self.request = self.job = None
        self._stop_proof()

    def see(self, scan: Scan) -> None:
        previous, self._last_scan = self._last_scan, scan
        if previous is not None and scan.stamp == previous.stamp:
            self._retry_at -= _USUAL_SCAN_PERIOD  # Stamps that stand still would never reach it.
        if (self.tracks or self.job) and previous is not None and is_cut_off(scan, previous):
            self._lose("the robot may have gone far since its last scan", previous.stamp)
        elif tracks := self.tracker.advance(self.tracks, scan):
            self.tracks = tracks
        elif self.tracks:
            last_fit = max(each.scan.stamp for each in self.tracks)
            self._lose("several scans in a row do not fit the map", last_fit)
        self._yield_to_a_new_view(scan)
        if self.job is not None:
            self.job.add(scan)
        elif self.request is not None or self._needs_search(scan):
            request, self.request = self.request or Request(), None
            prior = self.tracks[0] if len(self.tracks) == 1 and self.tracks[0].scan is scan else None
            # A fix that a proof has withdrawn must not be published again before the next proof.
            prove_first = self._worker is None or self._was_refuted or self.tracker.settings.prove_unique
            effort = self._effort.take()
            self.job = SearchJob(self.tracker, scan, request, prior, self._worker, prove_first, effort)

    def poll(self) -> Result | None:
        """Take up the search's outcome if it is ready, and return its result."""
        self._take_up_proof()
        job = self.job
        if job is None or (outcome := job.poll()) is None:
            return None
        self.job, self.outcome = None, replace(outcome, prove=None)
        if outcome.prove is not None and self._worker is not None:
            self._proof = self._worker.submit(outcome.prove), job.cancel
        if outcome.tracks:
            self.tracks, self._failures, self._was_lost = outcome.tracks, 0, False
        else:
            self._failures += 1
            if len(self.tracks) == 1 and self.fix is None:
                self.tracks = []
        self._retry_at = job.scan.stamp + _RETRY_DELAYS[min(self._failures, len(_RETRY_DELAYS) - 1)]
        success = bool(outcome.tracks) and self.fix is not None
        self._was_refuted &= not success
        if success:
            self._effort = Effort()
        elif job.request.hint is None and outcome.result and outcome.result.status == "not_found":
            self._effort.found_nothing(job.effort)
        _log.log(logging.INFO if success else logging.WARNING, "%s", outcome.message)
        job.request.answer(success, outcome.message)
        return outcome.result

    def _yield_to_a_new_view(self, scan: Scan) -> None:
        """The robot may have been carried back into the map, where a quick search would find it."""
        job = self.job
        if job is None or job.has_searched or self.tracks:
            return
        if self._effort.yields(job.effort, job.scan.points, scan.points):
            job.cancel()
            self.job = None

    def _take_up_proof(self) -> None:
        if self._proof is None or not self._proof[0].done():
            return
        result, self._proof = self._proof[0].result(), None
        if result.status != "localized":
            self.outcome, self._was_refuted = Outcome(f"withdrawn: {result.message}", [], result), True
            self._lose("the proof met a rival to the fix", 0)
        elif self.outcome is not None:
            self.outcome = replace(self.outcome, result=result)

    def _stop_proof(self) -> None:
        if self._proof is not None:
            self._proof[1]()
        self._proof = None

    def _needs_search(self, scan: Scan) -> bool:
        if not self.tracks:
            return scan.stamp >= self._retry_at
        last_rival_left = len(self.tracks) == 1 and self.fix is None
        return last_rival_left and self.tracks[0].scan is scan

    def _lose(self, why: str, since: int) -> None:
        _log.warning("lost: %s; searching", why)
        self._stop_proof()
        self.tracks, self._was_lost, self._failures, self._retry_at = [], True, 0, 0
        self._effort = Effort()
        if self.job is not None and self.job.scan.stamp <= since:
            self.job.drop("dropped: the robot was lost during the search; searching again")
            self.job = None
