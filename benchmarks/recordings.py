"""Recorded drives with their true poses, and stretches of them."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

import numpy as np

from gogma_ros.geometry import Array, from_quaternion
from gogma_ros.io.bags import SCAN_TYPES, Bag
from gogma_ros.io.scans import decode_record
from gogma_ros.robot.transforms import SECOND, MissingTransform, TransformBuffer

FLOORS = tuple(f"floor-{name}" for name in ("wean", "killian", "freiburg-079", "intel", "aces", "seattle"))
_A_JUMP = 8.0  # metres between two scans, which no stretch spans


class Step(NamedTuple):
    points: Array
    stamp: float
    odometry: Array  # of the sensor
    truth: Array  # likewise


def read_drives(site: Path) -> list[list[Step]]:
    """Each bag `drive*` has the base's true poses in a .tum of the same name."""
    return [
        _read_drive(truth.with_suffix(""), np.loadtxt(truth)) for truth in sorted(site.glob("drive*.tum"))
    ]


def stretch_from(drive: list[Step], start: int, metres: float) -> list[Step]:
    """Shorter if the drive ends or jumps first."""
    strides = np.linalg.norm(np.diff([step.truth[:3, 3] for step in drive[start:]], axis=0), axis=1)
    is_in = (np.cumsum(strides) <= metres) & (np.cumsum(strides > _A_JUMP) == 0)
    return drive[start : start + 1 + int(is_in.sum())]


def _read_drive(path: Path, truth: Array) -> list[Step]:
    steps, tree, waiting = [], TransformBuffer(), []
    with Bag(path) as bag:
        for record in bag.records(list(bag.topics)):
            if record.type in SCAN_TYPES:
                waiting.append(decode_record(record))
            elif record.topic.startswith("/tf"):
                for each in record.message().transforms:
                    shift, turn, time = each.transform.translation, each.transform.rotation, each.header.stamp
                    tree.add(
                        each.header.frame_id,
                        each.child_frame_id,
                        time.sec * SECOND + time.nanosec,
                        (shift.x, shift.y, shift.z),
                        (turn.x, turn.y, turn.z, turn.w),
                        static=record.topic == "/tf_static",
                    )
            while waiting and (tree.newest("odom", "base_link") or 0) >= waiting[0].stamp:
                sweep = waiting.pop(0)
                row = truth[np.abs(truth[:, 0] - sweep.stamp / SECOND).argmin()]
                try:
                    mount, odometry = (
                        tree.lookup(frame, sweep.frame, sweep.stamp) for frame in ("base_link", "odom")
                    )
                except MissingTransform:
                    continue
                if abs(row[0] - sweep.stamp / SECOND) < 2e-3:
                    steps.append(
                        Step(sweep.points, row[0], odometry, from_quaternion(row[1:4], row[4:]) @ mount)
                    )
    return steps
