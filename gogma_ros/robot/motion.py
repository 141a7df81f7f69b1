"""Steady motion along a screw. A velocity is six numbers in the moving frame: m/s, then rad/s."""

from __future__ import annotations

import numpy as np
from scipy.spatial.transform import Rotation

from gogma_ros.geometry import Array, invert, rigid, skew


def velocity_between(first: Array, second: Array, seconds: float) -> Array:
    motion = invert(first) @ second
    turn = Rotation.from_matrix(motion[:3, :3]).as_rotvec()
    travel = np.column_stack([steady_motion(np.append(axis, turn), 1.0)[:3, 3] for axis in np.eye(3)])
    return np.append(np.linalg.solve(travel, motion[:3, 3]), turn) / seconds


def velocity_of(T_base_part: Array, velocity: Array) -> Array:
    """The velocity of a part that is fixed to the base, given the base's."""
    linear = velocity[:3] + np.cross(velocity[3:], T_base_part[:3, 3])
    return np.append(linear @ T_base_part[:3, :3], velocity[3:] @ T_base_part[:3, :3])


def steady_motion(velocity: Array, seconds: float) -> Array:
    """The frame after `seconds`, in the frame as it is now."""
    origin, *axes = moved_points(np.vstack([np.zeros(3), np.eye(3)]), velocity, np.full(4, seconds))
    return rigid((axes - origin).T, origin)


def moved_points(points: Array, velocity: Array, seconds: Array) -> Array:
    """Points that the moving frame saw each at its own time, in the frame as it was at time zero."""
    linear, rate = velocity[:3], float(np.linalg.norm(velocity[3:]))
    if rate < 1e-6:
        return points + seconds[:, None] * linear
    # Rodrigues' formula, about the screw's axis, with the advance along that axis.
    axis = velocity[3:] / rate
    across, angles = skew(axis).T, rate * seconds[:, None]
    sideways = (points - linear @ across / rate) @ across
    turned = np.sin(angles) * sideways + (1 - np.cos(angles)) * (sideways @ across)
    return points + turned + seconds[:, None] * (axis * (axis @ linear))
