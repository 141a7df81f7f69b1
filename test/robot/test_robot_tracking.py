"""Fixes, tracking and kidnaps, with each search run to its end before the next scan."""

from dataclasses import replace

import numpy as np
import pytest
from robot_driver import START, T_BASE_LIDAR, Driver, assert_close, clutter, pose

from gogma_ros.robot import candidates
from gogma_ros.robot.candidates import Hint
from gogma_ros.robot.fit import track
from gogma_ros.robot.settings import Settings
from gogma_ros.robot.transforms import SECOND

pytestmark = pytest.mark.usefixtures("remembered_searches")


def test_every_scan_of_a_drive_gets_the_pose_of_the_base(house):
    driver = Driver(house, hinted=False)
    assert len(driver.drive(house.route[::2])) == len(house.route[::2])
    driver.assert_all_right()
    assert (driver.state, driver.remarks) == ("tracking", "")
    assert driver.robot.status().values["backend"] in ("cpu", "cuda")


def test_the_settings_reach_the_search_and_its_evidence_the_diagnostics(house, monkeypatch):
    settings = {"prove_unique": True, "threads": 1, "backend": "cpu", "epsilon": 0.2, "min_score": 0.7}
    find, calls = candidates.find, []

    def watched(*arguments, **options):
        finding = find(*arguments, **options | {"prove_unique": False})
        calls.append((options, replace(finding.result, unique=True, proven_within=(0.5, 4.0))))
        finding.prove = lambda: calls[-1][1]
        return finding

    monkeypatch.setattr(candidates, "find", watched)
    driver = Driver(house, **settings)
    driver.drive(house.route[:1])
    ((options, result),), values = calls, driver.robot.status().values
    assert {name: options[name] for name in settings} == settings
    assert (values["unique"], values["backend"]) == ("true", "cpu")
    assert values["proven_within"] == "0.50 m, 4.0 degrees"
    fit = driver.estimates[-1].track.fit
    for name, of in (("confidence", fit), ("unmapped", fit.evidence), ("contradicted", fit.evidence)):
        assert float(values[name]) == pytest.approx(getattr(of, name), abs=1e-3)
    assert float(values["gap"]) == pytest.approx(result.gap, abs=1e-3)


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
    estimate = Driver(house).drive(house.route[:1])[0]
    fit = estimate.track.fit
    errors = np.random.default_rng(0).multivariate_normal(np.zeros(6), fit.covariance, 50_000)
    errors[:, :3] += np.cross(errors[:, 3:], estimate.T_map_base[:3, 3] - fit.pose[:3, 3])
    scale = np.sqrt(np.outer(*[np.diag(estimate.covariance)] * 2))
    np.testing.assert_allclose(np.cov(errors.T) / scale, estimate.covariance / scale, atol=0.03)


def test_a_scan_that_does_not_fit_moves_nothing(house):
    driver = Driver(house)
    driver.drive(house.route[:3])
    T_map_odom = driver.transforms[-1].T_map_child
    assert not driver.drive(house.route[3:5], spoil=clutter)
    np.testing.assert_array_equal(driver.transforms[-1].T_map_child, T_map_odom)
    assert driver.state == "tracking" and "do not fit: 2" in driver.remarks
    assert len(driver.drive(house.route[5:7])) == 2
    driver.assert_all_right()


def test_several_in_a_row_mean_lost_and_tf_stops(house):
    driver = Driver(house)
    driver.drive(house.route[:3])
    driver.robot.configure(house.map, Settings(time_limit=0.1))
    driver.drive(house.route[3:6], spoil=clutter)
    sent = len(driver.transforms)
    driver.step(seconds=1)
    assert driver.state == "lost" and "not_found" in driver.remarks
    assert len(driver.transforms) == sent


@pytest.mark.parametrize("odometry", [True, False])
def test_it_recovers_from_kidnaps_unasked_with_no_wrong_pose(house, odometry):
    driver = Driver(house, odometry=odometry)
    driver.drive(house.route[:5])
    for start in (58, 4):
        assert len(driver.drive(house.route[start : start + 6], carried=True)) == 4
    driver.assert_all_right()


def test_a_kidnap_along_a_corridor_shows_although_the_scan_passes_min_score(house):
    driver = Driver(house)
    driver.drive(house.route[26:29])
    assert track(house.map, driver.look(house.route[34]), [house.route[28] @ T_BASE_LIDAR])[0].accepted
    assert not driver.drive(house.route[34:35], carried=True)


def test_without_odometry_a_gap_in_the_scans_does_not_carry_the_pose_into_a_twin(twins):
    driver = Driver(twins, odometry=False)
    driver.drive(twins.route[:2])
    driver.step(seconds=30)
    assert not driver.drive([pose(10) @ twins.route[2]])
    assert driver.state == "ambiguous"


def test_odometry_bridges_a_gap_in_the_scans_unless_the_robot_has_gone_far(house, caplog):
    driver = Driver(house)
    driver.drive(house.route[:1])
    for index, is_far in ((4, False), (-1, True)):
        driver.step(seconds=30)
        assert driver.drive([house.route[index]])
        assert ("may have gone far" in caplog.text) == is_far
    driver.assert_all_right()


def test_a_covered_sensor_is_a_scan_that_does_not_fit(house):
    driver = Driver(house)
    driver.drive(house.route[:3])
    assert not driver.drive(house.route[3:6], spoil=lambda points: points / 1000 + 2)
    assert driver.state == "lost" and "too small" in driver.remarks


def test_failed_searches_are_retried_less_and_less_often(house, caplog):
    driver = Driver(house, hinted=False, time_limit=0.1)
    driver.drive([house.route[0]] * 30, spoil=clutter)
    assert 4 <= caplog.text.count("not_found") <= 7 and not driver.estimates


def test_a_failed_search_is_retried_even_if_the_stamps_stand_still(house):
    driver = Driver(house, hinted=False, period=0)
    driver.drive([house.route[0]] * 3, spoil=lambda points: points / 1000 + 2)
    assert driver.drive(house.route[:1] * 10)


def test_twin_rooms_are_ambiguous_until_the_robot_drives_out(twins):
    driver = Driver(twins, hinted=False)
    driver.drive(twins.route[:8])
    assert driver.state == "ambiguous" and not driver.estimates and not driver.transforms
    near, far = sorted((each.T_map_base for each in driver.robot.rivals), key=lambda T: T[0, 3])
    assert_close(near, twins.route[7])
    assert_close(far, pose(10) @ twins.route[7])
    driver.drive(twins.route[9::2])
    assert driver.state == "tracking" and not driver.robot.rivals
    driver.assert_all_right()


def test_a_hint_chooses_between_twins(twins):
    driver = Driver(twins, hinted=False)
    driver.drive(twins.route[:2])
    driver.ask(Hint(*twins.route[2][:2, 3] + 1, radius=3))
    assert len(driver.drive(twins.route[2:5])) == 3
    driver.assert_all_right()


def test_a_fresh_search_among_twins_gives_up_the_tracked_pose(twins):
    driver = Driver(twins, hinted=False)
    driver.ask(Hint(*twins.route[0][:2, 3], radius=3))
    driver.drive(twins.route[:2])
    driver.ask()
    driver.drive(twins.route[2:3])
    assert [success for success, _ in driver.replies] == [True, False]
    assert driver.state == "ambiguous"


def test_a_wrong_hint_does_not_move_a_robot_that_is_tracking(house):
    driver = Driver(house)
    driver.drive(house.route[:2])
    driver.ask(Hint(*house.route[-1][:2, 3], radius=3))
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
