"""A scan with everything that TF and the IMU know about the moment it was taken."""

from __future__ import annotations

from dataclasses import dataclass

from gogma_ros.geometry import Array, invert


@dataclass(frozen=True, eq=False)
class Scan:
    stamp: int
    points: Array  # in the sensor's frame, joined with earlier sweeps when scans are gathered
    up: Array  # in the sensor's frame
    T_base_sensor: Array
    T_odom_base: Array | None
    odom_is_static: bool  # a stand-in for odometry, which says nothing about the robot's motion
    odometry_is_on_tf: bool = True  # or else it is from the `odom` topic, and TF has no odom frame
    sensor: str = ""  # the message's frame
    times: Array | None = None  # of its points, in seconds after the stamp, if they are to be deskewed

    @property
    def T_odom_sensor(self) -> Array | None:
        """None unless odometry measures the robot's motion."""
        return (
            None if self.T_odom_base is None or self.odom_is_static else self.T_odom_base @ self.T_base_sensor
        )

    def base_pose(self, T_map_sensor: Array) -> Array:
        return T_map_sensor @ invert(self.T_base_sensor)

    def motion_since(self, earlier: Scan) -> Array | None:
        """The base now, in the base's frame at `earlier`, if odometry covers both."""
        if self.T_odom_base is None or earlier.T_odom_base is None or self.odom_is_static:
            return None
        if self.odometry_is_on_tf != earlier.odometry_is_on_tf:
            return None
        return invert(earlier.T_odom_base) @ self.T_odom_base
