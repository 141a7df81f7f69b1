"""The filter on a robot. It is given scans, transforms and time, and knows nothing of ROS."""

from __future__ import annotations

import logging
import math
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from gogma_ros.errors import SOLID_SCAN_IN_FLAT_MAP
from gogma_ros.filter.filter import Filter
from gogma_ros.filter.result import Result, State
from gogma_ros.filter.scans import kind_mismatch
from gogma_ros.geometry import Array
from gogma_ros.io.sweep import Sweep
from gogma_ros.maps.site_map import Map, site_of
from gogma_ros.robot.broadcast import Broadcast, MapTransform
from gogma_ros.robot.deskew import Deskewer
from gogma_ros.robot.intake import ScanIntake
from gogma_ros.robot.joining import Gatherer, SensorJoiner
from gogma_ros.robot.motion import steady_motion, velocity_between
from gogma_ros.robot.notices import Notices
from gogma_ros.robot.planar import planar_obstacle
from gogma_ros.robot.report import Report, Status, diagnostics, place, search_message
from gogma_ros.robot.request import Hint, Request
from gogma_ros.robot.scan import Scan
from gogma_ros.robot.stamps import ScanStamps
from gogma_ros.robot.transforms import SECOND, TIME_JUMP
from gogma_ros.settings import Settings, frame_name

_log = logging.getLogger(__name__)
# Seconds without a scan before that is reported, and before a request gives up waiting for one.
_SILENCE, _REQUEST_PATIENCE = 3.0, 5.0
_SCANS_PER_LIVE_STEP = 2


