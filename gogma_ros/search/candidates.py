"""What a search gives: candidate poses, and a bound."""

from __future__ import annotations

from dataclasses import dataclass, replace

from gogma_ros.geometry import Array


@dataclass(frozen=True, eq=False)
class Candidates:
    """Scores are on the search's own objective, and higher is better."""

    poses: Array  # (n, 4, 4), best first: they carry the scan's points onto the model
    scores: Array
    ceiling: float  # proven: no pose in the domain scores more
    twins_checked: bool  # it went on long enough after the best pose to have met a twin
    backend: str

    def first(self) -> Candidates:
        return replace(self, poses=self.poses[:1], scores=self.scores[:1])
