"""Frames over time: the part of tf2 that a localizer needs, without ROS. Stamps are in nanoseconds."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from gogma_ros.errors import InputError
from gogma_ros.geometry import Array, from_quaternion, invert, rigid, shifted, steps_to
from gogma_ros.settings import frame_name

SECOND = 1_000_000_000
# Two stamps in a row this far before the newest are a clock that jumped back. One is a late message.
TIME_JUMP = SECOND // 2
_HISTORY = 30 * SECOND


class MissingTransform(LookupError):
    """The buffer cannot answer, for now or for good."""


def interpolate(first: Array, second: Array, fraction: float) -> Array:
    """The pose `fraction` of the way from `first` to `second`. Past 1, the motion carries on."""
    return np.asarray(shifted(first, fraction * steps_to(second[None], first))[0])


@dataclass
class _Link:
    """A frame's pose in its parent. Samples stay as numbers, since most are never looked up."""

    parent: str
    static: bool
    stamps: list[int] = field(default_factory=list)
    samples: list[tuple[float, ...]] = field(default_factory=list)
    straggler: tuple[int, tuple[float, ...]] | None = None  # late, unless the next sample follows it

    def add(self, stamp: int, sample: tuple[float, ...]) -> None:
        is_behind = bool(self.stamps) and stamp < self.stamps[-1] - TIME_JUMP
        if is_behind and not self.static and self.straggler is None:
            self.straggler = stamp, sample
            return
        if is_behind or self.static:
            self.restart()
        self.straggler = None
        index = bisect_left(self.stamps, stamp)
        if index == len(self.stamps) or self.stamps[index] != stamp:
            self.stamps.insert(index, stamp)
            self.samples.insert(index, sample)
        expired = bisect_left(self.stamps, self.stamps[-1] - _HISTORY)
        del self.stamps[:expired], self.samples[:expired]

    def restart(self) -> None:
        self.stamps, self.samples = ([self.straggler[0]], [self.straggler[1]]) if self.straggler else ([], [])
        self.straggler = None

    def at(self, stamp: int | None) -> Array | None:
        if not self.stamps:
            return None
        if self.static or stamp is None:
            return self._pose(-1)
        if not self.stamps[0] <= stamp <= self.stamps[-1]:
            return None
        after = bisect_left(self.stamps, stamp)
        if self.stamps[after] == stamp:
            return self._pose(after)
        fraction = (stamp - self.stamps[after - 1]) / (self.stamps[after] - self.stamps[after - 1])
        return interpolate(self._pose(after - 1), self._pose(after), fraction)

    def _pose(self, index: int) -> Array:
        return from_quaternion(self.samples[index][:3], self.samples[index][3:])


class TransformBuffer:
    """A tree of frames. It interpolates between samples, and never extrapolates."""

    def __init__(self) -> None:
        self._links: dict[str, _Link] = {}

    def add(
        self,
        parent: str,
        child: str,
        stamp: int,
        translation: Sequence[float],
        xyzw: Sequence[float],
        *,
        static: bool = False,
    ) -> None:
        parent, child, sample = frame_name(parent), frame_name(child), (*translation, *xyzw)
        if not parent or not child or child in self.ancestry(parent):
            raise InputError(f"the transform from '{parent}' to '{child}' does not fit in a tree of frames")
        if not all(map(math.isfinite, sample)) or abs(math.hypot(*xyzw) - 1) > 0.1:
            raise InputError(f"the transform from {parent} to {child} has a NaN, or no unit quaternion")
        link = self._links.get(child)
        if link is None or (link.parent, link.static) != (parent, static):
            link = self._links[child] = _Link(parent, static)
        link.add(stamp, sample)

    def lookup(self, target: str, source: str, stamp: int | None) -> Array:
        """`T_target_source` at `stamp`, or from the newest samples when that is None."""
        if not self.connects(target, source):
            raise MissingTransform(f"no transform from {target} to {source}")
        T_shared_target, T_shared_source = (self._compose(side, stamp) for side in self._path(target, source))
        return invert(T_shared_target) @ T_shared_source

    def connects(self, target: str, source: str) -> bool:
        return self.ancestry(target)[-1] == self.ancestry(source)[-1]

    def is_static(self, target: str, source: str) -> bool:
        return self.connects(target, source) and not self._moving_links(target, source)

    def newest(self, target: str, source: str) -> int | None:
        """The last stamp at which two connected frames can be looked up, if there is such a limit."""
        moving = self._moving_links(target, source) if self.connects(target, source) else []
        return min((link.stamps[-1] for link in moving if link.stamps), default=None)

    def ancestry(self, frame: str) -> list[str]:
        """The frame, its parent, and so on up to the root."""
        frames = [frame]
        while frames[-1] in self._links:
            frames.append(self._links[frames[-1]].parent)
        return frames

    def rewind(self, stamp: int) -> None:
        """Time has jumped back to `stamp`: empty every moving link that has not followed yet."""
        for link in self._links.values():
            if not link.static and link.stamps and link.stamps[-1] > stamp + TIME_JUMP:
                link.restart()

    def _path(self, target: str, source: str) -> tuple[list[str], list[str]]:
        """The frames from each end up to, but without, the first ancestor that they share."""
        first, second = self.ancestry(target), self.ancestry(source)
        return [f for f in first if f not in second], [f for f in second if f not in first]

    def _moving_links(self, target: str, source: str) -> list[_Link]:
        links = (self._links[frame] for side in self._path(target, source) for frame in side)
        return [link for link in links if not link.static]

    def _compose(self, frames: list[str], stamp: int | None) -> Array:
        T_ancestor_frame = rigid()
        for frame in frames:
            link = self._links[frame]
            T_parent_child = link.at(stamp)
            if T_parent_child is None:
                raise MissingTransform(f"no transform from {link.parent} to {frame} {_miss(link, stamp)}")
            T_ancestor_frame = T_parent_child @ T_ancestor_frame
        return T_ancestor_frame


def _miss(link: _Link, stamp: int | None) -> str:
    if stamp is None or not link.stamps:
        return "since time jumped back"
    if stamp > link.stamps[-1]:
        return f"at the scan's stamp, which is {(stamp - link.stamps[-1]) / SECOND:.2f} s after the newest"
    return f"at the scan's stamp, which is {(link.stamps[0] - stamp) / SECOND:.2f} s before the oldest"
