"""`gogma evaluate`: where in a map a robot would be found, and which places look alike."""

from __future__ import annotations

import argparse
import json
from collections import Counter
from typing import Any

from gogma_ros.arguments import check_range, check_search_settings
from gogma_ros.cli.drives import add_drive_options, given_parameters
from gogma_ros.cli.evaluate_bag import evaluate_bag
from gogma_ros.cli.output_paths import map_plot_path
from gogma_ros.cli.progress import progress_bar
from gogma_ros.errors import InputError, printable
from gogma_ros.evaluation.scanner import Scanner
from gogma_ros.evaluation.trials import OUTCOMES, Place, run_trials
from gogma_ros.filter.result import Result
from gogma_ros.geometry import Array
from gogma_ros.io.paths import existing_path
from gogma_ros.kernels.backend import BACKENDS, choose_backend
from gogma_ros.localizer import localize
from gogma_ros.maps.site_map import open_map, site_of

_CAVEAT = "Scans made from the map flatter it: real ones also see clutter, change and what was never mapped."
_FLAT_HEADINGS, _CLOUD_HEADINGS = 8, 2  # a laser sees less, and is searched for far sooner
_FOR_SIMULATION = "--range", "--fov", "--height", "--map-error", "--headings"
_FOR_A_BAG = "--metres", "--seconds", "--topic", "--param"
_EXAMPLES = """examples:
  gogma evaluate site.gmm --plot places.png
  gogma evaluate floor.yaml --range 12 --fov 270 --places 100
  gogma evaluate site.gmm --bag drive/ --plot starts.png

The exit status is 0 when every scan or cold start was localized, 1 when some was not, and 2 for bad input."""


class _Noted(argparse.Action):
    """Notes that the option was given, so that one which does not apply is refused and not ignored."""

    def __call__(self, parser: Any, args: argparse.Namespace, value: Any, flag: str | None = None) -> None:
        setattr(args, self.dest, value)
        args.flags += (self.option_strings[0],)


def add_parser(commands: argparse._SubParsersAction) -> None:
    parser = commands.add_parser(
        "evaluate",
        help="show where in a map a robot would be found",
        description=f"Simulate scans across a map, and search for each.\n{_CAVEAT}\n"
        "With --bag, track a real drive instead, then start cold along it.",
        epilog=_EXAMPLES,
    )
    add, usual = parser.add_argument, Scanner()
    add("map", metavar="MAP", help="a .gmm file, or anything that `gogma map` reads")
    for flag, default, metavar, meaning in (
        ("--places", 40, "N", "how many to try"),
        ("--range", usual.reach, "M", "how far the sensor sees"),
        ("--fov", usual.fov_deg, "DEG", "its horizontal field of view"),
        ("--height", usual.height, "M", "its height above the floor of a 3D map"),
        ("--map-error", usual.map_error, "M", "how far real surfaces are from the mapped ones"),
        ("--metres", 20.0, "M", "with --bag, how far a cold start may drive to its fix"),
        ("--seconds", 60.0, "S", "and for how long"),
        ("--time-limit", 20.0, "S", "seconds for each search"),
    ):
        add(
            flag,
            type=type(default),
            default=default,
            metavar=metavar,
            action=_Noted,
            help=f"{meaning} (default {default:g})",
        )
    add(
        "--headings",
        type=int,
        action=_Noted,
        metavar="N",
        help=f"scans at each place (default {_FLAT_HEADINGS} in a flat map, and {_CLOUD_HEADINGS} in others)",
    )
    add("--backend", choices=BACKENDS, default="auto", help="auto takes a GPU when there is one")
    add("--plot", metavar="FILE.png", help="draw the places on the map")
    add("--json", action="store_true", help="one line of JSON for each place")
    add("--bag", metavar="BAG", help="a real drive, along which to start cold")
    add_drive_options(parser)
    parser.set_defaults(run=run, flags=())


def run(args: argparse.Namespace) -> int:
    flags = [*args.flags, *["--topic"] * len(args.topic), *["--param"] * len(args.param)]
    for flag in flags:
        if flag in (_FOR_A_BAG if args.bag is None else _FOR_SIMULATION):
            raise InputError(
                f"{flag} needs --bag" if args.bag is None else f"{flag} is for simulated scans, not --bag"
            )
    check_range("metres", args.metres, 0.1, 1e6)
    check_range("seconds", args.seconds, 0.1, 1e6)
    given = given_parameters(args)
    scanner = Scanner(args.range, args.fov, args.height, args.map_error)
    check_range("places", args.places, 1, 10_000)
    if args.headings is not None:
        check_range("headings", args.headings, 1, 360)
    check_search_settings(0.1, args.time_limit, args.threads)
    choose_backend(args.backend, args.threads)
    path = existing_path(args.map)
    plot = args.plot and map_plot_path(args.plot, path)
    if args.bag is not None:
        existing_path(args.bag)
    with progress_bar("opening the map") as report:
        site_map = open_map(path, report)
    if args.bag is not None:
        return evaluate_bag(
            args, site_map, {"time_limit": args.time_limit, "backend": args.backend, **given}, plot
        )

    def search(scan: Array) -> Result:
        return localize(
            site_map, scan, time_limit=args.time_limit, backend=args.backend, threads=args.threads
        )

    headings = args.headings or (_FLAT_HEADINGS if site_of(site_map).floor_plan else _CLOUD_HEADINGS)
    with progress_bar("searching") as report:
        places = run_trials(site_map, scanner, args.places, headings, search, report)
    counts = Counter(trial.outcome for place in places for trial in place.trials)
    weak = sorted((place for place in places if place.failures), key=lambda place: -len(place.failures))
    tally = f"{printable(path.name)}: {len(places)} places, {counts.total()} scans: "
    tally += ", ".join(f"{counts[name]} {name}" for name in OUTCOMES)
    if args.json:
        print(*map(_as_json, places), sep="\n")
    else:
        print(tally, *map(_as_text, weak), _CAVEAT, sep="\n")
    if plot:
        from gogma_ros.cli.map_plot import plot_trials

        plot_trials(plot, site_of(site_map), places, f"{tally}\n{_CAVEAT}")
    return int(bool(weak))


def _as_json(place: Place) -> str:
    trial, counts = place.worst, {"scans": len(place.trials), "failed": len(place.failures)}
    poses = {"pose": trial.pose.tolist(), "lookalikes": [pose.tolist() for pose in trial.lookalikes]}
    return json.dumps({"outcome": trial.outcome, **counts, **poses, "message": trial.message})


def _as_text(place: Place) -> str:
    def spot(pose: Array) -> str:
        return "({:.1f}, {:.1f}, {:.1f})".format(*pose[:3, 3])

    trial = place.worst
    cause = trial.message.partition("; ")[0]  # The advice after it is for a real scan.
    why = f"looks like {', '.join(map(spot, trial.lookalikes[:3]))}" if trial.lookalikes else cause
    return (
        f"  {trial.outcome} at {spot(trial.pose)}, {len(place.failures)} of {len(place.trials)} failed: {why}"
    )