class Robot:
    """Add readings as they come and call `step` often, all from one thread.

    A `live` robot searches on a worker thread, and skips scans when it falls behind. Otherwise every scan
    is handled in full, so that runs repeat. Stamps and `now` are ROS time in nanoseconds; `clock` gives the
    seconds by which waits are measured, and must keep running when ROS time does not.
    """

    def __init__(
        self, site_map: Map, settings: Settings, *, live: bool, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self.settings, self.notices = settings, Notices(clock)
        self.searches_cut_short = 0
        self._site, self._clock = site_of(site_map), clock
        self._worker = ThreadPoolExecutor(1, thread_name_prefix="search") if live else None
        self._intake = ScanIntake(self.notices, clock)
        self._broadcast = Broadcast(self._intake.transforms, self.notices)
        self._heard_at = self._asked_at = self._reported_at = clock()
        self._now, self._laser_at, self._is_cutting = 0, -math.inf, False
        self._hint: Hint | None = None  # for the next scan, in whichever map is in use by then
        self._replies: list[Callable[[bool, str], None]] = []
        self._start_over()
        if settings.set_initial_pose:
            x, y, z, yaw = settings.initial_pose
            self._hint = Hint(x, y, yaw, z)

    def _start_over(self) -> None:
        self.rivals: list[Array] = []  # the base's possible poses while it has none
        self._filter, self._searches = Filter(self._site, self.settings, self._worker), 0
        self._stamps = ScanStamps(self.notices, live=self._worker is not None)
        self._deskewer, self._joiner = Deskewer(self._site), SensorJoiner(self.notices)
        self._gatherer = Gatherer(self.notices, self._site)
        self._report: Report | None = None
        self._poses: deque[tuple[Scan, Array]] = deque(maxlen=3)  # the base's last, with no gap since
        self._values: dict[str, str] = {}
        self._mismatches: dict[str, str] = {}

    def add_scan(self, points: Array, frame: str, stamp: int, now: int, times: Array | None = None) -> int:
        """Returns its stamp on the robot's clock."""
        # A scan too small to show its kind is of the same as its sensor's last.
        mismatch = kind_mismatch(points, self._site, otherwise=self._mismatches.get(frame, ""))
        self._mismatches[frame] = mismatch
        is_cut, has_laser = mismatch == SOLID_SCAN_IN_FLAT_MAP, self._clock() - self._laser_at <= _SILENCE
        if mismatch and (has_laser or not is_cut):
            if self.is_without_scans:  # Many robots have both kinds of sensor.
                self.notices.note("kind", mismatch)
            return stamp
        self._heard_at, self._is_cutting = self._clock(), is_cut
        if self._site.floor_plan is not None and not is_cut:
            self._laser_at = self._heard_at
            if not has_laser:  # It takes over from a 3D LiDAR, and must not wait to be joined with it.
                self._intake.drop_cut_scans()
                self._joiner = SensorJoiner(self.notices)
        self.notices.clear("silence")
        sweep = Sweep(points, frame_name(frame), stamp or now, times)
        sweep = self._stamps.on_the_robots_clock(sweep, now, self._intake.odometry.newest(self.settings))
        if self._stamps.has_jumped_back(sweep):
            self._rewind("the scans' time", sweep.stamp)
        if self._stamps.admit(sweep, now, stamped=stamp != 0):
            self._intake.add(sweep, stamped=stamp != 0, is_cut=is_cut)
        return sweep.stamp

    def add_odometry(
        self, parent: str, child: str, stamp: int, xyz: Sequence[float], xyzw: Sequence[float]
    ) -> None:
        odom, base = parent or self.settings.odom_frame_id, child or self.settings.base_frame_id
        if frame_name(odom) != self.settings.global_frame_id and not self.has_odometry_on_tf:
            self._intake.odometry.add(odom, base, stamp, xyz, xyzw)

    def add_transform(
        self, parent: str, child: str, stamp: int, xyz: Sequence[float], xyzw: Sequence[float], static: bool
    ) -> None:
        # Whatever hangs from the map is our own broadcast, or a localizer's that was recorded in the bag.
        if frame_name(parent) != self.settings.global_frame_id:
            self._intake.transforms.add(parent, child, stamp, xyz, xyzw, static=static)

    def add_imu(
        self, frame: str, stamp: int, xyzw: Sequence[float] | None, acceleration: Sequence[float] | None
    ) -> None:
        self._intake.add_imu(frame, stamp, xyzw, acceleration)

    def relocalize(self, request: Request) -> None:
        """It takes effect with the next scan. Requests share the search that is under way."""
        self._hint = request.hint or self._hint
        if request.hint is None or request.reply is not None:
            self._filter.relocalize()
        if request.reply is not None:
            self._asked_at = self._asked_at if self._replies else self._clock()
            self._replies.append(request.reply)

    def configure(self, site_map: Map, settings: Settings, *, is_edit: bool = False) -> None:
        """A pose holds on in a map that `is_edit` of the last one, until the next scan is weighed there."""
        kept = (
            self._report
            if is_edit and self.is_localized and settings.frames == self.settings.frames
            else None
        )
        is_new_world = site_of(site_map) is not self._site or settings.frames != self.settings.frames
        self._site, self.settings, self._filter.settings = site_of(site_map), settings, settings
        if is_new_world:
            self.reset("the map or a frame was changed")
            if kept is not None and kept.T_map_base is not None:
                self._report, self._hint = kept, self._hint or Hint.at(kept.T_map_base)

    def step(self, now: int) -> list[Report]:
        """Handle the scans that are ready. The last is reported again if a search then gives it a pose."""
        if now < self._now - TIME_JUMP:
            self._rewind("the clock", now)
        self._now = max(now, self._now)
        scans: Iterable[Scan] = self._ready_scans()
        reports = [
            self._update(scan) for scan in (deque(scans, _SCANS_PER_LIVE_STEP) if self._worker else scans)
        ]
        self._filter.poll()
        if self._filter.searcher.count > self._searches and (before := self._report) is not None:
            report = self._reported(before.scan)
            reports += [report] if report.T_map_base is not None and before.T_map_base is None else []
        self._mind_the_silence()
        return reports

    def transforms_due(self, now: int) -> list[MapTransform]:
        # Stamps from a clock that the rest of the robot does not use could never be looked up.
        present = now if self._stamps.clock_agrees else self._intake.odometry.newest(self.settings) or 0
        report = self._report if self._clock() - self._reported_at <= _SILENCE else None
        return self._broadcast.due(report, present, self.settings, planar=self._is_planar())

    @property
    def state(self) -> State:
        return State.WAITING if self._report is None else self._report.estimate.state

    @property
    def is_localized(self) -> bool:
        """Whether a current pose is being published, as of the last call to `transforms_due`."""
        return self._broadcast.is_current

    @property
    def is_without_scans(self) -> bool:
        return self._clock() - self._heard_at > _SILENCE

    @property
    def uses_a_laser(self) -> bool:
        """In a flat map it does, unless its last scan was a 3D one that had to be cut."""
        return self._site.floor_plan is not None and not self._is_cutting

    @property
    def has_odometry_on_tf(self) -> bool:
        return self._intake.odometry.is_on_tf(self.settings)

    def status(self) -> Status:
        values, notices = diagnostics(self._filter) | self._values, self.notices.current()
        values |= {
            "sensors": ", ".join(sorted(self._joiner.sensors)),
            "deskewed": ", ".join(self._deskewer.sensors),
        }
        if self._report is None:
            return Status(State.WAITING.value, notices or ["waiting for a scan and its transforms"], values)
        estimate = self._report.estimate
        reason = estimate.reason or ("" if estimate.pose is not None else "searching the map")
        values["confidence"] = f"{estimate.confidence:.3f}"
        return Status(estimate.state.value, [*filter(None, [reason]), *notices], values)

    def reset(self, reason: str) -> None:
        _log.warning("%s: starting again", reason)
        if (
            self._filter.searcher.is_busy
        ):  # A request that is still waiting for its scan is as good as before.
            self._answer(False, f"dropped: {reason}")
        self._filter.searcher.start_afresh()
        self._intake.clear()
        self._start_over()

    def close(self) -> None:
        self._answer(False, "dropped: the node is stopping")
        self._filter.searcher.start_afresh()
        if self._worker is not None:
            self._worker.shutdown(wait=False)

    def _ready_scans(self) -> Iterator[Scan]:
        for scan in self._intake.take(self.settings, self._site):
            velocity_over = partial(self._velocity, scan)
            if scan.times is not None:
                scan = self._deskewer.deskewed(
                    scan, velocity_over, self._guess(scan), self._filter.searcher.count
                )
            joined = self._joiner.add(scan, self._tracked_velocity)
            if gathered := joined and self._gatherer.add(joined, self.settings.gather_time):
                yield gathered

    def _velocity(self, scan: Scan, times: Array) -> Array | None:
        by_odometry = self._intake.velocity(
            scan, times, self.settings, flat=self._site.floor_plan is not None
        )
        return self._tracked_velocity() if by_odometry is None else by_odometry

    def _tracked_velocity(self) -> Array | None:
        """Over two scans. Over one, its error would bend the next by just enough to come back for ever."""
        if not self._poses or (seconds := (self._poses[-1][0].stamp - self._poses[0][0].stamp) / SECOND) <= 0:
            return None
        return velocity_between(self._poses[0][1], self._poses[-1][1], seconds)

    def _guess(self, scan: Scan) -> Array | None:
        if not self._poses:
            return None
        last, T_map_base = self._poses[-1]
        if (motion := scan.motion_since(last)) is None and (velocity := self._tracked_velocity()) is not None:
            motion = steady_motion(velocity, min((scan.stamp - last.stamp) / SECOND, 1.0))
        return T_map_base if motion is None else T_map_base @ motion

    def _update(self, scan: Scan) -> Report:
        if self._hint is not None:
            self._filter.give(self._hint.of_sensor(scan, flat=self._site.floor_plan is not None))
        last, started, self._hint = self._report, time.perf_counter(), None
        # Odometry from another source has another frame, so the step to it is unknown.
        is_same = last is None or last.scan.odometry_is_on_tf == scan.odometry_is_on_tf
        self._filter.update(
            scan.points, scan.stamp / SECOND, scan.T_odom_sensor if is_same else None, scan.up
        )
        if self._filter.searcher.count == self._searches:
            self._values["tracking_seconds"] = f"{time.perf_counter() - started:.3f}"
        self._reported_at = self._clock()
        return self._reported(scan)

    def _reported(self, scan: Scan) -> Report:
        estimate, was_posed = self._filter.estimate(), bool(self._poses)
        self._report = report = Report.of(scan, estimate, planar=self._is_planar())
        if estimate.pose is not None:
            self._poses.append((scan, scan.base_pose(estimate.pose)))
        elif was_posed:
            last = f"last at {place(self._poses[-1][1])}, at {self._poses[-1][0].stamp / SECOND:.3f}"
            self._values["last_pose"] = last
            _log.warning(
                "%s at %.3f: %s; %s", estimate.state.value, scan.stamp / SECOND, estimate.reason, last
            )
            self._poses.clear()
        self.rivals = (
            [scan.base_pose(pose) for pose in self._filter.rivals()] if estimate.pose is None else []
        )
        if (
            self._filter.searcher.count > self._searches
            and (outcome := self._filter.searcher.last) is not None
        ):
            self._searches = self._filter.searcher.count
            self.searches_cut_short += (
                isinstance(outcome, Result) and outcome.seconds >= self.settings.time_limit
            )
            self._values["last_search"] = message = search_message(outcome, report.T_map_base)
            _log.log(logging.INFO if message.startswith("localized") else logging.WARNING, "%s", message)
            self._answer(message.startswith("localized"), message)
        return report

    def _answer(self, success: bool, message: str) -> None:
        replies, self._replies = self._replies, []
        for reply in replies:
            reply(success, message)

    def _is_planar(self) -> bool:
        if self.settings.planar and (obstacle := planar_obstacle(self._site)):
            self.notices.note("planar", obstacle)
            return False
        return self.settings.planar or self._site.floor_plan is not None

    def _mind_the_silence(self) -> None:
        now, patience = self._clock(), _REQUEST_PATIENCE + self.settings.gather_time
        if self.is_without_scans:
            self.notices.note("silence", f"waiting for scans: none for {now - self._heard_at:.0f} s")
        if self._replies and not self._filter.searcher.is_busy and now - self._asked_at > patience:
            why = "; ".join(self.status().remarks)
            self._answer(False, f"no usable scan in {patience:g} s ({why}); the next one will be searched")

    def _rewind(self, source: str, stamp: int) -> None:
        self._intake.rewind(stamp)
        self._broadcast.rewind()
        self._now = 0
        self.reset(f"{source} jumped back")
