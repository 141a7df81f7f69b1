"""Places that a scan cannot pin down: a symmetric room, a bare corridor, and twins met on the way."""

import math

import numpy as np
import pytest
from robot_driver import Driver, Site, pose

from gogma_ros.geometry import apply, invert
from gogma_ros.maps.site_map import Map
from gogma_ros.robot.request import Hint
from gogma_ros.robot.transforms import SECOND


class EmptyBox:
    """It is convex, so a sensor inside sees every surface that is within its range."""

    def __init__(self, size, reach):
        grid = np.stack(np.meshgrid(*(np.linspace(0, side, round(side / 0.15) + 1) for side in size)), -1)
        self.points, self._reach = grid[((grid == 0) | (grid == size)).any(axis=-1)], reach

    def scan(self, T_map_sensor, **_):
        points = apply(invert(T_map_sensor), self.points)
        return points[np.linalg.norm(points, axis=1) < self._reach]

    def site(self):
        return Site(self, Map.build(self.points, resolution=0.3))


@pytest.fixture(scope="module")
def corridor():
    return EmptyBox((40, 3, 3), reach=6).site()


def test_in_a_symmetric_room_the_hints_heading_decides():
    driver, here = Driver(EmptyBox((9, 6, 3), reach=20).site(), hinted=False), pose(4, 2.5, yaw=30)
    driver.ask(Hint(4.5, 3))
    assert not driver.drive([here]) and len(driver.robot.rivals) == 2
    driver.ask(Hint(4.5, 3, heading=math.radians(50)))
    assert driver.drive([here])
    driver.assert_all_right()


def test_odometry_carries_the_pose_down_a_bare_corridor_until_max_sigma(corridor):
    driver = Driver(corridor, time_limit=0.5, max_sigma=0.22)
    estimates = driver.drive([pose(x, 1.5) for x in range(2, 10)])
    assert len(estimates) == 8 and driver.state == "coasting" and "leaves a direction free" in driver.remarks
    driver.drive([pose(x, 1.5) for x in range(10, 33)])
    assert driver.state == "lost" and "max_sigma" in driver.remarks
    for estimate in driver.estimates:
        error = estimate.T_map_base[0, 3] - driver.truth[estimate.stamp][0, 3]
        assert abs(error) < 3 * estimate.covariance[0, 0] ** 0.5 < 0.67


@pytest.mark.parametrize("static_odom", [False, True])
def test_without_odometry_a_bare_corridor_soon_gives_no_pose(corridor, static_odom):
    driver = Driver(corridor, odometry=False, time_limit=0.1)
    if static_odom:
        driver.send_transform("odom", "base_link", driver.T_odom_base, static=True)
    driver.drive([pose(x / 2, 1.5) for x in range(5, 9)])
    expected = (driver.now + SECOND // 2, "odom") if static_odom else (driver.now, "base_link")
    assert driver.transforms[-1][:2] == expected
    driver.drive([pose(x / 2, 1.5) for x in range(9, 19)])
    assert not driver.robot.is_localized
    for estimate in driver.estimates:
        error = estimate.T_map_base[0, 3] - driver.truth[estimate.stamp][0, 3]
        assert abs(error) < 3 * estimate.covariance[0, 0] ** 0.5
