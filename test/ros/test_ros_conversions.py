import math

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.serialization import deserialize_message, serialize_message
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import PointCloud2

from gogma_ros.errors import InputError
from gogma_ros.geometry import rigid
from gogma_ros.io.point_cloud2 import decode_points
from gogma_ros.ros import stand_ins
from gogma_ros.ros.conversions import to_cloud, to_header, to_hint, to_pose

POINTS = np.random.default_rng(0).normal(size=(100, 3)).astype(np.float32)


def test_a_cloud_survives_the_wire():
    sent = serialize_message(to_cloud(POINTS.astype(float), "map", 12))
    np.testing.assert_array_equal(decode_points(deserialize_message(sent, PointCloud2)), POINTS)


def test_the_cloud_stand_in_matches_sensor_msgs_py():
    real = pytest.importorskip("sensor_msgs_py.point_cloud2")
    header = to_header("map", 12)
    assert stand_ins.stand_in_create_cloud_xyz32(header, POINTS) == real.create_cloud_xyz32(header, POINTS)


def test_the_pose_stand_ins_match_tf_transformations():
    if stand_ins.quaternion_matrix is stand_ins.stand_in_quaternion_matrix:
        pytest.skip("tf_transformations cannot be imported")
    for xyzw in Rotation.from_rotvec(np.random.default_rng(0).normal(size=(50, 3)) * 2).as_quat():
        matrix = stand_ins.quaternion_matrix(xyzw)
        np.testing.assert_allclose(stand_ins.stand_in_quaternion_matrix(xyzw), matrix, atol=1e-12)
        agreement = np.dot(
            stand_ins.stand_in_quaternion_from_matrix(matrix), stand_ins.quaternion_from_matrix(matrix)
        )
        assert abs(agreement) == pytest.approx(1)


def initial_pose(frame="map", variance=0.25, heading_variance=0.068):
    message = PoseWithCovarianceStamped(header=to_header(frame, 0))
    message.pose.pose = to_pose(rigid(Rotation.from_euler("z", 2).as_matrix(), (4, 5, 6)))
    message.pose.covariance[[0, 7, 35]] = variance, variance, heading_variance
    return message


def test_a_hint_keeps_its_pose_and_its_uncertainty():
    hint = to_hint(initial_pose("/map", variance=100, heading_variance=0.04), "map")
    assert (hint.x, hint.y, hint.heading, hint.z) == pytest.approx((4, 5, 2, 6))
    assert (hint.sigma, hint.heading_sigma) == pytest.approx((10, 0.2))


def test_a_hint_with_no_covariance_is_a_whole_pose_and_one_with_only_a_positions_has_no_heading():
    assert to_hint(initial_pose(variance=0, heading_variance=0), "map").heading == pytest.approx(2)
    assert to_hint(initial_pose(variance=4, heading_variance=0), "map").heading is None


@pytest.mark.parametrize("options", [{"frame": "odom"}, {"variance": math.nan}])
def test_a_hint_that_cannot_be_placed_is_refused(options):
    with pytest.raises(InputError):
        to_hint(initial_pose(**options), "map")
