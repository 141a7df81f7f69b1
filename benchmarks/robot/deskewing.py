"""The error of poses at speed, from sweeps of a tenth of a second that are cast ray by ray."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks.common import error_of, heading, row
from gogma_ros import Map
from gogma_ros.demo.drive import T_BASE_LIDAR
from gogma_ros.demo.simulation import Building, generate_building
from gogma_ros.geometry import Array, rigid, to_quaternion
from gogma_ros.robot.robot import Robot
from gogma_ros.robot.transforms import SECOND
from gogma_ros.settings import Settings

SCANS, PERIOD, ODOMETRY_PER_SCAN = 16, 0.1, 5
MOTIONS: dict[str, Callable[[float], Array]] = {
    "15 m/s": lambda t: rigid(None, (3 + 15 * t, 8.5, 0)),
    "180°/s": lambda t: rigid(Rotation.from_euler("z", np.pi * t).as_matrix(), (5, 4, 0)),
}
# Whether the clouds are straight already, whether to deskew, and whether there is odometry.
CASES = {
    "off": (False, False, True),
    "by odometry": (False, True, True),
    "off, no odometry": (False, False, False),
    "by tracking": (False, True, False),
    "straight already, off": (True, False, True),
    "straight already, on": (True, True, True),
}


def deskewing() -> None:
    building = generate_building()
    site_map = Map.build(building.surface_points(0.1))
    heading(f"Deskewing: poses from {SCANS} scans, and their median error", "deskew", *MOTIONS)
    for name, case in CASES.items():
        cells = []
        for motion in MOTIONS.values():
            errors = drive(building, site_map, motion, *case)
            metres, degrees = np.median(errors or [(np.nan, np.nan)], axis=0)
            cells.append(f"{len(errors)}: {100 * metres:.1f} cm, {degrees:.2f}°")
        row(name, *cells)


def drive(
    building: Building,
    site_map: Map,
    motion: Callable[[float], Array],
    is_straight: bool,
    deskew: bool,
    has_odometry: bool,
) -> list[tuple[float, float]]:
    def base_at(seconds: float) -> Array:
        """The robot stands still for its first sweep, in which it is found."""
        return motion(max(seconds - PERIOD, 0))

    settings = Settings(deskew=deskew, max_tilt_deg=2, odom_frame_id="odom" if has_odometry else "base_link")
    robot, errors = Robot(site_map, settings, live=False), []
    robot.add_transform("base_link", "lidar", 0, T_BASE_LIDAR[:3, 3], to_quaternion(T_BASE_LIDAR), True)
    for start in PERIOD * np.arange(SCANS):
        for moment in np.linspace(start, start + PERIOD, ODOMETRY_PER_SCAN + 1) if has_odometry else ():
            pose = base_at(moment)
            robot.add_transform("odom", "base_link", stamp(moment), pose[:3, 3], to_quaternion(pose), False)
        points, times = building.scan_in_motion(
            lambda t, start=start: base_at(start + t * (not is_straight)) @ T_BASE_LIDAR, PERIOD, beams=32
        )
        robot.add_scan(points, "lidar", stamp(start), stamp(start + PERIOD), times)
        poses = [each.T_map_base for each in robot.step(stamp(start + PERIOD))]
        errors += [error_of(pose, base_at(start)) for pose in poses if pose is not None]
    return errors


def stamp(seconds: float) -> int:
    return round((1000 + seconds) * SECOND)
