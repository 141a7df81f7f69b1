"""Searching a map for scans simulated across it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

from gogma_ros.errors import InputError
from gogma_ros.evaluation.places import sensor_places
from gogma_ros.evaluation.scanner import Scanner
from gogma_ros.filter.result import Result
from gogma_ros.geometry import Array, rigid, separation
from gogma_ros.maps.site_map import Map, site_of

OUTCOMES = ("localized", "ambiguous", "not_found", "wrong")
_WORST_LAST = ("localized", "not_found", "ambiguous", "wrong")  # a look-alike says more than a miss
RIGHT_METRES, RIGHT_ANGLE = 1.0, np.radians(10)


@dataclass(frozen=True, eq=False)
class Trial:
    pose: Array  # map from sensor, where the scan was simulated
    outcome: str  # the search's status, or "wrong" if it localized the scan somewhere else
    lookalikes: tuple[Array, ...]  # the other poses that it took the scan for
    message: str


@dataclass(frozen=True, eq=False)
class Place:
    trials: tuple[Trial, ...]  # at headings evenly round

    @property
    def worst(self) -> Trial:
        return max(self.trials, key=lambda trial: _WORST_LAST.index(trial.outcome))

    @property
    def failures(self) -> list[Trial]:
        return [trial for trial in self.trials if trial.outcome != "localized"]


def run_trials(
    site_map: Map,
    scanner: Scanner,
    count: int,
    headings: int,
    search: Callable[[Array], Result],
    progress: Callable[[float], None] = lambda _: None,
) -> list[Place]:
    """The places, headings and scans are the same on every run."""
    site, rng = site_of(site_map), np.random.default_rng(0)
    surfaces = cKDTree(site.model.dense.means.astype(float), balanced_tree=False)
    positions = sensor_places(site, surfaces, scanner.height, count)
    trials = []
    for position in positions:
        for yaw in 2 * np.pi * (rng.uniform() + np.arange(headings) / headings):
            T_model_sensor = rigid(Rotation.from_euler("z", yaw).as_matrix(), position)
            scan, pose = scanner.scan(site, surfaces, T_model_sensor, rng), site.T_map_model @ T_model_sensor
            try:
                trials.append(_judged(pose, search(scan)))
            except InputError as error:  # too little is in range
                trials.append(Trial(pose, "not_found", (), str(error)))
            progress(len(trials) / (headings * len(positions)))
    return [Place(tuple(trials[start : start + headings])) for start in range(0, len(trials), headings)]


def _judged(pose: Array, result: Result) -> Trial:
    def is_elsewhere(other: Array) -> bool:
        distance, angle = separation(other, pose)
        return distance > RIGHT_METRES or angle > RIGHT_ANGLE

    if result.pose is None or result.status == "not_found":
        return Trial(pose, result.status, (), result.message)
    is_wrong = result.status == "localized" and is_elsewhere(result.pose)
    others = filter(is_elsewhere, [result.pose, *(rival.pose for rival in result.rivals)])
    return Trial(pose, "wrong" if is_wrong else result.status, tuple(others), result.message)
