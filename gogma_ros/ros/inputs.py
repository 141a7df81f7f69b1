"""The readings that the node subscribes to, and their way to the robot.

Callbacks only post a job for the robot's thread. However long tracking takes, the executor is free for
parameters and services, and the robot is never touched by two threads.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import Imu
from tf2_msgs.msg import TFMessage

from gogma_ros.errors import InputError
from gogma_ros.io.bags import CLOUD_TYPE, LASER_TYPE, LIVOX_TYPES
from gogma_ros.robot.messages import feed_imu, feed_odometry, feed_scan, feed_transforms
from gogma_ros.robot.robot import Robot
from gogma_ros.ros.conversions import to_livox_message
from gogma_ros.ros.polling import PolledSubscription
from gogma_ros.ros.scan_subscription import ScanSubscription

_STATIC_TF = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class Inputs:
    def __init__(
        self,
        node: Node,
        robot: Robot,
        post: Callable[[Callable[[], None]], None],
        extra_topics: Sequence[str],
    ) -> None:
        self._node, self._robot, self._post = node, robot, post
        self._tf = PolledSubscription(node, TFMessage, "/tf", ReliabilityPolicy.RELIABLE)
        self._imu = PolledSubscription(node, Imu, "imu", ReliabilityPolicy.BEST_EFFORT)
        self._odom = PolledSubscription(node, Odometry, "odom", ReliabilityPolicy.BEST_EFFORT)
        self._static_tf = node.create_subscription(TFMessage, "/tf_static", self._on_static_tf, _STATIC_TF)
        # Last, because a player takes these subscriptions as the sign that the node is ready.
        self._scans: dict[str, ScanSubscription] = {}
        for name, expected in (
            ("points", CLOUD_TYPE),
            ("scan", LASER_TYPE),
            *dict.fromkeys(extra_topics).items(),
        ):
            if (topic := node.resolve_topic_name(name)) not in self._scans:
                self._scans[topic] = ScanSubscription(node, name, expected, self._on_scan)
        self._main_topics = {
            laser: node.resolve_topic_name("scan" if laser else "points") for laser in (False, True)
        }

    def scan_topic(self, *, laser: bool) -> str:
        """The full name of the topic for that kind of sensor."""
        return str(self._main_topics[laser])

    def match_publishers(self) -> None:
        for subscription in self._scans.values():
            subscription.match_publishers()

    def poll(self) -> None:
        """On the robot's thread: hand it the readings that come too often for the executor."""
        robot, now = self._robot, self._now()
        try:
            for message in self._tf.take():
                feed_transforms(robot, message, static=False)
            for message in self._imu.take():
                feed_imu(robot, message, now)
            is_needless = robot.has_odometry_on_tf
            for message in self._odom.take(raw=is_needless):
                if not is_needless:
                    feed_odometry(robot, message, now)
        except RuntimeError as error:
            robot.notices.note("take", f"skipping a message: {error}")
        for topic, subscription in self._scans.items():
            if subscription.problem and robot.is_without_scans:
                robot.notices.note(topic, subscription.problem)

    def close(self) -> None:
        for each in (self._tf, self._imu, self._odom):
            each.close()
        for scans in self._scans.values():
            scans.close()
        self._node.destroy_subscription(self._static_tf)

    def _on_scan(self, type_name: str, message: Any) -> None:
        now = self._now()
        self._post(lambda: self._feed_scan(type_name, message, now))

    def _on_static_tf(self, message: TFMessage) -> None:
        self._post(lambda: feed_transforms(self._robot, message, static=True))

    def _feed_scan(self, type_name: str, message: Any, now: int) -> None:
        try:
            fields = to_livox_message(message) if type_name in LIVOX_TYPES else message
        except InputError as error:
            self._robot.notices.note("livox", f"skipping a scan: {error}")
        else:
            feed_scan(self._robot, type_name, fields, now)

    def _now(self) -> int:
        return int(self._node.get_clock().now().nanoseconds)
