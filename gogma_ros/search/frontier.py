"""The cubes that a pass has still to split, and the order in which it takes them."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gogma_ros.kernels.structs import Cubes

_MOST_WAITING = 1 << 16
_FIRST_FEW = 4


class Frontier:
    """Depth first, but cubes wait at the depth called `small` until the larger ones are done.

    A pose that scores almost the threshold keeps any number of small cubes alive. They would take all the
    work before the rest of the map was seen. The highest few of them go first, so such a pose soon shows.
    """

    def __init__(self, roots: Iterator[Cubes], small: int) -> None:
        self._roots, self._small = roots, small
        self._stack: list[tuple[int, Cubes]] = []
        self._waiting: list[Cubes] = []

    def __iter__(self) -> Iterator[tuple[int, Cubes]]:
        """Batches, each with its depth."""
        while True:
            if sum(map(len, self._waiting)) > _MOST_WAITING:
                self._release()
            if self._stack:
                yield self._stack.pop()
            elif (roots := next(self._roots, None)) is not None:
                yield 0, roots
            elif self._waiting:
                self._release()
            else:
                return

    def add(self, depth: int, cubes: Cubes) -> None:
        if depth < self._small:
            self._stack.append((depth, cubes))
        elif depth == self._small:
            self._waiting.append(cubes)
        else:
            self._add_highest_on_top(depth, cubes)

    def put_back(self, depth: int, cubes: Cubes) -> None:
        """The part of the last batch that there was no room for."""
        self._stack.append((depth, cubes))

    def _release(self) -> None:
        self._add_highest_on_top(self._small, np.concatenate(self._waiting))
        self._waiting = []

    def _add_highest_on_top(self, depth: int, cubes: Cubes) -> None:
        cubes = cubes[np.argsort(-cubes["bound"], kind="stable")]
        self._stack += [(depth, part) for part in (cubes[_FIRST_FEW:], cubes[:_FIRST_FEW]) if len(part)]
