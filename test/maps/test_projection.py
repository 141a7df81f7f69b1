"""From a cloud to an occupancy grid, on scenes whose every cell is known."""

import numpy as np
import pytest

from gogma_ros import InputError
from gogma_ros.maps.floor_plan import FREE, OCCUPIED, UNKNOWN
from gogma_ros.maps.projection import Cut, project

CELL, SPACING = 0.1, 0.09


def lattice(x, y, z):
    """Points over a rectangle. Each argument is a number or a range."""
    axes = [np.linspace(*a, int(np.ptp(a) / SPACING) + 2) if np.ndim(a) else [a] for a in (x, y, z)]
    return np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 3).astype(float)


def walls(x, y, z):
    return np.vstack([lattice(end, y, z) for end in x] + [lattice(x, end, z) for end in y])


def outside(points, x, y):
    return points[
        (points[:, 0] < x[0]) | (points[:, 0] > x[1]) | (points[:, 1] < y[0]) | (points[:, 1] > y[1])
    ]


def with_block(floor, x, y, height):
    return np.vstack([outside(floor, x, y), walls(x, y, (0, height)), lattice(x, y, height)])


def room(z=0.0, ceiling=True):
    levels = [z, z + 2.7] if ceiling else [z]
    return np.vstack([walls((0, 12), (0, 8), (z, z + 2.7)), *(lattice((0, 12), (0, 8), at) for at in levels)])


def grid(*parts, **cut):
    points = np.vstack(parts)
    return project(points + np.random.default_rng(0).normal(0, 0.01, points.shape), CELL, Cut(**cut))[0]


def states(plan, x, y):
    return set(plan.state_at(lattice(x, y, 0)).tolist())


def is_barred(plan, start, end):
    return set(plan.state_at(np.linspace(start, end, 500)).tolist()) != {FREE}


def test_what_stands_between_the_heights_is_occupied_and_a_ceiling_is_not():
    scene = with_block(with_block(room(), (2, 3.2), (2, 3.2), 0.3), (5, 6), (5, 6), 2.7)
    table, lamp, dust = lattice((8, 10), (2, 3), 0.75), lattice((8, 9), (6, 7), 2.0), [[4, 7, 1]]
    plan = grid(scene, table, lamp, dust)
    assert states(plan, (2.1, 3.1), (2.1, 3.1)) == states(plan, (8.1, 9.9), (2.1, 2.9)) == {OCCUPIED}
    assert states(plan, (0.3, 11.7), (6.3, 7.7)) == states(plan, (3.5, 7.7), (0.3, 4.7)) == {FREE}
    assert states(plan, (5.35, 5.65), (5.35, 5.65)) == states(plan, (-3, -0.3), (0, 8)) == {UNKNOWN}
    assert all(OCCUPIED in states(plan, (-0.1, 0.1), y) for y in np.arange(0, 8, CELL))

    plan = grid(scene, table, lamp, low=1.0, high=2.2)
    assert states(plan, (8.1, 8.9), (6.1, 6.9)) == {OCCUPIED}
    assert states(plan, (8.1, 9.9), (2.1, 2.9)) == {FREE}


@pytest.mark.parametrize("slope", [0.08, 0.25])
def test_a_slope_is_free_under_a_tree_and_heights_follow_it(slope):
    crown = np.random.default_rng(1).uniform((6, 1, 2.5), (12, 7, 5), (8000, 3))
    scene = np.vstack([lattice((0, 24), (0, 8), 0), crown, walls((9, 9.3), (4, 4.3), (0, 3))])
    scene = with_block(scene, (20, 21), (3, 4), 0.5)
    scene[:, 2] += slope * np.clip(scene[:, 0], 4, 22)
    plan = grid(scene + np.array([5e5, 4e6, 300]))
    plan.corner[:] -= 5e5, 4e6
    assert states(plan, (0.2, 23.8), (0.2, 2.6)) == states(plan, (0.2, 23.8), (4.6, 7.8)) == {FREE}
    assert states(plan, (20.1, 20.9), (3.1, 3.9)) == {OCCUPIED}
    assert is_barred(plan, (8, 4.15), (10, 4.15))


def test_gaps_between_rings_are_free_but_a_pit_and_unscanned_ground_are_not():
    rings = np.vstack([lattice(x, (0, 8), 0) for x in np.arange(8, 20, 1.5)])
    dense = outside(lattice((0, 8), (0, 8), 0), (3, 4.5), (3, 4.5))
    plan = grid(dense, lattice((3, 4.5), (3, 4.5), -1), rings, lattice((23, 30), (0, 8), 0))
    assert states(plan, (5, 18.4), (0.2, 7.8)) == states(plan, (23.2, 29.8), (0.2, 7.8)) == {FREE}
    assert states(plan, (19, 22.5), (0, 8)) == {UNKNOWN}
    assert FREE not in states(plan, (3.5, 4), (3.5, 4))


