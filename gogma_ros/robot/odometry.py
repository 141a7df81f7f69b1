"""The base's pose by odometry: from TF, or from the `odom` topic where TF has none."""

from __future__ import annotations

from collections.abc import Sequence

from gogma_ros.geometry import Array
from gogma_ros.robot.transforms import TransformBuffer
from gogma_ros.settings import Settings, frame_name


class Odometry:
    def __init__(self, transforms: TransformBuffer) -> None:
        self._tf, self._topic = transforms, TransformBuffer()
        self._topic_frames: tuple[str, str] | None = None

    def add(self, parent: str, child: str, stamp: int, xyz: Sequence[float], xyzw: Sequence[float]) -> None:
        """Keep a message of the topic."""
        self._topic.add(parent, child, stamp, xyz, xyzw)
        self._topic_frames = frame_name(parent), frame_name(child)

    def is_on_tf(self, settings: Settings) -> bool:
        return self._tf.connects(settings.odom_frame_id, settings.base_frame_id)

    def exists(self, settings: Settings) -> bool:
        return self.is_on_tf(settings) or self._topic_frames is not None

    def newest(self, settings: Settings) -> int | None:
        if self.is_on_tf(settings) or self._topic_frames is None:
            return self._tf.newest(settings.odom_frame_id, settings.base_frame_id)
        return self._topic.newest(*self._topic_frames)

    def pose(self, settings: Settings, stamp: int | None) -> Array:
        """`T_odom_base`. Raises MissingTransform."""
        if self.is_on_tf(settings) or self._topic_frames is None:
            return self._tf.lookup(settings.odom_frame_id, settings.base_frame_id, stamp)
        T_child_base = self._tf.lookup(self._topic_frames[1], settings.base_frame_id, stamp)
        return self._topic.lookup(*self._topic_frames, stamp) @ T_child_base

    def rewind(self, stamp: int) -> None:
        self._topic.rewind(stamp)
