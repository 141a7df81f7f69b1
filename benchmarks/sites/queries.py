"""The suites: maps, and scans turned to a random attitude."""

from __future__ import annotations

import multiprocessing
import re
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks.common import Scan, read_model, read_scans
from gogma_ros.geometry import Array

T = TypeVar("T")
Query = tuple[Array, Array]  # a scan, and its true pose
FLAT, LEVEL, TILTED, ANY = 0, 2, 10, 180  # degrees of tilt that the search is told to allow
TILT_NAMES = {FLAT: "flat", LEVEL: "level", TILTED: "tilted", ANY: "any"}


@dataclass(frozen=True)
class Suite:
    site: str
    max_tilt_deg: float = LEVEL
    attitudes: int = 1  # for each scan
    is_object: bool = False

    @property
    def name(self) -> str:
        return f"{self.site}, {TILT_NAMES[self.max_tilt_deg]}"

    @property
    def fine(self) -> tuple[float, float]:
        return (0.008, 2.7) if self.is_object else (0.5, 2.5)

    @property
    def coarse(self) -> tuple[float, float]:
        return (0.02, 10) if self.is_object else (2, 10)

    def groups(self, data: Path, most: int | None = None) -> Iterator[tuple[Array, list[Query]]]:
        """Each map's cloud with its queries. A site without a map uses all its other scans."""
        scans, rng = read_scans(data / self.site, about_centroid=self.is_object), np.random.default_rng(0)
        every = [
            (scan, scan.turned(attitude(self.max_tilt_deg, rng)))
            for scan in scans
            for _ in range(self.attitudes)
        ]
        chosen = (
            every if most is None else [every[i * len(every) // most] for i in range(min(most, len(every)))]
        )
        if any((data / self.site).glob("map.p*")):
            yield read_model(data / self.site), [query for _, query in chosen]
            return
        for scan in scans:
            if queries := [query for owner, query in chosen if owner is scan]:
                yield joined([other for other in scans if other is not scan]), queries


CAMPUS, CITY, HALL, OFFICE = Suite("campus"), Suite("city"), Suite("hall"), Suite("office", ANY, attitudes=4)


def attitude(max_tilt_deg: float, rng: np.random.Generator) -> Array:
    """Any heading, tilted by at most 80% of what the search is told to allow."""
    if max_tilt_deg == ANY:
        return Rotation.from_quat(rng.normal(size=4)).as_matrix()
    heading, towards = rng.uniform(-np.pi, np.pi, 2)
    lean = 0.8 * np.radians(max_tilt_deg) * np.sqrt(rng.uniform())
    return Rotation.from_euler("ZYZ", [towards, lean, heading]).as_matrix()


def whole_site(data: Path, suite: Suite, max_tilt_deg: float = LEVEL) -> tuple[Array, list[Query]]:
    """One cloud of the site, and each of its scans once."""
    groups = list(Suite(suite.site, max_tilt_deg).groups(data))
    cloud = groups[0][0] if len(groups) == 1 else joined(read_scans(data / suite.site, about_centroid=False))
    return cloud, [query for _, queries in groups for query in queries]


def in_new_process(function: Callable[..., T], *arguments: Any) -> tuple[T, float]:
    """The function's result, and the most megabytes that its process held."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak_memory, function, *arguments).result()


def _with_peak_memory(function: Callable[..., T], *arguments: Any) -> tuple[T, float]:
    result = function(*arguments)
    # Unlike getrusage, this does not inherit the parent's peak.
    (kilobytes,) = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    return result, int(kilobytes) * 1024 / 1e6


def joined(scans: list[Scan]) -> Array:
    return np.concatenate([scan.points for scan in scans])
