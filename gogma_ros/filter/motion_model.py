"""How far the robot has moved between scans, and how well that is known."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gogma_ros.filter.parameters import PARAMETERS
from gogma_ros.geometry import Array, carried_covariance, invert, rigid, separation, shifted, steps_to

ORIGIN = rigid()


class Gaussian(NamedTuple):
    pose: Array
    covariance: Array  # x, y, z of its origin, then rotation about the outer frame's axes

    @property
    def sigma(self) -> float:
        """The position's standard deviation in its worst direction."""
        return float(np.sqrt(max(np.linalg.eigvalsh(self.covariance[:3, :3])[-1], 0)))


class Odometer(NamedTuple):
    """Dead reckoning since the start. The motion between two readings is their difference."""

    pose: Array = ORIGIN
    variances: Array = np.zeros(6)

    def after(self, step: Array, variances: Array) -> Odometer:
        return Odometer(self.pose @ step, self.variances + variances)

    def step_to(self, other: Odometer) -> Gaussian:
        return predict(Gaussian(ORIGIN, np.zeros((6, 6))), self, other)


def predict(belief: Gaussian, start: Odometer, end: Odometer) -> Gaussian:
    """It runs backwards in time as well."""
    pose = belief.pose @ invert(start.pose) @ end.pose
    arm, noise = pose[:3, 3] - belief.pose[:3, 3], np.diag(np.abs(end.variances - start.variances))
    # On average, the noise of the step arises half-way along it.
    return Gaussian(pose, carried_covariance(belief.covariance, arm) + carried_covariance(noise, arm / 2))


class MotionModel:
    """Follows odometry, or else the last velocity. It learns the odometry's noise from tracked poses."""

    def __init__(self, *, flat: bool) -> None:
        self.odometer, self.has_odometry = Odometer(), False
        self.axes = np.array([1.0, 1, 0, 0, 0, 1]) if flat else np.ones(6)  # those that the robot moves on
        self.velocity: Array | None = None  # as `steps_to` gives it, for one second
        self._stamp: float | None = None
        self._odometry: Array | None = None
        self._noise = np.square([PARAMETERS.odometry_metres, PARAMETERS.odometry_radians])
        self._learnt_at: tuple[Array, Array] | None = None  # the odometer, and the tracked pose
        self._driven = 1.0  # what that first guess at the noise is worth

    def advance(self, stamp: float, odometry: Array | None) -> float:
        """Returns the seconds since the last call."""
        seconds = 0.0 if self._stamp is None else max(stamp - self._stamp, 0.0)
        step = None if odometry is None or self._odometry is None else invert(self._odometry) @ odometry
        self._stamp, self._odometry, self.has_odometry = stamp, odometry, step is not None
        # No robot is that fast: its odometry has started again.
        if step is not None and np.linalg.norm(step[:3, 3]) <= PARAMETERS.max_speed * max(seconds, 0.02):
            variances = self._noise * sum(separation(step, ORIGIN))
        else:
            self.has_odometry, self._learnt_at = False, None
            ahead = np.zeros(6) if self.velocity is None else self.velocity * min(seconds, 1.0)
            step = shifted(ORIGIN, ahead[None])[0]
            variances = np.square([PARAMETERS.unmeasured_metres, PARAMETERS.unmeasured_radians]) * seconds
            variances[0] += min(ahead[:3] @ ahead[:3], 1.0)  # A measured speed may be off by its own size.
        self.odometer = self.odometer.after(step, np.repeat(variances, 3) * self.axes)
        return seconds

    def replace_step(self, since: Odometer, step: Array, seconds: float) -> None:
        """The scans have shown the motion since an earlier reading."""
        self.odometer, self._learnt_at = self.odometer._replace(pose=since.pose @ step), None
        self.measure_velocity(step, seconds)

    def measure_velocity(self, step: Array, seconds: float) -> None:
        if seconds > 0:
            self.velocity = steps_to(step[None], ORIGIN)[0] / seconds

    def learn(self, pose: Array | None) -> None:
        """From the pose that a scan has just confirmed. None is a break in the track."""
        then, now = self._learnt_at, self.odometer.pose
        if then is None or pose is None:
            self._learnt_at = None if pose is None else (now, pose)
            return
        reckoned, tracked = invert(then[0]) @ now, invert(then[1]) @ pose
        if (driven := sum(separation(reckoned, ORIGIN))) < 1:  # Less would show the scans' noise instead.
            return
        self._learnt_at = now, pose
        # Part of the error is a bias, which adds up faster than noise does.
        squared = np.square(np.multiply(separation(reckoned, tracked), PARAMETERS.odometry_bias))
        squared = np.minimum(squared, 9 * self._noise * driven)  # A slip is for the prior's tails.
        self._noise = (self._noise * self._driven + squared) / (self._driven + driven)
        self._driven = min(self._driven + driven, PARAMETERS.odometry_memory)
