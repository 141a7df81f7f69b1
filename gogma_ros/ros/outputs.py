"""Everything that the node publishes."""

from __future__ import annotations

import math
import time

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import PoseArray, PoseWithCovarianceStamped
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Bool
from tf2_msgs.msg import TFMessage

from gogma_ros.geometry import Array
from gogma_ros.maps.site_map import Map
from gogma_ros.robot.broadcast import MapTransform
from gogma_ros.robot.report import Report, Status
from gogma_ros.ros.conversions import to_cloud, to_header, to_pose, to_pose_with_covariance, to_transform

_LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_MAP_DISPLAY_POINTS = 500_000
_RVIZ_RESET_SECONDS = 1.0
_DIAGNOSTICS_PERIOD = 1.0


class Outputs:
    """The results. They exist while the node is active, so that nothing stays latched after that."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._poses = [
            node.create_publisher(PoseWithCovarianceStamped, topic, _LATCHED)
            for topic in ("~/pose", "amcl_pose")
        ]
        self._candidates = node.create_publisher(PoseArray, "~/candidates", _LATCHED)
        self._aligned = node.create_publisher(PointCloud2, "~/aligned_points", 1)
        self._tf = node.create_publisher(TFMessage, "/tf", 100)
        self._shown_rivals: list[Array] = []

    def publish_pose(self, report: Report, frame: str) -> None:
        if report.T_map_base is None or report.covariance is None:
            return
        message = to_pose_with_covariance(report.T_map_base, report.covariance, frame, report.stamp)
        for publisher in self._poses:
            publisher.publish(message)
        if self._aligned.get_subscription_count():
            self._aligned.publish(to_cloud(report.aligned_points(), frame, report.stamp))

    def publish_transforms(self, transforms: list[MapTransform], frame: str) -> None:
        if transforms:
            self._tf.publish(TFMessage(transforms=[to_transform(each, frame) for each in transforms]))

    def publish_rivals(self, rivals: list[Array], frame: str, now: int) -> None:
        """When they have changed; an empty array clears them from RViz."""
        if not np.array_equal(rivals, self._shown_rivals):
            self._shown_rivals = rivals
            self._candidates.publish(
                PoseArray(header=to_header(frame, now), poses=list(map(to_pose, rivals)))
            )

    def close(self) -> None:
        for publisher in (*self._poses, self._candidates, self._aligned, self._tf):
            self._node.destroy_publisher(publisher)


class MapDisplay:
    """Publishes the map when it changes, and again after time has jumped back, which empties RViz."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._publisher = node.create_publisher(PointCloud2, "~/map", _LATCHED)
        self._shown: tuple[Map, str] | None = None
        self._last_now = 0
        self._repeat_at = math.inf

    def show(self, site_map: Map, frame: str, now: int) -> None:
        if now < self._last_now:
            self._repeat_at = time.monotonic() + _RVIZ_RESET_SECONDS
        self._last_now = now
        if (site_map, frame) == self._shown and time.monotonic() < self._repeat_at:
            return
        self._shown, self._repeat_at = (site_map, frame), math.inf
        points = site_map.points
        if len(points) > _MAP_DISPLAY_POINTS:
            points = points[np.random.default_rng(0).choice(len(points), _MAP_DISPLAY_POINTS, replace=False)]
        self._publisher.publish(to_cloud(points, frame, now))

    def close(self) -> None:
        self._node.destroy_publisher(self._publisher)


class Health:
    """`~/localized` and diagnostics. They outlast the active state, so that a late listener hears "no"."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._reported: tuple[str, str | None] | None = None
        self._reported_at = -math.inf
        self._localized = node.create_publisher(Bool, "~/localized", _LATCHED)
        self._is_localized: bool | None = None
        self.set_localized(False)

    def set_localized(self, is_localized: bool) -> None:
        if is_localized != self._is_localized:
            self._is_localized = is_localized
            self._localized.publish(Bool(data=is_localized))

    def report(self, status: Status) -> None:
        """Once a second of real time, and at once when the state or a search's outcome changes."""
        news = status.state, status.values.get("last_search")
        if news == self._reported and time.monotonic() - self._reported_at < _DIAGNOSTICS_PERIOD:
            return
        self._reported, self._reported_at = news, time.monotonic()
        values = {"state": status.state, **status.values}
        message = DiagnosticStatus(
            level=_level(status),
            name=f"{self._node.get_fully_qualified_name().lstrip('/')}: localization",
            hardware_id="none",
            message=f"{status.state}: {'; '.join(status.remarks)}" if status.remarks else status.state,
            values=[KeyValue(key=key, value=value) for key, value in values.items()],
        )
        header = to_header("", self._node.get_clock().now().nanoseconds)
        self._publisher.publish(DiagnosticArray(header=header, status=[message]))


def _level(status: Status) -> bytes:
    if status.state in ("lost", "no_map"):
        return DiagnosticStatus.ERROR
    return DiagnosticStatus.WARN if status.remarks else DiagnosticStatus.OK
