"""Gives back the memory of a map or a robot that is no longer in use.

Python counts objects and not bytes, so its collector may leave a large map in a small cycle for hours.
"""

from __future__ import annotations

import ctypes
import gc
import weakref

# A search that has been cancelled holds its map for a moment longer.
_ROUNDS = (1, 4, 20)


class Sweeper:
    def __init__(self) -> None:
        self._in_use: list[weakref.ref[object]] = []
        self._round = 0

    def sweep(self, *in_use: object) -> None:
        """Call it regularly, with what is large. It works only for a while after that has changed."""
        present = [each for each in in_use if each is not None]
        if [id(each()) for each in self._in_use] != [id(each) for each in present]:
            self._in_use, self._round = [weakref.ref(each) for each in present], 0
        self._round += 1
        if self._round in _ROUNDS:
            gc.collect()
            # glibc keeps freed pages for the thread that had them.
            if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
                trim(0)
