"""What the robot tells the world: poses, and how it is doing."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from gogma_ros.geometry import Array, apply, skew
from gogma_ros.robot.fit import Fit
from gogma_ros.robot.planar import flattened
from gogma_ros.robot.state_machine import StateMachine
from gogma_ros.robot.tracking import Track
from gogma_ros.verdict.evidence import Evidence
from gogma_ros.verdict.result import Result


@dataclass(frozen=True, eq=False)
class Estimate:
    stamp: int
    T_map_base: Array
    covariance: Array  # of the base: x, y, z, then rotation about the map's axes (REP-103)
    track: Track

    @classmethod
    def of(cls, track: Track, *, planar: bool) -> Estimate:
        # Turning about the sensor swings the base round it.
        jacobian = np.eye(6)
        jacobian[:3, 3:] = -skew(track.T_map_base[:3, 3] - track.fit.pose[:3, 3])
        T_map_base = flattened(track.T_map_base) if planar else track.T_map_base
        return cls(track.scan.stamp, T_map_base, jacobian @ track.fit.covariance @ jacobian.T, track)

    def aligned_points(self) -> Array:
        return apply(self.track.fit.pose, self.track.scan.points)


@dataclass(frozen=True)
class Status:
    state: str
    remarks: list[str] = field(default_factory=list)  # none when all is well
    values: dict[str, str] = field(default_factory=dict)


def describe(machine: StateMachine, notices: list[str], own_values: dict[str, str]) -> Status:
    values = {"searching": str(machine.job is not None).lower(), **own_values}
    if machine.outcome is not None:
        values["last_search"] = machine.outcome.message
    if machine.outcome is not None and (result := machine.outcome.result) is not None:
        within = result.proven_within
        values |= {
            "backend": result.backend,
            **_judgement(result, result),
            "gap": f"{result.gap:.3f}",
            "certified": str(result.certified).lower(),
            "unique": str(result.unique).lower(),
            "proven_within": "{:.2f} m, {:.1f} degrees".format(*within) if within else "none",
            "search_seconds": f"{result.seconds:.3f}",
        }
    if machine.fix is not None:
        values |= _judgement(machine.fix.fit, machine.fix.fit.evidence)
    elif machine.tracks:  # The search's confidence stays, since a fit's own ignores its rivals.
        values["score"] = f"{machine.tracks[0].fit.score:.3f}"
    return Status(machine.state, [*_remarks(machine, notices), *notices], values)


def _judgement(of: Result | Fit, shares: Result | Evidence) -> dict[str, str]:
    return {
        "score": f"{of.score:.3f}",
        "confidence": f"{of.confidence:.3f}",
        "unmapped": f"{shares.unmapped:.3f}",
        "contradicted": f"{shares.contradicted:.3f}",
    }


def _remarks(machine: StateMachine, notices: list[str]) -> list[str]:
    if machine.fix is not None:
        if machine.fix.misses:
            return [f"scans in a row that do not fit: {len(machine.fix.misses)}"]
        return (
            [] if machine.fix.fit.constrained else ["the scan leaves a direction free: relying on odometry"]
        )
    if machine.tracks:
        return [f"candidates left: {len(machine.tracks)}; drive on, or give an initialpose"]
    if machine.outcome is not None and not machine.outcome.tracks:
        return [f"the last search gave {machine.outcome.message}"]
    if machine.state == "waiting":
        return [] if notices else ["waiting for a scan and its transforms"]
    return ["searching the map"]
