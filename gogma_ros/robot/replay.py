"""Drives a robot through a bag, in the bag's own time."""

from __future__ import annotations

import logging
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

from gogma_ros.errors import SOLID_SCAN_IN_FLAT_MAP, InputError
from gogma_ros.filter.result import State
from gogma_ros.filter.scans import kind_mismatch
from gogma_ros.io.bags import LASER_TYPE, SCAN_TYPES, Bag, Record
from gogma_ros.io.scans import decode_record
from gogma_ros.maps.site_map import Map, site_of
from gogma_ros.robot.intake import TF_PATIENCE
from gogma_ros.robot.messages import (
    IMU_TYPE,
    ODOMETRY_TYPE,
    TF_TYPE,
    feed_imu,
    feed_odometry,
    feed_scan,
    feed_transforms,
)
from gogma_ros.robot.planar import is_flat_map
from gogma_ros.robot.report import Report
from gogma_ros.robot.robot import Robot
from gogma_ros.robot.transforms import SECOND, TransformBuffer
from gogma_ros.settings import Settings, frame_name

_log = logging.getLogger(__name__)


@dataclass
class _BagClock:
    seconds: float

    def __call__(self) -> float:
        return self.seconds


class Skipped(NamedTuple):
    """A scan that never reached the filter."""

    stamp: int
    state: State
    reason: str


def scan_topics(bag: Bag, wanted: Sequence[str], site_map: Map) -> list[str]:
    """Those named, or else the bag's one topic for this kind of map. Raises for one that would go unused."""
    types = sorted(SCAN_TYPES, key=lambda name: (name == LASER_TYPE) != is_flat_map(site_map))
    topics = list(dict.fromkeys(bag.scan_topic(name, types) for name in wanted or [""]))
    solid = []
    for topic in topics:
        mismatches = []
        for record in islice(bag.records([topic]), 3):
            with suppress(InputError):
                mismatches.append(kind_mismatch(decode_record(record).points, site_of(site_map)))
        if mismatches and all(mismatches):
            if mismatches[0] != SOLID_SCAN_IN_FLAT_MAP:
                raise InputError(f"{topic}: {mismatches[0]}")
            solid.append(topic)
    if 0 < len(solid) < len(topics):
        raise InputError(f"{solid[0]}: in a flat map, a 3D LiDAR is not joined with a laser; name one kind")
    return topics


def replay(
    site_map: Map, bag: Bag, topics: Sequence[str], settings: Settings, since: int = 0
) -> Iterator[Report | Skipped]:
    """What the robot made of each scan in the bag, in order. Joined sensors share one report.

    It is switched on at the recording time `since`.
    """
    tf_topics = _tf_topics(bag, topics[0])
    others = [*_imu_topics(bag), *_odometry_topics(bag, topics[0])]
    clock = _BagClock(0.0)
    robot = Robot(site_map, settings, live=False, clock=clock)
    unreported: deque[Skipped] = deque()

    def step(now: int) -> Iterator[Report | Skipped]:
        for report in robot.step(now):
            # A report is of the last scan with its stamp, and none comes for those before it.
            while unreported and unreported[0].stamp <= report.stamp:
                if (skipped := unreported.popleft()).stamp == report.stamp:
                    break
                if len(topics) == 1:
                    yield skipped
            yield report

    # Static transforms hold for all time, wherever the recorder happened to put them.
    for record in bag.records(name for name in tf_topics if name.endswith("_static")):
        _feed(robot, record)
    for record in bag.records([*topics, *tf_topics, *others], since):
        clock.seconds = (record.time_ns - max(bag.start_ns, since)) / SECOND
        stamp = _feed(robot, record)
        if record.topic in topics:
            why = "; ".join(robot.notices.current()) or "it was gathered into a later scan, or out of order"
            unreported.append(Skipped(stamp or record.time_ns, robot.state, why))
        yield from step(record.time_ns)
    clock.seconds += 2 * TF_PATIENCE
    yield from step(bag.end_ns)
    yield from unreported
    if robot.searches_cut_short:
        _log.warning(
            "searches that ran into time_limit (%g s): %d. Raise it, or another run may differ",
            settings.time_limit,
            robot.searches_cut_short,
        )


def unmounted_sensor(bag: Bag, scan_topic: str, base: str) -> str | None:
    """The scans' frame, if nothing in the bag ever joins it to `base`."""
    frames = (frame_name(message.header.frame_id) for message in _messages(bag, [scan_topic]))
    sensor = next(filter(None, frames), base)
    tree = TransformBuffer()
    for message in _messages(bag, _tf_topics(bag, scan_topic)):
        for each in message.transforms:
            with suppress(InputError):
                tree.add(each.header.frame_id, each.child_frame_id, 0, (0, 0, 0), (0, 0, 0, 1), static=True)
        if tree.connects(base, sensor):
            break
    return None if tree.connects(base, sensor) else sensor


def _feed(robot: Robot, record: Record) -> int | None:
    """For a scan that could be read, its stamp."""
    try:
        message = record.message()
    except InputError as error:
        robot.notices.note(record.topic, str(error))
        return None
    if record.type == TF_TYPE:
        feed_transforms(robot, message, static=record.topic.endswith("_static"))
    elif record.type == IMU_TYPE:
        feed_imu(robot, message, record.time_ns)
    elif record.type == ODOMETRY_TYPE:
        feed_odometry(robot, message, record.time_ns)
    else:
        return feed_scan(robot, record.type, message, record.time_ns)
    return None


def _messages(bag: Bag, topics: list[str]) -> Iterator[Any]:
    for record in bag.records(topics):
        with suppress(InputError):
            yield record.message()


def _tf_topics(bag: Bag, scan_topic: str) -> list[str]:
    """Those in the scans' namespace or above it, since a bag may hold several robots."""
    names = [name for name, topic in bag.topics.items() if topic.type == TF_TYPE]
    names = [name for name in names if name.endswith(("/tf", "/tf_static"))]
    return [name for name in names if scan_topic.startswith(name[: name.rindex("/") + 1])] or names


def _imu_topics(bag: Bag) -> list[str]:
    names = [name for name, topic in bag.topics.items() if topic.type == IMU_TYPE and topic.count]
    if len(names) > 1:
        names = [name for name in names if name in ("/imu", "/imu/data")][:1]  # as REP-145 names it
    return names


def _odometry_topics(bag: Bag, scan_topic: str) -> list[str]:
    """`odom` in the scans' namespace or above it. Under another name it may be the truth."""
    names = [name for name, topic in bag.topics.items() if topic.type == ODOMETRY_TYPE and topic.count]
    ours = [
        name for name in names if name.endswith("/odom") and scan_topic.startswith(name.removesuffix("odom"))
    ]
    return sorted(ours, key=len)[-1:]
