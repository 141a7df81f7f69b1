"""Map to odom, as a tf2 listener sees it."""

from dataclasses import replace

import numpy as np
import pytest
from robot_driver import Driver, assert_close, covered, elsewhere, pose

from gogma_ros import InputError
from gogma_ros.maps.site_map import Map, site_of
from gogma_ros.robot.transforms import SECOND


def test_map_to_odom_agrees_with_the_pose_and_is_kept_fresh(house):
    driver = Driver(house, transform_tolerance=0.25)
    driver.drive(house.route[:6])
    driver.step(seconds=2)
    stamp, child, T_map_odom = driver.transforms[-1]
    assert (stamp, child) == (driver.now + SECOND // 4, "odom")
    assert_close(T_map_odom @ driver.T_odom_base, house.route[5])
    assert all(np.diff([each.stamp for each in driver.transforms]) > 0)


def test_tf_broadcast_can_be_turned_off(house):
    driver = Driver(house, tf_broadcast=False)
    assert driver.drive(house.route[:4]) and not driver.transforms


def test_tf_does_not_slide_from_the_old_place_to_the_new(house):
    driver = Driver(house, transform_tolerance=0.2)
    driver.drive(house.route[:3])
    (fix,) = driver.drive(house.route[57:58], carried=True)
    at_the_fix = next(each for each in driver.transforms if each.stamp == fix.stamp)
    assert_close(at_the_fix.T_map_child @ driver.T_odom_base, house.route[57])


def test_the_first_fix_can_be_looked_up_at_once(house):
    driver = Driver(house)
    driver.drive(house.route[:1])
    assert driver.pose_by_tf() is not None
    assert_close(driver.pose_by_tf(), house.route[0])


def test_it_lapses_when_the_lidar_falls_silent_and_resumes_when_that_recovers(house):
    driver = Driver(house)
    driver.drive(house.route[:2])
    driver.wait(4)
    assert driver.pose_by_tf() is None and not driver.robot.is_localized
    driver.drive(house.route[2:3])
    assert_close(driver.pose_by_tf(), house.route[2])


def test_it_goes_on_while_the_sensor_is_covered_and_stops_at_a_contradiction(house):
    driver = Driver(house, period=SECOND // 10, time_limit=0.1)
    assert not driver.robot.is_localized
    driver.drive(house.route[:2])
    driver.drive(house.route[2:4], spoil=covered)
    assert driver.state == "coasting" and driver.robot.is_localized
    assert_close(driver.pose_by_tf(), house.route[3], degrees=2)
    sent = len(driver.transforms)
    driver.drive(house.route[4:5], spoil=elsewhere)
    assert not driver.robot.is_localized and len(driver.transforms) == sent
    driver.drive(house.route[5:6])
    assert driver.state == "tracking" and driver.robot.is_localized


def test_map_to_odom_stands_still_while_the_robot_does(house, monkeypatch):
    monkeypatch.setattr("robot_driver.DRIFT", pose())
    driver, rng = Driver(house), np.random.default_rng(0)
    driver.drive(house.route[:1] * 2)
    driver.transforms.clear()
    driver.drive(house.route[:1] * 6, spoil=lambda points: points + rng.normal(0, 0.02, points.shape))
    assert np.ptp([each.T_map_child for each in driver.transforms], axis=0).max() < 1e-9


@pytest.mark.parametrize("fault", ["stops", "turns to NaN"])
def test_localized_falls_when_odometrys_tf_fails_unless_only_poses_are_wanted(house, fault):
    for tf_broadcast in (True, False):
        driver = Driver(house, tf_broadcast=tf_broadcast)
        driver.drive(house.route[:2])
        driver.has_odometry = False
        if fault == "turns to NaN":
            with pytest.raises(InputError, match="NaN"):
                driver.robot.add_transform(
                    "odom", "base_link", driver.now + 1, [np.nan] * 3, (0, 0, 0, 1), False
                )
        assert driver.drive(house.route[2:7])
        assert driver.robot.is_localized != tf_broadcast


@pytest.mark.parametrize("offset", [-900 * SECOND, 10**6 * SECOND])
def test_scans_on_the_sensors_own_clock_get_tf_and_one_piece_of_advice(house, offset, caplog):
    driver = Driver(house)
    for T_map_base in house.route[:9]:
        driver.move(T_map_base)
        driver.robot.add_scan(driver.look(T_map_base), "lidar", driver.now + offset, driver.now)
        driver.step()
    driver.assert_all_right()
    assert_close(driver.pose_by_tf(), house.route[8])
    assert caplog.text.count("TIME_FROM_ROS_TIME") == 1 and "use_sim_time" not in caplog.text


def test_a_covered_sensor_on_its_own_clock_with_no_odometry_is_soon_not_localized(house):
    driver = Driver(house, odometry=False, odom_frame_id="base_link")
    for spoil in [np.copy] * 2 + [covered] * 8:
        driver.move(house.route[0])
        driver.robot.add_scan(
            spoil(driver.look(house.route[0])), "lidar", driver.now - 900 * SECOND, driver.now
        )
        driver.step()
    assert driver.estimates and not driver.robot.is_localized


@pytest.mark.parametrize("clock_offset", [0, 10**6 * SECOND])
def test_one_scan_stamped_far_ahead_does_not_cost_the_fix(house, clock_offset, caplog):
    driver = Driver(house, odometry=False, odom_frame_id="base_link", period=SECOND // 10)
    for index in range(10):
        driver.move(house.route[0])
        stamp = driver.now + 3 * SECOND * (index == 3)
        driver.robot.add_scan(driver.look(house.route[0]), "lidar", stamp, driver.now + clock_offset)
        driver.step()
    assert len(driver.estimates) == 9 and driver.estimates[-1].stamp == driver.now
    assert "jumped" not in caplog.text


def test_the_old_place_is_not_sent_again_after_a_kidnap(house):
    driver = Driver(house)
    driver.drive(house.route[:2])
    sent = len(driver.transforms)
    driver.drive(house.route[55:56], carried=True)
    driver.wait(0.25)
    for each in driver.transforms[sent:]:
        assert_close(each.T_map_child @ driver.T_odom_base, house.route[55])
    assert driver.robot.is_localized == (len(driver.transforms) > sent)


def test_planar_leaves_only_x_y_and_yaw_and_the_base_where_it_is(house):
    driver = Driver(house, planar=True, max_tilt_deg=5)
    driver.T_odom_base = pose(50, -30, 2.5, roll=2, yaw=70)
    (estimate,) = driver.drive([house.route[3] @ pose(z=0.3, pitch=2)])
    T_map_odom = driver.transforms[-1].T_map_child
    for transform in (T_map_odom, estimate.T_map_base):
        assert transform[2].tolist() == [0, 0, 1, 0]
    assert_close(estimate.T_map_base, house.route[3])
    np.testing.assert_allclose((T_map_odom @ driver.T_odom_base)[:2, 3], house.route[3][:2, 3], atol=0.05)


def test_planar_in_a_map_that_leans_says_what_to_do(house):
    lean, site = pose(roll=30), site_of(house.map)
    leaning = Map(replace(site, T_map_model=lean @ site.T_map_model))
    driver = Driver(replace(house, map=leaning), planar=True, hinted=False)
    (estimate,) = driver.drive(house.route[:1])
    assert_close(estimate.T_map_base, lean @ house.route[0])
    assert "leans 30 degrees" in driver.remarks and "gogma map --level" in driver.remarks


@pytest.mark.parametrize("late", ["odometry", "scan"])
def test_one_message_out_of_order_does_not_cost_the_fix(house, late, caplog):
    driver = Driver(house)
    driver.drive(house.route[:3])
    stamp = driver.now - SECOND * 6 // 10
    if late == "scan":
        driver.robot.add_scan(driver.look(house.route[1]), "lidar", stamp, driver.now)
    else:
        driver.robot.add_transform("odom", "base_link", stamp, (0, 0, 0), (0, 0, 0, 1), False)
    driver.step()
    assert driver.state == "tracking" and len(driver.drive(house.route[3:4])) == 1
    assert_close(driver.pose_by_tf(), house.route[3])
    assert "jumped" not in caplog.text


def test_scans_that_stay_back_are_a_jump_in_time_whatever_the_clock_says(house):
    driver = Driver(house)
    driver.drive(house.route[:3])
    for stamp in (SECOND, 2 * SECOND):
        driver.robot.add_scan(driver.look(house.route[1]), "lidar", stamp, driver.now)
    assert driver.state == "waiting"


def test_tf_does_not_slide_when_odometry_restarts_from_zero(house):
    driver = Driver(house)
    driver.drive(house.route[:2])
    driver.has_odometry = False
    driver.drive(house.route[2:7])
    driver.has_odometry, driver.T_odom_base = True, pose()
    driver.drive(house.route[7:8])
    assert_close(driver.pose_by_tf(), house.route[7])


def test_a_clock_that_leaps_ahead_of_the_robot_puts_no_stamp_in_the_future(house):
    driver = Driver(house)
    driver.drive(house.route[:2])
    assert not driver.robot.transforms_due(driver.now + 3600 * SECOND)


def test_odom_is_never_given_a_second_parent(house):
    driver = Driver(house)
    driver.send_transform("world", "odom", pose(3, yaw=20), static=True)
    driver.drive(house.route[:1])
    _, child, T_map_world = driver.transforms[-1]
    assert child == "world"
    assert_close(T_map_world @ pose(3, yaw=20) @ driver.T_odom_base, house.route[0])
