"""The real node, over real DDS, finding and following a robot."""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseArray, PoseWithCovarianceStamped
from node_peer import (
    LATCHED,
    T_BASE_LIDAR,
    T_ODOM_MAP,
    T_UTM_MAP,
    base_at,
    is_close,
    matrix,
    pose_of,
    stamp_of,
    write_at_utm,
)
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import Imu, PointCloud2
from std_msgs.msg import Bool
from std_srvs.srv import Empty

from gogma_ros.demo.recording import write_grid
from gogma_ros.demo.simulation import twin_rooms
from gogma_ros.geometry import apply, from_quaternion, rigid
from gogma_ros.io.clouds import read_cloud
from gogma_ros.io.point_cloud2 import decode_points
from gogma_ros.maps.site_map import Map
from gogma_ros.ros.conversions import to_cloud, to_header
from gogma_ros.settings import Settings

CONFIG = Path(__file__).parents[2] / "config" / "gogma.yaml"


def test_in_a_namespace_it_publishes_a_fix_and_answers_both_services(start, building, room_file):
    peer = start("--params-file", CONFIG, namespace="/robot1", map=room_file, transform_tolerance=2)
    shown_map = peer.listen(PointCloud2, "gogma/map", LATCHED)
    aligned = peer.listen(PointCloud2, "gogma/aligned_points")
    peer.connect()
    peer.wait(lambda: shown_map and peer.status.startswith("waiting"))
    assert not peer.poses and not peer.map_transforms
    here = building.route[5]
    points = building.scan(here)

    assert is_close(peer.get_fix(building, here), base_at(here))
    assert peer.poses[-1].header.frame_id == "map"
    amcl_poses = peer.listen(PoseWithCovarianceStamped, "amcl_pose", LATCHED)
    peer.wait(lambda: amcl_poses and stamp_of(amcl_poses[-1]) == stamp_of(peer.poses[-1]))
    assert np.all(np.linalg.eigvalsh(peer.poses[-1].pose.covariance.reshape(6, 6)) > 0)
    after_the_scans = time.time_ns() + int(2.3e9)
    peer.wait(lambda: aligned and stamp_of(peer.map_transforms[-1]) > after_the_scans)
    sent = peer.map_transforms[-1]
    assert sent.child_frame_id == "odom" and stamp_of(sent) <= time.time_ns() + 2e9
    T_map_odom = matrix(sent.transform.translation, sent.transform.rotation)
    assert is_close(T_map_odom @ T_ODOM_MAP @ base_at(here), base_at(here))
    assert np.allclose(decode_points(aligned[-1]).max(axis=0), apply(here, points).max(axis=0), atol=0.3)
    assert decode_points(shown_map[0])[:, 0].max() == pytest.approx(9, abs=0.5)

    reply = peer.relocalize(lambda: peer.send_scan(points, here))
    peer.wait(lambda: {"state", "score", "gap", "search_seconds", "tracking_seconds"} <= peer.values.keys())
    assert reply.success and peer.values["backend"] in reply.message and reply.message in peer.log
    peer.wait(lambda: peer.log.count("localized at") == 2)
    peer.call(Empty, "reinitialize_global_localization")
    peer.wait(lambda: peer.log.count("localized at") == 3, lambda: peer.send_scan(points, here))


def test_a_3d_lidar_is_found_in_a_grid_and_diagnostics_name_its_topic(start, building, tmp_path):
    write_grid(tmp_path / "floor.yaml", building)
    peer = start(map=tmp_path / "floor.yaml")
    peer.connect()
    here = building.route[5]
    assert is_close(peer.get_fix(building, here), base_at(here))
    peer.wait(lambda: peer.values.get("scan_topic") == "/points")


def test_a_best_effort_driver_is_heard_and_a_kidnap_is_reported_and_mended(start, building, map_file):
    peer = start(map=map_file)
    localized = peer.listen(Bool, "gogma/localized", LATCHED)
    peer.wait(lambda: localized)
    peer.connect(qos_profile_sensor_data)
    here, there = building.route[5], building.route[60]
    peer.get_fix(building, here)
    points, kidnapped_at = building.scan(there), time.time_ns()
    peer.wait(lambda: stamp_of(peer.poses[-1]) > kidnapped_at, lambda: peer.send_scan(points, here))
    for pose in peer.poses:
        assert is_close(pose_of(pose), base_at(there if stamp_of(pose) > kidnapped_at else here))
    peer.wait(lambda: len(localized) >= 4)
    assert [each.data for each in localized[:4]] == [False, True, False, True]
    reports = [each.status[0] for each in peer.diagnostics]
    assert any(each.level == DiagnosticStatus.ERROR and each.message.startswith("lost") for each in reports)

    padded = np.vstack([points, np.zeros((30_000, 3))])
    peer.wait(lambda: "make the driver reliable" in peer.log, lambda: peer.send_scan(padded, here))


def test_clouds_of_2_mb_each_get_exactly_one_pose(start, building, room_file):
    # The second rule would mislead a node that looked for publishers under the remapped name.
    peer = start("-r", "points:=/lidar", "-r", "/lidar:=/elsewhere", map=room_file)
    # An idle best-effort publisher keeps both subscriptions, so that each cloud may come twice.
    idle = peer.node.create_publisher(PointCloud2, "lidar", qos_profile_sensor_data)
    peer.connect(topic="lidar")
    here = building.route[5]
    peer.get_fix(building, here)
    # As many bytes as a 64-beam sensor sends, most of them missing returns, so that only transport is tried.
    small = building.scan(here, columns=128)
    large = np.vstack([small, np.zeros((170_000, 3))])
    stamps = []
    for points in (small, large, large) * 4:
        stamps.append(peer.send_scan(points, here))
        peer.wait(lambda: stamp_of(peer.poses[-1]) == stamps[-1])
    assert [stamp_of(pose) for pose in peer.poses if stamp_of(pose) >= stamps[0]] == stamps
    assert peer.points.get_subscription_count() == 2
    peer.node.destroy_publisher(idle)
    peer.wait(lambda: peer.points.get_subscription_count() == 1)


