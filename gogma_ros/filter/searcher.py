"""When to search and how hard, and the one search that may be under way."""

from __future__ import annotations

import threading
from concurrent.futures import Executor, Future
from functools import partial
from typing import NamedTuple

from gogma_ros.filter.hint import Hint, log_prior
from gogma_ros.filter.hypothesis import Hypothesis, Keyframe
from gogma_ros.filter.parameters import PARAMETERS
from gogma_ros.filter.relocalization import Outcome, Relocalization
from gogma_ros.filter.result import Result
from gogma_ros.maps.hints import disc_in_model
from gogma_ros.maps.site import Site
from gogma_ros.search.deadline import Deadline
from gogma_ros.search.domain import ANYWHERE
from gogma_ros.settings import SearchSettings

_MOST_DOUBLINGS = 10


class _Job(NamedTuple):
    future: Future[Outcome]
    cancel: threading.Event
    hint: Hint | None


class Searcher:
    """Searches run on `worker`, or without one before `start` returns."""

    def __init__(self, site: Site, worker: Executor | None) -> None:
        self.count = 0  # of those that have ended
        self.last: Result | Exception | None = None
        self.is_asked = False
        self.hint: Hint | None = None  # for the next
        self.wait = 0.0  # seconds until one that was not asked for may start
        self._site, self._worker = site, worker
        self._job: _Job | None = None
        self._in_a_row, self._effort = 0, 1.0
        self._place: Keyframe | None = None  # of the last

    @property
    def is_busy(self) -> bool:
        return self._job is not None

    def look_near(self, hint: Hint) -> None:
        """Hints that keep coming, as from GNSS, let the search near the first of them finish."""
        self.hint = hint
        if self._job is None or self._job.hint is None or not self._job.hint.holds(hint.belief.pose):
            self.start_afresh()

    def start_afresh(self) -> None:
        """Something has changed, so earlier failures are no reason to wait."""
        if self._job is not None:
            self._job.cancel.set()
            self._job.future.cancel()
            self.is_asked = True  # Someone may be waiting for its outcome.
        self._job, self._place, self._in_a_row, self.wait = None, None, 0, 0.0

    def start(
        self, keyframes: list[Keyframe], known: list[Hypothesis], settings: SearchSettings, *, is_lost: bool
    ) -> None:
        # A lost robot that drives gets more to go by. One that stands can only look harder.
        place = keyframes[-2:][0]
        is_retry = is_lost and place is self._place and not self.is_asked
        self._effort = min(2 * self._effort, 2.0**_MOST_DOUBLINGS) if is_retry else 1.0
        hint, near, cancel = self.hint and self.hint.at(keyframes[-1].odometer), ANYWHERE, threading.Event()
        if hint is not None:
            x, y = hint.belief.pose[:2, 3]
            near = disc_in_model(self._site, x, y, hint.reach[0])
        prior, effort = partial(log_prior, hint, self._site), self._effort**2

        def search() -> Outcome:
            attempt = Relocalization(self._site, settings, known, prior, effort)
            return attempt.run(keyframes, Deadline(settings.time_limit, cancel), near)

        self._place, self.hint, self.is_asked = place, None, False
        future: Future[Outcome] = Future() if self._worker is None else self._worker.submit(search)
        if self._worker is None:
            future.set_result(search())
        self._job = _Job(future, cancel, hint)

    def take_outcome(self, *, is_lost: bool) -> Outcome | None:
        """Of a search that has ended. The wait for the next doubles, since a robot has other work too."""
        if (job := self._job) is None or not job.future.done():
            return None
        self._job, self.count, self._in_a_row = None, self.count + 1, self._in_a_row + 1
        self.wait = 2.0 ** min(self._in_a_row - 2, _MOST_DOUBLINGS) if self._in_a_row > 1 else 0.0
        if is_lost:
            self.wait = min(self.wait, PARAMETERS.longest_wait)
        try:
            outcome = job.future.result()
        except Exception as error:  # A search that fails, as on a faulty GPU, says nothing against a track.
            self.last = error
            return None
        self.last = outcome.result
        return outcome
