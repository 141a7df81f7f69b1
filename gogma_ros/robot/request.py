"""What a user can ask of the robot: to search again, or to start from a given pose."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gogma_ros.filter.hint import CLICK_SIGMAS
from gogma_ros.filter.motion_model import Gaussian
from gogma_ros.geometry import Array, carried_covariance, heading, levelling, rigid, rotations
from gogma_ros.robot.scan import Scan

_UNKNOWN_HEIGHT = 1e3  # metres


@dataclass(frozen=True)
class Hint:
    """The base's pose in the map. A height of 0 says nothing of the storey, since RViz always sends that."""

    x: float
    y: float
    heading: float | None = None
    z: float = 0.0
    sigma: float = CLICK_SIGMAS[0]
    heading_sigma: float = CLICK_SIGMAS[5]

    @classmethod
    def at(cls, T_map_base: Array) -> Hint:
        x, y, z = T_map_base[:3, 3].tolist()
        return cls(x, y, heading(T_map_base), z)

    def of_sensor(self, scan: Scan, *, flat: bool) -> Gaussian:
        """With the base leaning as the scan's up says."""
        lean = levelling(scan.T_base_sensor[:3, :3] @ scan.up)
        turn = rotations(np.array([[0, 0, self.heading or 0.0]]))[0]
        T_map_base = rigid(turn, [self.x, self.y, 0 if flat else self.z]) @ lean
        sigmas = CLICK_SIGMAS.copy()
        sigmas[:2], sigmas[5] = self.sigma, np.pi if self.heading is None else self.heading_sigma
        sigmas[2] = self.sigma if self.z or flat else _UNKNOWN_HEIGHT
        arm = T_map_base[:3, :3] @ scan.T_base_sensor[:3, 3]
        return Gaussian(T_map_base @ scan.T_base_sensor, carried_covariance(np.diag(sigmas**2), arm))


@dataclass(frozen=True)
class Request:
    """Without a hint, or with a `reply` to call, it asks for a search."""

    hint: Hint | None = None
    reply: Callable[[bool, str], None] | None = None