def test_twins_are_shown_as_candidates_and_an_initialpose_settles_them(start, tmp_path):
    twins = twin_rooms()
    Map.build(twins.surface_points(0.15)).save(tmp_path / "twins.gmm")
    peer = start(map=tmp_path / "twins.gmm")
    candidates = peer.listen(PoseArray, "gogma/candidates", LATCHED)
    hints = peer.node.create_publisher(PoseWithCovarianceStamped, "initialpose", 1)
    peer.connect()
    here = twins.route[2]
    points = twins.scan(here)
    peer.wait(lambda: candidates and hints.get_subscription_count(), lambda: peer.send_scan(points, here))
    x = base_at(here)[0, 3]
    assert sorted(each.position.x for each in candidates[-1].poses) == pytest.approx([x, x + 10], abs=0.1)
    assert not peer.poses and not peer.map_transforms

    hint = PoseWithCovarianceStamped(header=to_header("map", 0))
    hint.pose.pose.position.x, hint.pose.pose.position.y = float(x + 1), float(here[1, 3] - 1)
    hints.publish(hint)
    assert is_close(peer.get_fix(twins, here), base_at(here))
    peer.wait(lambda: not candidates[-1].poses)


def test_an_imu_with_only_acceleration_gives_up(start, building, room_file):
    peer = start(map=room_file)
    imu = peer.node.create_publisher(Imu, "imu", qos_profile_sensor_data)
    peer.connect()
    peer.wait(imu.get_subscription_count)
    here = building.route[5]
    leaning = here @ from_quaternion((0, 0, 0), (0.42, 0, 0, 0.91))
    points = building.scan(leaning)

    def sense():
        reading = Imu(header=to_header("lidar", time.time_ns()))
        acceleration = reading.linear_acceleration
        acceleration.x, acceleration.y, acceleration.z = map(float, 9.81 * leaning[2, :3])
        imu.publish(reading)
        peer.spin(0.05)
        peer.send_scan(points, here)

    peer.wait(lambda: peer.poses, sense)
    assert is_close(pose_of(peer.poses[0]), base_at(leaning))


def test_the_real_office_at_utm_localizes_to_5_cm(start, shared_data, tmp_path):
    office = shared_data / "office"
    rows = [line.split() for line in (office / "poses.txt").read_text().splitlines()]
    poses = [np.vstack([np.array(row[1:], float).reshape(3, 4), (0, 0, 0, 1)]) for row in rows]
    (scan, truth), *others = zip((read_cloud(office / row[0]) for row in rows), poses)
    site = write_at_utm(tmp_path / "office.csv", np.vstack([apply(pose, points) for points, pose in others]))
    peer = start(map=site, max_tilt_deg=Settings().max_tilt_deg)
    peer.connect()
    peer.wait(lambda: peer.poses, lambda: peer.send_scan(scan, truth))
    assert is_close(pose_of(peer.poses[0]), T_UTM_MAP @ base_at(truth), metres=0.05)


def test_bad_input_is_named_and_the_node_stays_up(start, building, room_file):
    peer = start(map=room_file, min_rnage=2.0)
    peer.connect(mount=None)
    assert "no parameter 'min_rnage'; the nearest is 'min_range'" in peer.log
    here = building.route[5]
    points = building.scan(here)
    peer.wait(lambda: "from base_link to lidar" in peer.status, lambda: peer.send_scan(points, here))
    assert not peer.poses
    peer.send_transform(peer.static_tf, "/base_link", "/lidar", 0, T_BASE_LIDAR)

    short = to_cloud(points, "lidar", time.time_ns())
    short.width += 1
    broken_odometry = rigid(translation=(np.nan, 0, 0))
    for cause, send in {
        "shorter than its header": lambda: peer.points.publish(short),
        "no frame_id": lambda: peer.points.publish(to_cloud(points, "", time.time_ns())),
        "NaN": lambda: peer.send_transform(peer.tf, "odom", "base_link", time.time_ns(), broken_odometry),
    }.items():
        peer.wait(lambda cause=cause: cause in peer.log, send)
    peer.wait(lambda: "no returns" in peer.status, lambda: peer.send_scan(points * np.nan, here))
    assert is_close(peer.get_fix(building, here), base_at(here))


@pytest.mark.alone
def test_the_real_campus_kidnap_played_in_real_time(start, shared_data, campus_gmm):
    campus = shared_data / "campus"
    rows = np.loadtxt(campus / "kidnap.tum")
    truth = {round(row[0] * 10) * 10**8: from_quaternion(row[1:4], row[4:]) for row in rows}
    peer = start(map=campus_gmm, use_sim_time=True, max_tilt_deg=Settings().max_tilt_deg)
    with subprocess.Popen([sys.executable, "-m", "gogma_ros", "play", campus / "kidnap"]) as player:
        try:
            peer.wait(lambda: peer.poses and stamp_of(peer.poses[-1]) == max(truth), seconds=150)
        finally:
            player.kill()
    poses = {stamp_of(each): pose_of(each) for each in peer.poses}
    assert all(is_close(pose, truth[stamp], 2, 10) for stamp, pose in poses.items())
    # How many scans pass during the two searches depends on the machine, so the replay test counts them.
    fine = [stamp for stamp, pose in poses.items() if is_close(pose, truth[stamp], 0.5, 2.5)]
    assert min(fine) < sorted(truth)[40] < max(fine)
