"""Recorded drives with a kidnap half-way, replayed in whole maps and in maps that lack patches."""

from __future__ import annotations

import argparse
import time
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np

from benchmarks.common import error_of, heading, read_model, read_scans, row, within
from benchmarks.sites.hardships import with_holes
from gogma_ros import Map
from gogma_ros.geometry import Array, from_quaternion, separation
from gogma_ros.io.bags import Bag
from gogma_ros.robot.replay import replay, scan_topics
from gogma_ros.robot.report import Report
from gogma_ros.settings import Settings

MISSING = 0.25
# Metres and degrees: a pose is close within the first of these, by site, and wrong beyond the second.
CLOSE, WRONG = {"campus": (0.5, 2.5), "floor-intel": (0.3, 3.0)}, (2.0, 10.0)


def drives(args: argparse.Namespace) -> None:
    columns = "scans", "poses", "close", "wrong", "worst", "scans to recover", "CPU s"
    heading("Drives with a kidnap", "map", *columns)
    settings = Settings(threads=args.threads, time_limit=args.time_limit)
    for name, site_map, folder in maps(args.data, args.seeds):
        row(name, *measure(site_map, folder, settings))


def maps(data: Path, seeds: int) -> Iterator[tuple[str, Map, Path]]:
    floor, campus = data / "floor-intel", data / "campus"
    yield floor.name, Map.load(floor / "map.yaml"), floor
    cloud = read_model(campus)
    yield campus.name, Map.build(cloud), campus
    scans = read_scans(campus, about_centroid=False)
    side = float(np.median([np.median(np.linalg.norm(s.points - s.position, axis=1)) for s in scans])) / 2
    for seed in range(seeds):
        holed = with_holes(cloud, MISSING, side, np.random.default_rng(seed))
        yield f"{campus.name} less {MISSING:.0%}, seed {seed}", Map.build(holed), campus


def measure(site_map: Map, folder: Path, settings: Settings) -> list[object]:
    truth, started = read_tum(folder / "kidnap.tum"), time.process_time()
    with Bag(folder / "kidnap") as bag:
        reports = replay(site_map, bag, scan_topics(bag, [], site_map), settings)
        posed = [each for each in reports if isinstance(each, Report) and each.T_map_base is not None]
    found = [(each.stamp, error_of(each.T_map_base, truth[each.stamp])) for each in posed]
    errors, poses = [error for _, error in found], list(truth.values())
    kidnap = 1 + int(np.argmax([separation(*pair)[0] for pair in pairwise(poses)]))
    right = {stamp for stamp, error in found if within([error], *WRONG)}
    return [
        len(truth),
        len(errors),
        within(errors, *CLOSE[folder.name]),
        len(errors) - within(errors, *WRONG),
        "{:.2f} m, {:.1f}°".format(*np.max(errors, axis=0)) if errors else "",
        next((count for count, stamp in enumerate(list(truth)[kidnap:]) if stamp in right), "never"),
        f"{time.process_time() - started:.0f}",
    ]


def read_tum(path: Path) -> dict[int, Array]:
    """Poses by their stamps, which must have nine decimals or fewer."""
    poses = {}
    for line in path.read_text().splitlines():
        stamp, *numbers = line.split()
        seconds, _, decimals = stamp.partition(".")
        x, y, z, *xyzw = map(float, numbers)
        poses[int(seconds + decimals.ljust(9, "0"))] = from_quaternion((x, y, z), xyzw)
    return poses
