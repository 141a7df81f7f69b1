"""From sensor readings as they arrive to scans that TF, odometry and the IMU have placed."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from gogma_ros.errors import InputError
from gogma_ros.filter.scans import LIDAR_MIN_RANGE, beyond_the_body
from gogma_ros.geometry import Array, apply
from gogma_ros.io.sweep import Sweep
from gogma_ros.maps.site import Site
from gogma_ros.robot.gravity import Gravity
from gogma_ros.robot.motion import velocity_between
from gogma_ros.robot.notices import Notices
from gogma_ros.robot.odometry import Odometry
from gogma_ros.robot.planar import cut_to_band, flattened, laid_flat
from gogma_ros.robot.scan import Scan
from gogma_ros.robot.transforms import SECOND, MissingTransform, TransformBuffer
from gogma_ros.settings import Settings

# Seconds that a scan waits for TF to catch up with it.
TF_PATIENCE = 1.0
_IMU_FRESH_SECONDS = 0.5
_MAX_WAITING = 40


@dataclass(frozen=True, eq=False)
class _Arrival:
    sweep: Sweep
    tf_stamp: int | None  # None for a scan that came with no stamp, which takes the newest transforms
    seconds: float
    is_cut: bool  # a 3D scan for a flat map


class ScanIntake:
    def __init__(self, notices: Notices, clock: Callable[[], float]) -> None:
        self.transforms = TransformBuffer()
        self.odometry = Odometry(self.transforms)
        self._gravity = Gravity()
        self._notices, self._clock = notices, clock
        self._waiting: deque[_Arrival] = deque()
        self._first_arrival: float | None = None
        self._imu_arrived = 0.0

    def add(self, sweep: Sweep, *, stamped: bool, is_cut: bool = False) -> None:
        if self._first_arrival is None:
            self._first_arrival = self._clock()
        if len(self._waiting) == _MAX_WAITING:
            self._waiting.pop()  # Not the oldest, which is the first that TF will reach.
        self._waiting.append(_Arrival(sweep, sweep.stamp if stamped else None, self._clock(), is_cut))

    def add_imu(
        self, frame: str, stamp: int, xyzw: Sequence[float] | None, acceleration: Sequence[float] | None
    ) -> None:
        self._imu_arrived = self._clock()
        self._gravity.add(frame, stamp, xyzw, acceleration)

    def take(self, settings: Settings, site: Site) -> Iterator[Scan]:
        """The scans that have become ready, each sensor's oldest first."""
        held_up = set()
        for arrival in list(self._waiting):
            frame, overdue = arrival.sweep.frame, self._clock() - arrival.seconds > TF_PATIENCE
            if frame in held_up:
                continue
            placed = None
            try:
                placed = self._place(arrival, settings, overdue, site)
            except MissingTransform as error:
                if overdue:
                    self._notices.note(f"mount {frame}", self._explain(error, frame, settings))
                # The newest scan waits for as long as it takes: there may never be another.
                if not overdue or len(self._waiting) == 1:
                    held_up.add(frame)
                    continue
            except InputError as error:
                self._notices.note(f"unusable {frame}", f"skipping a scan: {error}")
            self._waiting.remove(arrival)
            if placed is not None:
                self._notices.clear(f"mount {frame}")
                yield placed

    def rewind(self, stamp: int) -> None:
        self.transforms.rewind(stamp)
        self.odometry.rewind(stamp)

    def drop_cut_scans(self) -> None:
        self._waiting = deque(each for each in self._waiting if not each.is_cut)

    def clear(self) -> None:
        self._waiting.clear()
        self._gravity.clear()

    def _place(self, arrival: _Arrival, settings: Settings, overdue: bool, site: Site) -> Scan:
        sweep, odom, base = arrival.sweep, settings.odom_frame_id, settings.base_frame_id
        T_base_sensor = self.transforms.lookup(base, sweep.frame, arrival.tf_stamp)
        T_odom_base = self._odometry(arrival, settings, overdue)
        points, times = sweep.points, sweep.times if settings.deskew else None
        odom_is_static = self.transforms.is_static(odom, base)
        if not odom_is_static and self.transforms.is_static(odom, sweep.frame):
            # LiDAR odometry publishes such clouds. The base is the nearest known point to the rays' origin.
            points, times, T_base_sensor = apply(T_base_sensor, points), None, np.eye(4)
        # A 3D LiDAR sees its robot in a flat map too.
        min_range = LIDAR_MIN_RANGE if arrival.is_cut and settings.min_range < 0 else settings.min_range
        kept = beyond_the_body(points, min_range, site)
        if len(points) and not kept.any():
            self._notices.note("body", f"a scan has {len(points)} points, of which 0 lie beyond min_range")
        points, times = points.compress(kept, axis=0), None if times is None else times[kept]
        up = T_base_sensor[:3, :3].T @ self._up_in_base(sweep, base, T_odom_base)
        on_tf = self.odometry.is_on_tf(settings)
        scan = Scan(
            sweep.stamp, points, up, T_base_sensor, T_odom_base, odom_is_static, on_tf, sweep.frame, times
        )
        if arrival.is_cut:
            scan = cut_to_band(scan, settings.min_height, settings.max_height)
            if len(points) and not len(scan.points):
                self._notices.note(
                    "band", f"a 3D scan has no point from min_height to max_height above {base}"
                )
        return scan if site.floor_plan is None else laid_flat(scan)

    def _odometry(self, arrival: _Arrival, settings: Settings, overdue: bool) -> Array | None:
        """The base in the odom frame, or None without odometry. Raises while that may be on its way."""
        if settings.odom_frame_id == settings.base_frame_id:
            return None
        # DDS may discover the scans' publisher before the odometry's.
        just_started = not overdue and self._clock() - (self._first_arrival or 0.0) <= TF_PATIENCE
        if just_started and not self.odometry.is_on_tf(settings):
            raise MissingTransform(f"no transform from {settings.odom_frame_id} yet")
        try:
            return self.odometry.pose(settings, arrival.tf_stamp)
        except MissingTransform as error:
            newest = self.odometry.newest(settings)
            close_behind = newest is not None and 0 < arrival.sweep.stamp - newest <= TF_PATIENCE * SECOND
            if just_started or (close_behind and not overdue):
                raise
            if self.odometry.exists(settings):
                and_tf = ", and so without /tf" if self.odometry.is_on_tf(settings) else ""
                self._notices.note("odometry", f"going without odometry{and_tf}: {error}")
            return None

    def velocity(self, scan: Scan, times: Array, settings: Settings, *, flat: bool) -> Array | None:
        """The base's by odometry during the times, or just before if it has not reached their end."""
        if scan.T_odom_sensor is None:
            return None
        length = max(round(float(np.ptp(times)) * SECOND), 1)
        end = min(scan.stamp + round(times.max() * SECOND), self.odometry.newest(settings) or 0)
        try:
            poses = [self.odometry.pose(settings, moment) for moment in (end - length, end)]
        except MissingTransform:
            return None
        first, last = map(flattened, poses) if flat else poses
        return velocity_between(first, last, length / SECOND)

    def _up_in_base(self, sweep: Sweep, base: str, T_odom_base: Array | None) -> Array:
        if self._gravity.frame is not None:
            # Scans do not wait for the IMU's mount, so a moving one that lags is taken as it last was.
            lags = (self.transforms.newest(base, self._gravity.frame) or 0) < sweep.stamp
            try:
                T_base_imu = self.transforms.lookup(base, self._gravity.frame, None if lags else sweep.stamp)
            except MissingTransform as error:
                self._notices.note("imu", f"ignoring the IMU: {error}")
            else:
                up_in_imu = self._gravity.up(sweep.stamp)
                # Some LiDARs stamp their built-in IMU by a clock of its own.
                if up_in_imu is None and self._clock() - self._imu_arrived <= _IMU_FRESH_SECONDS:
                    up_in_imu = self._gravity.latest_up()
                if up_in_imu is not None:
                    return T_base_imu[:3, :3] @ up_in_imu
                self._notices.note("imu", "ignoring the IMU: it has no recent reading of gravity")
        return np.array([0.0, 0.0, 1.0]) if T_odom_base is None else T_odom_base[2, :3]

    def _explain(self, error: MissingTransform, frame: str, settings: Settings) -> str:
        if self.transforms.connects(settings.base_frame_id, frame):
            return f"waiting for TF: {error}"
        root = self.transforms.ancestry(frame)[-1]
        base = frame if root == settings.odom_frame_id else root
        return f"waiting for TF: {error}; publish the sensor's mount, or set base_frame_id to {base}"
