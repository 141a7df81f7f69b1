"""Scans, transforms and IMUs as robots really send them."""

import numpy as np
import pytest
from robot_driver import T_BASE_LIDAR, Driver, assert_close, pose

from gogma_ros.geometry import apply
from gogma_ros.io.sweep import Sweep
from gogma_ros.maps.site_map import site_of
from gogma_ros.robot.intake import ScanIntake
from gogma_ros.robot.notices import Notices
from gogma_ros.robot.transforms import SECOND
from gogma_ros.settings import Settings


def test_a_missing_mount_is_waited_for_and_named(house):
    driver = Driver(house, mount=False)
    assert not driver.drive(house.route[:5]) and not driver.transforms
    assert "no transform from base_link to lidar" in driver.remarks
    driver.send_transform("base_link", "lidar", T_BASE_LIDAR, static=True)
    driver.step()
    driver.assert_all_right()
    assert driver.remarks == ""


def test_with_no_tf_at_all_the_sensor_can_be_the_base(house):
    driver = Driver(house, mount=False, odometry=False, base_frame_id="lidar")
    for T_map_lidar in house.building.route[:5]:
        driver.move(T_map_lidar)
        driver.robot.add_scan(house.building.scan(T_map_lidar), "lidar", driver.now, driver.now)
        driver.step()
    driver.assert_all_right()
    assert len(driver.estimates) == 5 and driver.transforms[-1].child == "lidar"


def test_the_base_is_never_given_a_second_parent(house):
    driver = Driver(house, odometry=False)
    driver.send_transform("base_footprint", "base_link", pose(z=0.2), static=True)
    driver.drive(house.route[:5])
    assert driver.transforms[-1].child == "base_footprint"
    assert_close(driver.transforms[-1].T_map_child, house.route[4] @ pose(z=-0.2))
    driver.transforms.clear()
    driver.send_transform("odom_combined", "base_footprint", pose())
    assert driver.drive(house.route[5:7]) and not driver.transforms
    assert "odom_combined" in driver.remarks


def test_a_recorded_map_to_odom_is_ignored(house):
    driver = Driver(house, odometry=False)
    driver.send_transform("map", "base_link", pose(50))
    driver.drive(house.route[:5])
    assert_close(driver.transforms[-1].T_map_child, house.route[4])


def test_a_scan_ahead_of_tf_waits_for_it(house):
    driver = Driver(house)
    driver.drive(house.route[:4])
    driver.robot.add_scan(driver.look(house.route[4]), "/lidar", driver.now + driver.period, driver.now)
    driver.step()
    assert len(driver.estimates) == 4
    driver.move(house.route[4])
    driver.step()
    assert len(driver.estimates) == 5
    assert_close(driver.transforms[-1].T_map_child @ driver.T_odom_base, house.route[4])


