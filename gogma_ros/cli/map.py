"""`gogma map`: clouds or a grid in, a map or Nav2's grid out, and what a user needs in order to trust it."""

from __future__ import annotations

import argparse
from contextlib import nullcontext
from pathlib import Path

import numpy as np

from gogma_ros.arguments import check_range
from gogma_ros.cli.output_paths import check_grid_path, map_plot_path, output_path
from gogma_ros.cli.progress import progress_bar
from gogma_ros.errors import InputError, printable
from gogma_ros.geometry import to_quaternion
from gogma_ros.io.map_server import GRID_SUFFIXES, is_grid_file
from gogma_ros.io.paths import existing_path, naming_errors
from gogma_ros.maps.building import Account, Recipe, site_from_files
from gogma_ros.maps.file import is_map_file
from gogma_ros.maps.flat import flat_site
from gogma_ros.maps.floor_plan import FREE, OCCUPIED, UNKNOWN, FloorPlan
from gogma_ros.maps.grid_export import grid_of, image_beside, write_grid
from gogma_ros.maps.projection import Cut
from gogma_ros.maps.site_map import Map, open_map, site_of
from gogma_ros.maps.up import LEVEL_ENOUGH_DEG, Up, as_text

_EXAMPLES = """examples:
  gogma map site.pcd -o site.gmm --plot site.png
  gogma map north.laz south.laz -o site.gmm
  gogma map tiles/ -o site.gmm --resolution 0.3
  gogma map floor.yaml -o floor.gmm
  gogma map scans.pcd -o site.gmm --up 0 0 -1 --level
  gogma map site.gmm -o floor.yaml --heights 0.1 1.2 --plot floor.png"""


def add_parser(commands: argparse._SubParsersAction) -> None:
    parser = commands.add_parser(
        "map",
        help="build a map from point clouds or an occupancy grid, or Nav2's grid from a 3D map",
        description="Build a map from clouds that share one frame, in metres, or from a map_server YAML.\n"
        "With -o FILE.yaml, write a map_server grid in the frame of the clouds, or of a .gmm.",
        epilog=_EXAMPLES,
    )
    add = parser.add_argument
    add("clouds", nargs="+", metavar="CLOUD", help="a cloud file, a folder of tiles, or one YAML or .gmm")
    add("-o", "--output", required=True, metavar="FILE", help="the .gmm map, or .yaml grid, to write")
    add(
        "--resolution",
        type=float,
        metavar="M",
        help="the search's sigma, or a grid's cell (default: from the data)",
    )
    add("--up", type=float, nargs=3, metavar=("X", "Y", "Z"), help="in the cloud (default: from its walls)")
    add("--level", action="store_true", help="turn the map's frame about its origin until z is up")
    add(
        "--heights",
        type=float,
        nargs=2,
        metavar=("LOW", "HIGH"),
        help=f"a grid's obstacles stand this far above the local floor (default {Cut.low:g} {Cut.high:g})",
    )
    add("--floor", type=float, metavar="Z", help="the height of the storey that a grid shows")
    add("--plot", metavar="FILE.png", help="draw the map from above")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    output = output_path(args.output)
    if output.suffix.lower() not in (".gmm", *GRID_SUFFIXES):
        raise InputError(f"{output}: the output must end in .gmm or .yaml, so that no cloud is overwritten")
    paths = [existing_path(path) for path in args.clouds]
    plot = args.plot and map_plot_path(args.plot, paths[0])
    write = _write_map if output.suffix.lower() == ".gmm" else _write_grid
    write(args, paths, output, plot)
    return 0


def _write_map(args: argparse.Namespace, paths: list[Path], output: Path, plot: Path | None) -> None:
    _refuse(args, ("heights", "floor"), "a .gmm keeps every height")
    recipe = Recipe(args.resolution, args.up, args.level)
    with progress_bar("building the map") as report:
        if len(paths) == 1 and is_grid_file(paths[0]):
            _refuse(args, ("up",), f"{paths[0]}: a grid is flat")
            site, account = flat_site(paths[0], args.resolution, report), Account()
        else:
            site, account = site_from_files(paths, recipe, report)
        site_map = Map(site)
        site_map.save(output)
    print(_summary(output, site_map, account, recipe))
    if plot:
        from gogma_ros.cli.map_plot import plot_map

        plot_map(plot, site, output.name)


