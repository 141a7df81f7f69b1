"""Poses and points to ROS messages, and a hint or a Livox's points from one.

rclpy serializes an int or a NumPy float32 in a float64 field as garbage, hence each `float`.
"""

from __future__ import annotations

import array
import importlib
import math
import struct
from dataclasses import replace
from functools import cache, lru_cache
from types import SimpleNamespace
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, Pose, PoseWithCovarianceStamped, Quaternion, TransformStamped, Vector3
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import Header

from gogma_ros.errors import InputError
from gogma_ros.geometry import Array
from gogma_ros.io.bags.livox import split_points
from gogma_ros.robot.broadcast import MapTransform
from gogma_ros.robot.request import Hint
from gogma_ros.robot.transforms import SECOND
from gogma_ros.ros.stand_ins import create_cloud_xyz32, quaternion_from_matrix, quaternion_matrix
from gogma_ros.settings import frame_name

_LEAST_SIGMA, _LEAST_HEADING_SIGMA = 0.25, math.radians(3)  # No given pose is better than this.


@cache
def message_class(type_name: str) -> Any:
    """None if the type is not installed."""
    module, _, name = type_name.replace("/", ".").rpartition(".")
    try:
        return getattr(importlib.import_module(module), name)
    except (ImportError, AttributeError, TypeError, ValueError):
        return None


def to_header(frame: str, stamp: int) -> Header:
    seconds, nanoseconds = divmod(stamp, SECOND)
    return Header(frame_id=frame, stamp=Time(sec=seconds, nanosec=nanoseconds))


def to_pose(transform: Array) -> Pose:
    x, y, z = map(float, transform[:3, 3])
    return Pose(position=Point(x=x, y=y, z=z), orientation=_to_quaternion(transform))


def to_pose_with_covariance(
    T_map_base: Array, covariance: Array, frame: str, stamp: int
) -> PoseWithCovarianceStamped:
    message = PoseWithCovarianceStamped(header=to_header(frame, stamp))
    message.pose.pose = to_pose(T_map_base)
    message.pose.covariance = covariance.astype(np.float64).ravel()
    return message


def to_transform(transform: MapTransform, frame: str) -> TransformStamped:
    message = TransformStamped(header=to_header(frame, transform.stamp), child_frame_id=transform.child)
    x, y, z = map(float, transform.T_map_child[:3, 3])
    message.transform.translation = Vector3(x=x, y=y, z=z)
    message.transform.rotation = _to_quaternion(transform.T_map_child)
    return message


def to_cloud(points: Array, frame: str, stamp: int) -> PointCloud2:
    return create_cloud_xyz32(to_header(frame, stamp), np.ascontiguousarray(points, np.float32))


def to_livox_message(cdr: bytes) -> Any:
    """The header and the points of a serialized CustomMsg, whether or not its type is installed."""
    try:
        head, points = split_points(cdr, "cdr")
        return SimpleNamespace(header=deserialize_message(head, Header), points=points)
    except (ValueError, IndexError, RuntimeError, struct.error):
        raise InputError("the CustomMsg is not as Livox defines it") from None


def livox_as_cloud(cdr: bytes) -> PointCloud2:
    message = to_livox_message(cdr)
    rows, kinds = (
        np.array(message.points),
        {"f4": PointField.FLOAT32, "u4": PointField.UINT32, "u1": PointField.UINT8},
    )
    cloud = PointCloud2(header=message.header, height=1, width=len(rows), point_step=rows.itemsize)
    cloud.fields = [
        PointField(name=name, offset=offset, datatype=kinds[dtype.str[1:]], count=1)
        for name, (dtype, offset, *_) in (rows.dtype.fields or {}).items()
    ]
    cloud.row_step, cloud.is_bigendian = rows.nbytes, rows["x"].dtype.str[0] == ">"
    cloud.data = array.array("B", rows.tobytes())
    return cloud


def to_hint(message: PoseWithCovarianceStamped, frame: str) -> Hint:
    if frame_name(message.header.frame_id) not in ("", frame):
        raise InputError(f"it is in the frame {message.header.frame_id}, not in {frame}")
    pose, covariance = message.pose.pose, message.pose.covariance
    if not np.isfinite(
        [pose.position.x, pose.position.y, pose.position.z, covariance[0], covariance[7]]
    ).all():
        raise InputError("its position or covariance is not finite")
    variance, xyzw = (
        max(covariance[0], covariance[7], 0),
        [getattr(pose.orientation, axis) for axis in "xyzw"],
    )
    hint = Hint(
        pose.position.x, pose.position.y, None, pose.position.z, max(math.sqrt(variance), _LEAST_SIGMA)
    )
    # Nav2's commander leaves the whole covariance zero. A position alone leaves only the heading's so.
    if (
        not (0 < covariance[35] < math.inf or variance == covariance[35] == 0)
        or not 0.9 < math.hypot(*xyzw) < 1.1
    ):
        return hint
    x, y = quaternion_matrix(xyzw)[:2, 0]
    return replace(
        hint, heading=math.atan2(y, x), heading_sigma=max(math.sqrt(covariance[35]), _LEAST_HEADING_SIGMA)
    )


def _to_quaternion(transform: Array) -> Quaternion:
    x, y, z, w = _xyzw(np.asarray(transform, np.float64).tobytes())
    return Quaternion(x=x, y=y, z=z, w=w)


@lru_cache(4)
def _xyzw(transform: bytes) -> tuple[float, ...]:
    """tf_transformations solves an eigenproblem for this, and map to odom is sent again unchanged."""
    return tuple(map(float, quaternion_from_matrix(np.frombuffer(transform).reshape(4, 4))))
