"""Switching a robot on along a recorded drive, and judging each first fix by the track of the whole drive."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from gogma_ros.errors import InputError
from gogma_ros.evaluation.trials import RIGHT_ANGLE, RIGHT_METRES
from gogma_ros.filter.result import State
from gogma_ros.geometry import Array, separation
from gogma_ros.robot.replay import Skipped
from gogma_ros.robot.report import Report
from gogma_ros.robot.transforms import SECOND

OUTCOMES = ("localized", "ambiguous", "not_found", "wrong", "unchecked")


class Track:
    """For each scan of a drive: its stamp, the metres driven so far, and the base's pose if confirmed."""

    def __init__(self, reports: Iterable[Report]) -> None:
        self.poses: list[Array | None] = []
        stamps, steps, last = [], [], None
        for report in reports:
            if last is not None and report.stamp < last.stamp:
                raise InputError(
                    f"the scans' time jumps back at {last.stamp / SECOND:.3f}; split the bag there"
                )
            stamps.append(report.stamp)
            steps.append(0.0 if last is None else _metres_between(last, report))
            self.poses.append(report.T_map_base if report.estimate.state == State.TRACKING else None)
            last = report
        self.stamps, self.driven = np.array(stamps), np.cumsum(steps)

    def index_at(self, stamp: int) -> int:
        return int(np.abs(self.stamps - stamp).argmin())

    def pose_near(self, index: int) -> Array:
        """The confirmed pose that is fewest scans away."""
        confirmed = ((abs(at - index), pose) for at, pose in enumerate(self.poses) if pose is not None)
        return min(confirmed, key=lambda each: each[0])[1]

    def starts(self, count: int, metres: float) -> list[int]:
        """Scans evenly far apart, tracked or not, each with `metres` or half the drive still to come."""
        along = self.driven if self.driven[-1] > RIGHT_METRES else np.linspace(0, metres, len(self.driven))
        marks = np.linspace(0, max(along[-1] - metres, along[-1] / 2), count)
        return sorted(set(np.searchsorted(along, marks).tolist()))


@dataclass(frozen=True, eq=False)
class ColdStart:
    outcome: str
    stamp: int  # of its first scan
    start: Array  # the base there, by the track
    metres: float  # to the fix, or until it was given up
    seconds: float  # likewise, in the bag's time
    fix: Array | None = None  # the base, at the first scan that the track can judge
    reference: Array | None = None  # and by the track
    message: str = ""


def cold_start(
    track: Track, first: int, reports: Iterable[Report | Skipped], metres: float, seconds: float
) -> ColdStart:
    """Follows a robot that is switched on at scan `first` until it has a fix, or has passed either limit."""
    stamp = int(track.stamps[first])
    trial = ColdStart("not_found", stamp, track.pose_near(first), 0.0, 0.0, message="no usable scan came")
    for report in reports:
        if isinstance(report, Skipped):
            continue
        index = max(track.index_at(report.stamp), first)
        driven = float(track.driven[index] - track.driven[first])
        waited = int(track.stamps[index] - stamp) / SECOND
        if driven > metres or waited > seconds:
            break
        fix, reference = report.T_map_base, track.poses[index]
        if fix is None:
            outcome = "ambiguous" if report.estimate.state == State.AMBIGUOUS else "not_found"
            if trial.fix is None:
                message = report.estimate.reason
                trial = replace(trial, outcome=outcome, metres=driven, seconds=waited, message=message)
            continue
        if trial.fix is None:
            message = "the track has no confirmed pose to compare the fix with"
            trial = ColdStart("unchecked", stamp, trial.start, driven, waited, fix, None, message)
        if reference is not None:
            off, turned = separation(fix, reference)
            outcome = "localized" if off <= RIGHT_METRES and turned <= RIGHT_ANGLE else "wrong"
            message = f"the fix is {off:.2f} m and {np.degrees(turned):.1f} degrees from the track"
            return replace(trial, outcome=outcome, fix=fix, reference=reference, message=message)
    return trial


def _metres_between(earlier: Report, later: Report) -> float:
    """By odometry where there is any, since that goes on while the robot is lost."""
    if (motion := later.scan.motion_since(earlier.scan)) is not None:
        return float(np.linalg.norm(motion[:3, 3]))
    if earlier.T_map_base is None or later.T_map_base is None:
        return 0.0
    return separation(earlier.T_map_base, later.T_map_base)[0]
