"""Places that a scan cannot pin down: a symmetric room, a bare corridor, and twins met on the way."""

import math
import threading
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from robot_driver import Driver, Site, assert_close, pose

from gogma_ros.geometry import apply, invert, rigid
from gogma_ros.maps.site_map import Map
from gogma_ros.robot.candidates import Hint, _on_storey, find_candidates
from gogma_ros.robot.tracking import Tracker
from gogma_ros.robot.transforms import SECOND

pytestmark = pytest.mark.usefixtures("remembered_searches")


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
    driver.ask(Hint(4.5, 3, radius=3))
    assert not driver.drive([here]) and len(driver.robot.rivals) == 2
    driver.ask(Hint(4.5, 3, radius=3, heading=math.radians(50)))
    assert driver.drive([here])
    driver.assert_all_right()


def test_odometry_carries_the_pose_down_a_bare_corridor_but_not_for_ever(corridor):
    driver = Driver(corridor, time_limit=5)
    estimates = driver.drive([pose(x, 1.5) for x in range(2, 20)])
    assert len(estimates) == 18 and "leaves a direction free" in driver.remarks
    assert estimates[-1].covariance[0, 0] > 100 * estimates[0].covariance[0, 0]
    driver.robot.configure(corridor.map, replace(driver.robot.settings, time_limit=0.1))
    driver.drive([pose(x, 1.5) for x in range(20, 32)])
    assert driver.state == "lost"
    for estimate in driver.estimates:
        assert_close(estimate.T_map_base, driver.truth[estimate.stamp], metres=1)


@pytest.mark.parametrize("static_odom", [False, True])
def test_without_odometry_a_bare_corridor_gives_no_pose(corridor, static_odom):
    driver = Driver(corridor, odometry=False)
    if static_odom:
        driver.send_transform("odom", "base_link", driver.T_odom_base, static=True)
    driver.drive([pose(x / 2, 1.5) for x in range(5, 9)])
    expected = (driver.now + SECOND // 2, "odom") if static_odom else (driver.now, "base_link")
    assert driver.transforms[-1][:2] == expected
    driver.robot.configure(corridor.map, replace(driver.robot.settings, time_limit=0.1))
    driver.drive([pose(x / 2, 1.5) for x in range(9, 16)])
    driver.assert_all_right()
    assert driver.state == "lost"


@pytest.mark.parametrize(("began_at", "poses_left"), [(6, 2), (45, 1)])
def test_the_last_rival_wins_only_if_its_drive_rules_out_the_twin(twins, began_at, poses_left):
    (first,), (last,) = (Driver(twins).drive([twins.route[index]]) for index in (began_at, 2))
    rival = replace(last.track, rival_since=first.track)
    tracker = Tracker(twins.map, Driver(twins).robot.settings)
    outcome = find_candidates(tracker, rival.scan, None, rival, threading.Event())
    assert len(outcome.tracks) == poses_left
    assert_close(min((each.T_map_base for each in outcome.tracks), key=lambda T: T[0, 3]), twins.route[2])


@pytest.mark.parametrize(("z", "poses_left"), [(None, 2), (0.0, 2), (3.5, 1)])
def test_a_hints_height_picks_the_storey_unless_it_is_rvizs_zero(z, poses_left):
    tracks = [SimpleNamespace(T_map_base=rigid(None, [0, 0, height])) for height in (0.1, 3.3)]
    assert _on_storey(tracks, z) == tracks[-poses_left:]
