"""Two identical storeys, from the hint to the published pose."""

import numpy as np
import pytest
from robot_driver import Driver, Site, assert_close, hint_at, pose

from gogma_ros.maps.site_map import Map

STOREY, GROUND = 3.3, 10.0  # a height of 0 in a hint says nothing


@pytest.fixture(scope="module")
def storeys(building):
    storey = building.surface_points(0.2)
    cloud = np.vstack([np.add(storey, [0, 0, z]) for z in (GROUND, GROUND + STOREY)])
    return Site(building, Map.build(cloud, resolution=0.45, up=(0, 0, 1)))


@pytest.mark.parametrize("z", [GROUND, GROUND + STOREY])
def test_identical_storeys_are_rivals_until_a_hint_gives_the_height(storeys, z):
    driver, here = Driver(storeys, hinted=False, time_limit=300), storeys.route[60]
    driver.ask(hint_at(pose(z=-here[2, 3]) @ here))
    assert not driver.drive([here]) and len(driver.robot.rivals) == 2
    driver.ask(hint_at(pose(z=z + 0.2) @ here))
    (estimate,) = driver.drive([here])
    assert_close(estimate.T_map_base, pose(z=z) @ here)
