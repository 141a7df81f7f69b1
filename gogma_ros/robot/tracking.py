"""Following poses from scan to scan: one after a fix, or several while they cannot be told apart."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import median

import numpy as np

from gogma_ros.errors import InputError
from gogma_ros.geometry import Array, rigid, separation
from gogma_ros.maps.site_map import Map
from gogma_ros.robot.fit import Fit, track
from gogma_ros.robot.scan import Scan
from gogma_ros.robot.settings import Settings
from gogma_ros.robot.transforms import SECOND, interpolate
from gogma_ros.verdict.decision import beats, is_rival
from gogma_ros.verdict.evidence import Evidence

_SUPPORT_KEPT, _FITS_REMEMBERED = 0.85, 5
# How far alignment may move a prediction. Any further, and it has slid into some other fit.
_SLIP_METRES, _SLIP_RADIANS, _SLIP_PER_MOTION = 1.0, math.radians(15), 0.25
# Without odometry: by how much the speed may change, and what it may be before it is first measured.
_UNSEEN_SPEED, _UNKNOWN_SPEED, _MAX_UNSEEN_METRES = 3.0, 20.0, 3.0
# Where the scan leaves a direction free, odometry alone carries the pose, and it drifts.
_MAX_BLIND_METRES = 20.0
_LONG_GAP = 5 * SECOND
_MISSES, _MISSES_SPAN, _MISSES_AT_ANY_RATE = 3, SECOND // 2, 20
_SAME_POSE_RADIANS = math.radians(10)


@dataclass(frozen=True, eq=False)
class Track:
    """One hypothesis of where the robot is, as of the last scan that bore it out."""

    scan: Scan
    fit: Fit
    recent: tuple[Evidence, ...]  # of the last few fits
    before: tuple[int, Array] | None = None  # the stamp and the base's pose one fit earlier
    blind_metres: float = 0.0
    misses: tuple[int, ...] = ()  # the stamps of the scans that have not fitted since
    rival_since: Track | None = None  # this track as it was first found, while it is only one of several

    @property
    def T_map_base(self) -> Array:
        return self.scan.base_pose(self.fit.pose)

    @property
    def is_lost(self) -> bool:
        count = len(self.misses)
        for_long = count >= _MISSES and self.misses[-1] - self.misses[0] >= _MISSES_SPAN
        return for_long or count >= _MISSES_AT_ANY_RATE

    def predict(self, scan: Scan) -> Array:
        """The base's pose at `scan`: by odometry, or else at constant velocity for up to a second."""
        if (motion := scan.motion_since(self.scan)) is not None:
            return self.T_map_base @ motion
        if self.before is None or self.before[0] == self.scan.stamp:
            return self.T_map_base
        ahead = min(scan.stamp - self.scan.stamp, SECOND) / (self.scan.stamp - self.before[0])
        return interpolate(self.before[1], self.T_map_base, 1 + ahead)

    def moved(self, scan: Scan, fit: Fit) -> Track:
        recent = (*self.recent, fit.evidence)[-_FITS_REMEMBERED:]
        travelled, _ = separation(self.T_map_base, scan.base_pose(fit.pose))
        blind_metres = 0.0 if fit.constrained else self.blind_metres + travelled
        before = self.scan.stamp, self.T_map_base
        return Track(scan, fit, recent, before, blind_metres, (), self.rival_since)

    def missed(self, scan: Scan) -> Track:
        return replace(self, misses=(*self.misses, scan.stamp))


