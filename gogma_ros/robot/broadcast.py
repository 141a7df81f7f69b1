"""What goes on /tf, and with which stamps (REP-105)."""

from __future__ import annotations

import math
from typing import NamedTuple

from gogma_ros.geometry import Array, invert, separation
from gogma_ros.robot.notices import Notices
from gogma_ros.robot.planar import flattened
from gogma_ros.robot.report import Report
from gogma_ros.robot.transforms import SECOND, TransformBuffer
from gogma_ros.settings import Settings

_REFRESH = SECOND // 20
_CURRENT_FOR = 3 * SECOND  # after the last scan
_JUMP_METRES, _JUMP_RADIANS = 0.25, math.radians(5)


class MapTransform(NamedTuple):
    stamp: int
    child: str
    T_map_child: Array


class Broadcast:
    def __init__(self, transforms: TransformBuffer, notices: Notices) -> None:
        self._transforms, self._notices = transforms, notices
        self._sent: MapTransform | None = None  # map to odom
        self._report: Report | None = None
        self._reported_at = 0
        self.is_current = False  # whether listeners have a pose that holds, as of the last call to `due`

    def rewind(self) -> None:
        """Time has jumped back, so stamps may too."""
        self._sent = None

    def due(self, report: Report | None, now: int, settings: Settings, *, planar: bool) -> list[MapTransform]:
        """The transforms to send now. With no pose there are none, so that listeners see TF go stale."""
        if is_news := report is not self._report:
            self._report, self._reported_at = report, now
        self.is_current = False
        if report is None or report.estimate.pose is None or now - self._reported_at > _CURRENT_FOR:
            return []
        self.is_current, scan = True, report.scan
        if not settings.tf_broadcast:
            return []
        T_map_base, T_odom_base = scan.base_pose(report.estimate.pose), scan.T_odom_base
        if T_odom_base is None or not scan.odometry_is_on_tf:
            transforms = self._without_odometry(scan.stamp, T_map_base, settings, planar)
            self.is_current = bool(transforms)
            return transforms if is_news else []
        until = max(now, scan.stamp) + round(settings.transform_tolerance * SECOND)
        if not is_news and self._sent is not None and until < self._sent.stamp + _REFRESH:
            return []
        if planar:
            T_map_base, T_odom_base = flattened(T_map_base), flattened(T_odom_base)
        stamps = self._stamps(scan.stamp, until, T_map_base, T_odom_base)
        self._sent = MapTransform(stamps[-1], settings.odom_frame_id, T_map_base @ invert(T_odom_base))
        return [self._at_the_top(self._sent._replace(stamp=stamp)) for stamp in stamps]

    def _stamps(self, scan_stamp: int, until: int, T_map_base: Array, T_odom_base: Array) -> list[int]:
        """tf2 slides the robot across any gap or jump, unless the scan's own stamp is sent as well."""
        if self._sent is None or self._sent.stamp < scan_stamp:
            return sorted({scan_stamp, until})
        distance, angle = separation(self._sent.T_map_child @ T_odom_base, T_map_base)
        stamps = [scan_stamp, until] if distance > _JUMP_METRES or angle > _JUMP_RADIANS else [until]
        # What has been sent cannot be taken back, so only later stamps will do.
        return sorted({max(stamp, self._sent.stamp + 1) for stamp in stamps})

    def _without_odometry(
        self, stamp: int, T_map_base: Array, settings: Settings, planar: bool
    ) -> list[MapTransform]:
        """The pose holds for its scan's stamp alone."""
        odom, base = settings.odom_frame_id, settings.base_frame_id
        if odom != base and self._transforms.connects(odom, base):
            return []
        root = self._transforms.ancestry(base)[-1]
        if not self._transforms.is_static(root, base):
            self._notices.note("root", f"not publishing /tf: {base} moves in {root}; set odom_frame_id to it")
            return []
        transform = self._at_the_top(MapTransform(stamp, base, T_map_base))
        return [transform._replace(T_map_child=flattened(transform.T_map_child)) if planar else transform]

    def _at_the_top(self, transform: MapTransform) -> MapTransform:
        """The same, for the highest frame that the child is fixed in, since a frame has one parent."""
        stamp, child, T_map_child = transform
        tree = self._transforms
        top = [frame for frame in tree.ancestry(child) if tree.is_static(frame, child)][-1]
        return MapTransform(stamp, top, T_map_child @ tree.lookup(child, top, None))
