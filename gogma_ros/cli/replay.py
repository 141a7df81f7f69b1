"""`gogma replay`: the node's behaviour on a bag, offline and repeatable."""

from __future__ import annotations

import argparse
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TextIO

from gogma_ros.cli.output_paths import plot_path, trajectory_path
from gogma_ros.cli.progress import progress_bar
from gogma_ros.cli.streams import text_file
from gogma_ros.errors import InputError
from gogma_ros.geometry import Array, to_quaternion
from gogma_ros.io.bags import Bag
from gogma_ros.maps.site_map import Map
from gogma_ros.robot.replay import replay, scan_topics, unmounted_sensor
from gogma_ros.robot.settings import PARAMETERS, Settings
from gogma_ros.robot.transforms import SECOND

_log = logging.getLogger(__name__)

_DESCRIPTION = """\
Localize and track through a bag as the node would, with no ROS. Each pose of the base is one TUM line:
stamp x y z qx qy qz qw. A scan that does not fit gets no line, and makes the exit status 1.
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
        "--topic",
        metavar="T",
        action="append",
        default=[],
        help="the scans' topic, if the bag has several; repeat it to join sensors",
    )
    parser.add_argument("--plot", metavar="FILE.png", help="draw the trajectory on the map")
    parser.add_argument(
        "-p",
        "--param",
        metavar="NAME:=VALUE",
        action="append",
        default=[],
        help="set a parameter of the node",
    )
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    given = dict(map(_parameter, args.param))
    settings = Settings().updated(given)
    output_file = trajectory_path(args.output, (args.map, args.bag)) if args.output else None
    plot = plot_path(args.plot) if args.plot else None
    with Bag(args.bag) as bag:
        for name in args.topic:  # before the map, which may take long to build
            bag.scan_topic(name)
        site_map = Map.load(args.map)
        topics = scan_topics(bag, args.topic, site_map)
        counts = [bag.topics[topic].count for topic in topics]
        scans = min(counts)  # Joined sensors go at the pace of the slowest.
        if (sensor := unmounted_sensor(bag, topics[0], settings.base_frame_id)) is not None:
            missing = f"the bag has no transform from {settings.base_frame_id} to {sensor}"
            if "base_frame_id" in given:
                raise InputError(missing)
            _log.warning("%s, so the poses are those of %s", missing, sensor)
            settings = settings.updated({"base_frame_id": sensor})
        trajectory: list[tuple[int, Array]] = []
        with _opened(output_file) as output, progress_bar("replaying") as report:
            for done, estimates in enumerate(replay(site_map, bag, topics, settings), 1):
                for estimate in estimates:
                    trajectory.append((estimate.stamp, estimate.T_map_base))
                    print(_tum_line(*trajectory[-1]), file=output)
                report(min(done / sum(counts), 1.0))
    print(f"{len(trajectory)} of {scans} scans got a pose", file=sys.stderr)
    if plot:
        from gogma_ros.cli.trajectory_plot import plot_trajectory

        plot_trajectory(plot, site_map.points, trajectory, scans)
    return 0 if len(trajectory) >= scans else 1


def _parameter(assignment: str) -> tuple[str, object]:
    name, separator, text = assignment.partition(":=")
    if not separator:
        raise InputError(f"write a parameter as NAME:=VALUE, not '{assignment}'")
    if name in PARAMETERS and not isinstance(PARAMETERS[name].default, str):
        with suppress(ValueError):
            return name, float(text)
        return name, {"true": True, "false": False}.get(text.lower(), text)
    return name, text


@contextmanager
def _opened(path: Path | None) -> Iterator[TextIO]:
    if path is None:
        yield sys.stdout
        return
    with text_file(path) as file:
        yield file


def _tum_line(stamp: int, T_map_base: Array) -> str:
    seconds, nanoseconds = divmod(stamp, SECOND)
    numbers = " ".join(f"{number:.6f}" for number in (*T_map_base[:3, 3], *to_quaternion(T_map_base)))
    return f"{seconds}.{nanoseconds:09d} {numbers}"
