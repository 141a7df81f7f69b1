"""Queries that must not be accepted, and whether the covariance can be believed."""

from __future__ import annotations

import argparse
from collections import Counter
from collections.abc import Iterable

import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks.common import heading, row
from benchmarks.sites.queries import CAMPUS, CITY, HALL, OFFICE, Suite, whole_site
from gogma_ros import Map, Result, localize

_SITES = (OFFICE, HALL, CAMPUS, CITY)
_BLOCK, _GARAGE = Suite("block"), Suite("garage")
_STATUSES = ("localized", "ambiguous", "not_found")


def hints(args: argparse.Namespace) -> None:
    """Few rivals lie inside a small disc, so this is where a chance fit is likeliest to pass."""
    heading("A hint at the wrong place", "site", "scan cut to", *_STATUSES)
    for suite in (HALL, _GARAGE, _BLOCK, CAMPUS, CITY):
        cloud, queries = whole_site(args.data, suite)
        site_map = Map.build(cloud)
        radius, places = 4 * site_map.resolution, np.array([truth[:2, 3] for _, truth in queries])
        for reach in (np.inf, 20):
            rng, results = np.random.default_rng(0), []
            for scan, truth in queries[:: args.every]:
                elsewhere = places[np.linalg.norm(places - truth[:2, 3], axis=1) > 3 * radius]
                near = *rng.choice(elsewhere), radius
                cut = scan[np.linalg.norm(scan, axis=1) < reach]
                results.append(localize(site_map, cut, max_tilt_deg=2, near=near, backend="cpu"))
            row(suite.site, "" if reach == np.inf else f"{reach} m", *_tally(results))


def twins(args: argparse.Namespace) -> None:
    heading("A site beside a turned, noisy copy of itself", "site", *_STATUSES)
    for suite in (HALL, _GARAGE, _BLOCK, CAMPUS):
        cloud, queries = whole_site(args.data, suite)
        noisy = cloud + np.random.default_rng(0).normal(0, 0.02, cloud.shape)
        copy = Rotation.from_euler("z", 37, degrees=True).apply(noisy) + np.array([400.3, 5.1, 0.37])
        site_map = Map.build(np.concatenate([cloud, copy]))
        row(
            suite.site,
            *_tally(
                localize(site_map, scan, max_tilt_deg=2, backend="cpu") for scan, _ in queries[:: args.every]
            ),
        )


def covariance(args: argparse.Namespace) -> None:
    heading("Root mean square error, stated and real", "site", "stated m", "real m", "stated deg", "real deg")
    for suite in _SITES:
        stated, real = [], []
        for cloud, queries in suite.groups(args.data):
            site_map = Map.build(cloud)
            for scan, truth in queries:
                fit = localize(site_map, scan, max_tilt_deg=suite.max_tilt_deg, near=(*truth[:2, 3], 1))
                if fit.status != "localized":
                    continue
                turn = Rotation.from_matrix(fit.pose[:3, :3] @ truth[:3, :3].T).as_rotvec()
                stated.append(np.diag(fit.covariance))
                real.append(np.append(fit.pose[:3, 3] - truth[:3, 3], turn) ** 2)
        metres, radians = np.sqrt(np.mean([stated, real], axis=1).reshape(2, 2, 3).sum(axis=2)).T
        row(
            suite.site,
            *(f"{value:.3f}" for value in metres),
            *(f"{value:.2f}" for value in np.degrees(radians)),
        )


def _tally(results: Iterable[Result]) -> list[int]:
    counts = Counter(result.status for result in results)
    return [counts[status] for status in _STATUSES]
