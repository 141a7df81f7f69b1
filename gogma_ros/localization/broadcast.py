"""What goes on /tf, and with which stamps (REP-105)."""

from __future__ import annotations

from typing import NamedTuple

from gogma_ros.geometry import Array, invert
from gogma_ros.localization.notices import Notices
from gogma_ros.localization.settings import Settings
from gogma_ros.localization.tracking import Track
from gogma_ros.localization.transforms import SECOND, TransformBuffer

_REFRESH = SECOND // 20


class MapTransform(NamedTuple):
    stamp: int
    child: str
    T_map_child: Array


class Broadcast:
    def __init__(self, transforms: TransformBuffer, notices: Notices) -> None:
        self._transforms, self._notices = transforms, notices
        self._sent: MapTransform | None = None
        self._interrupted = False
        self._fitted: object = None

    def interrupt(self) -> None:
        """The next transform will not continue from the last."""
        self._interrupted = True

    def rewind(self) -> None:
        """Time has jumped back, so stamps may too."""
        self._sent = None

    def due(self, fix: Track | None, now: int, settings: Settings) -> list[MapTransform]:
        """The transforms to send now. There are none without a fix, so that listeners see TF go stale."""
        if fix is None or not settings.tf_broadcast:
            return []
        is_news, self._fitted = fix.fit is not self._fitted, fix.fit
        if fix.scan.T_odom_base is None:
            return self._without_odometry(fix, settings) if is_news else []
        stamp = max(now, fix.scan.stamp) + round(settings.transform_tolerance * SECOND)
        stamps = [stamp]
        if self._sent is not None:
            if not is_news and stamp < self._sent.stamp + _REFRESH:
                return []
            # tf2 interpolates across any gap, so it would slide the robot over from the old place.
            stamps = [fix.scan.stamp, stamp] if self._interrupted else [stamp]
            # It also ignores a stamp that it has had before.
            stamps = sorted({max(each, self._sent.stamp + 1) for each in stamps})
        T_map_odom = fix.T_map_base @ invert(fix.scan.T_odom_base)
        due = [MapTransform(each, settings.odom_frame_id, T_map_odom) for each in stamps]
        self._sent, self._interrupted = due[-1], False
        return due

    def _without_odometry(self, fix: Track, settings: Settings) -> list[MapTransform]:
        """The pose holds for its scan's stamp alone, and goes to the root, since a frame has one parent."""
        odom, base = settings.odom_frame_id, settings.base_frame_id
        if odom != base and self._transforms.connects(odom, base):
            return []
        root = self._transforms.ancestry(base)[-1]
        if not self._transforms.is_static(root, base):
            self._notices.note("root", f"not publishing /tf: {base} moves in {root}; set odom_frame_id to it")
            return []
        return [
            MapTransform(fix.scan.stamp, root, fix.T_map_base @ self._transforms.lookup(base, root, None))
        ]
