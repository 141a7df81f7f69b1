"""From a global search to the poses worth following, given what the robot already believed."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from gogma_ros.errors import InputError
from gogma_ros.geometry import invert
from gogma_ros.localization import Finding, find
from gogma_ros.robot.scan import Scan
from gogma_ros.robot.tracking import Track, Tracker, is_beaten
from gogma_ros.search.distant import DISTANT_SIGMAS
from gogma_ros.verdict.result import Result

_HEADING_TOLERANCE = math.radians(45)
_MAX_RIVALS = 8
_HALF_STOREY = 1.25  # metres


@dataclass(frozen=True)
class Hint:
    """The base is within `radius` of (x, y). Heading and height only choose among poses that tie."""

    x: float
    y: float
    radius: float
    heading: float | None = None
    z: float | None = None


@dataclass(frozen=True)
class Outcome:
    message: str
    tracks: list[Track] = field(default_factory=list)  # a fix, or rivals, or nothing
    result: Result | None = None
    prove: Callable[[], Result] | None = None  # what is left to do once the fix is published


def find_candidates(
    tracker: Tracker,
    scan: Scan,
    hint: Hint | None,
    prior: Track | None,
    cancel: threading.Event,
    prove_first: bool = True,
    effort: int = 0,
) -> Outcome:
    """Search for `scan`. `prior` is the one track that the robot had, if that fits this scan."""
    try:
        finding = _search(tracker, scan, hint, cancel, effort)
        result = finding.prove() if prove_first else finding.result
        found = _refit(tracker, scan, result)
    except InputError as error:
        return Outcome(f"not_found: {error}")
    if result.status == "localized" and not found:
        return Outcome("not_found: the pose that the search found could not be tracked", [], result)
    if result.status == "ambiguous" and len(found) < 2:
        found = []  # What is left of a continuum of poses, such as a corridor's, is no fix.
    if hint is not None and not all(_is_inside(each, hint, tracker) for each in found):
        hint = None  # A better pose lies outside it, so its heading settles nothing.
    if found and hint is not None:
        found = _facing(found, hint.heading) or found
        found = _on_storey(found, hint.z) or found
    if found and prior is not None:
        found = _reconcile(tracker, found, prior, hint)
    if len(found) > 1:
        rivals = [replace(each, rival_since=each) for each in found[:_MAX_RIVALS]]
        return Outcome(f"ambiguous: {len(found)} poses fit; drive on, or give an initialpose", rivals, result)
    if not found and result.status == "localized":
        return Outcome("not_found: the pose that the search found does not fit the earlier scans", [], result)
    # Being the last one left does not make a chance fit right.
    if not found or not (result.status == "localized" or found[0].fit.convincing):
        return Outcome(f"{result.status}: {result.message}", [], result)
    x, y, z = found[0].T_map_base[:3, 3]
    evidence = f"score {found[0].fit.score:.2f}, gap {result.gap:.2f}, {result.seconds:.1f} s"
    prove = finding.prove if result.status == "localized" and not prove_first else None
    message = f"localized at ({x:.2f}, {y:.2f}, {z:.2f}): {evidence} on {result.backend}"
    return Outcome(message, found, result, prove)


def _search(tracker: Tracker, scan: Scan, hint: Hint | None, cancel: threading.Event, effort: int) -> Finding:
    settings = tracker.settings
    # The hint is about the base, and the search about the sensor.
    lever = math.hypot(*scan.T_base_sensor[:2, 3])
    return find(
        tracker.site_map,
        scan.points,
        up=scan.up,
        near=None if hint is None else (hint.x, hint.y, hint.radius + lever),
        max_tilt_deg=settings.max_tilt_deg,
        prove_unique=settings.prove_unique,
        epsilon=settings.epsilon,
        time_limit=settings.time_limit,
        min_score=settings.min_score,
        backend=settings.backend,
        threads=settings.threads,
        cancel=cancel,
        effort=effort,
    )


def _refit(tracker: Tracker, scan: Scan, result: Result) -> list[Track]:
    """The result's poses as tracking sees them, so that their scores compare with those of later scans."""
    if result.status == "not_found" or result.pose is None:
        return []
    rivals = result.rivals if result.status == "ambiguous" else ()
    fits = tracker.align(scan.points, [result.pose, *(rival.pose for rival in rivals)])
    sound = [fit for fit in fits if fit.accepted and fit.constrained and tracker.sweep_agrees(scan, fit)]
    return tracker.distinct([Track(scan, fit, (fit.evidence,)) for fit in sound])


def _is_inside(track: Track, hint: Hint, tracker: Tracker) -> bool:
    lever = math.hypot(*track.scan.T_base_sensor[:2, 3])
    slack = 2 * lever + DISTANT_SIGMAS * tracker.site_map.resolution
    return math.dist(track.T_map_base[:2, 3], (hint.x, hint.y)) <= hint.radius + slack


def _facing(tracks: list[Track], heading: float | None) -> list[Track]:
    if heading is None:
        return tracks
    forward = math.cos(heading), math.sin(heading)
    return [each for each in tracks if each.T_map_base[:2, 0] @ forward >= math.cos(_HEADING_TOLERANCE)]


def _on_storey(tracks: list[Track], z: float | None) -> list[Track]:
    if not z:  # RViz always sends 0, which says nothing of the storey.
        return tracks
    return [each for each in tracks if abs(each.T_map_base[2, 3] - z) <= _HALF_STOREY]


def _reconcile(tracker: Tracker, found: list[Track], prior: Track, hint: Hint | None) -> list[Track]:
    if hint is not None:
        # The user's word settles a tie, but does not overrule a pose that fits clearly better.
        overruled = all(is_beaten(each.fit, [prior.fit]) for each in found)
        return [prior] if overruled and prior.rival_since is None else found
    if prior.rival_since is not None:
        return _with_a_possible_past(tracker, found, prior, prior.rival_since)
    together = tracker.distinct([prior, *found])
    return [each for each in together if not is_beaten(each.fit, [other.fit for other in together])]


def _with_a_possible_past(tracker: Tracker, found: list[Track], last: Track, first: Track) -> list[Track]:
    """Those of `found` that also fit the scan at which the last rival's drive began, when traced back.

    That rival alone is no proof: it may have outlived the others, but not a twin that no search had met.
    """
    if not any(tracker.same_place(each.fit, last.fit) for each in found):
        return found
    T_now_then = invert(last.fit.pose) @ first.fit.pose
    pasts = tracker.align(first.scan.points, [each.fit.pose @ T_now_then for each in found])
    return [each for each, past in zip(found, pasts) if past.accepted and not is_beaten(past, [first.fit])]
