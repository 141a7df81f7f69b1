"""Writes a drive as the ROS 2 bag that a robot would have recorded."""

from __future__ import annotations

import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.interfaces import Qos, QosDurability, QosHistory, QosLiveliness, QosReliability, QosTime
from rosbags.rosbag2 import Writer
from rosbags.typesys import Stores, get_typestore

from gogma_ros.demo.drive import T_BASE_LIDAR, Moment
from gogma_ros.geometry import Array, to_quaternion

_STORE = get_typestore(Stores.ROS2_HUMBLE)
_CLOUD, _TF = "sensor_msgs/msg/PointCloud2", "tf2_msgs/msg/TFMessage"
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
        _record(fresh, moments)
        shutil.copytree(fresh, folder, dirs_exist_ok=True)


def _record(folder: Path, moments: Sequence[Moment]) -> None:
    # Version 9 changed the form of the QoS profiles to one that Humble cannot read.
    with Writer(folder, version=8) as bag:
        mount = bag.add_connection("/tf_static", _TF, typestore=_STORE, offered_qos_profiles=[_LATCHED])
        odometry = bag.add_connection("/tf", _TF, typestore=_STORE)
        points = bag.add_connection("/points", _CLOUD, typestore=_STORE)
        start_ns = moments[0].time_ns
        bag.write(mount, start_ns, _transform(start_ns, "base_link", "lidar", T_BASE_LIDAR))
        for moment in moments:
            time_ns = moment.time_ns
            bag.write(odometry, time_ns, _transform(time_ns, "odom", "base_link", moment.T_odom_base))
            bag.write(points, time_ns, _cloud(time_ns, "lidar", moment.scan))


def _message(kind: str, *values: Any, **fields: Any) -> Any:
    return _STORE.types[kind.replace("/", "/msg/")](*values, **fields)


def _header(time_ns: int, frame: str) -> Any:
    return _message("std_msgs/Header", _message("builtin_interfaces/Time", *divmod(time_ns, 10**9)), frame)


def _transform(time_ns: int, parent: str, child: str, T_parent_child: Array) -> memoryview:
    translation = _message("geometry_msgs/Vector3", *T_parent_child[:3, 3])
    rotation = _message("geometry_msgs/Quaternion", *to_quaternion(T_parent_child))
    transform = _message("geometry_msgs/Transform", translation, rotation)
    stamped = _message("geometry_msgs/TransformStamped", _header(time_ns, parent), child, transform)
    return _STORE.serialize_cdr(_message("tf2_msgs/TFMessage", [stamped]), _TF)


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
    return _STORE.serialize_cdr(cloud, _CLOUD)
