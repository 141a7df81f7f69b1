"""Makes the files that a row searches: its scans, and maps that are built once for all rows."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.common import Scan, read_model, read_scans
from benchmarks.sites.hardships import cluttered, cut, map_of, narrowed, with_holes
from benchmarks.sites.queries import attitude, joined
from benchmarks.sites.rows import Row
from gogma_ros import Map
from gogma_ros.geometry import Array, rigid
from gogma_ros.io.map_server import read_grid

MOST_SAMPLED = 15


class Job(NamedTuple):
    target: Path  # a map, or an object's cloud
    scan: Path
    truth: Array


class Workshop:
    def __init__(self, data: Path, folder: Path) -> None:
        self._data, self._folder = data, folder
        self._scans = cache(lambda site: read_scans(data / site, about_centroid=site == "dragon"))

    def chosen(self, row: Row, every: int, all_scans: bool) -> range:
        count = len(self._scans(row.site))
        stride = -(-count // MOST_SAMPLED) if row.is_sampled and not all_scans else 1
        return range(0, count, max(every, stride))

    def job(self, row: Row, number: int, seed: int | None = None) -> Job:
        """Each scan has a seed of its own, so it is the same query whichever others run."""
        scan, rng = self._scans(row.site)[number], np.random.default_rng(number if seed is None else seed)
        rotation, points = attitude(row.max_tilt_deg, rng), scan.points - scan.position
        if row.reach:
            points = points[np.linalg.norm(points, axis=1) <= row.reach]
        if row.view:
            points = narrowed(points, row.view, rng)
        if row.clutter:
            points = cluttered(points, row.clutter, rng)
        path = self._folder / f"scan {number}.npy"
        np.save(path, points @ rotation)
        return Job(self._target(row, scan, number), path, rigid(rotation, scan.position))

    def _target(self, row: Row, scan: Scan, number: int) -> Path:
        site = row.foreign or row.site
        if row.is_object:
            return next((self._data / site).glob("map.p*"))
        if row.outside:
            way, middle = self._half_without(site, scan)
            half = partial(self._cut, site, way, middle - row.outside)
            return self._once(f"{site} {way} {row.outside}", half)
        if row.gaps:
            return self._once(f"{site} gaps {row.gaps}", partial(self._with_gaps, site, row.gaps))
        if files := sorted((self._data / site).glob("map.*")):
            return self._once(site, partial(Map.load, files[-1]))  # a grid's YAML sorts after its image
        others = [other for other in self._scans(site) if other is not scan]
        return self._once(
            site if row.foreign else f"{site} without {number}", lambda: Map.build(joined(others))
        )

    def _once(self, name: str, build: Callable[[], Map]) -> Path:
        path = self._folder / f"{name}.gmm"
        if not path.exists():
            build().save(path)
        return path

    def _cloud(self, site: str) -> Array:
        folder = self._data / site
        return read_model(folder) if any(folder.glob("map.p*")) else joined(self._scans(site))

    def _with_gaps(self, site: str, share: float) -> Map:
        """Each gap is half as wide as the range of a typical point."""
        ranges = [
            np.median(np.linalg.norm(each.points - each.position, axis=1)) for each in self._scans(site)
        ]
        return Map.build(
            with_holes(self._cloud(site), share, np.median(ranges) / 2, np.random.default_rng(0))
        )

    def _half_without(self, site: str, scan: Scan) -> tuple[Array, float]:
        """The way along the site from its middle to this scan's half, and the middle's place on that line."""
        places = np.array([each.position[:2] for each in self._scans(site)])
        way = np.linalg.eigh(np.cov(places.T))[1][:, -1]
        way = way if scan.position[:2] @ way >= np.median(places @ way) else -way
        return way, float(np.median(places @ way))

    def _cut(self, site: str, way: Array, edge: float) -> Map:
        if not (path := self._data / site / "map.yaml").exists():
            cloud = self._cloud(site)
            return Map.build(cloud[cloud[:, :2] @ way < edge])
        return map_of(cut(read_grid(path), way, edge))
