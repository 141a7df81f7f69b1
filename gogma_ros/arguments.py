"""Checks on the numbers that callers pass as settings."""

from __future__ import annotations

from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from gogma_ros.errors import InputError
from gogma_ros.geometry import Array


def check_range(name: str, value: float, low: float, high: float) -> None:
    if not (isinstance(value, Real) and low <= value <= high):
        raise InputError(f"{name} must be a number from {low:g} to {high:g}, not {value!r}")


def three_numbers(name: str, values: ArrayLike) -> Array:
    try:
        numbers = np.array(values, float).reshape(3)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be three numbers, not {values!r}") from None
    if not np.isfinite(numbers).all():
        raise InputError(f"{name} must be finite, not {numbers.tolist()}")
    return numbers


def rigid_pose(name: str, values: ArrayLike) -> Array:
    try:
        pose = np.array(values, float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a 4x4 matrix of numbers") from None
    if pose.shape != (4, 4) or not np.isfinite(pose).all():
        raise InputError(f"{name} must be a 4x4 matrix of finite numbers")
    turn = pose[:3, :3]
    if (
        np.abs(turn @ turn.T - np.eye(3)).max() > 1e-3
        or np.linalg.det(turn) < 0
        or pose[3].tolist() != [0, 0, 0, 1]
    ):
        raise InputError(f"{name} must be a rotation and a translation, with a last row of 0 0 0 1")
    left, _, right = np.linalg.svd(turn)  # Rounding would add up over a drive.
    pose[:3, :3] = left @ right
    return pose


def check_search_settings(epsilon: float, time_limit: float, threads: int) -> None:
    check_range("epsilon", epsilon, 1e-6, 10)
    check_range("time_limit", time_limit, 0.001, np.inf)
    check_range("threads", threads, 0, 4096)
    if not isinstance(threads, Integral):
        raise InputError(f"threads must be a whole number, not {threads!r}")
