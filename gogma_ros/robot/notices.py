"""Problems that may recur with every message: logged once, and listed for as long as they last."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable

_log = logging.getLogger(__name__)
_LINGER_SECONDS = 3.0


class Notices:
    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._latest: dict[str, tuple[str, float]] = {}

    def note(self, subject: str, text: str, *, once: bool = False) -> None:
        """Report a problem. A subject's text may change from call to call without a new line in the log."""
        now = self._clock()
        if once and subject in self._latest:
            return
        if subject not in self._latest or now - self._latest[subject][1] > _LINGER_SECONDS:
            _log.warning("%s", text)
        self._latest[subject] = text, now

    def clear(self, subject: str) -> None:
        self._latest.pop(subject, None)

    def current(self) -> list[str]:
        now = self._clock()
        return [text for text, noted in self._latest.values() if now - noted <= _LINGER_SECONDS]
