"""Finding one scan in a map, with no first guess."""

from __future__ import annotations

import threading
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from gogma_ros.arguments import check_range, check_search_settings, three_numbers
from gogma_ros.errors import FLAT_SCAN_IN_3D_MAP, SOLID_SCAN_IN_FLAT_MAP, InputError
from gogma_ros.geometry import Array, levelling
from gogma_ros.kernels.backend import choose_backend
from gogma_ros.kernels.cpu import Cpu
from gogma_ros.kernels.operands import Target
from gogma_ros.limits import MAX_LASER_LEAN_DEG
from gogma_ros.maps.hints import disc_in_model
from gogma_ros.maps.site import Site
from gogma_ros.maps.site_map import Map, site_of
from gogma_ros.mixtures.sampling import finite_points
from gogma_ros.search.deadline import Deadline
from gogma_ros.search.distant import DISTANT_SIGMAS
from gogma_ros.search.domain import Domain
from gogma_ros.verdict.evidence import Witness
from gogma_ros.verdict.finding import Finding, Query
from gogma_ros.verdict.result import DEFAULT_MIN_SCORE, Result
from gogma_ros.verdict.scan_points import dense_scan
from gogma_ros.verdict.scan_up import scan_up
from gogma_ros.verdict.small_scan import SmallScanFinding, is_small

_TIME_LIMIT = 20.0
_UPRIGHT = np.radians(20)  # with more tilt than this, floors cannot be told from walls
# The first search is this close to the up that the scan itself shows, and gets this share of the work.
_OWN_TILT, _OWN_SHARE = np.radians(2), 0.7
# A search gives up after about two seconds on two cores, or more in a map of more components than this.
_LOOKUPS, _LARGE_MAP, _MORE_EFFORT = 280_000_000, 200_000, 4
_LASER_THICKNESS = 1e-6  # metres; a laser's points have no z but rounding


def localize(
    site_map: Map,
    scan: ArrayLike,
    *,
    max_tilt_deg: float = 10.0,
    up: ArrayLike = (0.0, 0.0, 1.0),
    near: ArrayLike | None = None,
    prove_unique: bool = False,
    epsilon: float = 0.1,
    time_limit: float = _TIME_LIMIT,
    min_score: float = DEFAULT_MIN_SCORE,
    backend: str = "auto",
    threads: int = 0,
    cancel: threading.Event | None = None,
) -> Result:
    """Find the pose of an (n, 3) scan in the map.

    The scan's `up` may lean `max_tilt_deg` from the map's z; 180 searches every rotation. `near` is
    the x, y and radius of a disc that holds the scan's origin. At the time limit, or when `cancel` is
    set, the result is the best pose so far.

    A flat map takes a 2D laser's scan, and is searched over x, y and yaw alone.
    """
    finding = find(
        site_map,
        scan,
        max_tilt_deg=max_tilt_deg,
        up=up,
        near=near,
        prove_unique=prove_unique,
        epsilon=epsilon,
        time_limit=time_limit,
        min_score=min_score,
        backend=backend,
        threads=threads,
        cancel=cancel,
    )
    return finding.prove() if finding.result.status == "localized" else finding.result


