"""`gogma evaluate --bag`: how far and how long a robot drives to its first fix, along a real drive."""

from __future__ import annotations

import argparse
import json
import logging
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from gogma_ros.cli.drives import Drive
from gogma_ros.cli.progress import progress_bar
from gogma_ros.errors import InputError, printable
from gogma_ros.io.bags import Bag
from gogma_ros.io.scans import decode_record
from gogma_ros.maps.site_map import Map, site_of
from gogma_ros.robot.cold_starts import OUTCOMES, ColdStart, Track, cold_start
from gogma_ros.robot.replay import replay
from gogma_ros.robot.transforms import SECOND


def evaluate_bag(args: argparse.Namespace, site_map: Map, given: dict[str, object], plot: Path | None) -> int:
    with Bag(args.bag) as bag:
        drive = Drive(site_map, bag, args.topic, given)
        track = Track(drive.tracked())
        starts = _cold_starts(drive, track, args)
    lines = [
        f"{printable(bag.path.name)}: {track.driven[-1]:.0f} m; "
        f"{drive.confirmed} of {drive.scans} scans have a confirmed pose",
        *_tally(starts),
    ]
    if args.json:
        print(*map(_as_json, starts), sep="\n")
    else:
        print(*lines, *(_as_text(start, track) for start in starts), sep="\n")
    if plot:
        from gogma_ros.cli.site_plot import plot_cold_starts

        plot_cold_starts(plot, site_of(site_map), track, starts, "\n".join(lines))
    return int(any(start.outcome != "localized" for start in starts))


def _cold_starts(drive: Drive, track: Track, args: argparse.Namespace) -> list[ColdStart]:
    settings = drive.settings.updated({"set_initial_pose": False})
    recorded = _recording_times(drive, track)
    firsts, starts = track.starts(args.places, args.metres), []
    with progress_bar("starting cold") as progress, _quiet_robot():
        for first in firsts:
            reports = replay(drive.site_map, drive.bag, drive.topics, settings, since=int(recorded[first]))
            starts.append(cold_start(track, first, reports, args.metres, args.seconds))
            progress(len(starts) / len(firsts))
    return starts


def _recording_times(drive: Drive, track: Track) -> NDArray[np.int64]:
    """When each scan of the track was recorded. A robot's stamps need not be by the recorder's clock."""
    stamps, times = [], []
    for record in drive.bag.records(drive.topics[:1]):
        with suppress(InputError):
            stamps.append(decode_record(record).stamp or record.time_ns)
            times.append(record.time_ns)
    # A sensor with a clock of its own has had its stamps moved onto the robot's.
    clock = np.array(stamps if np.isin(track.stamps, stamps).any() else times)
    order = np.argsort(clock)
    return np.array(times)[order[np.searchsorted(clock[order], track.stamps).clip(max=len(order) - 1)]]


@contextmanager
def _quiet_robot() -> Iterator[None]:
    """Failed searches are being counted, and the bag's own faults were told while it was tracked."""
    log = logging.getLogger("gogma_ros.robot")
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        yield
    finally:
        log.setLevel(level)


def _tally(starts: list[ColdStart]) -> Iterator[str]:
    counts = Counter(start.outcome for start in starts)
    yield f"{len(starts)} cold starts: " + ", ".join(f"{counts[name]} {name}" for name in OUTCOMES)
    if costs := [(start.metres, start.seconds) for start in starts if start.outcome == "localized"]:
        yield "to a right fix: median {:.1f} m and {:.1f} s, at most {:.1f} m and {:.1f} s".format(
            *np.median(costs, axis=0), *np.max(costs, axis=0)
        )


def _as_text(start: ColdStart, track: Track) -> str:
    x, y, _ = start.start[:3, 3]
    return (
        f"  at {(start.stamp - track.stamps[0]) / SECOND:.1f} s, ({x:.1f}, {y:.1f}): {start.outcome} "
        f"after {start.metres:.1f} m and {start.seconds:.1f} s"
        + ("" if start.outcome == "localized" else f": {start.message}")
    )


def _as_json(start: ColdStart) -> str:
    poses = {"pose": start.start, "fix": start.fix, "reference": start.reference}
    return json.dumps(
        {
            "outcome": start.outcome,
            "stamp": start.stamp / SECOND,
            "metres": start.metres,
            "seconds": start.seconds,
            **{name: None if pose is None else pose.tolist() for name, pose in poses.items()},
            "message": start.message,
        }
    )
