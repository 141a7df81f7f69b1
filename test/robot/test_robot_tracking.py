"""Fixes, tracking and kidnaps, with each search run to its end before the next scan."""

from dataclasses import replace

import numpy as np
import pytest
from robot_driver import START, Driver, assert_close, elsewhere, hint_at, pose

from gogma_ros.maps.site_map import Map, site_of
from gogma_ros.robot.request import Hint
from gogma_ros.robot.transforms import SECOND


def test_every_scan_of_a_drive_gets_the_pose_of_the_base(house):
    driver = Driver(house, hinted=False)
    assert len(driver.drive(house.route[::2])) == len(house.route[::2])
    driver.assert_all_right()
    assert (driver.state, driver.remarks) == ("tracking", "")
    assert driver.robot.status().values["backend"] in ("cpu", "cuda")


def test_the_settings_reach_the_search_and_its_proofs_the_diagnostics(house):
    driver = Driver(house, hinted=False, prove_unique=True, max_tilt_deg=0, backend="cpu", time_limit=300)
    driver.drive(house.route[5:6])
    values = driver.robot.status().values
    assert (values["unique"], values["certified"], values["backend"]) == ("true", "true", "cpu")
    assert values["proven_within"].endswith("degrees") and values["last_search"].startswith("localized at")
    assert float(values["score"]) > 0.9 and float(values["confidence"]) > 0.9


def test_without_odometry_it_tracks_at_constant_velocity_and_publishes_map_to_base(house):
    driver = Driver(house, odometry=False)
    route = house.route[:36:2]
    assert len(driver.drive(route)) == len(route)
    driver.assert_all_right()
    stamp, child, T_map_base = driver.transforms[-1]
    assert (stamp, child) == (driver.now, "base_link")
    assert_close(T_map_base, route[-1])


def test_without_odometry_tracking_begins_at_15_metres_a_second(house):
    driver = Driver(house, odometry=False, period=SECOND // 10, odom_frame_id="base_link")
    assert len(driver.drive([pose(3 + 1.5 * index, 8.5) for index in range(4)])) == 4
    driver.assert_all_right()


def test_the_covariance_is_that_of_the_base(house):
    report = Driver(house).drive(house.route[:1])[0]
    errors = np.random.default_rng(0).multivariate_normal(np.zeros(6), report.estimate.covariance, 50_000)
    errors[:, :3] += np.cross(errors[:, 3:], report.T_map_base[:3, 3] - report.estimate.pose[:3, 3])
    scale = np.sqrt(np.outer(*[np.diag(report.covariance)] * 2))
    np.testing.assert_allclose(np.cov(errors.T) / scale, report.covariance / scale, atol=0.03)


def test_a_lost_robot_says_when_where_and_why_and_shows_the_fit_that_failed(house, caplog):
    driver = Driver(house, time_limit=0.1)
    driver.drive(house.route[:3])
    assert not driver.drive(house.route[3:4], spoil=elsewhere)
    assert driver.state == "lost" and "contradicts the map" in driver.remarks
    values, x = driver.robot.status().values, house.route[2][0, 3]
    assert float(values["score"]) < 0.5
    assert float(values["last_pose"].split("(")[1].split(",")[0]) == pytest.approx(x, abs=0.1)
    assert f"lost at {driver.now / SECOND:.3f}: " in caplog.text and values["last_pose"] in caplog.text


@pytest.mark.parametrize("odometry", [True, False])
def test_it_recovers_from_kidnaps_unasked_with_no_wrong_pose(house, odometry):
    driver = Driver(house, odometry=odometry)
    driver.drive(house.route[:5])
    for start in (58, 4):
        assert len(driver.drive(house.route[start : start + 6], carried=True)) >= 5
    driver.assert_all_right()


def test_without_odometry_a_gap_in_the_scans_does_not_carry_the_pose_into_a_twin(twins):
    driver = Driver(twins, odometry=False)
    driver.drive(twins.route[:2])
    driver.step(seconds=30)
    assert not driver.drive([pose(10) @ twins.route[2]])
    assert driver.state == "ambiguous"


def test_a_failed_search_is_retried_even_if_the_stamps_stand_still(house):
    driver = Driver(house, hinted=False, period=0, time_limit=0.1)
    driver.drive(house.route[:1] * 2, spoil=elsewhere)
    driver.robot.configure(house.map, driver.robot.settings.updated({"time_limit": 300}))
    assert driver.drive(house.route[:1] * 10)


def test_twin_rooms_are_ambiguous_until_the_robot_drives_out(twins):
    driver = Driver(twins, hinted=False)
    driver.drive(twins.route[:8])
    assert driver.state == "ambiguous" and not driver.estimates and not driver.transforms
    near, far = sorted(driver.robot.rivals, key=lambda T: T[0, 3])
    assert_close(near, twins.route[7])
    assert_close(far, pose(10) @ twins.route[7])
    driver.drive(twins.route[9::2])
    assert driver.state == "tracking" and not driver.robot.rivals
    driver.assert_all_right()


def test_a_hint_chooses_between_twins(twins):
    driver = Driver(twins, hinted=False)
    driver.drive(twins.route[:2])
    driver.ask(Hint(*twins.route[2][:2, 3] + 1))
    assert len(driver.drive(twins.route[2:5])) == 3
    driver.assert_all_right()


def test_a_fresh_search_among_twins_keeps_the_tracked_pose(twins):
    driver = Driver(twins)
    driver.drive(twins.route[:2])
    driver.ask()
    driver.drive(twins.route[2:3])
    assert [success for success, _ in driver.replies] == [True]
    assert driver.state == "tracking"
    driver.assert_all_right()


def test_a_wrong_hint_does_not_move_a_robot_that_is_tracking(house):
    driver = Driver(house)
    driver.drive(house.route[:2])
    driver.ask(hint_at(house.route[-1]))
    assert len(driver.drive(house.route[2:5])) == 3
    driver.assert_all_right()


def test_a_looping_bag_starts_again_without_a_stale_transform(house):
    driver = Driver(house)
    driver.drive(house.route[:8])
    driver.now, driver.transforms = START, []
    driver.move(house.route[50], carried=True)
    driver.step()
    assert driver.state == "waiting" and not driver.transforms
    assert len(driver.drive(house.route[50:53])) == 3
    assert driver.transforms[-1].stamp < START + 4 * SECOND
    assert_close(driver.transforms[-1].T_map_child @ driver.T_odom_base, house.route[52])


def test_a_new_map_forgets_the_pose_and_keeps_the_mount(house, twins):
    driver = Driver(house)
    driver.drive(house.route[:2])
    driver.site = twins
    driver.robot.configure(twins.map, driver.robot.settings)
    assert driver.state == "waiting"
    assert len(driver.drive(twins.route[-2:], carried=True)) == 2
    driver.assert_all_right()


def test_a_hint_outlasts_a_bad_scan_and_a_change_of_map(house, twins):
    driver = Driver(house, hinted=False)
    driver.ask(hint_at(twins.route[1]))
    driver.site = twins
    driver.robot.configure(twins.map, driver.robot.settings)
    driver.drive(twins.route[1:2], spoil=lambda points: points[:3])
    assert len(driver.drive(twins.route[2:4])) == 2
    driver.assert_all_right()


def test_an_edited_map_does_not_interrupt_the_pose(house):
    driver = Driver(house)
    driver.drive(house.route[:2])
    driver.robot.configure(Map(replace(site_of(house.map))), driver.robot.settings, is_edit=True)
    driver.step(seconds=0.1)
    assert driver.robot.is_localized and len(driver.drive(house.route[2:4])) == 2
    driver.assert_all_right()
