"""A 3D LiDAR in a flat map."""

import numpy as np
import pytest
from robot_driver import Driver, Site, pose

from gogma_ros import InputError, Map
from gogma_ros.demo.recording import write_grid
from gogma_ros.geometry import apply, invert
from gogma_ros.robot.planar import cut_to_band
from gogma_ros.robot.scan import Scan
from gogma_ros.settings import Settings


@pytest.fixture(scope="module")
def floor(building, tmp_path_factory):
    path = tmp_path_factory.mktemp("floor") / "map.yaml"
    write_grid(path, building)
    return Site(building, Map.load(path))


def test_the_cut_keeps_the_nearest_return_in_the_band_however_sensor_and_base_lean():
    T_floor_base, T_base_sensor = pose(pitch=8), pose(0.3, 0, 1.0, roll=160, pitch=30, yaw=40)
    T_floor_sensor = T_floor_base @ T_base_sensor
    floor, wall, crate, lamp, post = (4, 0, 0), (9, 0, 1.0), (6, 0, 0.3), (3, 0, 2.0), (0, 5, 1.4)
    points = apply(invert(T_floor_sensor), np.array([floor, wall, crate, lamp, post]))
    scan = Scan(0, points, T_floor_sensor[2, :3], T_base_sensor, None, False, times=np.arange(5.0))
    cut = cut_to_band(scan, 0.2, 1.5)
    placed = apply(cut.T_base_sensor, cut.points)[np.argsort(cut.times)]
    assert sorted(cut.times) == [2, 4]
    assert np.allclose(placed, [(6, 0, 0), (0, 5, 0)])


def test_a_3d_lidar_is_found_and_tracked_in_a_grid(floor):
    driver = Driver(floor, hinted=False)
    assert len(driver.drive(floor.route[:6])) >= 5
    driver.assert_all_right()


def test_a_band_that_holds_nothing_says_so(floor):
    driver = Driver(floor, min_height=4, max_height=5)
    assert "tracking" not in [each.estimate.state for each in driver.drive(floor.route[:3])]
    assert "min_height to max_height" in driver.remarks
    with pytest.raises(InputError, match="must be below max_height"):
        Settings().updated({"min_height": 2})


def test_a_laser_is_preferred_though_the_3d_lidar_is_heard_first(floor):
    driver, T_base_laser = Driver(floor), pose(-0.2, z=1.0)
    driver.send_transform("base_link", "laser", T_base_laser, static=True)
    driver.drive(floor.route[:2])
    for T_map_base in floor.route[2:6]:
        driver.move(T_map_base)
        flat = floor.building.scan(T_map_base @ T_base_laser, beams=1)
        for points, frame in ((driver.look(T_map_base), "lidar"), (flat, "laser")):
            driver.robot.add_scan(points, frame, driver.now, driver.now)
        driver.step()
    driver.assert_all_right()
    assert [each.scan.sensor for each in driver.estimates] == ["lidar"] * 2 + ["laser"] * 4
    assert "going on without" not in driver.remarks