def find(
    site_map: Map,
    scan: ArrayLike,
    *,
    max_tilt_deg: float = 10.0,
    up: ArrayLike = (0.0, 0.0, 1.0),
    near: ArrayLike | None = None,
    prove_unique: bool = False,
    epsilon: float = 0.1,
    time_limit: float = _TIME_LIMIT,
    min_score: float = DEFAULT_MIN_SCORE,
    backend: str = "auto",
    threads: int = 0,
    cancel: threading.Event | None = None,
    effort: int = 0,
) -> Finding:
    """`localize` up to its proof. Each step of `effort` looks several times further before giving up."""
    check_search_settings(epsilon, time_limit, threads)
    check_range("min_score", min_score, 0, 1)
    check_range("effort", effort, 0, 100)
    site = site_of(site_map)
    domain, up = _domain(max_tilt_deg, near, site), _direction(up)
    model, cpu, launcher = site.model, Cpu(threads), choose_backend(backend, threads)
    # With kinds the score has a flat top, too wide for a proof as tight as `unique`.
    tables = model.tables if domain.max_tilt > _UPRIGHT or prove_unique else model.upright_tables
    deadline = Deadline(time_limit, cancel)

    if domain.flat:
        scan = _without_height(scan, up, model.target.sigma)
    dense = dense_scan(scan, site, cpu)
    if np.abs(dense.surface[:, 2]).max() <= _LASER_THICKNESS and _has_height(model.target):
        raise InputError(FLAT_SCAN_IN_3D_MAP)
    query = Query(
        site, tables, Witness(dense), deadline, epsilon, min_score, prove_unique, launcher, _advice(domain)
    )
    finding: Callable[..., Finding] = partial(Finding, query)
    if is_small(query):
        finding = partial(SmallScanFinding, finite_points(scan, "scan"), query)
    lookups = _LOOKUPS * _MORE_EFFORT**effort
    lookups *= max(1, time_limit / _TIME_LIMIT, len(model.target.means) / _LARGE_MAP)
    if not prove_unique and _OWN_TILT < domain.max_tilt <= _UPRIGHT:
        own_up = scan_up(dense.facing, up)
        if own_up @ up >= np.cos(domain.max_tilt):
            return _narrow_first(finding, domain, up, own_up, lookups, deadline)
    return finding(domain, up, lookups)


def _narrow_first(
    finding: Callable[..., Finding],
    domain: Domain,
    up: Array,
    own_up: Array,
    lookups: float,
    deadline: Deadline,
) -> Finding:
    """Search close to the up that the scan shows, and the whole domain if that fails, as on a ramp."""
    narrow = replace(domain, max_tilt=_OWN_TILT)
    found = finding(narrow, own_up, _OWN_SHARE * lookups)
    is_promising = found.result.status != "not_found" and not deadline.passed
    # A proof, and the search for twins, should cover the attitude of the answer itself.
    if is_promising and found.found_up is not None and found.found_up @ own_up < np.cos(_OWN_TILT):
        found = finding(narrow, found.found_up, _OWN_SHARE * lookups, found)
    if found.result.status != "not_found" or deadline.passed:
        return found
    return finding(domain, up, (1 - _OWN_SHARE) * lookups, found)


def _domain(max_tilt_deg: float, near: ArrayLike | None, site: Site) -> Domain:
    check_range("max_tilt_deg", max_tilt_deg, 0, 180)
    flat = site.floor_plan is not None
    if near is None:
        return Domain(np.radians(max_tilt_deg), flat=flat)
    x, y, radius = three_numbers("near", near)
    if radius < 0:
        raise InputError(f"the radius of near must not be negative, not {radius:g}")
    return Domain(np.radians(max_tilt_deg), disc_in_model(site, x, y, radius), flat)


def _without_height(scan: ArrayLike, up: Array, thickest: float) -> Array:
    """A laser's points, dropped onto the level plane through its origin."""
    points = finite_points(scan, "scan")
    heights = points @ up
    if np.ptp(heights) > thickest:
        if np.ptp(points[:, 2]) > thickest:
            raise InputError(SOLID_SCAN_IN_FLAT_MAP)
        if (lean := np.degrees(np.arccos(min(abs(up[2]), 1)))) > MAX_LASER_LEAN_DEG:
            raise InputError(f"the laser leans {lean:.0f} degrees from up, and a flat map needs a level one")
    return np.asarray(points - np.outer(heights, up))


def _has_height(target: Target) -> bool:
    """Whether a laser's plane could lie along a wall or a floor, where it fits anywhere."""
    return bool(np.ptp(target.means[:, 2]) > DISTANT_SIGMAS * target.sigma)


def _direction(up: ArrayLike) -> Array:
    direction = three_numbers("up", up)
    if not direction.any():
        raise InputError("up must not be zero")
    return np.asarray(levelling(direction)[2, :3])


def _advice(domain: Domain) -> str:
    widenings = ["a longer time limit"]
    widenings += ["a wider tilt"] if domain.max_tilt < np.pi and not domain.flat else []
    widenings += ["a wider hint"] if domain.near[2] < np.inf else []
    return "try " + ", ".join(widenings) + " or another map"
