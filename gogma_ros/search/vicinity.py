"""The poses near an answer, which a proof leaves alone."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from gogma_ros.geometry import Array, rigid, separations
from gogma_ros.kernels.structs import Cubes, Split
from gogma_ros.search.domain import centres


class Vicinity:
    """The poses within a distance and an angle of `centre`. Distance is that of the source's `anchor`."""

    def __init__(self, centre: Array, distance: float, angle: float, anchor: Array | None = None) -> None:
        self._to_anchor = rigid(None, anchor)
        self._centre = centre @ self._to_anchor
        self.distance, self.angle = distance, angle
        self.left_alone = 0.0, 0.0  # the distance and angle that hold every cube which `leaving` has dropped

    def holds(self, poses: Array) -> NDArray[np.bool_]:
        distances, angles = separations(poses @ self._to_anchor, self._centre)
        return (distances <= self.distance) & (angles <= self.angle)

    def take_in(self, poses: Array, distance: float, angle: float) -> None:
        """Grow to hold these poses, with so much room around them."""
        distances, angles = separations(poses @ self._to_anchor, self._centre)
        self.distance = max(self.distance, float(distances.max()) + distance)
        self.angle = min(max(self.angle, float(angles.max()) + angle), np.pi)

    def leaving(self, cubes: Cubes, split: Split) -> Cubes:
        """The cubes that hold some pose outside."""
        turn = split.half_yaw + 2 * split.half_tilt
        arm = float(np.linalg.norm(self._to_anchor[:3, 3]))
        leaves = np.linalg.norm(cubes["shift"] - self._centre[:3, 3], axis=1) > self.distance + arm
        if not leaves.all():
            poses = centres(cubes[~leaves]) @ self._to_anchor
            farthest = np.abs(poses[:, :3, 3] - self._centre[:3, 3]) + split.half_shift
            angles = np.minimum(separations(poses, self._centre)[1] + turn, np.pi)
            distances = np.linalg.norm(farthest, axis=1) + turn * arm
            inside = (distances <= self.distance) & (angles <= self.angle)
            leaves[~leaves] = ~inside
            distance, angle = self.left_alone
            self.left_alone = (
                float(distances[inside].max(initial=distance)),
                float(angles[inside].max(initial=angle)),
            )
        return cubes[leaves]
