"""`gogma map`: clouds or a grid in, a map file out, and what a user needs in order to trust it."""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np

from gogma_ros.cli.output_paths import map_plot_path, output_path
from gogma_ros.cli.progress import progress_bar
from gogma_ros.errors import InputError
from gogma_ros.geometry import to_quaternion
from gogma_ros.io.map_server import is_grid_file
from gogma_ros.io.paths import existing_path
from gogma_ros.maps.building import Account, Recipe, site_from_files
from gogma_ros.maps.flat import flat_site
from gogma_ros.maps.floor_plan import FREE, OCCUPIED, UNKNOWN, FloorPlan
from gogma_ros.maps.site_map import Map, site_of
from gogma_ros.maps.up import LEVEL_ENOUGH_DEG, Up, as_text

_EXAMPLES = """examples:
  gogma map site.pcd -o site.gmm --plot site.png
  gogma map north.laz south.laz -o site.gmm
  gogma map tiles/ -o site.gmm --resolution 0.3
  gogma map floor.yaml -o floor.gmm
  gogma map scans.pcd -o site.gmm --up 0 0 -1 --level"""


def add_parser(commands: argparse._SubParsersAction) -> None:
    parser = commands.add_parser(
        "map",
        help="build a map from point clouds or an occupancy grid",
        description="Build a map from clouds that share one frame, in metres, or from a map_server YAML.",
        epilog=_EXAMPLES,
    )
    add = parser.add_argument
    add("clouds", nargs="+", metavar="CLOUD", help="a cloud file, a folder of tiles, or one map_server YAML")
    add("-o", "--output", required=True, metavar="FILE.gmm", help="the map to write")
    add("--resolution", type=float, metavar="M", help="the search's sigma (default: from the data)")
    add("--up", type=float, nargs=3, metavar=("X", "Y", "Z"), help="in the cloud (default: from its walls)")
    add("--level", action="store_true", help="turn the map's frame about its origin until z is up")
    add("--plot", metavar="FILE.png", help="draw the map from above")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    output = output_path(args.output)
    if output.suffix.lower() != ".gmm":
        raise InputError(f"{output}: the output must end in .gmm, so that no cloud is overwritten")
    recipe = Recipe(args.resolution, args.up, args.level)
    paths = [existing_path(path) for path in args.clouds]
    plot = args.plot and map_plot_path(args.plot, paths[0])
    with progress_bar("building the map") as report:
        if len(paths) == 1 and is_grid_file(paths[0]):
            if args.up is not None:
                raise InputError(f"{paths[0]}: a grid is flat, so it takes no --up")
            site, account = flat_site(paths[0], args.resolution, report), Account()
        else:
            site, account = site_from_files(paths, recipe, report)
        site_map = Map(site)
        site_map.save(output)
    print(_summary(output, site_map, account, recipe))
    if plot:
        from gogma_ros.cli.map_plot import plot_map

        plot_map(plot, site, output.name)
    return 0


def _summary(output: Path, site_map: Map, account: Account, recipe: Recipe) -> str:
    points, plan = site_map.points, site_of(site_map).floor_plan
    spans = zip("xyz" if plan is None else "xy", points.min(axis=0), points.max(axis=0))
    rows = {"extent": ", ".join(f"{axis} {low:.2f} to {high:.2f}" for axis, low, high in spans) + " m"}
    rows.update(_cloud_rows(account, recipe) if plan is None else _grid_rows(plan))
    title = f"{output}: resolution {site_map.resolution:.3g} m, {output.stat().st_size / 1e6:.1f} MB"
    return "\n".join([title, *(f"  {name:<9} {text}" for name, text in rows.items())])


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


def _grid_rows(plan: FloorPlan) -> dict[str, str]:
    height, width = plan.states.shape
    states = {"occupied": OCCUPIED, "free": FREE, "unknown": UNKNOWN}
    counts = ", ".join(f"{np.count_nonzero(plan.states == state):,} {name}" for name, state in states.items())
    return {
        "cells": f"{width} x {height} of {plan.cell:g} m: {counts}",
        "up": "z: the map is flat, for 2D lasers",
    }