def test_a_fast_sensor_is_not_starved_by_odometry_that_lags(house):
    intake = ScanIntake(Notices(), clock=lambda: tick / 100)
    points, scans = house.scan(T_BASE_LIDAR)[::50], []
    for tick in range(200):
        stamp = tick * SECOND // 100
        intake.transforms.add("odom", "lidar", stamp - SECOND * 7 // 10, (0, 0, 0), (0, 0, 0, 1))
        intake.add(Sweep(points, "lidar", stamp), stamped=True)
        scans += intake.take(Settings(base_frame_id="lidar", min_range=0), site_of(house.map))
    assert len(scans) > 50 and all(each.T_odom_base is not None for each in scans)


def test_when_odometry_stops_poses_go_on_and_map_to_odom_does_not(house):
    driver = Driver(house)
    driver.drive(house.route[:4])
    driver.has_odometry = False
    driver.drive(house.route[4:10])
    driver.transforms.clear()
    assert len(driver.drive(house.route[10:12])) == 2 and not driver.transforms
    assert "going without odometry" in driver.remarks
    driver.assert_all_right()


def test_a_stamp_of_zero_means_now(house):
    driver = Driver(house)
    for T_map_base in house.route[:3]:
        driver.move(T_map_base)
        driver.robot.add_scan(driver.look(T_map_base), "lidar", 0, driver.now)
        driver.step()
    assert len(driver.estimates) == 3 and "stamp of zero" in driver.remarks
    driver.assert_all_right()


def test_tf_follows_the_robots_own_time_when_the_clock_disagrees(house):
    driver = Driver(house)
    wall_time = 1_700_000_000 * SECOND
    driver.move(house.route[0])
    driver.robot.add_scan(driver.look(house.route[0]), "lidar", driver.now, wall_time)
    assert driver.robot.step(wall_time)
    assert driver.robot.transforms_due(wall_time)[-1].stamp == driver.now + SECOND // 2


def test_returns_from_the_robots_own_body_change_nothing(house):
    body = np.random.default_rng(0).uniform(-0.55, 0.55, (30_000, 3))
    clean = Driver(house).drive(house.route[:2])
    crowded = Driver(house).drive(house.route[:2], spoil=lambda points: np.vstack([points, body]))
    assert np.array_equal(crowded[1].T_map_base, clean[1].T_map_base)


def test_a_scan_with_nothing_left_is_reported_once(house, caplog):
    driver = Driver(house, hinted=False)
    assert not driver.drive(house.route[:4], spoil=lambda points: points / 100)
    assert caplog.text.count("0 lie beyond min_range") == 1 and "min_range" in driver.remarks
    assert driver.drive(house.route[4:5])


@pytest.mark.parametrize("frame", ["odom", "camera_init"])
def test_a_cloud_in_a_fixed_frame_is_taken_as_seen_from_the_base(house, frame):
    driver = Driver(house)
    driver.T_odom_base = pose(500, -300, yaw=70)
    driver.send_transform("odom", "camera_init", pose(), static=True)
    driver.move(house.route[0])
    points = apply(driver.T_odom_base @ T_BASE_LIDAR, driver.look(house.route[0]))
    driver.robot.add_scan(points, frame, driver.now, driver.now)
    driver.step()
    driver.assert_all_right()


@pytest.mark.parametrize("imu_clock_offset", [0, -900 * SECOND])
def test_the_imu_gives_up_when_the_robot_leans_past_max_tilt(house, imu_clock_offset):
    leaning, T_base_imu = house.route[3] @ pose(z=0.2, pitch=40), pose(roll=90, yaw=30)
    driver = Driver(house)
    driver.send_transform("base_link", "imu", T_base_imu, static=True)
    acceleration = tuple(9.81 * (leaning @ T_base_imu)[2, :3])
    driver.robot.add_imu("imu", driver.now + driver.period + imu_clock_offset, None, acceleration)
    (estimate,) = driver.drive([leaning])
    np.testing.assert_allclose(estimate.scan.up, (leaning @ T_BASE_LIDAR)[2, :3], atol=1e-9)
    driver.assert_all_right()


def test_an_imu_on_a_moving_mount_is_placed_at_the_scans_stamp(house):
    driver = Driver(house)
    driver.move(house.route[0])
    stamp = driver.now
    driver.send_transform("base_link", "imu", pose(), static=False)
    driver.robot.add_imu("imu", stamp, None, (0, 0, 9.81))
    driver.now += SECOND // 5
    driver.send_transform("base_link", "imu", pose(pitch=30), static=False)
    driver.robot.add_scan(driver.look(house.route[0]), "lidar", stamp, driver.now)
    driver.step()
    np.testing.assert_allclose(driver.estimates[0].scan.up, T_BASE_LIDAR[2, :3], atol=1e-9)


def test_an_imu_with_no_mount_is_ignored_aloud(house):
    driver = Driver(house)
    driver.robot.add_imu("imu", driver.now + driver.period, None, (9.81, 0, 0))
    assert driver.drive(house.route[:1]) and "ignoring the IMU" in driver.remarks


class NarrowSensor:
    """Sees a different 60 degrees on each sweep."""

    sweeps = 0

    def __call__(self, points):
        self.sweeps += 1
        sector = (np.degrees(np.arctan2(points[:, 1], points[:, 0])) + 180) // 60
        return points[sector == self.sweeps % 6]


def creep(T_map_base, steps):
    return [T_map_base @ pose(0.05 * step, yaw=2 * step) for step in range(steps)]


def test_narrow_scans_are_gathered_by_odometry_and_a_kidnap_still_shows(house, monkeypatch):
    monkeypatch.setattr("robot_driver.DRIFT", pose(0.002, yaw=0.05))
    driver, sensor = Driver(house, period=SECOND // 10, gather_time=0.6), NarrowSensor()
    estimates = driver.drive(creep(house.route[2], 12), spoil=sensor)
    assert len(estimates) == 6
    assert len(estimates[0].scan.points) > 0.8 * len(driver.look(house.route[2]))
    assert driver.drive(creep(house.route[60], 16), carried=True, spoil=sensor)
    driver.assert_all_right()
