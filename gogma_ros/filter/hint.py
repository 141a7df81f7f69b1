"""A pose that was given: where it lets the robot be, and the hypothesis that it makes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gogma_ros.filter.hypothesis import Hypothesis
from gogma_ros.filter.motion_model import Gaussian, Odometer, predict
from gogma_ros.filter.parameters import PARAMETERS
from gogma_ros.filter.sensor_model import View
from gogma_ros.geometry import Array, invert, rigid, steps_to, turned_covariance
from gogma_ros.maps.site import Site

# Metres across, metres up and radians. RViz claims half a metre whatever the zoom, and a click is seldom
# that good, so a hint reaches at least this far. It picks a storey, though.
_LEAST_REACH = np.array([3.0, 1.25, np.radians(45)])
CLICK_SIGMAS = np.array([0.5, 0.5, 0.5, *np.radians([5, 5, 15])])  # as RViz and AMCL have them


class Hint(NamedTuple):
    belief: Gaussian  # of the sensor, in the map's own frame
    odometer: Odometer

    def at(self, odometer: Odometer) -> Hint:
        return Hint(predict(self.belief, self.odometer, odometer), odometer)

    @property
    def reach(self) -> Array:
        x, y, z, _, _, yaw = np.sqrt(np.diag(self.belief.covariance))
        return np.maximum(3 * np.array([max(x, y), z, yaw]), _LEAST_REACH)

    @property
    def is_sharp(self) -> bool:
        """Whether aligning from it will do, at the right height. Otherwise it only narrows a search."""
        return bool((self.reach <= 2 * _LEAST_REACH)[[0, 2]].all())

    @property
    def has_height(self) -> bool:
        return bool(self.reach[1] <= 2 * _LEAST_REACH[1])

    def holds(self, T_map_sensor: Array) -> bool:
        """Whether the pose is within reach, and faces the right way."""
        return bool((self._offsets(T_map_sensor) <= self.reach).all())

    def log_odds(self, T_map_sensor: Array) -> float:
        """Against a pose anywhere else. They fall off as a Student's t, but break a tie anywhere in reach."""
        offsets, tails = self._offsets(T_map_sensor), PARAMETERS.tails
        if (offsets > self.reach)[:2].any():
            return 0.0
        x, y, _, _, _, yaw = np.maximum(np.sqrt(np.diag(self.belief.covariance)), CLICK_SIGMAS)
        squared = (offsets[0] / max(x, y)) ** 2 + (offsets[2] / yaw) ** 2
        return float(
            max(2 * PARAMETERS.given - (tails + 3) / 2 * np.log1p(squared / tails), PARAMETERS.given)
        )

    def _offsets(self, T_map_sensor: Array) -> Array:
        x, y, z, _, _, yaw = np.abs(steps_to(T_map_sensor[None], self.belief.pose)[0])
        return np.array([np.hypot(x, y), z, yaw])

    def hypothesis(self, view: View, site: Site) -> Hypothesis | None:
        """Trusted as far as the view bears it out. None unless the hint is sharp, and means one storey."""
        T_model_map = invert(site.T_map_model)
        pose, covariance = T_model_map @ self.belief.pose, self.belief.covariance.copy()
        if not self.is_sharp:
            return None
        if not self.has_height:
            if (placed := _on_its_storey(view, pose, site)) is None:
                return None
            pose, covariance[2, 2] = placed, covariance[0, 0]
        prior = Gaussian(pose, turned_covariance(T_model_map, covariance))
        given = Hypothesis.near(view, prior, site.model.target, pose)
        trust = min(PARAMETERS.unconfirmed + given.cells.counts.log_likelihood, PARAMETERS.unbroken)
        return given.with_odds(log_prior(self, site, given.belief.pose), trust)


def log_prior(hint: Hint | None, site: Site, pose: Array) -> float:
    """What a hint does for a pose in the site's model."""
    return 0.0 if hint is None else hint.log_odds(site.T_map_model @ pose)


def _on_its_storey(view: View, pose: Array, site: Site) -> Array | None:
    """At the height where the view fits best, unless it fits nearly as well at another."""
    wide = site.model.target
    heights = np.arange(wide.means[:, 2].min(), wide.means[:, 2].max() + view.lever, 2 * wide.sigma)
    starts = np.array([rigid(pose[:3, :3], [*pose[:2, 3], height]) for height in heights])
    poses, scores = view.align(starts, 100, wide)
    found = poses[:, 2, 3]
    best = found[scores.argmax()]
    is_tied = (scores[np.abs(found - best) > _LEAST_REACH[1]] > 0.9 * scores.max()).any()
    return None if is_tied else rigid(pose[:3, :3], [*pose[:2, 3], best])
