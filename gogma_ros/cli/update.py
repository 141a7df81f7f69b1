"""`gogma update`: what has changed on a site since it was mapped, and a map that has it."""

from __future__ import annotations

import argparse
import tempfile
from collections import Counter
from pathlib import Path

from gogma_ros.cli.drives import Drive, add_drive_options, given_parameters
from gogma_ros.cli.output_paths import check_grid_path, map_plot_path, output_path
from gogma_ros.cli.progress import progress_bar
from gogma_ros.errors import InputError, printable
from gogma_ros.evaluation.changes import Change, Changes
from gogma_ros.evaluation.survey import Survey
from gogma_ros.filter.result import State
from gogma_ros.io.bags import Bag
from gogma_ros.io.map_server import GRID_SUFFIXES
from gogma_ros.io.paths import existing_path
from gogma_ros.maps.grid_export import write_grid
from gogma_ros.maps.site import Site
from gogma_ros.maps.site_map import Map, open_map, site_of
from gogma_ros.robot.transforms import SECOND

_DESCRIPTION = """\
Track through drives, and list what is new and what has gone, largest first. Only confirmed poses count.
A change must show from several places and at several times. What the drives did not see stays as it was.
"""
_EXAMPLES = """examples:
  gogma update floor.yaml monday/ --plot changes.png
  gogma update site.gmm north/ south/ -o site-2.gmm

The exit status is 0 with or without changes, or 1 if some scan got no pose; the map is still written.
It is 2, and nothing is written, for bad input or a bag that is not localized."""


def add_parser(commands: argparse._SubParsersAction) -> None:
    parser = commands.add_parser(
        "update",
        help="show what has changed on a site, and write a map that has it",
        description=_DESCRIPTION,
        epilog=_EXAMPLES,
    )
    add = parser.add_argument
    add("map", metavar="MAP", help="a .gmm file, or anything that `gogma map` reads")
    add("bags", nargs="+", metavar="BAG", help="a ROS 2 or ROS 1 bag")
    add("-o", "--output", metavar="NEW", help="the updated map: a .yaml for a grid, a .gmm for a 3D map")
    add("--plot", metavar="FILE.png", help="draw the changes on the map")
    add_drive_options(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    given, path = given_parameters(args), existing_path(args.map)
    bags = list({bag.resolve(): bag for bag in map(existing_path, args.bags)}.values())
    output = args.output and _output_path(args.output, path, bags)
    plot = args.plot and map_plot_path(args.plot, path)
    with progress_bar("opening the map") as progress:
        site_map = open_map(path, progress)
    site, lines, is_all_posed = site_of(site_map), [], True
    if output:
        _check_kind(output, path, site)

    with tempfile.TemporaryFile() as spool:
        survey = Survey(site, spool)
        for bag_path in bags:
            with Bag(bag_path) as bag:
                lines.append(_survey(drive := Drive(site_map, bag, args.topic, given), survey))
            is_all_posed &= drive.posed >= drive.scans
            given["set_initial_pose"] = False  # That is where the first bag starts.
        if not survey.can_tell:
            raise InputError("the robot hardly moved while localized, and a change needs several viewpoints")
        with progress_bar("comparing") as progress:
            changes = Changes(survey, progress)

    if output:
        if site.floor_plan is None:
            with progress_bar("building the map") as progress:
                Map(changes.updated_site(progress)).save(output)
        else:
            write_grid(output, changes.updated_grid())
    counts = Counter(thing.kind for thing in changes.things)
    tally = f"{counts['new']} new, {counts['gone']} gone" if counts else "nothing has changed"
    tally = f"{printable(path.name)}: {tally}; the scans score {survey.score:.2f} in it"
    axes = 3 if site.floor_plan is None else 2
    print(*lines, tally, *(_as_text(thing, axes) for thing in changes.things), sep="\n")
    if output:
        print(f"{printable(output)}: the updated map, in the same frame")
    if plot:
        from gogma_ros.cli.site_plot import plot_changes

        plot_changes(plot, survey, changes.things, tally)
    return 0 if is_all_posed else 1


def _survey(drive: Drive, survey: Survey) -> str:
    for report in drive.tracked():
        if report.estimate.state == State.TRACKING and report.estimate.pose is not None:
            survey.add(report.scan.points, report.estimate.pose, report.stamp / SECOND)
    return f"{printable(drive.bag.path.name)}: {drive.confirmed} of {drive.scans} scans have a confirmed pose"


def _output_path(name: str, map_path: Path, bags: list[Path]) -> Path:
    output = output_path(name)
    if output.suffix.lower() in GRID_SUFFIXES:
        check_grid_path(output, [map_path])
    elif output.suffix.lower() != ".gmm":
        raise InputError(f"{output}: the output must end in .yaml for a grid, or .gmm for a 3D map")
    if output.exists() and any(map(output.samefile, (map_path, *bags))):
        raise InputError(f"{output}: that is an input; name another map")
    return output


def _check_kind(output: Path, map_path: Path, site: Site) -> None:
    is_flat = site.floor_plan is not None
    if is_flat != (output.suffix.lower() in GRID_SUFFIXES):
        kind, suffix = ("a grid", ".yaml") if is_flat else ("a 3D map", ".gmm")
        raise InputError(f"{output}: {map_path.name} is {kind}, so the output must end in {suffix}")
    if not is_flat and site.detail is None:
        raise InputError(f"{map_path}: it keeps too little of its cloud to update; build it again from that")


def _as_text(thing: Change, axes: int) -> str:
    size = " x ".join(f"{side:.1f}" for side in thing.size[:axes])
    place = ", ".join(f"{each:.1f}" for each in thing.middle[:axes])
    return f"  {thing.kind:4}  {size} m at ({place})"
