"""What the scans' stamps say of time: a scan out of order, a jump back, or a clock that is not ours."""

from __future__ import annotations

from collections import defaultdict, deque
from dataclasses import dataclass, field, replace

from gogma_ros.io.sweep import Sweep
from gogma_ros.robot.notices import Notices
from gogma_ros.robot.transforms import SECOND, TIME_JUMP

_ANOTHER_CLOCK = 5 * SECOND
_OWN_CLOCK = (
    "{} stamps scans by its own clock, so their times are estimated from their arrival. For exact ones, set "
    "the driver's timestamp_mode: TIME_FROM_ROS_TIME (Ouster), use_lidar_clock: false (RoboSense) or "
    "use_timestamp_type: 1 (Hesai)"
)


@dataclass
class _Sensor:
    stamps: deque[int] = field(default_factory=lambda: deque(maxlen=2))  # the last that were admitted
    is_odd: bool = False  # its last scan was far out of order
    # Few enough to follow a clock's drift. The least is that of the scan that was delayed least.
    offsets: deque[int] = field(default_factory=lambda: deque(maxlen=100))


class ScanStamps:
    """Each sensor has its own order, since one may take longer than another to deliver."""

    def __init__(self, notices: Notices, *, live: bool) -> None:
        self.clock_agrees = True
        self._notices, self._live = notices, live
        self._sensors: defaultdict[str, _Sensor] = defaultdict(_Sensor)

    def on_the_robots_clock(self, sweep: Sweep, now: int, odometry: int | None) -> Sweep:
        """`odometry` is its newest stamp. If that follows the robot's clock, scans must too, to be placed."""
        sensor = self._sensors[sweep.frame]

        def is_recent(stamp: int | None) -> bool:
            return stamp is not None and abs(stamp - now) <= _ANOTHER_CLOCK

        # A sensor that has been on the robot's clock has jumped, and has no clock of its own.
        has_own_clock = sensor.offsets or (is_recent(odometry) and not any(map(is_recent, sensor.stamps)))
        if is_recent(sweep.stamp) or not has_own_clock:
            return sweep
        ended = sweep.stamp + (0 if sweep.times is None else round(sweep.times.max(initial=0) * SECOND))
        if not sensor.offsets:
            sensor.stamps.clear()
        elif abs(now - ended - min(sensor.offsets)) > _ANOTHER_CLOCK:  # The sensor has restarted.
            sensor.offsets.clear()
        sensor.offsets.append(now - ended)
        self._notices.note(f"clock {sweep.frame}", _OWN_CLOCK.format(sweep.frame), once=True)
        return replace(sweep, stamp=sweep.stamp + min(sensor.offsets))

    def has_jumped_back(self, sweep: Sweep) -> bool:
        sensor = self._sensors[sweep.frame]
        return (
            sensor.is_odd
            and bool(sensor.stamps)
            and sweep.stamp < sensor.stamps[0]
            and sweep.stamp < sensor.stamps[-1] - TIME_JUMP
        )

    def admit(self, sweep: Sweep, now: int, *, stamped: bool) -> bool:
        """False for a scan that is out of order, or the first that lies in the future."""
        sensor = self._sensors[sweep.frame]
        last = sensor.stamps[-1] if sensor.stamps else sweep.stamp
        was_odd, is_behind = sensor.is_odd, sweep.stamp < last - TIME_JUMP
        is_ahead = self.clock_agrees and last <= now < sweep.stamp - TIME_JUMP
        sensor.is_odd = (is_behind or is_ahead) and not was_odd
        if was_odd and is_behind:  # It was the last that was out of order.
            sensor.stamps.pop()
        elif sensor.is_odd or sweep.stamp < last:
            return False
        sensor.stamps.append(sweep.stamp)
        self.clock_agrees = abs(sweep.stamp - now) <= _ANOTHER_CLOCK
        if not stamped:
            self._notices.note("stamp", "scans have a stamp of zero: using the time at which they arrive")
        elif not self.clock_agrees and self._live and now:
            offset = (
                f"{abs(now - sweep.stamp) / SECOND:.0f} s {'behind' if sweep.stamp < now else 'ahead of'}"
            )
            self._notices.note(
                "stamp", f"scans are stamped {offset} the clock: check use_sim_time, and the driver's clock"
            )
        return True
