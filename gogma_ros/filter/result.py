"""What a search answers, and what the filter does."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum

from gogma_ros.geometry import Array


@dataclass(frozen=True, eq=False)
class Rival:
    """Another distinct pose that fits nearly as well."""

    pose: Array
    score: float


@dataclass(frozen=True, eq=False)
class Result:
    status: str  # "localized", "ambiguous" or "not_found"
    pose: Array | None  # 4x4, map from scan; only the best guess unless localized
    score: float  # about 1 when all of the scan lies on mapped surfaces
    gap: float  # proven: no pose in the domain beats this one, before refinement, by more
    certified: bool  # the gap is at most epsilon
    unique: bool  # proven: no distant pose comes close
    rivals: tuple[Rival, ...]
    seconds: float
    covariance: Array | None  # 6x6: x, y, z of the scan's origin, then rotation about the map's axes
    message: str  # the verdict in words, with what to try next
    backend: str
    # Proven: every pose over so many metres or degrees from this one scores clearly less in the search.
    proven_within: tuple[float, float] | None = None
    # What `gap`, `unique` and `proven_within` cover: the poses that put this direction of the scan within
    # this angle of the map's up, and lie in the disc of `near`. None after `register`, which covers all.
    searched_up: tuple[float, float, float] | None = None
    searched_tilt_deg: float = 180.0
    confidence: float = 0.0  # judged: the probability that the pose is right
    unmapped: float = 0.0  # the share of the scan that lies where the map has nothing
    contradicted: float = 0.0  # the share whose rays passed through a mapped surface


class State(str, Enum):
    WAITING = "waiting"  # for a usable scan
    SEARCHING = "searching"  # for a first fix
    AMBIGUOUS = "ambiguous"  # several poses fit
    TRACKING = "tracking"
    COASTING = "coasting"  # the scans do not fix the pose, and odometry carries it
    LOST = "lost"

    def __str__(self) -> str:
        return self.value


@dataclass(frozen=True, eq=False)
class Estimate:
    state: State  # a string, such as "tracking"
    pose: Array | None  # 4x4, map from sensor; None unless tracking or coasting
    covariance: Array | None  # 6x6: x, y, z of the sensor, then rotation about the map's axes
    confidence: float  # the probability that the pose, or else the best hypothesis, is right
    reason: str  # why it is not tracking
