"""Robots that live in a plane: lasers in a grid, and poses with only x, y and yaw."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from gogma_ros.errors import InputError
from gogma_ros.geometry import Array, apply, heading, invert, levelling, rigid
from gogma_ros.limits import MAX_LASER_LEAN_DEG
from gogma_ros.maps.site import Site
from gogma_ros.maps.site_map import Map, site_of
from gogma_ros.robot.scan import Scan

_MAX_MAP_LEAN_DEG = 10
_BEAM = math.radians(0.5)  # between the rays of a 3D scan that is cut, as in a usual laser


def is_flat_map(site_map: Map) -> bool:
    return site_of(site_map).floor_plan is not None


def planar_obstacle(site: Site) -> str:
    """Why poses in this map cannot be made planar, or nothing if they can."""
    lean = math.degrees(math.acos(min(site.T_map_model[2, 2], 1.0)))
    if lean <= _MAX_MAP_LEAN_DEG:
        return ""
    return f"ignoring planar: the map leans {lean:.0f} degrees; make a level one with `gogma map --level`"


def flattened(pose: Array) -> Array:
    """The same x, y and heading, with no height, roll or pitch."""
    yaw = heading(pose)
    cosine, sine = math.cos(yaw), math.sin(yaw)
    return rigid([[cosine, -sine, 0.0], [sine, cosine, 0.0], [0.0, 0.0, 1.0]], (pose[0, 3], pose[1, 3], 0))


def cut_to_band(scan: Scan, low: float, high: float) -> Scan:
    """A 3D scan as a level laser in its place: in each direction, the nearest return between the heights."""
    T_level_sensor = levelling(scan.T_base_sensor[:3, :3] @ scan.up) @ scan.T_base_sensor
    T_base_laser = flattened(T_level_sensor)
    x, y, z = apply(invert(T_base_laser) @ T_level_sensor, scan.points).T
    kept = np.flatnonzero((z >= low) & (z <= high))
    kept = kept[np.argsort(np.hypot(x[kept], y[kept]))]
    kept = kept[np.unique(np.rint(np.arctan2(y[kept], x[kept]) / _BEAM), return_index=True)[1]]
    return replace(
        scan,
        points=np.column_stack([x[kept], y[kept], np.zeros(len(kept))]),
        up=scan.up @ scan.T_base_sensor[:3, :3].T @ T_base_laser[:3, :3],
        T_base_sensor=T_base_laser,
        times=scan.times[kept] if scan.times is not None and len(kept) else None,
    )


def laid_flat(scan: Scan) -> Scan:
    """A laser's scan as an upright laser on the floor beneath it would give it, so that all is planar."""
    lean = math.degrees(math.acos(min(abs(scan.T_base_sensor[2, 2]), 1.0)))
    if lean > MAX_LASER_LEAN_DEG:
        raise InputError(f"the laser leans {lean:.0f} degrees on the base, and a flat map needs a level one")
    if (scan.T_base_sensor[:3, :3] @ scan.up)[2] <= 0:
        raise InputError("the base is upside down: set base_frame_id to a frame whose z is up")
    T_base_sensor = flattened(scan.T_base_sensor)
    points = apply(invert(T_base_sensor) @ scan.T_base_sensor, scan.points) * (1, 1, 0)
    return replace(
        scan,
        points=points,
        up=np.array([0.0, 0.0, 1.0]),
        T_base_sensor=T_base_sensor,
        T_odom_base=None if scan.T_odom_base is None else flattened(scan.T_odom_base),
    )
