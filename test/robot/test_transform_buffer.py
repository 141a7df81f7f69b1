import numpy as np
import pytest
from robot_driver import assert_close, pose
from scipy.spatial.transform import Rotation

from gogma_ros.errors import InputError
from gogma_ros.geometry import from_quaternion, invert, rigid, to_quaternion
from gogma_ros.robot.transforms import SECOND, MissingTransform, TransformBuffer, interpolate


def add(buffer, parent, child, seconds, transform, **options):
    buffer.add(parent, child, int(seconds * SECOND), transform[:3, 3], to_quaternion(transform), **options)


@pytest.fixture
def buffer():
    buffer = TransformBuffer()
    add(buffer, "/base", "/lidar", 0, pose(0, 0, 1, roll=180), static=True)
    add(buffer, "base", "imu", 0, pose(1, 0, 0, yaw=90), static=True)
    add(buffer, "odom", "base", 10, pose(0, 0, yaw=170))
    add(buffer, "odom", "base", 12, pose(4, 2, yaw=-170))
    return buffer


def test_it_interpolates_the_short_way_round(buffer):
    assert_close(buffer.lookup("odom", "base", 11 * SECOND), pose(2, 1, yaw=180), 1e-9, 1e-5)


def test_it_chains_through_a_shared_ancestor_without_needing_the_links_above_it(buffer):
    expected = invert(pose(1, 0, 0, yaw=90)) @ pose(0, 0, 1, roll=180)
    np.testing.assert_allclose(buffer.lookup("imu", "lidar", 99 * SECOND), expected, atol=1e-12)


@pytest.mark.parametrize(("seconds", "cause"), [(9, "1.00 s before the oldest"), (14, "2.00 s after")])
def test_it_never_extrapolates(buffer, seconds, cause):
    with pytest.raises(MissingTransform, match=cause):
        buffer.lookup("odom", "lidar", seconds * SECOND)


def test_unconnected_frames_are_not_the_identity(buffer):
    with pytest.raises(MissingTransform, match="from base to camera"):
        buffer.lookup("base", "camera", None)


def test_a_late_sample_takes_its_place_in_time(buffer):
    add(buffer, "odom", "base", 11.75, pose(9, 9))
    assert_close(buffer.lookup("odom", "base", int(11.75 * SECOND)), pose(9, 9))
    assert buffer.newest("odom", "lidar") == 12 * SECOND


def test_a_link_starts_again_when_its_time_jumps_back(buffer):
    add(buffer, "odom", "base", 3, pose(7))
    add(buffer, "odom", "base", 4, pose(9))
    assert buffer.newest("odom", "base") == 4 * SECOND
    assert_close(buffer.lookup("odom", "base", 3 * SECOND), pose(7))


def test_samples_far_out_of_order_are_no_jump_while_the_rest_go_on(buffer):
    for seconds in (11.4, 13, 3, 14):
        add(buffer, "odom", "base", seconds, pose(4, 2))
    assert_close(buffer.lookup("odom", "base", 11 * SECOND), pose(2, 1, yaw=180))


def test_old_samples_are_forgotten(buffer):
    add(buffer, "odom", "base", 100, pose())
    with pytest.raises(MissingTransform):
        buffer.lookup("odom", "base", 12 * SECOND)


@pytest.mark.parametrize(
    ("parent", "child", "xyz", "xyzw"),
    [
        ("lidar", "odom", (0, 0, 0), (0, 0, 0, 1)),
        ("base", "base", (0, 0, 0), (0, 0, 0, 1)),
        ("", "base", (0, 0, 0), (0, 0, 0, 1)),
        ("odom", "base", (np.nan, 0, 0), (0, 0, 0, 1)),
        ("odom", "base", (0, 0, 0), (0, 0, 0, 0)),
    ],
)
def test_loops_and_broken_numbers_are_refused(buffer, parent, child, xyz, xyzw):
    with pytest.raises(InputError):
        buffer.add(parent, child, 13 * SECOND, xyz, xyzw)
    assert buffer.newest("odom", "lidar") == 12 * SECOND


def test_quaternions_and_interpolation_agree_with_scipy():
    rng = np.random.default_rng(0)
    half_turns = Rotation.from_rotvec(np.pi * np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [0.6, 0.8, 0]]))
    for turn in (*Rotation.from_quat(rng.normal(size=(200, 4))), *half_turns):
        start = from_quaternion((1, 2, 3), 1.05 * turn.as_quat())
        np.testing.assert_allclose(start[:3, :3], turn.as_matrix(), atol=1e-12)
        assert abs(to_quaternion(start) @ turn.as_quat()) == pytest.approx(1, abs=1e-12)
        later = start @ rigid(Rotation.from_euler("x", 0.8).as_matrix())
        between = start @ rigid(Rotation.from_euler("x", 0.2).as_matrix())
        np.testing.assert_allclose(interpolate(start, later, 0.25), between, atol=1e-12)
