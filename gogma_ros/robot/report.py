"""What the robot tells the world: what it made of each scan, and how it is doing."""

from __future__ import annotations

from dataclasses import dataclass, field

from gogma_ros.filter.filter import Filter
from gogma_ros.filter.result import Estimate, Result
from gogma_ros.geometry import Array, apply, carried_covariance
from gogma_ros.robot.planar import flattened
from gogma_ros.robot.scan import Scan


@dataclass(frozen=True, eq=False)
class Report:
    scan: Scan
    estimate: Estimate  # of the sensor
    T_map_base: Array | None
    covariance: Array | None  # of the base: x, y, z, then rotation about the map's axes (REP-103)

    @classmethod
    def of(cls, scan: Scan, estimate: Estimate, *, planar: bool) -> Report:
        if estimate.pose is None or estimate.covariance is None:
            return cls(scan, estimate, None, None)
        T_map_base = scan.base_pose(estimate.pose)
        covariance = carried_covariance(estimate.covariance, T_map_base[:3, 3] - estimate.pose[:3, 3])
        return cls(scan, estimate, flattened(T_map_base) if planar else T_map_base, covariance)

    @property
    def stamp(self) -> int:
        return self.scan.stamp

    def aligned_points(self) -> Array:
        return (
            self.scan.points[:0]
            if self.estimate.pose is None
            else apply(self.estimate.pose, self.scan.points)
        )


@dataclass(frozen=True)
class Status:
    state: str
    remarks: list[str] = field(default_factory=list)  # none when all is well
    values: dict[str, str] = field(default_factory=dict)


def place(T_map_base: Array) -> str:
    x, y, z = T_map_base[:3, 3]
    return f"({x:.2f}, {y:.2f}, {z:.2f})"


def search_message(outcome: Result | Exception, T_map_base: Array | None) -> str:
    """What a search came to, for a robot that now has this pose."""
    if isinstance(outcome, Exception):
        return f"not_found: the search failed with {type(outcome).__name__}: {outcome}"
    if T_map_base is None and outcome.status == "localized":
        return "dropped: the scans that came during the search do not fit"
    if T_map_base is None:
        return f"{outcome.status}: {outcome.message}"
    found = f"score {outcome.score:.2f}, gap {outcome.gap:.2f}, {outcome.seconds:.1f} s on {outcome.backend}"
    kept = "" if outcome.status == "localized" else "no better pose; "
    return f"localized at {place(T_map_base)}: {kept}{found}"


def diagnostics(tracker: Filter) -> dict[str, str]:
    """The last search's proofs, and how the newest keyframe fits the best hypothesis."""
    values = {"searching": str(tracker.searcher.is_busy).lower()}
    if isinstance(result := tracker.searcher.last, Result):
        within = result.proven_within
        values |= {
            "backend": result.backend,
            "gap": f"{result.gap:.3f}",
            "certified": str(result.certified).lower(),
            "unique": str(result.unique).lower(),
            "proven_within": "{:.2f} m, {:.1f} degrees".format(*within) if within else "none",
            "search_seconds": f"{result.seconds:.3f}",
        }
    for leader in tracker.hypotheses[:1]:
        seen = leader.observations[-1]
        shares = {"score": leader.fit.score, "unmapped": seen.unmapped, "contradicted": seen.contradicted}
        values |= {name: f"{share:.3f}" for name, share in shares.items()}
    return values
