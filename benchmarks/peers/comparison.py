"""Each method on the same scans of each site, a peer at the best of three voxel sizes."""

from __future__ import annotations

import sys
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.common import row, within
from benchmarks.peers.runner import Align, Case, Outcome, Runner
from benchmarks.sites.queries import ANY, LEVEL, Suite
from gogma_ros import Map, localize, register
from gogma_ros.geometry import Array, rigid

PEERS = {"kiss": "kiss_matcher", "kiss-submaps": "kiss_matcher_submaps", "fpfh": "open3d_fpfh"}
COLUMNS = "suite", "method", "voxel, m", "found", "wrong", "over the cap", "median CPU s"


@dataclass(frozen=True)
class Site:
    suite: Suite
    voxels: tuple[float, ...]
    submap: float = 0  # about twice the range that holds 95% of a scan; 0 where that is the whole map


_OUTDOORS, _INDOORS = (0.7, 1.0, 1.5), (0.3, 0.5, 0.8)
SITES = {
    site.suite.site: site
    for site in (
        Site(Suite("campus"), _OUTDOORS, 80),
        Site(Suite("city"), _OUTDOORS, 80),
        Site(Suite("block"), _OUTDOORS, 80),
        Site(Suite("hall"), _INDOORS, 40),
        Site(Suite("garage"), _INDOORS, 40),
        Site(Suite("office", ANY, attitudes=2), (0.2, 0.3, 0.5)),
        Site(Suite("dragon", ANY, is_object=True), (0.002, 0.003, 0.005)),
    )
}


def compare(data: Path, site: Site, methods: Iterable[str], scans: int, tuning: int, runner: Runner) -> None:
    suite = site.suite
    pairs = [(cloud, query) for cloud, queries in suite.groups(data, scans) for query in queries]
    cases = [Case(f"{suite.site} {number} of {scans}", *pair) for number, pair in enumerate(pairs)]
    for method in methods:
        if method == "gogma":  # never cached, as it is the code that changes
            ours = partial(_ours, suite, runner.cap)
            voxel, outcomes = "", Runner(runner.cap).run(method, ours, cases, stops_itself=True)
        elif site.submap or method != "kiss-submaps":
            voxel, outcomes = _at_its_best(site, method, cases, tuning, runner)
        else:
            continue
        found, seconds = _found(suite, outcomes), np.array([each.seconds for each in outcomes])
        wrong, over = sum(each.error is not None for each in outcomes) - found, sum(seconds >= runner.cap)
        row(suite.name, method, voxel, f"{found} of {len(cases)}", wrong, over, f"{np.median(seconds):.1f}")


def _at_its_best(
    site: Site, peer: str, cases: list[Case], tuning: int, runner: Runner
) -> tuple[float, list[Outcome]]:
    """The voxel that finds most of a few scans. Of equals, the middle one wins, and then the larger."""

    def run(voxel: float, numbers: Iterable[int]) -> list[Outcome]:
        return runner.run(f"{peer} {voxel}", partial(_theirs, site, peer, voxel), [cases[i] for i in numbers])

    few = sorted({(2 * each + 1) * len(cases) // (2 * tuning) for each in range(tuning)})
    small, middle, large = site.voxels
    tried: dict[float, list[Outcome]] = {}
    for voxel in (middle, large, small):
        tried[voxel] = run(voxel, few)
        found = _found(site.suite, tried[voxel])
        print(f"{site.suite.site}, {peer} at {voxel} m: {found} of {len(few)}", file=sys.stderr)
        if found == len(few):
            break
    best = max(tried, key=lambda voxel: _found(site.suite, tried[voxel]))
    return best, tried[best] + run(best, (number for number in range(len(cases)) if number not in few))


def _found(suite: Suite, outcomes: list[Outcome]) -> int:
    return within([each.error for each in outcomes if each.error is not None], *suite.coarse)


def _ours(suite: Suite, cap: float, cloud: Array) -> Align:
    if suite.is_object:
        find = partial(register, cloud)
    else:
        find = partial(localize, Map.build(cloud), max_tilt_deg=suite.max_tilt_deg)

    def align(scan: Array) -> Array | None:
        result = find(scan, backend="cpu", threads=1, time_limit=cap)
        return result.pose if result.status == "localized" else None

    return align


def _theirs(site: Site, peer: str, voxel: float, cloud: Array) -> Align:
    from benchmarks.peers import methods  # here, so that our own rows need no peer installed

    zoom = 100 if site.suite.is_object else 1  # KISS-Matcher refuses voxels of millimetres
    setting = methods.Setting(zoom * voxel, site.suite.max_tilt_deg <= LEVEL, site.submap)
    zoomed = getattr(methods, PEERS[peer])(zoom * cloud, setting)

    def align(scan: Array) -> Array | None:
        pose = zoomed(zoom * scan)
        return None if pose is None else rigid(pose[:3, :3], pose[:3, 3] / zoom)

    return align