@pytest.mark.parametrize("height", [0.4, 1.2])
@pytest.mark.parametrize("has_face", [True, False])
def test_a_dock_is_free_on_top_but_its_edge_is_no_way_down(height, has_face):
    face = [lattice(10.2, (0, 8), (0, height))] * has_face
    plan = grid(lattice((0, 10.2), (0, 8), 0), lattice((10.2, 18), (0, 8), height), *face)
    assert states(plan, (0.2, 9), (0.2, 7.8)) == states(plan, (12, 17.8), (0.2, 7.8)) == {FREE}
    assert all(is_barred(plan, (8, y), (13, y)) for y in np.arange(0, 8, CELL))


@pytest.mark.parametrize("angle", [20, 45])
def test_a_thinned_wall_is_closed_but_its_door_is_not(angle):
    along, z = (each.ravel() for each in np.meshgrid(np.arange(-4, 4, 0.25), np.arange(0, 2.5, 0.25)))
    way, across = (np.array([np.cos(a), np.sin(a)]) for a in np.radians([angle, angle + 90]))
    wall = np.column_stack([np.outer(along, way), z])[np.abs(along) > 0.4]
    plan = project(np.vstack([lattice((-5, 5), (-5, 5), 0), wall]), 0.05, Cut())[0]
    assert all(is_barred(plan, at * way - across, at * way + across) for at in np.arange(0.6, 3.6, 0.02))
    assert not is_barred(plan, -across, across)


def test_a_wide_field_of_desks_is_no_floor():
    desks = lattice((1, 11), (1, 7), 0.75)
    plan = grid(outside(room(), (2, 10), (2, 5)), lattice((12, 20), (0, 8), 0), desks)
    assert FREE not in states(plan, (1.1, 10.9), (1.1, 6.9))


def test_ground_that_slam_has_smeared_is_free_and_a_post_on_it_is_not():
    ground = lattice((0, 16), (0, 10), 0)
    ground[:, 2] = np.random.default_rng(2).uniform(-0.3, 0.3, len(ground))
    stray_ring = lattice((2, 14), 2, 1.3)
    plan = grid(ground, stray_ring, walls((8, 8.2), (5, 5.2), (0, 2)))
    assert states(plan, (0.3, 15.7), (0.3, 4.5)) == {FREE}
    assert is_barred(plan, (7, 5.1), (9, 5.1))


@pytest.mark.parametrize("has_ramp", [False, True])
def test_of_several_storeys_the_user_picks_one(has_ramp):
    ramp = lattice((12, 24), (0, 3), 0)
    ramp[:, 2] = (ramp[:, 0] - 12) / 8
    back = ramp * (1, 1, -1) + (0, 5, 3)
    storeys = np.vstack([room(z) for z in (0, 3, 6)])
    doors = (storeys[:, 0] == 12) & (storeys[:, 1] % 5 < 3) & (storeys[:, 2] < 5.7)
    scene = [storeys[~doors], *([ramp, back, lattice((24, 27), (0, 8), 1.5)] if has_ramp else [])]
    scene += [lattice((2 + z, 3 + z), (3, 4), z + 0.75) for z in (0, 3, 6)]
    with pytest.raises(InputError, match=r"3 storeys, with floors at z = 0.0, 3.0, 6.0; pick one"):
        grid(*scene)
    for z in (0, 3, 6):
        plan = grid(*scene, floor=z + 0.4)
        assert [states(plan, 2.5 + at, 3.5) for at in (0, 3, 6)] == [
            {OCCUPIED if at == z else FREE} for at in (0, 3, 6)
        ]
    with pytest.raises(InputError, match="no floor near z = 20"):
        grid(*scene, floor=20)


@pytest.mark.parametrize("slab", [0.35, 0.9])
def test_upstairs_the_ceiling_below_is_neither_floor_nor_pit(slab):
    half = room(2.7 + slab)[room(2.7 + slab)[:, 0] < 7]
    assert states(grid(room(), half, floor=3), (0.3, 6.7), (0.3, 7.7)) == {FREE}
    upper = outside(room(2.7 + slab), (4, 5.5), (3, 4.5))
    assert states(grid(room(), upper, floor=3), (0.3, 11.7), (0.3, 7.7)) == {FREE}


def test_many_small_rooms_make_one_floor():
    rooms = [walls((x, x + 3), (y, y + 3), (0, 2)) for x in range(0, 12, 3) for y in (0, 3)]
    plan = grid(lattice((0, 12), (0, 6), 0), *rooms)
    assert all(states(plan, (x + 0.4, x + 2.6), y + 1.5) == {FREE} for x in range(0, 12, 3) for y in (0, 3))


CRATES = np.vstack([lattice((x, x + 2 + (x == y == 8)), (y, y + 2), 1) for x in (0, 4, 8) for y in (0, 4, 8)])


@pytest.mark.parametrize(
    "points",
    [
        walls((0, 12), (0, 8), (0, 2.7)),
        lattice((0, 1), (0, 1), 0)[:5],
        room()[room()[:, 2] > 0.5],
        CRATES,
        lattice(0.2, 0.2, (0, 3)),
    ],
    ids=["walls", "a few points", "walls and a ceiling", "crates", "a pole"],
)
def test_a_cloud_with_no_floor_is_refused(points):
    with pytest.raises(InputError, match="no floor"):
        grid(points)
