"""`gogma replay`: the node's behaviour on a bag, offline and repeatable."""

from __future__ import annotations

import argparse
import csv
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from gogma_ros.cli.drives import Drive, add_drive_options, given_parameters
from gogma_ros.cli.output_paths import plot_path, text_path
from gogma_ros.cli.streams import text_file
from gogma_ros.filter.motion_model import Gaussian
from gogma_ros.geometry import Array, heading, to_quaternion
from gogma_ros.io.bags import Bag
from gogma_ros.maps.site_map import Map
from gogma_ros.robot.replay import Skipped
from gogma_ros.robot.report import Report
from gogma_ros.robot.transforms import SECOND

_LOG_COLUMNS = "stamp", "state", "x", "y", "z", "yaw", "sigma_m", "confidence", "reason"
_DESCRIPTION = """\
Localize and track through a bag as the node would, with no ROS. Each pose of the base is one TUM line:
stamp x y z qx qy qz qw. A scan that gets no pose has no line, and makes the exit status 1.
"""
_EXAMPLES = """\
examples:
  gogma replay site.gmm drive/ -o drive.tum --plot drive.png
  gogma replay site.pcd drive.bag --topic /ouster/points -p base_frame_id:=os_sensor -p max_tilt_deg:=30
"""


def add_parser(commands: argparse._SubParsersAction) -> None:
    parser = commands.add_parser(
        "replay",
        help="localize and track through a bag, offline",
        description=_DESCRIPTION,
        epilog=_EXAMPLES,
    )
    parser.add_argument("map", metavar="MAP", help="a .gmm file, or anything that `gogma map` reads")
    parser.add_argument("bag", metavar="BAG", help="a ROS 2 or ROS 1 bag")
    parser.add_argument(
        "-o", "--output", metavar="FILE.tum", help="the trajectory (default: standard output)"
    )
    parser.add_argument(
        "--log", metavar="FILE.csv", help="a row for each scan: its state, pose and the reason"
    )
    parser.add_argument("--plot", metavar="FILE.png", help="draw the trajectory and its outages on the map")
    add_drive_options(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    given = given_parameters(args)
    inputs = args.map, args.bag
    output_file = text_path(args.output, inputs, "trajectory", "drive.tum") if args.output else None
    log_file = text_path(args.log, (*inputs, args.output or ""), "log", "drive.csv") if args.log else None
    plot = plot_path(args.plot) if args.plot else None
    with Bag(args.bag) as bag:
        for name in args.topic:  # before the map, which may take long to build
            bag.scan_topic(name)
        site_map = Map.load(args.map)
        drive = Drive(site_map, bag, args.topic, given)
        with _opened(output_file, sys.stdout) as output, _opened(log_file, None) as log:
            positions = _write(drive.replayed(), output, log)
    posed, scans = sum(position is not None for _, position in positions), drive.scans
    print(f"{posed} of {scans} scans got a pose", file=sys.stderr)
    if plot:
        from gogma_ros.cli.trajectory_plot import plot_trajectory

        plot_trajectory(plot, site_map.points, positions, scans)
    return 0 if posed >= scans else 1


def _write(
    reports: Iterable[Report | Skipped], output: TextIO | None, log: TextIO | None
) -> list[tuple[int, Array | None]]:
    """Returns each scan's stamp, and the base's position if it has one."""
    rows = log and csv.writer(log, lineterminator="\n")
    if rows:
        rows.writerow(_LOG_COLUMNS)
    positions = []
    for report in reports:
        T_map_base = report.T_map_base if isinstance(report, Report) else None
        positions.append((report.stamp, None if T_map_base is None else T_map_base[:3, 3]))
        if T_map_base is not None:
            numbers = (f"{number:.6f}" for number in (*T_map_base[:3, 3], *to_quaternion(T_map_base)))
            print(_seconds(report.stamp), *numbers, file=output)
        if rows:
            rows.writerow(_log_row(report))
    return positions


def _log_row(report: Report | Skipped) -> list[str]:
    if isinstance(report, Skipped):
        return [_seconds(report.stamp), report.state.value, *[""] * 6, f"skipped: {report.reason}"]
    estimate, pose = report.estimate, [""] * 5
    if report.T_map_base is not None and report.covariance is not None:
        sigma = Gaussian(report.T_map_base, report.covariance).sigma
        pose = [f"{number:.4f}" for number in (*report.T_map_base[:3, 3], heading(report.T_map_base), sigma)]
    return [
        _seconds(report.stamp),
        estimate.state.value,
        *pose,
        f"{estimate.confidence:.3f}",
        estimate.reason,
    ]


@contextmanager
def _opened(path: Path | None, otherwise: TextIO | None) -> Iterator[TextIO | None]:
    if path is None:
        yield otherwise
        return
    with text_file(path) as file:
        yield file


def _seconds(stamp: int) -> str:
    return "{}.{:09d}".format(*divmod(stamp, SECOND))
