"""`gogma localize`: find scans in a map."""

from __future__ import annotations

import argparse
import threading
from pathlib import Path

from gogma_ros.cli.progress import progress_bar
from gogma_ros.cli.searching import add_search_options, check_search_options, search_each
from gogma_ros.filter.result import Result
from gogma_ros.geometry import Array
from gogma_ros.localizer import localize, misfits
from gogma_ros.maps.site_map import open_map
from gogma_ros.settings import DEFAULT_MIN_SCORE

_EXAMPLES = """examples:
  gogma localize site.gmm scan.pcd
  gogma localize site.gmm scans/*.pcd --json
  gogma localize site.pcd scan.ply --max-tilt 180 --plot found.png
  gogma localize site.gmm scan.pcd --near 12 -40 5 --prove-unique

The exit status is 0 when every scan was localized, 1 when some was not, and 2 for bad input."""


def add_parser(commands: argparse._SubParsersAction) -> None:
    parser = commands.add_parser(
        "localize",
        help="find scans in a map",
        description="Find the pose of each scan in the map. Ctrl-C gives the best pose so far.",
        epilog=_EXAMPLES,
    )
    add = parser.add_argument
    add("map", metavar="MAP", help="a .gmm file, or any cloud that `gogma map` reads")
    add("scans", nargs="+", metavar="SCAN", help="a cloud in the sensor's frame")
    add(
        "--max-tilt",
        type=float,
        default=10.0,
        metavar="DEG",
        help="of --up from the map's z (default 10; 180 is any)",
    )
    add(
        "--up",
        type=float,
        nargs=3,
        default=(0, 0, 1),
        metavar=("X", "Y", "Z"),
        help="in the scan (default 0 0 1)",
    )
    add("--near", type=float, nargs=3, metavar=("X", "Y", "RADIUS"), help="search only this disc of the map")
    add("--prove-unique", action="store_true", help="search on until no distant pose can come close")
    add(
        "--min-score",
        type=float,
        default=DEFAULT_MIN_SCORE,
        metavar="S",
        help="the lowest score to accept (default %(default)s)",
    )
    add_search_options(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    check_search_options(args, args.scans)
    with progress_bar("opening the map") as report:
        site_map = open_map(args.map, report)

    def search(points: Array, cancel: threading.Event) -> Result:
        names = "up", "near", "prove_unique", "epsilon", "time_limit", "min_score", "backend", "threads"
        options = {name: getattr(args, name) for name in names}
        return localize(site_map, points, max_tilt_deg=args.max_tilt, cancel=cancel, **options)

    def draw(path: Path, points: Array, result: Result) -> None:
        from gogma_ros.cli.pose_plot import plot_result

        plot_result(path, site_map.points, points, result, misfits(site_map, points, result.pose))

    return search_each(args, args.scans, search, draw)
