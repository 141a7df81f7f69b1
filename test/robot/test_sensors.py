"""Lasers, several sensors, sweeps in motion, the `odom` topic and an initial pose."""

import numpy as np
import pytest
from robot_driver import T_BASE_LIDAR, Driver, Site, assert_close, pose

from gogma_ros.demo.recording import write_grid
from gogma_ros.geometry import to_quaternion
from gogma_ros.maps.site_map import Map
from gogma_ros.robot.transforms import SECOND


@pytest.fixture(scope="module")
def floor(house, tmp_path_factory):
    path = tmp_path_factory.mktemp("floor") / "map.yaml"
    write_grid(path, house.building)
    return Site(house.building, Map.load(path))


def test_an_upside_down_laser_is_found_and_tracked_in_a_grid(floor):
    driver = Driver(floor, hinted=False)
    driver.look = lambda T_map_base: floor.building.scan(T_map_base @ T_BASE_LIDAR, beams=1)
    assert len(driver.drive(floor.route[:6])) == 6
    driver.assert_all_right()
    assert_close(driver.pose_by_tf(), driver.T_map_base)


def test_a_laser_in_a_3d_map_is_refused_with_the_reason(house):
    driver = Driver(house)
    driver.look = lambda T_map_base: house.building.scan(T_map_base @ T_BASE_LIDAR, beams=1)
    assert not driver.drive(house.route[:8])
    assert "flat scan cannot" in driver.remarks


def test_two_sensors_give_one_pose_and_one_goes_on_when_the_other_fails(house):
    driver, T_base_back = Driver(house), pose(-0.4, z=0.8, yaw=180)
    driver.send_transform("base_link", "back", T_base_back, static=True)
    for index, T_map_base in enumerate(house.route[:7]):
        driver.move(T_map_base)
        driver.robot.add_scan(driver.look(T_map_base), "lidar", driver.now, driver.now)
        if index < 4:
            driver.robot.add_scan(house.scan(T_map_base @ T_base_back), "back", driver.now, driver.now)
        driver.step()
    driver.assert_all_right()
    sizes = {each.stamp: len(each.scan.points) for each in driver.estimates}
    assert len(sizes) == len(driver.estimates)
    assert max(sizes.values()) > 1.5 * sizes[driver.now]
    assert "going on without back" in driver.remarks


def test_the_odom_topic_carries_the_pose_through_a_jump_where_tf_has_no_odometry(house):
    driver = Driver(house, odometry=False, period=2 * SECOND)
    for T_map_base in (house.route[0], house.route[0], house.route[0] @ pose(yaw=120)):
        driver.move(T_map_base)
        xyz, xyzw = driver.T_odom_base[:3, 3], to_quaternion(driver.T_odom_base)
        driver.robot.add_odometry("odom", "base_link", driver.now, xyz, xyzw)
        driver.robot.add_scan(driver.look(T_map_base), "lidar", driver.now, driver.now)
        driver.step()
    driver.assert_all_right()
    assert driver.estimates[-1].stamp == driver.now
    assert driver.transforms[-1].child == "base_link"


@pytest.mark.parametrize("is_straight", [False, True])
def test_a_fast_turn_is_deskewed_unless_the_sweeps_are_straight_already(house, is_straight):
    driver = Driver(house, period=SECOND // 10)
    for index in range(8):
        start = house.route[0] @ pose(yaw=18 * index)
        driver.move(start)
        points, times = house.building.scan_in_motion(
            lambda t, start=start: start @ pose(yaw=0 if is_straight else 180 * t) @ T_BASE_LIDAR, 0.1
        )
        driver.robot.add_scan(points, "lidar", driver.now, driver.now, times)
        driver.step()
    assert_close(driver.estimates[-1].T_map_base, start)
    assert driver.robot.status().values["deskewed"] == ("" if is_straight else "lidar")


def test_an_initial_pose_chooses_between_twins(twins):
    start = twins.route[0]
    x, y, yaw = *map(float, start[:2, 3]), float(np.arctan2(start[1, 0], start[0, 0]))
    hint = {"initial_pose.x": x + 0.5, "initial_pose.y": y, "initial_pose.yaw": yaw}
    driver = Driver(twins, hinted=False, set_initial_pose=True, **hint)
    driver.drive([start])
    driver.assert_all_right()


@pytest.mark.parametrize("stamp_is", ["the start", "the end"])
def test_a_laser_that_lists_its_beams_against_time_is_deskewed(floor, monkeypatch, stamp_is):
    monkeypatch.setattr("robot_driver.DRIFT", pose())
    driver, began = Driver(floor, period=SECOND // 10), 0.0 if stamp_is == "the start" else -0.1

    def base_at(seconds):
        return floor.route[0] @ pose(yaw=100 * max(seconds - 0.3, 0))

    driver.move(base_at(0))
    for index in range(12):
        stamp = driver.now
        points, times = floor.building.scan_in_motion(
            lambda t, last=index / 10 + began + 0.1: base_at(last - t) @ T_BASE_LIDAR,
            0.1,
            beams=1,
            columns=150,
        )
        driver.move(base_at((index + 1) / 10))
        driver.robot.add_scan(points, "lidar", stamp, driver.now, times)
        driver.step()
    assert len(driver.estimates) == 12
    assert_close(driver.estimates[-1].T_map_base, base_at(1.1), degrees=0.5)


def test_a_flat_scan_with_a_little_noise_is_still_no_3d_scan(house):
    driver, rng = Driver(house), np.random.default_rng(0)
    flat = house.building.scan(house.route[0] @ T_BASE_LIDAR, beams=1)
    driver.look = lambda _: flat + rng.normal(0, 0.005, flat.shape)
    assert not driver.drive(house.route[:1] * 8) and "flat scan cannot" in driver.remarks


def test_without_odometry_skewed_scans_at_speed_do_not_leave_the_pose_behind_in_a_corridor(house):
    driver = Driver(house, odometry=False, period=SECOND // 10, odom_frame_id="base_link")

    def base_at(seconds):
        return pose(3 + 15 * max(seconds - 0.1, 0), 8.5)

    for start in np.arange(12) / 10:
        driver.move(base_at(start))
        points, times = house.building.scan_in_motion(
            lambda t, start=start: base_at(start + t) @ T_BASE_LIDAR, 0.1, beams=32, columns=128
        )
        driver.robot.add_scan(points, "lidar", driver.now, driver.now, times)
        driver.step()
    assert len(driver.estimates) == 12
    for estimate in driver.estimates:
        assert_close(estimate.T_map_base, driver.truth[estimate.stamp], metres=1)
