import pytest

from gogma_ros import Map
from gogma_ros.simulation import generate_building, twin_rooms


@pytest.fixture(scope="package")
def building():
    return generate_building()


@pytest.fixture(scope="package")
def building_map(building):
    return Map.build(building.surface_points(0.1))


@pytest.fixture(scope="package")
def twins():
    return twin_rooms()


@pytest.fixture(scope="package")
def twins_map(twins):
    return Map.build(twins.surface_points(0.1))