@dataclass(frozen=True)
class Tracker:
    site_map: Map
    settings: Settings

    def advance(self, tracks: list[Track], scan: Scan) -> list[Track]:
        """Each track after one more scan, without those that are lost or have run into another."""
        guesses = [each.predict(scan) @ scan.T_base_sensor for each in tracks]
        try:
            fits = [self._vet(each, scan, fit) for each, fit in zip(tracks, self.align(scan.points, guesses))]
        except InputError:  # Too small to align, as when something covers the sensor.
            fits = [None] * len(tracks)
        found = [fit for fit in fits if fit is not None]
        advanced = [
            each.missed(scan) if fit is None or is_beaten(fit, found) else each.moved(scan, fit)
            for each, fit in zip(tracks, fits)
        ]
        return self.distinct([each for each in advanced if not each.is_lost])

    def align(self, points: Array, guesses: list[Array]) -> list[Fit]:
        if not guesses:
            return []
        settings = self.settings
        return track(self.site_map, points, guesses, min_score=settings.min_score, threads=settings.threads)

    def distinct(self, tracks: list[Track]) -> list[Track]:
        """One track for each place, best first."""
        kept: list[Track] = []
        for each in sorted(tracks, key=lambda each: (len(each.misses), -each.fit.merit)):
            if not any(self.same_track(each, other) for other in kept):
                kept.append(each)
        return kept

    def same_track(self, first: Track, second: Track) -> bool:
        return first.scan is second.scan and self.same_place(first.fit, second.fit)

    def same_place(self, first: Fit, second: Fit) -> bool:
        distance, angle = separation(first.pose, second.pose)
        return distance <= self.site_map.resolution and angle <= _SAME_POSE_RADIANS

    def sweep_agrees(self, scan: Scan, fit: Fit) -> bool:
        """Just after a kidnap most of a gathered scan is of the old place, so the newest sweep has a veto."""
        if scan.sweep is scan.points:
            return True
        (alone,) = self.align(scan.sweep, [fit.pose])
        return holds_up(alone, [fit.evidence]) and self.same_place(alone, fit)

    def _vet(self, old: Track, scan: Scan, fit: Fit) -> Fit | None:
        """The fit if it can be believed; without odometry, maybe a better one from close by."""
        if scan.motion_since(old.scan) is None and (old.before is None or not _follows(old, scan, fit)):
            fits = [fit, *self.align(scan.points, _unforeseen_moves(old, scan))]
            fit = max(fits, key=lambda each: each.merit)
        return fit if _follows(old, scan, fit) and self.sweep_agrees(scan, fit) else None


def is_beaten(fit: Fit, others: list[Fit]) -> bool:
    """Whether the verdict would rule this fit out, beside other fits of the same scan."""
    return not all(is_rival(fit.evidence, other.evidence) for other in others)


def holds_up(fit: Fit, earlier: Sequence[Evidence]) -> bool:
    """Whether a fit is about as good as those of other scans just before it. A wrong place seldom is.

    Merit falls whenever the view gets plainer, and a look-alike place can be convincing. So support must
    last, unless the fit is both convincing and no worse in merit, as where the map lacks a patch.
    """
    if fit.evidence.support >= _SUPPORT_KEPT * median(each.support for each in earlier):
        return True
    return fit.convincing and 2 * sum(beats(each, fit.evidence) for each in earlier) < len(earlier)


def is_cut_off(scan: Scan, previous: Scan) -> bool:
    """Whether the robot may have gone so far between two scans that a look-alike place would fit."""
    if scan.stamp - previous.stamp <= _LONG_GAP:
        return False
    motion = scan.motion_since(previous)
    return motion is None or math.hypot(*motion[:3, 3]) > _MAX_BLIND_METRES


def _follows(old: Track, scan: Scan, fit: Fit) -> bool:
    """Whether `fit` continues the track, as opposed to being the nearest fit after a kidnap."""
    has_odometry = scan.motion_since(old.scan) is not None
    if not fit.accepted or not holds_up(fit, old.recent):
        return False
    if not fit.constrained and (not has_odometry or old.blind_metres > _MAX_BLIND_METRES):
        return False
    predicted = old.predict(scan)
    travel, turn = separation(old.T_map_base, predicted)
    slip, twist = separation(predicted, scan.base_pose(fit.pose))
    allowed_slip = _SLIP_METRES + _SLIP_PER_MOTION * (travel + old.blind_metres)
    if not has_odometry:
        unseen = _unseen_metres(old, scan, _UNKNOWN_SPEED if old.before is None else _UNSEEN_SPEED)
        return slip <= allowed_slip + unseen and twist <= 3 * _SLIP_RADIANS
    return slip <= allowed_slip and twist <= _SLIP_RADIANS + _SLIP_PER_MOTION * turn


def _unseen_metres(old: Track, scan: Scan, speed: float) -> float:
    return min(speed * (scan.stamp - old.scan.stamp) / SECOND, _MAX_UNSEEN_METRES)


def _unforeseen_moves(old: Track, scan: Scan) -> list[Array]:
    """Guesses at the sensor's pose for a robot that has stopped, started or turned with no odometry."""
    step = _unseen_metres(old, scan, _UNSEEN_SPEED) / 2
    shifts = [(0, 0, 0), (step, 0, 0), (-step, 0, 0), (0, step, 0), (0, -step, 0)]
    if old.before is None:  # What goes fast goes forwards.
        shifts += [(_unseen_metres(old, scan, _UNKNOWN_SPEED) * part / 4, 0, 0) for part in (1, 2, 3, 4)]
    cosine, sine = math.cos(1.5 * _SLIP_RADIANS), math.sin(1.5 * _SLIP_RADIANS)
    left = np.array([[cosine, -sine, 0], [sine, cosine, 0], [0, 0, 1]])
    moves = [rigid(None, shift) for shift in shifts] + [rigid(left), rigid(left.T)]
    return [old.T_map_base @ move @ scan.T_base_sensor for move in moves]
