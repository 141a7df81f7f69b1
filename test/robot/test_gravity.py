import numpy as np
import pytest
from robot_driver import pose

from gogma_ros.geometry import to_quaternion
from gogma_ros.robot.gravity import Gravity
from gogma_ros.robot.transforms import SECOND

T_WORLD_IMU = pose(roll=20, pitch=-10, yaw=100)
FORWARD, _, UP = T_WORLD_IMU[:3, :3]
ORIENTATION = tuple(to_quaternion(T_WORLD_IMU))
NORTH_EAST_DOWN = tuple(to_quaternion(pose(roll=180, yaw=90) @ T_WORLD_IMU))


@pytest.mark.parametrize(
    ("xyzw", "acceleration"),
    [
        pytest.param(ORIENTATION, None, id="orientation alone"),
        pytest.param(ORIENTATION, (0, 0, 0), id="orientation and zeros"),
        pytest.param(ORIENTATION, tuple(9.81 * UP + (2, 0, 0)), id="orientation while braking"),
        pytest.param(ORIENTATION, (0.2, -0.1, 0.03), id="orientation, and gravity taken out"),
        pytest.param(ORIENTATION, tuple(FORWARD), id="gravity taken out, at 1 m/s^2"),
        pytest.param(NORTH_EAST_DOWN, tuple(UP), id="north-east-down, in g"),
        pytest.param(None, tuple(9.81 * UP), id="acceleration alone"),
        pytest.param((0, 0, 0, 0), tuple(UP), id="zeros and acceleration in g"),
        pytest.param((0, 0, 0, 1), tuple(9.81 * UP), id="the default orientation"),
        pytest.param(NORTH_EAST_DOWN, tuple(9.81 * UP), id="north-east-down"),
    ],
)
def test_up_comes_from_whatever_the_imu_reports(xyzw, acceleration):
    gravity = Gravity()
    gravity.add("imu", SECOND, xyzw, acceleration)
    np.testing.assert_allclose(gravity.up(SECOND), UP, atol=1e-9)


def test_a_frame_named_ned_has_its_world_upside_down():
    gravity = Gravity()
    gravity.add("imu_link_ned", SECOND, NORTH_EAST_DOWN, None)
    np.testing.assert_allclose(gravity.up(SECOND), UP, atol=1e-9)


def after_a_second_of(first, then, xyzw):
    gravity = Gravity()
    for tick in range(300):
        gravity.add("imu", tick * SECOND // 100, xyzw, tuple(first if tick < 100 else then))
    return gravity.latest_up()


@pytest.mark.parametrize("at_rest", [(0, 0, 0), (0.02, -0.01, 0.05)])
def test_an_imu_that_was_weightless_at_rest_does_not_report_in_g(at_rest):
    np.testing.assert_allclose(after_a_second_of(at_rest, -UP, ORIENTATION), UP, atol=1e-9)  # in a lift
    np.testing.assert_allclose(after_a_second_of(at_rest, (1, 0, 0), (0, 0, 0, 1)), (0, 0, 1), atol=1e-9)
    assert after_a_second_of(at_rest, FORWARD, None) is None


def test_an_imu_that_feels_gravity_is_still_believed():
    np.testing.assert_allclose(after_a_second_of(UP, UP, None), UP, atol=1e-9)
    np.testing.assert_allclose(after_a_second_of((0, 0, 0), 9.81 * UP, (0, 0, 0, 1)), UP, atol=1e-9)


def test_vibration_averages_out():
    gravity, rng = Gravity(), np.random.default_rng(0)
    for tick in range(200):
        gravity.add("imu", tick * SECOND // 200, None, tuple(9.81 * UP + rng.normal(0, 2, 3)))
    assert gravity.up(SECOND // 2) @ UP > np.cos(np.radians(3))


def test_old_or_empty_readings_say_nothing():
    gravity = Gravity()
    gravity.add("imu", SECOND, ORIENTATION, None)
    gravity.add("imu", 5 * SECOND, (np.nan,) * 4, (np.nan,) * 3)
    gravity.add("imu", 7 * SECOND, None, (0.2, -0.1, 0.03))
    assert gravity.up(3 * SECOND) is None
    assert gravity.up(7 * SECOND) is None
    assert gravity.up(5 * SECOND) is None
