"""The active node: inputs, a robot on a thread of its own, and outputs."""

from __future__ import annotations

import logging
import queue
import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from rclpy.node import Node

from gogma_ros.maps.site_map import Map
from gogma_ros.robot.request import Request
from gogma_ros.robot.robot import Robot
from gogma_ros.ros.inputs import Inputs
from gogma_ros.ros.outputs import Health, MapDisplay, Outputs
from gogma_ros.ros.pose_file import PoseFile
from gogma_ros.settings import Settings

_log = logging.getLogger(__name__)
# Between steps: as often as map to odom is refreshed, and sooner after a scan, which may await its odometry.
_IDLE_SECONDS, _AFTER_NEWS_SECONDS = 0.05, 0.025


class Setup(NamedTuple):
    """Handed over whole, so that diagnostics never name one map beside a pose in another."""

    site_map: Map
    settings: Settings
    map_values: dict[str, str]
    map_remarks: list[str]
    is_edit: bool  # whether a pose in the map before holds in this one


class Session:
    def __init__(
        self, node: Node, setup: Setup, health: Health, extra_scan_topics: Sequence[str], pose_path: str
    ) -> None:
        self._node, self._setup, self._health = node, setup, health
        self._posted = setup
        self._robot = Robot(setup.site_map, setup.settings, live=True)
        self._pose_path = pose_path
        self._pose_file: PoseFile | None = None
        self._open_pose_file()
        self._outputs, self._map_display = Outputs(node), MapDisplay(node)
        self._inbox: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._stopping = threading.Event()
        self.inputs = Inputs(node, self._robot, self._inbox.put, extra_scan_topics)
        self._thread = threading.Thread(target=self._run, name="robot", daemon=True)
        self._thread.start()

    @property
    def scan_topic(self) -> str:
        return self.inputs.scan_topic(laser=self._robot.uses_a_laser)

    def relocalize(self, request: Request) -> None:
        self._inbox.put(lambda: self._robot.relocalize(request))

    def set_up(self, setup: Setup) -> None:
        if setup != self._posted:
            self._posted = setup
            self._inbox.put(lambda: self._set_up(setup))

    def close(self) -> None:
        self._stopping.set()
        self._thread.join()
        self._health.set_localized(False)
        self.inputs.close()
        self._outputs.close()
        self._map_display.close()

    def _run(self) -> None:
        wait = 0.0
        while not self._stopping.is_set():
            try:
                had_news = self._read_inbox(wait)
                wait = _AFTER_NEWS_SECONDS if had_news else _IDLE_SECONDS
                self.inputs.poll()
                self._step()
            except Exception as error:  # A dead thread would leave a node that looks alive.
                _log.debug("the robot's step failed", exc_info=True)
                self._robot.reset(f"unexpected {type(error).__name__}: {error}")
                self._health.set_localized(False)
                self._stopping.wait(1.0)
        self._read_inbox(0)  # so that no caller is left without a reply
        self._robot.close()
        if self._pose_file is not None:
            self._pose_file.close()

    def _read_inbox(self, timeout: float) -> bool:
        try:
            first = self._inbox.get(timeout=timeout)
        except queue.Empty:
            return False
        first()
        for _ in range(self._inbox.qsize()):
            self._inbox.get()()
        return True

    def _step(self) -> None:
        robot, outputs, now = self._robot, self._outputs, self._now()
        frame = robot.settings.global_frame_id
        self._map_display.show(self._setup.site_map, frame, now)
        reports = robot.step(now)
        outputs.publish_transforms(robot.transforms_due(now), frame)
        self._health.set_localized(robot.is_localized)
        for report in reports:
            outputs.publish_pose(report, frame)
            if self._pose_file is not None and report.T_map_base is not None:
                self._pose_file.keep(report.T_map_base)
        outputs.publish_rivals(robot.rivals, frame, now)
        if now == 0:
            robot.notices.note("clock", "use_sim_time is set, but nothing has come on /clock")
        status, setup = robot.status(), self._setup
        values = {**setup.map_values, **status.values, "scan_topic": self.scan_topic}
        self._health.report(replace(status, remarks=status.remarks + setup.map_remarks, values=values))

    def _set_up(self, setup: Setup) -> None:
        before, self._setup = self._setup, setup
        is_new_map = setup.site_map is not before.site_map
        if is_new_map or setup.settings != before.settings:
            self._robot.configure(setup.site_map, setup.settings, is_edit=setup.is_edit)
        if is_new_map:
            self._open_pose_file(is_edit=setup.is_edit)

    def _open_pose_file(self, *, is_edit: bool = False) -> None:
        if self._pose_file is not None:
            self._pose_file.close()
        if self._pose_path:
            self._pose_file = PoseFile(self._pose_path, self._setup.site_map)
            if not is_edit and (hint := self._pose_file.read()) is not None:
                self._robot.relocalize(Request(hint))

    def _now(self) -> int:
        return int(self._node.get_clock().now().nanoseconds)
