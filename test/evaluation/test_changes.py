"""Which views make a change, and where it lands in a grid."""

import io
from pathlib import Path

import numpy as np
import pytest

from gogma_ros.evaluation.changes import Changes
from gogma_ros.evaluation.survey import Survey
from gogma_ros.geometry import apply, invert, rigid, rotations
from gogma_ros.io.map_server import FREE, OCCUPIED, OccupancyGrid
from gogma_ros.maps.flat import grid_site

T_MAP_GRID = rigid(rotations(np.array([[0, 0, 0.7]]))[0], (100, -50, 0))


@pytest.fixture(scope="module")
def site():
    """A turned grid, 6 by 4 m, that ends at the two walls of a corridor."""
    states = np.full((80, 120), FREE, np.uint8)
    states[[0, -1]] = OCCUPIED
    return grid_site(OccupancyGrid(states, 0.05, (100, -50, 0.7)), Path("grid"), None, lambda _: None)


def changes(site, step, period):
    """Six views, with a wall across the corridor a metre beyond the grid."""
    x, y = np.arange(0, 6, 0.03), np.arange(0, 4, 0.03)
    walls = [(at, side, 0) for at in x for side in (0.025, 3.975)] + [(-1, at, 0) for at in y]
    survey = Survey(site, io.BytesIO())
    for number in range(6):
        T_grid_sensor = rigid(rotations(np.array([[0, 0, number]]))[0], (1 + step * number, 2, 0))
        survey.add(apply(invert(T_grid_sensor), np.array(walls)), T_MAP_GRID @ T_grid_sensor, period * number)
    return Changes(survey, lambda _: None)


def test_a_turned_grid_grows_to_hold_what_is_new_and_the_rest_stays_in_place(site):
    found = changes(site, step=0.5, period=1.0)
    (wall,) = found.things
    assert wall.kind == "new"
    assert np.allclose(wall.middle, apply(T_MAP_GRID, np.array([-1, 2, 0])), atol=0.1)
    places = apply(T_MAP_GRID, np.array([(3, 0.025, 0), (3, 3.975, 0), (3, 0.075, 0)]))
    plan = found.updated_grid()
    assert plan.state_at(places).tolist() == [OCCUPIED, OCCUPIED, FREE]
    assert (plan.state_at(wall.points) == OCCUPIED).all()


@pytest.mark.parametrize(("step", "period"), [(0.1, 1.0), (0.5, 0.2)], ids=["one place", "one moment"])
def test_a_change_needs_several_places_and_times(site, step, period):
    assert changes(site, step, period).things == []
