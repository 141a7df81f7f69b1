"""One scan from several: those of different sensors, and those of the last `gather_time`."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gogma_ros.errors import InputError
from gogma_ros.filter.parameters import PARAMETERS
from gogma_ros.filter.sensor_model import View
from gogma_ros.geometry import Array, apply, invert, rigid
from gogma_ros.kernels.cpu import Cpu
from gogma_ros.maps.site import Site
from gogma_ros.robot.motion import steady_motion
from gogma_ros.robot.notices import Notices
from gogma_ros.robot.scan import Scan
from gogma_ros.robot.transforms import SECOND

_SENSOR_PATIENCE = SECOND * 3 // 10
_SAME_MOMENT = SECOND // 100
_MAX_APART = SECOND
_MAX_GATHERED = 200


class SensorJoiner:
    """Waits for a scan of each sensor that has been heard, and goes on without one that falls silent."""

    def __init__(self, notices: Notices) -> None:
        self.sensors: set[str] = set()
        self._notices = notices
        self._held: dict[str, Scan] = {}
        self._held_since: dict[str, int] = {}
        self._last_stamp: int | None = None

    def add(self, scan: Scan, velocity: Callable[[], Array | None]) -> Scan | None:
        """`velocity` gives the base's, and carries the scans to one stamp if odometry cannot."""
        self.sensors.add(scan.sensor)
        # Sensors that fire together would stay a sweep apart for ever, were a straggler kept for next time.
        if len(self.sensors) > 1 and abs(scan.stamp - (self._last_stamp or 0)) <= _SAME_MOMENT:
            return None
        self._held[scan.sensor] = scan
        if scan.stamp - self._held_since.setdefault(scan.sensor, scan.stamp) > _SENSOR_PATIENCE:
            if silent := self.sensors - self._held.keys():
                self._notices.note("sensor", f"going on without {', '.join(sorted(silent))}: no scans come")
            self.sensors -= silent
        if self._held.keys() < self.sensors:
            return None
        scans = [self._held[sensor] for sensor in sorted(self._held)]
        self._held, self._held_since = {}, {}
        newest = max(scans, key=lambda each: each.stamp)
        self._last_stamp = newest.stamp
        if stale := [each.sensor for each in scans if newest.stamp - each.stamp > _MAX_APART]:
            self._notices.note("sensor", f"leaving out {', '.join(stale)}: its stamps lag {newest.sensor}'s")
        return _joined([each for each in scans if each.sensor not in stale], newest, velocity)


def _joined(scans: list[Scan], newest: Scan, velocity: Callable[[], Array | None]) -> Scan:
    """As seen from amid the sensors, which is the nearest point to the origin of every ray."""
    if len(scans) == 1:
        return newest
    middle = np.mean([each.T_base_sensor[:3, 3] for each in scans], axis=0)
    T_base_middle, parts = rigid(translation=middle), []
    for each in scans:
        motion = newest.motion_since(each)
        if motion is None:
            seconds = (newest.stamp - each.stamp) / SECOND
            motion = rigid() if (steady := velocity()) is None else steady_motion(steady, seconds)
        parts.append(apply(invert(motion @ T_base_middle) @ each.T_base_sensor, each.points))
    points, up = np.concatenate(parts), newest.T_base_sensor[:3, :3] @ newest.up
    return replace(newest, points=points, up=up, T_base_sensor=T_base_middle)


class Gatherer:
    def __init__(self, notices: Notices, site: Site) -> None:
        self._notices, self._site = notices, site
        self._last: Scan | None = None
        self._window: deque[Scan] = deque(maxlen=_MAX_GATHERED)
        self._is_full = False

    def add(self, scan: Scan, seconds: float) -> Scan | None:
        """The scan joined with those of the last `seconds`; nothing until that much time has passed."""
        if seconds == 0:
            return scan
        if scan.T_odom_base is None:
            self._notices.note("gather", "gather_time needs odometry: using one scan at a time")
            return scan
        if self._is_elsewhere(scan):  # The filter must see that at once, and not in a blend of two places.
            self._window.clear()
            self._window.append(scan)
            self._is_full, self._last = False, None
            return scan
        self._window.append(scan)
        while scan.stamp - self._window[0].stamp >= max(seconds * SECOND, 1):
            self._window.popleft()
            self._is_full = True
        if not self._is_full and len(self._window) < _MAX_GATHERED:
            return None
        T_sensor_odom = invert(scan.T_odom_base @ scan.T_base_sensor)
        sweeps = [
            apply(T_sensor_odom @ other.T_odom_base @ other.T_base_sensor, other.points)
            for other in self._window
            if other.T_odom_base is not None and other.odometry_is_on_tf == scan.odometry_is_on_tf
        ]
        self._last = replace(scan, points=np.concatenate(sweeps))
        return self._last

    def _is_elsewhere(self, scan: Scan) -> bool:
        last = self._last
        if last is None or last.T_odom_sensor is None or scan.T_odom_sensor is None:
            return False
        if not len(last.points) or not len(scan.points):
            return False
        try:
            before, now = (View.of(each.points, self._site, Cpu(1)) for each in (last, scan))
        except InputError:  # too small to tell
            return False
        return (
            before.disagreement(now, invert(last.T_odom_sensor) @ scan.T_odom_sensor, last.up)
            > PARAMETERS.discontinuity
        )
