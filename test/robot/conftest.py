import pytest
from robot_driver import Site

from gogma_ros.demo.simulation import twin_rooms


@pytest.fixture(scope="session")
def house(building, building_map):
    return Site(building, building_map)


@pytest.fixture(scope="session")
def twins():
    return Site.of(twin_rooms())
