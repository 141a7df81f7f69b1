"""Takes the robot's motion out of a sweep, in the way that makes each sensor's sweeps fit the map best.

A LiDAR odometry's clouds keep their times although they are straight already. Some lasers list their beams
against the order of time, and stamp either end of the sweep. No message says so, so each way is tried.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from gogma_ros.errors import InputError
from gogma_ros.filter.sensor_model import View
from gogma_ros.geometry import Array, invert
from gogma_ros.kernels.cpu import Cpu
from gogma_ros.maps.site import Site
from gogma_ros.robot.motion import moved_points, velocity_of
from gogma_ros.robot.scan import Scan
from gogma_ros.robot.transforms import SECOND
from gogma_ros.search.dense_scan import LIGHT_COMPONENTS

# The times that a sweep's points may really have. The last two are for lasers alone.
_READINGS: tuple[Callable[[Array], Array], ...] = (
    lambda times: 0 * times,
    lambda times: times,
    lambda times: -times,
    lambda times: times.max() - times,
)
_VISIBLE_SKEW = 0.1  # in the map's resolutions
_DECISIVE_GAIN = 0.2  # in score, summed over trials
_TRIAL_PERIOD, _TRIAL_PERIOD_ONCE_DECIDED = SECOND // 2, 10 * SECOND
_SUDDEN = 1.5  # times the last sweep's skew
_SAMPLED_POINTS, _TRIED_POINTS = 200, 5000


@dataclass
class _Trials:
    gains: Array = field(default_factory=lambda: np.zeros(len(_READINGS)))  # against the best reading
    skew: float = 0.0  # of the last sweep
    stamp: int = 0


class Deskewer:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._readings = _READINGS[: 2 if site.floor_plan is None else None]
        self._trials: defaultdict[str, _Trials] = defaultdict(lambda: _Trials(np.zeros(len(self._readings))))

    @property
    def sensors(self) -> list[str]:
        """Those that deskewing has been seen to help."""
        return sorted(sensor for sensor, trials in self._trials.items() if trials.gains.argmax())

    def deskewed(
        self, scan: Scan, velocity_over: Callable[[Array], Array | None], guess: Array | None, searches: int
    ) -> Scan:
        """The scan as if all of it had been measured at its stamp. `guess` is the base's pose then.

        `velocity_over` gives the base's during some times. With no trial to go by, each of the `searches`
        so far has had another reading.
        """
        times = scan.times
        if times is None or not len(times) or (velocity := velocity_over(times)) is None:
            return scan

        def read(number: int, some: slice = slice(None)) -> Array:
            own = self._readings[number](times)
            if not number or (during := velocity if number == 1 else velocity_over(own)) is None:
                return scan.points[some]
            return moved_points(scan.points[some], velocity_of(scan.T_base_sensor, during), own[some])

        trials, few = self._trials[scan.sensor], slice(None, None, len(times) // _SAMPLED_POINTS + 1)
        skew = float(np.linalg.norm(read(1, few) - scan.points[few], axis=1).mean()) / 2
        is_sudden, trials.skew = skew > _SUDDEN * trials.skew, skew
        is_decided = np.sort(trials.gains)[-2] <= -_DECISIVE_GAIN
        is_due = scan.stamp - trials.stamp >= (_TRIAL_PERIOD_ONCE_DECIDED if is_decided else _TRIAL_PERIOD)
        is_visible = skew > _VISIBLE_SKEW * self._site.model.target.sigma
        if guess is not None and is_visible and (is_due or (is_sudden and not is_decided)):
            some, pose = slice(None, None, len(times) // _TRIED_POINTS + 1), guess @ scan.T_base_sensor
            with suppress(InputError):  # too small to align
                gains = trials.gains + [
                    self._fit(read(n, some), pose, is_sudden) for n in range(len(trials.gains))
                ]
                trials.gains, trials.stamp = np.maximum(gains - gains.max(), -_DECISIVE_GAIN), scan.stamp
        is_tried = trials.gains.any() or guess is not None
        return replace(
            scan, points=read(int(trials.gains.argmax()) if is_tried else searches % len(trials.gains))
        )

    def _fit(self, points: Array, guess: Array, is_sudden: bool) -> float:
        """Readings can differ by a shift in time alone. The guess shows that, until it has followed one."""
        view = View.of(points, self._site, Cpu(1))
        start = (invert(self._site.T_map_model) @ guess)[None]
        rough = view.align(start, LIGHT_COMPONENTS, self._site.model.target)[0]
        at_the_guess = view.align(start, LIGHT_COMPONENTS, iterations=0)[1][0]
        return float(view.align(rough, LIGHT_COMPONENTS)[1][0] + is_sudden * at_the_guess)
