"""The share of a core that the real node takes, with a laser of 360 beams at 10 Hz. Needs ROS."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.node import Node
from rclpy.qos import ReliabilityPolicy
from sensor_msgs.msg import Imu, LaserScan
from tf2_msgs.msg import TFMessage

from benchmarks.common import heading, row
from gogma_ros.demo.recording import write_grid
from gogma_ros.demo.simulation import Building, generate_building
from gogma_ros.geometry import Array
from gogma_ros.robot.broadcast import MapTransform
from gogma_ros.robot.planar import flattened
from gogma_ros.robot.transforms import interpolate
from gogma_ros.ros.conversions import to_header, to_transform
from gogma_ros.ros.loopback import private_domain
from gogma_ros.ros.polling import PolledSubscription
from gogma_ros.ros.standalone import standalone_node

_SECONDS, _TICK_HZ, _SCAN_HZ, _BEAMS = 20, 200, 10, 360
_ROUTE_STEP = 0.5  # metres


class _SimulatedRobot:
    def __init__(self, peer: Node, building: Building) -> None:
        self.tf = peer.create_publisher(TFMessage, "/tf", 100)
        self.scans, self.imu = (
            peer.create_publisher(LaserScan, "scan", 5),
            peer.create_publisher(Imu, "imu", 100),
        )
        self.poses = PolledSubscription(
            peer, PoseWithCovarianceStamped, "gogma/pose", ReliabilityPolicy.RELIABLE
        )
        self._building = building

    def run(self, seconds: float, speed: float, tf_hz: int, has_imu: bool = False) -> int:
        """From the start of the route. Returns how many poses came back."""
        started = time.monotonic()
        for tick in range(round(seconds * _TICK_HZ)):
            time.sleep(max(started + tick / _TICK_HZ - time.monotonic(), 0))
            now = time.time_ns()
            if has_imu:
                self.imu.publish(Imu(header=to_header("base_link", now)))
            if tick % (_TICK_HZ // tf_hz) == 0:
                pose = self._pose_after(speed * tick / _TICK_HZ)
                odometry = to_transform(MapTransform(now, "base_link", flattened(pose)), "odom")
                self.tf.publish(TFMessage(transforms=[odometry]))
            if tick % (_TICK_HZ // _SCAN_HZ) == 0:
                scan = LaserScan(header=to_header("base_link", now), range_max=40.0)
                scan.angle_max, scan.angle_increment = 2 * np.pi, 2 * np.pi / _BEAMS
                scan.ranges = self._building.laser_ranges(pose, seed=tick, columns=_BEAMS).tolist()
                self.scans.publish(scan)
        return len(list(self.poses.take(raw=True)))

    def _pose_after(self, metres: float) -> Array:
        step, fraction = divmod(metres / _ROUTE_STEP, 1)
        return interpolate(*self._building.route[int(step) :][:2], fraction)


def node_load() -> None:
    heading("The live node", "robot", "scans", "poses", "share of a core")
    with tempfile.TemporaryDirectory() as folder, private_domain(), standalone_node("robot") as peer:
        write_grid(grid := Path(folder, "map.yaml"), building := generate_building())
        robot = _SimulatedRobot(peer, building)
        command = [sys.executable, "-m", "gogma_ros.ros.main", "--ros-args", "-p", f"map:={grid}"]
        node = subprocess.Popen(command, stderr=subprocess.DEVNULL)
        try:
            while not robot.run(1, 0, 20):
                if node.poll() is not None:
                    raise SystemExit("the node ended before its first pose")
            for name, *motion in (
                ("standing, TF at 20 Hz", 0, 20),
                ("standing, TF at 100 Hz, an IMU at 200 Hz", 0, 100, True),
                ("driving at 0.5 m/s, TF at 20 Hz", 0.5, 20),
            ):
                used, started = cpu_seconds(node.pid), time.monotonic()
                poses = robot.run(_SECONDS, *motion)
                share = (cpu_seconds(node.pid) - used) / (time.monotonic() - started)
                row(name, _SECONDS * _SCAN_HZ, poses, f"{share:.1%}")
        finally:
            node.terminate()
            node.wait()


def cpu_seconds(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")
