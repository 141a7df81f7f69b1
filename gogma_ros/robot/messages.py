"""Hands ROS messages to a robot. They may come from rclpy or from a bag, whose fields are the same."""

from __future__ import annotations

from typing import Any

from gogma_ros.errors import InputError
from gogma_ros.io.scans import decode_scan
from gogma_ros.io.sweep import stamp_of
from gogma_ros.robot.robot import Robot
from gogma_ros.settings import frame_name

TF_TYPE, IMU_TYPE, ODOMETRY_TYPE = "tf2_msgs/msg/TFMessage", "sensor_msgs/msg/Imu", "nav_msgs/msg/Odometry"


def feed_scan(robot: Robot, type_name: str, message: Any, now: int) -> int | None:
    """Returns the stamp that the robot gave it."""
    try:
        sweep = decode_scan(type_name, message)
        if not frame_name(sweep.frame):
            raise InputError("it has no frame_id")
    except InputError as error:
        robot.notices.note(f"scan {str(error)[:20]}", f"skipping a scan: {error}")
        return None
    if sweep.times_fault and robot.settings.deskew:
        robot.notices.note("times", f"not deskewing: {sweep.times_fault}; `deskew: false` ends this warning")
    return robot.add_scan(sweep.points, sweep.frame, sweep.stamp, now, sweep.times)


def feed_odometry(robot: Robot, message: Any, now: int) -> None:
    xyz, xyzw = _xyz(message.pose.pose.position), _xyzw(message.pose.pose.orientation)
    if not any(xyz + xyzw[:3]):
        return  # A driver that measures only speed leaves the pose so, and it would hold the robot still.
    try:
        robot.add_odometry(
            message.header.frame_id, message.child_frame_id, stamp_of(message) or now, xyz, xyzw
        )
    except InputError as error:
        robot.notices.note("odom", f"skipping a message on odom: {error}")


def feed_transforms(robot: Robot, message: Any, *, static: bool) -> None:
    for stamped in message.transforms:
        xyz, xyzw = _xyz(stamped.transform.translation), _xyzw(stamped.transform.rotation)
        try:
            robot.add_transform(
                stamped.header.frame_id, stamped.child_frame_id, stamp_of(stamped), xyz, xyzw, static
            )
        except InputError as error:
            robot.notices.note("transform", f"skipping a transform: {error}")


def feed_imu(robot: Robot, message: Any, now: int) -> None:
    # A covariance that starts with -1 marks a part that the IMU does not report.
    xyzw = None if message.orientation_covariance[0] == -1 else _xyzw(message.orientation)
    has_acceleration = message.linear_acceleration_covariance[0] != -1
    acceleration = _xyz(message.linear_acceleration) if has_acceleration else None
    robot.add_imu(message.header.frame_id, stamp_of(message) or now, xyzw, acceleration)


def _xyz(vector: Any) -> tuple[float, float, float]:
    return vector.x, vector.y, vector.z


def _xyzw(quaternion: Any) -> tuple[float, float, float, float]:
    return quaternion.x, quaternion.y, quaternion.z, quaternion.w
