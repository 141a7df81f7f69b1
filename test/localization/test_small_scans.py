"""Scans of a few metres, in maps whose resolution suits a campus."""

from dataclasses import replace

import numpy as np
import pytest

from gogma_ros import Map, localize
from gogma_ros.demo.simulation import generate_building
from gogma_ros.geometry import apply, invert, rigid, separation
from gogma_ros.maps.site_map import site_of

PATIENT = {"time_limit": 300.0, "backend": "cpu"}
COARSE = 0.8
NEXT_DOOR = np.array([25.0, 0, 0])
IN_THE_ROOM = rigid([[0.8, -0.6, 0], [0.6, 0.8, 0], [0, 0, 1]], [3.5, 3, 1])


def cut(scan):
    return scan[np.linalg.norm(scan, axis=1) < 5]


def box(size):
    grid = np.stack(np.meshgrid(*(np.linspace(0, side, round(side / 0.1) + 1) for side in size)), -1)
    return grid[((grid == 0) | (grid == size)).any(axis=-1)]


def room(moved=0.0):
    """Its furniture stands so far from where it does in the scan."""
    sizes = [(2, 0.6, 2), (0.6, 1.6, 2.2), (1.5, 0.8, 0.8), (0.6, 0.6, 1.8)]
    corners = np.array([(0.8, 4.6, 0), (5.6, 0.8, 0), (1, 0.8, 0), (5.2, 4.2, 0)])
    ways = np.array([(1, -1, 0), (-1, 1, 0), (1, 1, 0), (-1, -1, 0)])
    walls = box((7, 6, 3))
    walls[:, 1] *= 1 - 0.04 * np.maximum(walls[:, 0] - 2, 0)  # or it would fit itself turned round
    return np.vstack([walls, *(box(size) + at for size, at in zip(sizes, corners + moved * ways))])


def two_rooms(first, second):
    return Map.build(np.vstack([first, second + NEXT_DOOR]), resolution=COARSE, up=(0, 0, 1))


@pytest.fixture(scope="module")
def scan():
    return apply(invert(IN_THE_ROOM), room()) + np.random.default_rng(0).normal(0, 0.01, room().shape)


@pytest.fixture(scope="module")
def like_rooms():
    return two_rooms(room(), room(moved=0.3))


@pytest.fixture(scope="module")
def coarse_map(building):
    return Map.build(building.surface_points(0.1), resolution=COARSE)


def test_the_close_up_tells_apart_rooms_that_the_map_cannot(like_rooms, scan):
    without_detail = Map(replace(site_of(like_rooms), detail=None))  # as a version 1 file opens
    assert localize(without_detail, scan, **PATIENT).status == "ambiguous"
    result = localize(like_rooms, scan, **PATIENT)
    assert (result.status, result.rivals, result.searched_tilt_deg) == ("localized", (), pytest.approx(2))
    metres, radians = separation(result.pose, IN_THE_ROOM)
    assert metres < 0.05 and radians < np.radians(0.5)


def test_no_proof_is_claimed_while_another_place_ties_in_the_search(like_rooms, scan):
    result = localize(like_rooms, scan, prove_unique=True, **PATIENT)
    assert (result.status, result.unique) == ("localized", False)
    assert result.proven_within is None or result.proven_within[0] > NEXT_DOOR[0]


def test_identical_rooms_stay_ambiguous_until_a_hint_picks_one(scan):
    site_map = two_rooms(room(), room())
    result = localize(site_map, scan, **PATIENT)
    assert (result.status, len(result.rivals)) == ("ambiguous", 1)
    hinted = localize(site_map, scan, near=(28, 3, 3), **PATIENT)
    assert hinted.status == "localized"
    assert separation(hinted.pose, rigid(None, NEXT_DOOR) @ IN_THE_ROOM)[0] < 0.05


@pytest.mark.parametrize("step", [0, 49])
def test_a_room_is_found_in_a_coarse_map(building, coarse_map, step):
    truth = building.route[step]
    result = localize(coarse_map, cut(building.scan(truth)), **PATIENT)
    assert result.status == "localized"
    assert separation(result.pose, truth)[0] < 0.1


@pytest.mark.parametrize("step", [0, 7, 49, 63])
def test_a_room_of_another_building_is_refused(coarse_map, step):
    other = generate_building(seed=5)
    assert localize(coarse_map, cut(other.scan(other.route[step])), **PATIENT).status != "localized"
