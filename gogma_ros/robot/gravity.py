"""Which way is up, from an IMU that reports an orientation, an acceleration, or both."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gogma_ros.geometry import Array, from_quaternion
from gogma_ros.robot.transforms import SECOND
from gogma_ros.settings import frame_name

_WINDOW = SECOND // 2
_SAMPLES = 2000
# Averaged over the window, driving tips the measured acceleration by less than this.
_AGREEMENT = math.cos(math.radians(30))
# In m/s^2, or in g as some drivers have it. Others take gravity out, and what is left says nothing of up.
_G, _GRAVITY_TOLERANCE = 9.81, 0.2
_WEIGHTLESS = 0.5  # In either unit, a window's mean is this small only with gravity taken out.


class _Sample(NamedTuple):
    stamp: int
    xyzw: Sequence[float] | None
    acceleration: Sequence[float] | None


class Gravity:
    def __init__(self) -> None:
        self.frame: str | None = None
        self._samples: deque[_Sample] = deque(maxlen=_SAMPLES)
        self._batch: list[_Sample] = []
        self._was_weightless = False

    def add(
        self, frame: str, stamp: int, xyzw: Sequence[float] | None, acceleration: Sequence[float] | None
    ) -> None:
        """Keep one reading. A part that the IMU does not report may be None, zeros or NaN."""
        if frame_name(frame) != self.frame:
            self.frame = frame_name(frame)
            self.clear()
            self._was_weightless = False
        if acceleration is not None and math.hypot(*acceleration) < math.inf:
            self._watch_for_weightlessness(_Sample(stamp, None, acceleration))
        if acceleration is not None and not 0 < math.hypot(*acceleration) < math.inf:
            acceleration = None
        if xyzw is not None and not 0.9 < math.hypot(*xyzw) < 1.1:
            xyzw = None
        # Drivers with no orientation often leave the message's default, the identity, unflagged.
        # One that takes gravity out must have an orientation.
        if xyzw is not None and acceleration is not None and not any(xyzw[:3]) and not self._was_weightless:
            xyzw = None
        self._samples.append(_Sample(stamp, xyzw, acceleration))

    def latest_up(self) -> Array | None:
        return self.up(self._samples[-1].stamp) if self._samples else None

    def clear(self) -> None:
        self._samples.clear()
        self._batch.clear()

    def up(self, stamp: int) -> Array | None:
        """The unit vector against gravity in the IMU's frame, or None with no reading near `stamp`."""
        near = [sample for sample in self._samples if abs(sample.stamp - stamp) <= _WINDOW]
        reported = _from_orientation(near, stamp)
        felt = self._felt(_mean_acceleration(near), reported)
        # A north-east-down orientation is upside down. The frame's name (REP-145) or gravity shows it.
        if reported is not None and felt is None and (self.frame or "").endswith("_ned"):
            return -reported
        if reported is None or (felt is not None and felt @ reported < _AGREEMENT):
            return felt
        return reported

    def _felt(self, mean: Array, reported: Array | None) -> Array | None:
        """At rest an accelerometer points up (REP-145)."""
        size = math.hypot(*mean)
        if abs(size / _G - 1) <= _GRAVITY_TOLERANCE:
            return mean / size
        # A size of 1 is gravity in g, or else ordinary driving in m/s^2 with gravity taken out.
        if abs(size - 1) > _GRAVITY_TOLERANCE or self._was_weightless:
            return None
        return mean / size if reported is None or abs(mean @ reported) >= _AGREEMENT * size else None

    def _watch_for_weightlessness(self, sample: _Sample) -> None:
        batch = self._batch
        if batch and (abs(sample.stamp - batch[0].stamp) >= _WINDOW or len(batch) >= _SAMPLES):
            size = math.hypot(*_mean_acceleration(batch))
            # Feeling gravity in m/s^2 shows that it was a driver's start-up, or a fall.
            self._was_weightless = size < _WEIGHTLESS or (self._was_weightless and size < _G / 2)
            batch.clear()
        batch.append(sample)


def _mean_acceleration(samples: list[_Sample]) -> Array:
    readings = [sample.acceleration for sample in samples if sample.acceleration is not None]
    return np.mean(readings, axis=0) if readings else np.zeros(3)


def _from_orientation(samples: list[_Sample], stamp: int) -> Array | None:
    for sample in sorted(samples, key=lambda sample: abs(sample.stamp - stamp)):
        if sample.xyzw is not None:
            return from_quaternion((0, 0, 0), sample.xyzw)[2, :3]
    return None
