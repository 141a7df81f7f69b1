"""Plays a bag onto ROS topics in real time, reliably whatever QoS it recorded, once someone listens."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from rclpy.duration import Duration
from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.serialization import deserialize_message
from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from tf2_msgs.msg import TFMessage

from gogma_ros.errors import InputError
from gogma_ros.io.bags import CLOUD_TYPE, LIVOX_TYPES, SCAN_TYPES, Record, Topic
from gogma_ros.robot.messages import TF_TYPE
from gogma_ros.robot.notices import Notices
from gogma_ros.ros.conversions import livox_as_cloud, message_class
from gogma_ros.ros.rosbag2 import open_bag
from gogma_ros.ros.standalone import standalone_node
from gogma_ros.settings import frame_name

_log = logging.getLogger(__name__)

_CLOCK_PERIOD = 0.01
_QUEUE_DEPTH = 100
# A subscriber discovers us a little after we discover it, and drops what arrives before then.
_DISCOVERY_SECONDS = 1.0
_PATIENCE_SECONDS = 3.0
# Lets subscribers use the last messages before the clock jumps back.
_LOOP_PAUSE_SECONDS = 0.1


def play(
    path: str | Path,
    *,
    rate: float = 1.0,
    loop: bool = False,
    without_localizer: str = "",
    ros_args: Sequence[str] = (),
) -> None:
    """Waits for a subscriber to the scans, then publishes every message, and the bag's time on /clock.

    `without_localizer` names the map's frame, to leave out what the recorded localizer published.
    """
    if not 0 < rate < math.inf:
        raise InputError(f"the rate must be above 0, not {rate}")
    map_frame = frame_name(without_localizer)
    with open_bag(path) as bag, standalone_node("gogma_play", ros_args) as node:
        topics = [each for each in bag.topics.values() if not (map_frame and _is_a_localizers(each.name))]
        publishers = _advertise(node, topics)
        if not publishers:
            raise InputError(f"{path} holds no message that can be published here")
        tick = _clock(node, recorded="/clock" in publishers)
        scans = [publishers[name] for name in publishers if bag.topics[name].type in SCAN_TYPES]
        # The clock stands at the start meanwhile, or a node on simulated time would report it missing.
        _wait_for_subscriber(scans, meanwhile=lambda: tick(bag.start_ns))
        while True:
            _publish_in_time(bag.records(list(publishers)), publishers, tick, rate, map_frame)
            if not loop:
                break
            time.sleep(_LOOP_PAUSE_SECONDS)
        for publisher in publishers.values():
            publisher.wait_for_all_acked(Duration(seconds=_PATIENCE_SECONDS))


def _is_a_localizers(topic: str) -> bool:
    return topic.endswith("/amcl_pose") or "/gogma/" in topic


def _advertise(node: Node, topics: Iterable[Topic]) -> dict[str, Publisher]:
    publishers = {}
    for topic in topics:
        if not topic.count:
            continue
        durability = DurabilityPolicy.TRANSIENT_LOCAL if topic.latched else DurabilityPolicy.VOLATILE
        # Reliable, which best-effort subscribers hear too. Deep, since each static transform may come alone.
        qos = QoSProfile(depth=_QUEUE_DEPTH, durability=durability)
        kind = message_class(CLOUD_TYPE if _is_converted(topic.type) else topic.type)
        try:
            if kind is not None:
                publishers[topic.name] = node.create_publisher(kind, topic.name, qos)
        except (AttributeError, TypeError):  # a class that is no message
            kind = None
        except InvalidTopicNameException:
            _log.warning("skipping %s: ROS 2 does not allow that name", topic.name)
        if kind is None:
            _log.warning("skipping %s: its type %s is not installed", topic.name, topic.type)
    return publishers


def _is_converted(type_name: str) -> bool:
    """Without Livox's driver, its messages are played as PointCloud2."""
    return type_name in LIVOX_TYPES and message_class(type_name) is None


def _clock(node: Node, *, recorded: bool) -> Callable[[int], None]:
    """What announces the time. A simulator's recording has its own clock, which its stamps follow."""
    if recorded:
        return lambda time_ns: None
    publisher = node.create_publisher(Clock, "/clock", 1)
    return lambda time_ns: publisher.publish(Clock(clock=Time(nanoseconds=time_ns).to_msg()))


def _wait_for_subscriber(scans: Sequence[Publisher], *, meanwhile: Callable[[], None]) -> None:
    complain_at = time.monotonic() + _PATIENCE_SECONDS
    while scans and not any(publisher.get_subscription_count() for publisher in scans):
        if time.monotonic() > complain_at:
            _log.warning("waiting for a subscriber to %s", " or ".join(each.topic_name for each in scans))
            complain_at = math.inf
        meanwhile()
        time.sleep(0.05)
    time.sleep(_DISCOVERY_SECONDS)


def _publish_in_time(
    records: Iterable[Record],
    publishers: dict[str, Publisher],
    tick: Callable[[int], None],
    rate: float,
    map_frame: str,
) -> None:
    notices = Notices()
    start_ns, started = None, 0.0
    for record in records:
        if start_ns is None:
            start_ns, started = record.time_ns, time.monotonic()
        # The clock never passes the next message, so it cannot run backwards when playback falls behind.
        while (now_ns := start_ns + int((time.monotonic() - started) * rate * 1e9)) < record.time_ns:
            tick(now_ns)
            time.sleep(min(_CLOCK_PERIOD, (record.time_ns - now_ns) / rate / 1e9))
        tick(record.time_ns)
        try:
            publishers[record.topic].publish(_message(record, map_frame))
        except InputError as error:
            notices.note(record.topic, f"{error}; skipping it")


def _message(record: Record, map_frame: str) -> Any:
    data = bytes(record.cdr())
    if _is_converted(record.type):
        return livox_as_cloud(data)
    if not map_frame or record.type != TF_TYPE or map_frame.encode() not in data:
        return data
    try:
        transforms = deserialize_message(data, TFMessage).transforms
    except RuntimeError:
        raise InputError(f"cannot decode a message on {record.topic}") from None
    return TFMessage(
        transforms=[each for each in transforms if frame_name(each.header.frame_id) != map_frame]
    )
