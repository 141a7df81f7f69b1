"""When a search must stop: at its time limit, or when it is cancelled."""

from __future__ import annotations

import threading
import time


class Deadline:
    def __init__(self, seconds: float, cancel: threading.Event | None = None) -> None:
        self._start, self._seconds, self._cancel = time.perf_counter(), seconds, cancel

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._start

    @property
    def cancelled(self) -> bool:
        return self._cancel is not None and self._cancel.is_set()

    @property
    def passed(self) -> bool:
        return self.cancelled or self.elapsed >= self._seconds
