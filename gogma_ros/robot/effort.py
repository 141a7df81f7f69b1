"""How far a lost robot's searches look: one step further after each that finds nothing."""

from __future__ import annotations

import numpy as np

from gogma_ros.geometry import Array

_MOST = 10  # a million times the first search's work, so `time_limit` ends a search long before
_SAMPLED_POINTS, _SHARES = 1000, (0.1, 0.3, 0.5, 0.7, 0.9)
_OTHER_VIEW = 0.2  # the mean log ratio of two scans' ranges


class Effort:
    """A long search keeps the robot blind to new scans, so it may yield to a quick one of another view.

    The long search after that does not yield, or a robot that keeps driving would never finish one.
    """

    def __init__(self) -> None:
        self._level = 0
        self._is_quick_one_due = self._has_yielded = False

    def take(self) -> int:
        """That of the search which starts now."""
        level, self._is_quick_one_due = 0 if self._is_quick_one_due else self._level, False
        return level

    def found_nothing(self, level: int) -> None:
        self._level = min(max(self._level, level + 1), _MOST)
        self._has_yielded &= level == 0

    def yields(self, level: int, searched: Array, newest: Array) -> bool:
        """Whether the search under way should make room for a quick one of the newest points."""
        if level == 0 or self._has_yielded or not _is_another_view(searched, newest):
            return False
        self._is_quick_one_due = self._has_yielded = True
        return True


def _is_another_view(first: Array, second: Array) -> bool:
    """By their ranges, which turning on the spot leaves much the same."""
    if not len(first) or not len(second):
        return False
    return bool(np.abs(_log_ranges(first) - _log_ranges(second)).mean() > _OTHER_VIEW)


def _log_ranges(points: Array) -> Array:
    some = points[np.random.default_rng(0).integers(len(points), size=_SAMPLED_POINTS)]
    return np.log(np.quantile(np.linalg.norm(some, axis=1), _SHARES) + 1e-3)
