"""The active node: subscriptions in, a robot on a thread of its own, publishers out.

Callbacks only queue their message. However long tracking takes, the executor is free for TF, parameters
and services, and the robot is never touched by two threads.
"""

from __future__ import annotations

import logging
import queue
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from sensor_msgs.msg import Imu, PointCloud2
from tf2_msgs.msg import TFMessage

from gogma_ros.errors import InputError
from gogma_ros.localization.attempt import Request
from gogma_ros.localization.messages import feed_cloud, feed_imu, feed_transforms
from gogma_ros.localization.robot import Robot
from gogma_ros.localization.settings import Settings
from gogma_ros.localization.site_map import Map
from gogma_ros.ros.cloud_subscription import CloudSubscription
from gogma_ros.ros.conversions import to_hint
from gogma_ros.ros.outputs import Diagnostics, Outputs

_log = logging.getLogger(__name__)
_IDLE_SECONDS = 0.025
_STATIC_TF = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class Session:
    def __init__(self, node: Node, site_map: Map, settings: Settings, diagnostics: Diagnostics) -> None:
        self.map_status: tuple[dict[str, str], list[str]] = {}, []  # the node's share of the diagnostics
        self._node, self._diagnostics = node, diagnostics
        self._robot = Robot(site_map, settings, live=True)
        self._outputs = Outputs(node)
        self._shown_map: tuple[Map, str] | None = None
        self._inbox: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._stopping = threading.Event()
        self._subscriptions = [
            node.create_subscription(TFMessage, "/tf_static", self._on_static_tf, _STATIC_TF),
            node.create_subscription(TFMessage, "/tf", self._on_tf, 100),
            node.create_subscription(Imu, "imu", self._on_imu, qos_profile_sensor_data),
            node.create_subscription(PoseWithCovarianceStamped, "initialpose", self._on_initial_pose, 1),
        ]
        # Last, because a player takes this subscription as the sign that the node is ready.
        self.clouds = CloudSubscription(node, self._on_cloud)
        self.configure(site_map, settings)
        self._thread = threading.Thread(target=self._run, name="robot", daemon=True)
        self._thread.start()

    def relocalize(self, request: Request) -> None:
        self._inbox.put(lambda: self._robot.relocalize(request))

    def configure(self, site_map: Map, settings: Settings) -> None:
        self._inbox.put(lambda: self._configure(site_map, settings))

    def close(self) -> None:
        self._stopping.set()
        self._thread.join()
        self.clouds.close()
        for subscription in self._subscriptions:
            self._node.destroy_subscription(subscription)
        self._outputs.close()

    def _on_cloud(self, message: PointCloud2) -> None:
        now = self._now()
        self._inbox.put(lambda: feed_cloud(self._robot, message, now))

    def _on_tf(self, message: TFMessage) -> None:
        self._inbox.put(lambda: feed_transforms(self._robot, message, static=False))

    def _on_static_tf(self, message: TFMessage) -> None:
        self._inbox.put(lambda: feed_transforms(self._robot, message, static=True))

    def _on_imu(self, message: Imu) -> None:
        self._inbox.put(lambda: feed_imu(self._robot, message, self._now()))

    def _on_initial_pose(self, message: PoseWithCovarianceStamped) -> None:
        try:
            hint = to_hint(message, self._robot.settings.global_frame_id)
        except InputError as error:
            _log.warning("ignoring an initialpose: %s", error)
        else:
            _log.info("searching within %.1f m of (%.1f, %.1f)", hint.radius, hint.x, hint.y)
            self.relocalize(Request(hint))

    def _run(self) -> None:
        while not self._stopping.is_set():
            try:
                self._read_inbox(0 if self._robot.is_catching_up else _IDLE_SECONDS)
                self._step()
            except Exception as error:  # A dead thread would leave a node that looks alive.
                _log.debug("the robot's step failed", exc_info=True)
                self._robot.reset(f"unexpected {type(error).__name__}: {error}")
                self._stopping.wait(1.0)
        self._read_inbox(0)  # so that no caller is left without a reply
        self._robot.close()

    def _read_inbox(self, timeout: float) -> None:
        with suppress(queue.Empty):
            self._inbox.get(timeout=timeout)()
        for _ in range(self._inbox.qsize()):
            self._inbox.get()()

    def _step(self) -> None:
        robot, outputs, now = self._robot, self._outputs, self._now()
        frame = robot.settings.global_frame_id
        estimates = robot.step(now)
        outputs.publish_transforms(robot.transforms_due(now), frame)
        for estimate in estimates:
            outputs.publish_estimate(estimate, frame)
        outputs.publish_rivals(robot.rivals, frame, now)
        if now == 0:
            robot.notices.note("clock", "use_sim_time is set, but nothing has come on /clock")
        status, (values, remarks) = robot.status(), self.map_status
        values = {**values, **status.values, "scan_topic": self.clouds.topic}
        self._diagnostics.report(replace(status, remarks=status.remarks + remarks, values=values))

    def _configure(self, site_map: Map, settings: Settings) -> None:
        self._robot.configure(site_map, settings)
        shown = self._shown_map
        if shown is None or shown[0] is not site_map or shown[1] != settings.global_frame_id:
            self._shown_map = site_map, settings.global_frame_id
            self._outputs.publish_map(site_map, settings.global_frame_id, self._now())

    def _now(self) -> int:
        return int(self._node.get_clock().now().nanoseconds)
