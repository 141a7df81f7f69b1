"""`gogma demo`: the real node finds a kidnapped robot in a generated building."""

from __future__ import annotations

import argparse
import sys
from importlib.util import find_spec
from pathlib import Path

from gogma_ros.cli.needs_ros import require_ros
from gogma_ros.errors import InputError, printable
from gogma_ros.io.paths import naming_errors

_MAP_SPACING = 0.1
# Each in words, then its map, bag, picture and log.
_SENSORS = {
    "lidar": ("a 3D LiDAR", "map.pcd", "drive", "demo.png", "ros.log"),
    "laser": ("a 2D laser", "map.yaml", "laser_drive", "laser.png", "laser.log"),
}
_EXAMPLES = """examples:
  gogma demo
  ros2 launch gogma_ros localize.launch.py map:=gogma_demo/map.pcd bag:=gogma_demo/drive rviz:=true
  ros2 launch gogma_ros localize.launch.py map:=gogma_demo/map.yaml bag:=gogma_demo/laser_drive"""


def add_parser(commands: argparse._SubParsersAction) -> None:
    parser = commands.add_parser(
        "demo",
        help="watch the node find a kidnapped robot",
        description="Generates a building and a drive with a kidnap, plays it to the real node, and prints\n"
        "each fix beside the truth: first with a 3D LiDAR in a cloud, then with a laser in a grid.\n"
        "It leaves the maps, the bags, pictures and animations to try other commands on.",
        epilog=_EXAMPLES,
    )
    parser.add_argument(
        "-o", "--output", default="gogma_demo", metavar="FOLDER", help="for its files (default: %(default)s)"
    )
    parser.add_argument("--sensor", choices=_SENSORS, help="show only this kind of robot")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    require_ros("demo")
    if find_spec("rosbags") is None:
        raise InputError("gogma demo writes its bags with rosbags: pip install rosbags mcap")
    folder = Path(args.output).expanduser()
    succeeded = [_show(folder, sensor) for sensor in _SENSORS if args.sensor in (None, sensor)]
    return 0 if all(succeeded) else 1


def _show(folder: Path, sensor: str) -> bool:
    from gogma_ros.demo.commentary import Commentary
    from gogma_ros.demo.drive import kidnap_drive
    from gogma_ros.demo.node_run import run_node_on_drive
    from gogma_ros.demo.picture import save_animation, save_picture
    from gogma_ros.demo.recording import write_bag, write_grid
    from gogma_ros.demo.simulation import generate_building
    from gogma_ros.io.clouds import write_pcd

    in_words, *names = _SENSORS[sensor]
    map_file, bag, picture, log_file = (folder / name for name in names)
    print(f"Generating a building, {map_file}, and a drive through it with {in_words}, {bag}.", flush=True)
    building, is_laser = generate_building(), sensor == "laser"
    site = building.surface_points(_MAP_SPACING)
    before, after = kidnap_drive(building, laser=is_laser)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if is_laser:
            write_grid(map_file, building)
        else:
            write_pcd(map_file, site)
        write_bag(bag, before + after)
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from error

    print("Playing the drive to gogma_node, which is told nothing of where the robot starts.", flush=True)
    commentary = Commentary(before, after)
    with log_file.open("w") as log:
        run_node_on_drive(map_file, before, after, commentary=commentary, log=log)
    succeeded = commentary.conclude()

    with naming_errors(picture):
        save_picture(picture, site, (before, after), commentary.fixes)
    with naming_errors(animation := picture.with_suffix(".gif")):
        save_animation(animation, site, (before, after), commentary.fixes)
    print(f"Saved {picture} and {animation}.\n")
    if not succeeded:
        print(f"gogma demo: a fix is missing or wrong; see {printable(log_file)}", file=sys.stderr)
    return succeeded
