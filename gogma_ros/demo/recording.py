"""Writes what a robot would have left: a drive as a ROS 2 bag, and a floor as map_server's files."""

from __future__ import annotations

import shutil
import sqlite3
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.interfaces import Qos, QosDurability, QosHistory, QosLiveliness, QosReliability, QosTime
from rosbags.rosbag2 import Writer
from rosbags.typesys import Stores, get_typestore
from scipy.ndimage import binary_erosion

from gogma_ros.demo.drive import T_BASE_LIDAR, Moment
from gogma_ros.demo.simulation import Building
from gogma_ros.errors import InputError
from gogma_ros.geometry import Array, to_quaternion
from gogma_ros.io.bags import CLOUD_TYPE, LASER_TYPE
from gogma_ros.io.paths import naming_errors
from gogma_ros.maps import grid_export
from gogma_ros.maps.floor_plan import FREE, OCCUPIED, UNKNOWN, FloorPlan
from gogma_ros.robot.messages import TF_TYPE

_STORE = get_typestore(Stores.ROS2_HUMBLE)
_CELL = 0.05
_FLOAT32 = 7
_LATCHED = Qos(
    history=QosHistory.KEEP_LAST,
    depth=1,
    reliability=QosReliability.RELIABLE,
    durability=QosDurability.TRANSIENT_LOCAL,
    deadline=QosTime(0, 0),
    lifespan=QosTime(0, 0),
    liveliness=QosLiveliness.AUTOMATIC,
    liveliness_lease_duration=QosTime(0, 0),
    avoid_ros_namespace_conventions=False,
)


def write_bag(folder: Path, moments: Sequence[Moment]) -> None:
    """Replaces an earlier recording's files, and leaves anything else in the folder alone."""
    # Elsewhere first: rosbags wants a new folder, and misreads a # or ? in its path as part of a URI.
    with tempfile.TemporaryDirectory() as scratch:
        fresh = Path(scratch, "drive")
        with naming_errors(fresh):
            try:
                _record(fresh, moments)
            except sqlite3.OperationalError as error:  # as on a full disk
                raise InputError(str(error)) from error
        with naming_errors(folder):
            folder.mkdir(parents=True, exist_ok=True)
        for file in fresh.iterdir():
            with naming_errors(folder / file.name):
                shutil.copyfile(file, folder / file.name)


def write_grid(path: Path, building: Building) -> None:
    """The YAML at `path`, and its image beside it."""
    solid, corner = building.solid_cells(_CELL)
    unseen = binary_erosion(solid, border_value=1)
    states = np.where(unseen, UNKNOWN, np.where(solid, OCCUPIED, FREE)).astype(np.uint8)
    grid_export.write_grid(path, FloorPlan(states, _CELL, corner, 0.0))


def _record(folder: Path, moments: Sequence[Moment]) -> None:
    # Version 9 changed the form of the QoS profiles to one that Humble cannot read.
    with Writer(folder, version=8) as bag:
        mount = bag.add_connection("/tf_static", TF_TYPE, typestore=_STORE, offered_qos_profiles=[_LATCHED])
        odometry = bag.add_connection("/tf", TF_TYPE, typestore=_STORE)
        topic, kind, write = (
            ("/scan", LASER_TYPE, _laser) if moments[0].is_laser else ("/points", CLOUD_TYPE, _cloud)
        )
        scans = bag.add_connection(topic, kind, typestore=_STORE)
        start_ns = moments[0].time_ns
        bag.write(mount, start_ns, _transform(start_ns, "base_link", "lidar", T_BASE_LIDAR))
        for moment in moments:
            time_ns = moment.time_ns
            bag.write(odometry, time_ns, _transform(time_ns, "odom", "base_link", moment.T_odom_base))
            bag.write(scans, time_ns, write(time_ns, "lidar", moment.scan))


def _message(kind: str, *values: Any, **fields: Any) -> Any:
    return _STORE.types[kind.replace("/", "/msg/")](*values, **fields)


def _header(time_ns: int, frame: str) -> Any:
    return _message("std_msgs/Header", _message("builtin_interfaces/Time", *divmod(time_ns, 10**9)), frame)


def _transform(time_ns: int, parent: str, child: str, T_parent_child: Array) -> memoryview:
    translation = _message("geometry_msgs/Vector3", *T_parent_child[:3, 3])
    rotation = _message("geometry_msgs/Quaternion", *to_quaternion(T_parent_child))
    transform = _message("geometry_msgs/Transform", translation, rotation)
    stamped = _message("geometry_msgs/TransformStamped", _header(time_ns, parent), child, transform)
    return _STORE.serialize_cdr(_message("tf2_msgs/TFMessage", [stamped]), TF_TYPE)


def _cloud(time_ns: int, frame: str, points: Array) -> memoryview:
    cloud = _message(
        "sensor_msgs/PointCloud2",
        header=_header(time_ns, frame),
        height=1,
        width=len(points),
        fields=[_message("sensor_msgs/PointField", axis, 4 * i, _FLOAT32, 1) for i, axis in enumerate("xyz")],
        is_bigendian=False,
        point_step=12,
        row_step=12 * len(points),
        data=np.frombuffer(points.astype("<f4").tobytes(), np.uint8),
        is_dense=True,
    )
    return _STORE.serialize_cdr(cloud, CLOUD_TYPE)


def _laser(time_ns: int, frame: str, ranges: Array) -> memoryview:
    step = 2 * np.pi / len(ranges)
    scan = _message(
        "sensor_msgs/LaserScan",
        header=_header(time_ns, frame),
        angle_min=0.0,
        angle_max=2 * np.pi - step,
        angle_increment=step,
        time_increment=0.0,
        scan_time=0.0,
        range_min=0.1,
        range_max=40.0,
        ranges=ranges.astype(np.float32),
        intensities=np.zeros(0, np.float32),
    )
    return _STORE.serialize_cdr(scan, LASER_TYPE)