def _write_grid(args: argparse.Namespace, paths: list[Path], output: Path, plot: Path | None) -> None:
    low, high = args.heights or (Cut.low, Cut.high)
    cut, recipe = Cut(low, high, args.floor), Recipe(None, args.up, args.level)
    if args.resolution is not None:
        check_range("a grid's resolution", args.resolution, 0.01, 1)
    check_grid_path(output, paths)
    rows = {}
    with progress_bar("making the grid") as report:
        if len(paths) == 1 and (is_map_file(paths[0]) or is_grid_file(paths[0])):
            # Its frame is settled. If that is level, --level has nothing to do, and otherwise it is too late.
            _refuse(args, ("up",), f"{paths[0]}: a map's frame is settled")
            site = site_of(open_map(paths[0], lambda done: report(0.6 * done)))
        else:
            site, account = site_from_files(paths, recipe, lambda done: report(0.6 * done))
            rows = _cloud_rows(account, recipe)
        if site.floor_plan is not None:
            _refuse(args, ("heights", "floor", "resolution"), f"{paths[0]}: the map is a grid already")
        report(0.6)
        with naming_errors(paths[0]) if len(paths) == 1 else nullcontext():
            plan, heights = grid_of(site, cut, args.resolution)
        write_grid(output, plan)
    if site.floor_plan is None:
        rows["floor"] = "z {:.1f} to {:.1f} m".format(*np.quantile(heights, [0.01, 0.99]).round(1) + 0.0)
        rows["occupied"] = f"where something stands {cut.low:g} to {cut.high:g} m above it"
    rows["cells"] = _cells_text(plan)
    print(_table(f"{output}: a map_server grid, with {image_beside(output).name}", rows))
    if plot:
        from gogma_ros.cli.map_plot import plot_grid

        plot_grid(plot, plan, output.name)


def _refuse(args: argparse.Namespace, options: tuple[str, ...], why: str) -> None:
    for option in options:
        if getattr(args, option) is not None:
            raise InputError(f"{why}, so it takes no --{option}")


def _summary(output: Path, site_map: Map, account: Account, recipe: Recipe) -> str:
    points, plan = site_map.points, site_of(site_map).floor_plan
    spans = zip("xyz" if plan is None else "xy", points.min(axis=0), points.max(axis=0))
    rows = {"extent": ", ".join(f"{axis} {low:.2f} to {high:.2f}" for axis, low, high in spans) + " m"}
    if plan is None:
        rows.update(_cloud_rows(account, recipe))
    else:
        rows.update(cells=_cells_text(plan), up="z: the map is flat, for 2D lasers")
    title = f"{output}: resolution {site_map.resolution:.3g} m, {output.stat().st_size / 1e6:.1f} MB"
    return _table(title, rows)


def _table(title: str, rows: dict[str, str]) -> str:
    return "\n".join([printable(title), *(f"  {name:<9} {text}" for name, text in rows.items())])


def _cloud_rows(account: Account, recipe: Recipe) -> dict[str, str]:
    thinning = f", thinned to {account.thinned_to:,}" if account.thinned_to < account.points else ""
    left_out = {"not finite": account.not_finite, "far from the rest": account.strays}
    rows = {
        "points": f"{account.points:,}{thinning}",
        "left out": ", ".join(f"{count:,} {why}" for why, count in left_out.items() if count) or "no points",
        "up": _up_text(account.up, recipe),
    }
    if account.T_map_cloud is not None:
        turn = " ".join(f"{part:.6f}" for part in to_quaternion(account.T_map_cloud).round(6) + 0.0)
        rows["levelled"] = f"poses are in the cloud's frame turned by the quaternion (x y z w) {turn}"
    return rows


def _up_text(up: Up, recipe: Recipe) -> str:
    if recipe.up is None and not up.is_measured:
        return "taken to be z, as the cloud has too few walls to tell"
    caveat = "" if up.knows_floor else "; no floor shows which end is up"
    if recipe.up is None and not recipe.level and up.tilt_deg <= LEVEL_ENOUGH_DEG:
        return f"z: the walls are within {up.tilt_deg:.1f} degrees of it{caveat}"
    source = "from the walls" if recipe.up is None else "as given"
    return f"{as_text(up.direction)} in the cloud, {up.tilt_deg:.1f} degrees from its z, {source}{caveat}"


def _cells_text(plan: FloorPlan) -> str:
    height, width = plan.states.shape
    states = {"occupied": OCCUPIED, "free": FREE, "unknown": UNKNOWN}
    counts = ", ".join(f"{np.count_nonzero(plan.states == state):,} {name}" for name, state in states.items())
    return f"{width} x {height} of {plan.cell:g} m: {counts}"
