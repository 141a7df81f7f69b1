"""What maps, threads, tracking and a larger site cost."""

from __future__ import annotations

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks.common import error_of, heading, row, within
from benchmarks.sites.queries import CAMPUS, CITY, HALL, OFFICE, Query, in_new_process, whole_site
from gogma_ros import Localizer, Map, localize
from gogma_ros.geometry import Array, rigid
from gogma_ros.mixtures.sampling import surface_side

_MAP_COLUMNS = "surface m²", "resolution m", "build s", "file MB", "open s", "peak MB", "fine", "median s"


def maps(args: argparse.Namespace) -> None:
    heading("Maps", "site", *_MAP_COLUMNS)
    for suite in (CAMPUS, CITY):
        cloud, queries = whole_site(args.data, suite)
        _map_row(suite.site, cloud, queries[:: len(queries) // 5], surface_side(cloud) ** 2)


def scale(args: argparse.Namespace) -> None:
    """The campus among the other sites and altered copies of itself, to ten times its surface."""
    heading("Ten times the campus", "site", *_MAP_COLUMNS)
    campus, queries = whole_site(args.data, CAMPUS)
    area, rng = surface_side(campus) ** 2, np.random.default_rng(0)
    parts = [campus, *(whole_site(args.data, suite)[0] for suite in (CITY, HALL, OFFICE))]
    areas = [surface_side(part) ** 2 for part in parts]
    while sum(areas) < 10 * area:
        # Mirrored, stretched and turned, so that no copy is a twin.
        stretch = np.diag([-rng.uniform(0.75, 0.9), rng.uniform(1.1, 1.3), rng.uniform(0.8, 1.2)])
        parts.append(campus @ stretch @ Rotation.from_euler("z", rng.uniform(-3, 3)).as_matrix())
        areas.append(surface_side(parts[-1]) ** 2)
    site = np.concatenate(
        [part + np.array([600 * (i % 4), 700 * (i // 4), 0]) for i, part in enumerate(parts)]
    )
    _map_row("campus", campus, queries[::4], area)
    _map_row(f"{len(parts)} sites", site, queries[::4], sum(areas))


def _map_row(name: str, cloud: Array, queries: list[Query], area: float) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path, start = Path(folder) / "site.gmm", time.perf_counter()
        resolution = _build(cloud, path)
        building = time.perf_counter() - start
        (opening, errors, seconds), megabytes = in_new_process(_open_and_search, path, queries)
        size = path.stat().st_size / 1e6
    fine = f"{within(errors, *CAMPUS.fine)} of {len(queries)}"
    costs = f"{building:.1f}", f"{size:.0f}", f"{opening:.2f}", f"{megabytes:.0f}"
    row(name, f"{area:,.0f}", f"{resolution:.2f}", *costs, fine, f"{np.median(seconds):.2f}")


def _build(cloud: Array, path: Path) -> float:
    site_map = Map.build(cloud)
    site_map.save(path)
    return site_map.resolution


def _open_and_search(
    path: Path, queries: list[Query]
) -> tuple[float, list[tuple[float, float]], list[float]]:
    start = time.perf_counter()
    site_map = Map.load(path)
    opening = time.perf_counter() - start
    results = [(localize(site_map, scan, max_tilt_deg=2, backend="cpu"), truth) for scan, truth in queries]
    errors = [error_of(result.pose, truth) for result, truth in results if result.status == "localized"]
    return opening, errors, [result.seconds for result, _ in results]


def threads(args: argparse.Namespace) -> None:
    heading("Threads", "site", "one thread s", "two threads s", "speed-up", "same pose")
    for suite, every in ((CAMPUS, 2), (CITY, 3)):
        cloud, queries = whole_site(args.data, suite)
        site_map = Map.build(cloud)
        pairs = [
            [localize(site_map, scan, max_tilt_deg=2, backend="cpu", threads=count) for count in (1, 2)]
            for scan, _ in queries[::every]
        ]
        one, two = (sum(result.seconds for result in results) for results in zip(*pairs))
        same = sum(np.array_equal(first.pose, second.pose) for first, second in pairs)
        row(suite.site, f"{one:.1f}", f"{two:.1f}", f"{one / two:.2f}", f"{same} of {len(pairs)}")


def tracking(args: argparse.Namespace) -> None:
    """Each scan is given twice, with odometry that claims a move in between."""
    heading("Tracking, from 0.36 m and 2 degrees off", "site", "points", "fine", "median ms", "most ms")
    cloud, queries = whole_site(args.data, CITY)
    site_map = Map.build(cloud)
    slip = rigid(Rotation.from_euler("z", 2, degrees=True).as_matrix(), [0.3, 0.2, 0])
    errors, milliseconds = [], []
    for scan, truth in queries:
        localizer = Localizer(site_map, backend="cpu")
        localizer.set_initial_pose(truth)
        localizer.update(scan[1:], 0.0, truth)
        start = time.perf_counter()
        estimate = localizer.update(scan, 0.1, truth @ slip)
        milliseconds.append(1000 * (time.perf_counter() - start))
        errors.append(error_of(estimate.pose, truth))
    points = np.median([len(scan) for scan, _ in queries])
    fine = f"{within(errors, *CITY.fine)} of {len(milliseconds)}"
    row("city", f"{points:,.0f}", fine, f"{np.median(milliseconds):.0f}", f"{max(milliseconds):.0f}")
