"""The last few metres of scans, which every hypothesis must explain, and the motion between them."""

from __future__ import annotations

import numpy as np

from gogma_ros.errors import InputError
from gogma_ros.filter.correction import map_error, most_probable
from gogma_ros.filter.hypothesis import Keyframe
from gogma_ros.filter.motion_model import ORIGIN, Gaussian, MotionModel
from gogma_ros.filter.parameters import PARAMETERS
from gogma_ros.filter.sensor_model import View
from gogma_ros.geometry import Array, invert, separation, steps_to
from gogma_ros.kernels.cpu import Cpu
from gogma_ros.maps.site import Site

_MOST_POINTS = 50_000  # thinning more would take most of a scan's time, to keep 3,000
_UNLIKELY = 16.0  # the squared Mahalanobis distance that one step in a thousand exceeds


class Keyframes:
    """The last is the newest scan that showed anything new. It stays if it is far from the one before."""

    def __init__(self, site: Site) -> None:
        self.frames: list[Keyframe] = []
        self.motion = MotionModel(flat=site.floor_plan is not None)
        self.fault = ""  # why the newest scan is of no use
        self._site, self._stamp = site, 0.0
        self._last_points, self._last_seen_at = np.empty((0, 3)), ORIGIN

    def news(self, points: Array, cpu: Cpu, *, is_wanted: bool) -> View | None:
        """The scan as a view, if it is usable and either wanted or unlike the last keyframe."""
        was_blind, self.fault, pose = bool(self.fault), "", self.motion.odometer.pose
        if not np.array_equal(points, self._last_points):
            self._last_points, self._last_seen_at = points.copy(), pose
        elif (
            self.motion.has_odometry
            and sum(separation(pose, self._last_seen_at)) > self._site.model.dense.sigma
        ):
            self.fault = "the sensor repeats one scan while the robot moves"
        if not len(points):
            self.fault = "the scan has no returns"
        if self.fault or not (is_wanted or was_blind or self._is_unlike_the_last(points)):
            return None
        try:
            return View.of(points[:: (len(points) - 1) // _MOST_POINTS + 1], self._site, cpu)
        except InputError as error:
            self.fault = str(error)
            return None

    def add(self, view: View, up: Array, stamp: float, *, is_tracked: bool) -> None:
        """A view that does not continue the last one is of another place, and leaves no other keyframe."""
        frames = self.frames
        if frames and not self._continues(view, stamp - self._stamp, is_tracked):
            frames = []
            self.motion.learn(None)
        elif len(frames) > 1 and not self._is_far(frames[-2], frames[-1]):
            frames = frames[:-1]
        self.frames, self._stamp = [*frames, Keyframe(view, self.motion.odometer, up)], stamp

    def forget(self, keep: int) -> None:
        self.frames = self.frames[-keep:]

    def _is_unlike_the_last(self, points: Array) -> bool:
        if not self.frames or not self.motion.has_odometry:
            return True
        last = self.frames[-1]
        step = invert(last.odometer.pose) @ self.motion.odometer.pose
        metres, radians = separation(step, ORIGIN)
        has_moved = metres > PARAMETERS.update_metres or radians > PARAMETERS.update_radians
        return has_moved or last.view.overlap(points, step) < PARAMETERS.update_overlap

    def _is_far(self, first: Keyframe, second: Keyframe) -> bool:
        metres, radians = separation(first.odometer.pose, second.odometer.pose)
        return (
            metres > PARAMETERS.keyframe_sigmas * first.view.target.sigma
            or radians > PARAMETERS.keyframe_radians
        )

    def _continues(self, view: View, seconds: float, is_tracked: bool) -> bool:
        """Whether the two views agree under some likely motion.

        With neither odometry nor a track's velocity, that is then the motion. It tends to fall short.
        """
        last, motion = self.frames[-1], self.motion

        def agree(step: Array) -> bool:
            return last.view.disagreement(view, step, last.up) <= PARAMETERS.discontinuity

        step, covariance = last.odometer.step_to(motion.odometer)
        if motion.has_odometry and self._has_stood(view, step):
            motion.replace_step(last.odometer, ORIGIN, seconds)
            return True
        if motion.has_odometry and agree(step):
            return True
        if not motion.has_odometry and motion.velocity is None:  # It may be at speed already.
            covariance[:2, :2] += np.eye(2) * min(PARAMETERS.max_speed * seconds / 4, view.lever) ** 2
        centred = invert(last.view.T_scan_centre)
        prior, wide, dense = Gaussian(centred @ step, covariance), last.view.blurred, last.view.own_surface
        aligned = last.view.T_scan_centre @ most_probable(view, prior, wide, dense, prior.pose)
        if not agree(aligned):
            return False
        if not motion.has_odometry:
            if not is_tracked or motion.velocity is None:
                motion.replace_step(last.odometer, aligned, seconds)
            return True
        offset = steps_to(aligned[None], step)[0]
        return bool(offset @ np.linalg.solve(covariance + map_error(view, step), offset) < _UNLIKELY)

    def _has_stood(self, view: View, step: Array) -> bool:
        """Whether the view is as it was though odometry has leapt, as when its driver starts again."""
        last, most = self.frames[-1].view, PARAMETERS.update_overlap
        has_leapt = np.linalg.norm(step[:3, 3]) > PARAMETERS.keyframe_sigmas * view.target.sigma
        return bool(
            has_leapt
            and last.overlap(view.points, step) < 1 - most < most < last.overlap(view.points, ORIGIN)
        )
