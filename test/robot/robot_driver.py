"""Drives a Robot through a simulated building, and remembers where it truly was."""

import time
import zlib
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.transform import Rotation

from gogma_ros.demo.simulation import Building
from gogma_ros.geometry import invert, rigid, separation, to_quaternion
from gogma_ros.maps.site_map import Map
from gogma_ros.robot.request import Hint, Request
from gogma_ros.robot.robot import Robot
from gogma_ros.robot.transforms import SECOND, MissingTransform, TransformBuffer
from gogma_ros.settings import Settings

START = 1000 * SECOND


def pose(x=0.0, y=0.0, z=0.0, roll=0.0, pitch=0.0, yaw=0.0):
    return rigid(Rotation.from_euler("xyz", (roll, pitch, yaw), degrees=True).as_matrix(), (x, y, z))


# Upside down and turned, so that any slip between frames shows.
T_BASE_LIDAR = pose(0.3, 0.1, 1.0, roll=180, yaw=40)
DRIFT = pose(0.02, yaw=0.5)


@dataclass
class Site:
    building: Building
    map: Map
    _scans: dict = field(default_factory=dict)

    @classmethod
    def of(cls, building):
        return cls(building, Map.build(building.surface_points(0.1)))

    @property
    def route(self):
        """Poses of the base, which is on the floor."""
        return [T_map_sensor @ pose(z=-1) for T_map_sensor in self.building.route]

    def scan(self, T_map_sensor):
        """Remembered, since most tests drive the same few metres."""
        key = T_map_sensor.tobytes()
        if key not in self._scans:
            self._scans[key] = self.building.scan(T_map_sensor, seed=zlib.crc32(key), columns=256)
        return self._scans[key]


def elsewhere(points):
    """A place far larger than any in the map."""
    return 3 * points[::4]


def covered(points):
    return points[:0]


hint_at = Hint.at


def assert_close(actual, expected, metres=0.1, degrees=1.0):
    distance, angle = separation(actual, expected)
    assert distance <= metres and np.degrees(angle) <= degrees, (distance, np.degrees(angle))


class Driver:
    """A narrow tilt, and an initial pose when `hinted`, only make the tests quicker."""

    def __init__(
        self, site, *, live=False, odometry=True, mount=True, hinted=True, period=SECOND // 2, **settings
    ):
        settings, self._hinted = {"max_tilt_deg": 1, **settings}, hinted
        self.site, self.period, self.has_odometry = site, period, odometry
        self.now, self.seconds = START, 0.0
        self.robot = Robot(site.map, Settings().updated(settings), live=live, clock=lambda: self.seconds)
        self.T_odom_base, self.T_map_base = pose(5, -3, yaw=70), None
        self.truth, self.estimates, self.transforms, self.replies = {}, [], [], []
        if mount:
            self.send_transform("base_link", "lidar", T_BASE_LIDAR, static=True)

    @property
    def state(self):
        return self.robot.status().state

    @property
    def remarks(self):
        return "; ".join(self.robot.status().remarks)

    def send_transform(self, parent, child, transform, static=False):
        self.robot.add_transform(parent, child, self.now, transform[:3, 3], to_quaternion(transform), static)

    def look(self, T_map_base):
        return self.site.scan(T_map_base @ T_BASE_LIDAR)

    def move(self, T_map_base, *, carried=False):
        self.now += self.period
        self.seconds += self.period / SECOND
        if self.T_map_base is None and self._hinted:
            self.robot.relocalize(Request(hint_at(T_map_base @ pose(0.3, -0.2, yaw=3))))
        if self.T_map_base is not None and not carried:
            self.T_odom_base = self.T_odom_base @ invert(self.T_map_base) @ T_map_base @ DRIFT
        self.T_map_base = self.truth[self.now] = T_map_base
        if self.has_odometry:
            self.send_transform("odom", "base_link", self.T_odom_base)

    def drive(self, route, *, carried=False, spoil=lambda points: points):
        """Scan at each pose, and return the new estimates. If `carried`, odometry misses the first step."""
        before = len(self.estimates)
        for index, T_map_base in enumerate(route):
            self.move(T_map_base, carried=carried and index == 0)
            self.robot.add_scan(spoil(self.look(T_map_base)), "lidar", self.now, self.now)
            self.step()
        return self.estimates[before:]

    def step(self, seconds=0.0):
        self.seconds += seconds
        self.now += int(seconds * SECOND)
        self.estimates += [each for each in self.robot.step(self.now) if each.T_map_base is not None]
        self.transforms += self.robot.transforms_due(self.now)

    def wait(self, seconds):
        for _ in range(round(seconds * 8)):
            self.step(1 / 8)

    def pose_by_tf(self):
        """The base in the map now, as a tf2 listener would interpolate it, or None if it could not."""
        listener = TransformBuffer()
        for stamp, child, T_map_child in self.transforms:
            listener.add("map", child, stamp, T_map_child[:3, 3], to_quaternion(T_map_child))
        try:
            return listener.lookup("map", "odom", self.now) @ self.T_odom_base
        except MissingTransform:
            return None

    def ask(self, hint=None):
        self.robot.relocalize(Request(hint, lambda *reply: self.replies.append(reply)))

    def finish_search(self):
        deadline = time.monotonic() + 60
        while self.robot.status().values["searching"] == "true":
            assert time.monotonic() < deadline, "the search never ended"
            self.step()
            time.sleep(0.005)

    def assert_all_right(self):
        assert self.estimates
        for estimate in self.estimates:
            assert_close(estimate.T_map_base, self.truth[estimate.stamp])
