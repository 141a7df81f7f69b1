"""Prints what the node does as it happens, and judges its poses against the truth."""

from __future__ import annotations

import math
from collections.abc import Sequence

from gogma_ros.demo.drive import Fix, Moment
from gogma_ros.geometry import Array, heading


class Commentary:
    def __init__(self, before: Sequence[Moment], after: Sequence[Moment]) -> None:
        self.fixes: tuple[list[Fix], list[Fix]] = [], []  # before the kidnap, and after it
        self._moments = {moment.time_ns: moment for moment in (*before, *after)}
        self._kidnap_ns = after[0].time_ns
        self._carried = math.dist(before[-1].T_map_base[:3, 3], after[0].T_map_base[:3, 3])

    def on_pose(self, time_ns: int, T_map_base: Array) -> None:
        fix = Fix(self._moments[time_ns], T_map_base)
        leg = self.fixes[time_ns >= self._kidnap_ns]
        if not leg:
            _say(f"  fix    {_describe(fix.T_map_base)}")
            _say(f"  truth  {_describe(fix.moment.T_map_base)}    off by {_describe_error(*fix.error)}")
        leg.append(fix)

    def on_call(self) -> None:
        _say(
            f"The robot is carried {self._carried:.0f} m, unseen by its odometry. Calling /gogma/relocalize."
        )

    def on_reply(self, message: str) -> None:
        _say(f"  reply  {message}")

    def conclude(self) -> bool:
        """Whether the robot was found both times, and no pose was wrong."""
        fixes = [fix for leg in self.fixes for fix in leg]
        if fixes:
            worst = _describe_error(*map(max, zip(*(fix.error for fix in fixes))))
            _say(f"{len(fixes)} of the {len(self._moments)} scans got a pose, off by at most {worst}.")
        return all(self.fixes) and all(fix.is_right for fix in fixes)


def _describe(pose: Array) -> str:
    degrees = math.degrees(heading(pose))
    return f"x {pose[0, 3]:7.3f} m   y {pose[1, 3]:7.3f} m   heading {degrees:7.2f} deg"


def _describe_error(distance: float, angle: float) -> str:
    return f"{100 * distance:.1f} cm and {math.degrees(angle):.2f} deg"


def _say(line: str) -> None:
    print(line, flush=True)
