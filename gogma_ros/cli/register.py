"""`gogma register`: align any two clouds."""

from __future__ import annotations

import argparse
import dataclasses
import threading
from pathlib import Path

from gogma_ros.cli.searching import add_search_options, check_search_options, search_each
from gogma_ros.filter.result import Result
from gogma_ros.geometry import Array
from gogma_ros.io.clouds import read_cloud
from gogma_ros.io.paths import naming_errors
from gogma_ros.registration.options import BOUNDS, MIXTURES, Options
from gogma_ros.registration.register import Registrar, Trace

_EXAMPLES = """examples:
  gogma register model.ply scan.ply
  gogma register model.ply scans/*.ply --json
  gogma register model.ply scan.ply --mixture svgm --components 50 --bound cap --plot bounds.png

The last is the paper's setting. With cap and ball, epsilon and the gap are in the paper's units.
The exit status is 0 when every source was aligned, 1 when some was not, and 2 for bad input."""


def add_parser(commands: argparse._SubParsersAction) -> None:
    parser = commands.add_parser(
        "register",
        help="align any two clouds",
        description="Find the pose that carries each source onto the target, from any rotation and in any "
        "unit. Ctrl-C gives the best pose so far.",
        epilog=_EXAMPLES,
    )
    add = parser.add_argument
    add("target", metavar="TARGET", help="the cloud that stays put; the larger, if they overlap in part")
    add("sources", nargs="+", metavar="SOURCE", help="a cloud to move onto it")
    add("--mixture", choices=MIXTURES, default="surface", help="what the clouds become (default surface)")
    add(
        "--components",
        type=int,
        metavar="N",
        help="in each mixture (default: chosen for the mixture and bound)",
    )
    add("--bound", choices=BOUNDS, help="of the search (default: field for a surface, else cap)")
    add(
        "--no-batch-init",
        dest="batch_init",
        action="store_false",
        help="with cap or ball, do not align from every cube of the first subdivision",
    )
    add("--no-refine", dest="refine", action="store_false", help="give the search's own pose")
    add_search_options(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    settings = Options(**{field.name: getattr(args, field.name) for field in dataclasses.fields(Options)})
    check_search_options(args, args.sources)
    target = read_cloud(args.target)
    with naming_errors(Path(args.target)):
        registrar = Registrar(target, settings)
    trace = Trace("", [], None)

    def search(points: Array, cancel: threading.Event) -> Result:
        nonlocal trace
        result, trace = registrar.register(points, cancel)
        return result

    def draw(path: Path, points: Array, result: Result) -> None:
        from gogma_ros.cli.bounds_plot import plot_registration

        plot_registration(path, target, points, result, trace, settings.epsilon)

    return search_each(args, args.sources, search, draw)
