"""The real node, with the test as Nav2's map server, lifecycle manager and commander."""

import array
import math
import time
from pathlib import Path

import numpy as np
import pytest
import yaml

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from geometry_msgs.msg import PoseWithCovarianceStamped
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import GetState
from nav_msgs.msg import OccupancyGrid
from node_peer import LATCHED, T_ODOM_MAP, base_at, is_close, pose_of, stamp_of
from rclpy.node import Node
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Bool
from std_srvs.srv import Empty, Trigger

from gogma_ros.demo.recording import write_grid
from gogma_ros.demo.simulation import twin_rooms
from gogma_ros.geometry import rigid
from gogma_ros.io.map_server import read_grid
from gogma_ros.robot.planar import flattened
from gogma_ros.ros.conversions import to_header, to_pose

# Only a hint, or a pose that is kept, can tell these two rooms apart.
TWINS = twin_rooms()
LASER = TWINS.route[2]
HERE = flattened(base_at(LASER))
RANGES = array.array("f", TWINS.laser_ranges(LASER))


@pytest.fixture
def floor(tmp_path):
    write_grid(tmp_path / "floor.yaml", TWINS)
    return tmp_path / "floor.yaml"


def grid_message(floor, east=0.0, yaw=0.0):
    grid = read_grid(floor)
    message = OccupancyGrid(header=to_header("map", 0))
    message.data = array.array("b", np.int8([0, 100, -1])[grid.states].tobytes())
    info = message.info
    (info.height, info.width), info.resolution = grid.states.shape, grid.cell
    info.origin.position.x, info.origin.position.y = grid.origin[0] + east, grid.origin[1]
    info.origin.orientation.z, info.origin.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
    return message


class Commander:
    def __init__(self, peer):
        self.peer = peer
        self.scans = peer.node.create_publisher(LaserScan, "scan", 10)
        self.hints = peer.node.create_publisher(PoseWithCovarianceStamped, "initialpose", 1)

    def bring_up(self):
        assert self.peer.transition(Transition.TRANSITION_CONFIGURE)
        assert self.peer.transition(Transition.TRANSITION_ACTIVATE)

    def hint(self, pose):
        message, logged = PoseWithCovarianceStamped(header=to_header("map", 0)), self.peer.log
        message.pose.pose = to_pose(pose)
        self.peer.wait(self.hints.get_subscription_count)
        self.peer.wait(
            lambda: "given the pose" in self.peer.log[len(logged) :], lambda: self.hints.publish(message)
        )

    def scan(self):
        stamp = time.time_ns()
        self.peer.send_transform(self.peer.tf, "odom", "base_link", stamp, T_ODOM_MAP @ HERE)
        message = LaserScan(header=to_header("lidar", stamp), range_max=40.0, ranges=RANGES)
        message.angle_increment, message.angle_max = math.tau / 360, math.tau * 359 / 360
        self.scans.publish(message)

    def next_pose(self):
        poses, asked = self.peer.poses, time.time_ns()
        self.peer.wait(lambda: poses and stamp_of(poses[-1]) > asked, self.scan)
        return pose_of(poses[-1])


def test_it_follows_the_map_topic_and_keeps_its_pose_through_edits(start, floor):
    peer = start(autostart=False)
    commander, maps = Commander(peer), peer.node.create_publisher(OccupancyGrid, "map", LATCHED)
    localized = peer.listen(Bool, "gogma/localized", LATCHED)
    assert peer.call(GetState, "amcl/get_state").current_state.label == "unconfigured"
    commander.hint(HERE)
    commander.bring_up()
    assert peer.call(GetState, "amcl/get_state").current_state.label == "active"
    peer.wait(lambda: peer.status.startswith("no_map: waiting for a map on /map"))

    maps.publish(grid_message(floor, yaw=0.1))
    peer.connect()
    assert is_close(commander.next_pose(), HERE) and "ignoring the origin's yaw of 0.1" in peer.log
    maps.publish(grid_message(floor))
    peer.call(Empty, "request_nomotion_update")
    assert is_close(commander.next_pose(), HERE)

    maps.publish(OccupancyGrid())
    peer.wait(lambda: "0 x 0 cells" in peer.status and "still using" in peer.status, commander.scan)
    assert peer.log.count("loading /map") == 1
    edited = grid_message(floor)
    edited.data[len(edited.data) // 3] = 100
    maps.publish(edited)
    peer.wait(lambda: peer.log.count("loaded /map") == 2, commander.scan)
    assert is_close(commander.next_pose(), HERE)

    maps.publish(grid_message(floor, east=2.0))
    peer.wait(lambda: peer.status.startswith("ambiguous") and not localized[-1].data, commander.scan)
    commander.hint(moved := rigid(translation=(2, 0, 0)) @ HERE)
    assert is_close(commander.next_pose(), moved)

    # The real AMCL's manager must hear only the real AMCL.
    real_amcl = Node("amcl", context=peer.node.context)
    calls = []

    def is_unanswered():
        calls.append(peer.begin_call(GetState, "amcl/get_state"))
        peer.call(GetState, "gogma/get_state")
        peer.spin(0.2)
        return not calls[-1].done()

    peer.wait(is_unanswered)
    real_amcl.destroy_node()


def test_a_pose_file_outlasts_the_process_and_cycles_leave_nothing_behind(start, floor, tmp_path):
    keys = yaml.safe_load(floor.read_text())
    floor.write_text(yaml.safe_dump(keys | {"origin": [*keys["origin"][:2], 0.1]}))
    settings = {"map": floor, "autostart": False, "pose_file": tmp_path / "pose.json"}
    first = Commander(start(**settings))
    first.bring_up()
    first.peer.connect()
    first.hint(HERE)
    assert is_close(first.next_pose(), HERE) and "ignoring the origin's yaw of 0.1" in first.peer.log
    first.peer.wait(settings["pose_file"].exists)
    first.peer.process.kill()
    first.peer.process.wait()

    peer = start(namespace="/again", **settings)
    commander, threads = Commander(peer), Path(f"/proc/{peer.process.pid}/task")
    assert not peer.transition(Transition.TRANSITION_DEACTIVATE)
    assert "the node is unconfigured" in peer.log and "autostart" not in peer.log
    commander.bring_up()
    peer.connect()
    assert is_close(commander.next_pose(), HERE)

    calls = [peer.begin_call(Trigger, "gogma/relocalize") for _ in range(30)]
    peer.wait(lambda: all(call.done() for call in calls), commander.scan)
    at_first = len(list(threads.iterdir()))
    for _ in range(3):
        assert peer.transition(Transition.TRANSITION_DEACTIVATE)
        assert peer.transition(Transition.TRANSITION_CLEANUP)
        commander.bring_up()
    peer.wait(lambda: len(list(threads.iterdir())) <= at_first)
    assert peer.transition(Transition.TRANSITION_ACTIVE_SHUTDOWN)
    peer.wait(lambda: peer.status.startswith("inactive: shut down"))
