"""Drives that localizers have trouble with, through `Localizer`, with a laser in generated floors."""

from dataclasses import FrozenInstanceError, replace
from pathlib import Path

import numpy as np
import pytest
from scipy.ndimage import binary_dilation

from gogma_ros import InputError, Localizer, Map
from gogma_ros.demo.simulation import generate_building
from gogma_ros.geometry import invert, rigid, rotations, separation
from gogma_ros.io.map_server import FREE, OCCUPIED, UNKNOWN, OccupancyGrid
from gogma_ros.maps.flat import grid_site
from gogma_ros.maps.site_map import site_of

CELL, NOTHING = 0.05, np.empty((0, 3))


def planar(x=0.0, y=0.0, yaw=0.0):
    return rigid(rotations(np.array([[0, 0, yaw]]))[0], [x, y, 0])


def floor_map(building, alter=lambda states: states):
    solid, corner = building.solid_cells(CELL)
    states = alter(np.where(solid, OCCUPIED, FREE).astype(np.uint8))
    return Map(grid_site(OccupancyGrid(states, CELL, (*corner, 0.0)), Path("grid"), None, lambda _: None))


@pytest.fixture(scope="module")
def floor(building):
    return floor_map(building)


@pytest.fixture(scope="module")
def twin_floor(twins):
    return floor_map(twins)


class Drive:
    """Two scans a second. The wheels count 2% long, and veer."""

    def __init__(self, building, site_map, **parameters):
        self.building, self.localizer = building, Localizer(site_map, backend="cpu", **parameters)
        self.odometry, self.truth, self.log = planar(7, -3, 1), None, []

    def give(self, step):
        self.localizer.set_initial_pose(
            rigid(None, [0, 0, -1]) @ self.building.route[step] @ planar(0.2, -0.2, 0.08)
        )
        return self

    def go(self, steps, see=lambda scan: scan, wheels=None):
        """The estimates at these steps of the route. `wheels` is what odometry counts instead of each."""
        for step in steps:
            pose, number = self.building.route[step], len(self.log)
            if self.truth is not None:
                motion = invert(self.truth) @ pose
                metres = np.linalg.norm(motion[:3, 3])
                self.odometry = self.odometry @ (
                    motion @ planar(0.02 * metres, 0, 0.004 * metres) if wheels is None else wheels
                )
            scan, self.truth = see(self.building.scan(pose, seed=number, beams=1, columns=360)), pose
            self.log.append(
                (self.localizer.update(scan, number / 2, self.odometry), rigid(None, [0, 0, -1]) @ pose)
            )
        return [estimate for estimate, _ in self.log[-len(steps) :]]

    def assert_right(self, metres=0.3):
        """Every pose is close, and within three sigma."""
        for estimate, truth in self.log:
            if estimate.pose is not None:
                error = separation(estimate.pose, truth)[0]
                assert error < min(metres, 3 * np.linalg.eigvalsh(estimate.covariance[:3, :3])[-1] ** 0.5)


def states(estimates):
    return [str(each.state) for each in estimates]


def all_posed(estimates):
    return all(each.pose is not None for each in estimates)


def within(metres, degrees=360):
    def see(scan):
        is_ahead = np.abs(np.degrees(np.arctan2(scan[:, 1], scan[:, 0]))) <= degrees / 2
        return scan[is_ahead & (np.linalg.norm(scan, axis=1) < metres)]

    return see


def crowd(scan):
    return 0.5 * scan / np.linalg.norm(scan, axis=1, keepdims=True) * (1 + 0.1 * np.sin(9 * scan[:, :1]))


def test_a_cold_start_is_found_at_once_and_tracked_all_the_way(building, floor):
    drive = Drive(building, floor)
    estimates = drive.go(range(len(building.route)))
    assert all_posed(estimates) and estimates[-1].state == "tracking" and estimates[-1].confidence > 0.9
    drive.assert_right(0.15)
    with pytest.raises(FrozenInstanceError):
        estimates[0].pose = None


def test_a_short_narrow_laser_is_found_by_driving(building, floor):
    drive = Drive(building, floor)
    estimates = drive.go(range(30, len(building.route), 2), within(5, 120))
    assert estimates[0].pose is None and all_posed(estimates[-4:])
    drive.assert_right(0.5)


def test_a_drive_through_another_building_gets_no_pose(floor):
    drive = Drive(generate_building(seed=5), floor)
    assert set(states(drive.go(range(0, 12, 3), lambda scan: scan * [1.2, 0.85, 1]))) <= {
        "searching",
        "ambiguous",
    }


@pytest.mark.parametrize("see", [lambda _: NOTHING, crowd], ids=["nothing in range", "crowd"])
def test_odometry_carries_the_pose_while_scans_say_nothing(building, floor, see):
    drive = Drive(building, floor)
    drive.go(range(14))
    blind = drive.go(range(14, 24), see)
    assert set(states(blind)) == {"coasting"} and blind[0].reason
    assert np.trace(blind[-1].covariance) > np.trace(blind[0].covariance)
    assert drive.go(range(24, 26))[-1].state == "tracking"
    drive.assert_right()


@pytest.mark.parametrize(("max_sigma", "posed"), [(0, False), (0.45, True)])
def test_coasting_ends_at_max_sigma_and_the_next_good_scan_resumes(building, floor, max_sigma, posed):
    drive = Drive(building, floor, max_sigma=max_sigma)
    assert all_posed(drive.go(range(8)))
    blind = drive.go(range(8, 24), lambda _: NOTHING)
    assert all_posed(blind[:1]) == posed and blind[-1].state == "lost" and "max_sigma" in blind[-1].reason
    assert all_posed(drive.go([24]))
    drive.assert_right()


def test_a_frozen_laser_does_not_hold_the_pose_back(building, floor):
    drive, frozen = Drive(building, floor), building.scan(building.route[9], beams=1, columns=360)
    drive.go(range(9))
    estimates = drive.go(range(9, 22), lambda _: frozen)
    assert set(states(estimates[1:])) == {"coasting"} and "repeats" in estimates[-1].reason
    drive.assert_right()


def test_wheels_that_spin_or_restart_do_not_move_the_pose(building, floor):
    drive = Drive(building, floor)
    drive.go(range(6))
    drive.go([5] * 10, wheels=planar(0.25))
    drive.go([5], wheels=invert(drive.odometry))
    drive.go(range(6, 10))
    assert all_posed(each for each, _ in drive.log)
    drive.assert_right()


def test_a_kidnap_costs_no_wrong_pose(building, floor):
    drive = Drive(building, floor)
    drive.go(range(5))
    for start in (58, 28, 2):
        drive.go([start], wheels=planar())
        assert all_posed(drive.go(range(start + 1, start + 5)))
    drive.assert_right()


def test_new_furniture_and_a_room_that_was_never_mapped_do_not_cost_the_pose(building):
    def without_the_last_room(states):
        states[int(10.35 / CELL) :, int(13.5 / CELL) :] = UNKNOWN
        states[int(10.1 / CELL) : int(10.3 / CELL), int(13 / CELL) :] = OCCUPIED
        return states

    refurnished = replace(generate_building(seed=0), _solids=building._solids[:13] + building._solids[16:])
    drive = Drive(building, floor_map(refurnished, without_the_last_room)).give(0)
    assert all_posed(drive.go(range(58)))
    drive.assert_right(0.6)


def test_returns_inside_thick_walls_are_hits_in_a_grid_and_in_its_saved_map(building, tmp_path):
    def blurred(states):
        return np.where(binary_dilation(states == OCCUPIED, iterations=3), OCCUPIED, states).astype(np.uint8)

    thick = floor_map(building, blurred)
    # As it was saved when only the outlines of walls counted.
    outlines = floor_map(
        building,
        lambda states: np.where(binary_dilation(blurred(states) == FREE), blurred(states), FREE).astype(
            np.uint8
        ),
    )
    Map(
        replace(
            site_of(outlines),
            floor_plan=replace(site_of(outlines).floor_plan, states=site_of(thick).floor_plan.states),
        )
    ).save(tmp_path / "old.gmm")
    for site_map in (thick, Map.load(tmp_path / "old.gmm")):
        drive = Drive(building, site_map)
        assert all_posed(drive.go(range(12))[-4:])
        drive.assert_right()


def test_odometry_keeps_the_place_along_a_corridor_whose_blurred_walls_have_holes():
    rng, states = np.random.default_rng(0), np.full((80, 1000), FREE, np.uint8)
    states[np.abs(np.abs(np.arange(80) - 39.5) - 20) < 4] = OCCUPIED
    for side in (slice(0, 40), slice(40, 80)):
        states[side, np.repeat(rng.random(40) < 0.3, 25)] = FREE
    site = grid_site(OccupancyGrid(states, CELL, (0.0, -2.0, 0.0)), Path("grid"), None, lambda _: None)
    angles = np.radians(np.concatenate([np.arange(7, 90), -np.arange(7, 90)]))
    localizer, errors = Localizer(Map(site), backend="cpu"), []
    localizer.set_initial_pose(planar(5), np.eye(6) * 0.01)
    for step in range(60):
        ranges = 1 / np.abs(np.sin(angles)) + rng.normal(0, 0.01, len(angles))
        scan = ranges[:, None] * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
        estimate = localizer.update(scan, step / 50, planar(0.3 * step))
        errors.append(separation(estimate.pose, planar(5 + 0.3 * step))[0])
    assert max(errors) < 1


def test_a_given_pose_is_used_at_once_even_with_nothing_in_range(building, floor):
    drive = Drive(building, floor).give(20)
    assert states(drive.go(range(20, 23), lambda _: NOTHING)) == ["coasting"] * 3
    assert all_posed(drive.go(range(23, 27), within(3.5)))
    drive.assert_right(0.6)


def test_a_wrong_given_pose_is_replaced(building, floor):
    drive = Drive(building, floor).give(60)
    assert all_posed(drive.go(range(4)))
    drive.assert_right()


def test_twins_are_ambiguous_until_the_way_there_tells_them_apart(twins, twin_floor):
    leaving = Drive(twins, twin_floor)
    estimates = leaving.go(range(len(twins.route)))
    assert set(states(estimates[:8])) == {"ambiguous"} and all_posed(estimates[-5:])
    leaving.assert_right()


def test_asking_to_relocalize_among_twins_keeps_the_track(twins, twin_floor):
    drive = Drive(twins, twin_floor).give(0)
    drive.go(range(3))
    drive.localizer.relocalize()
    assert set(states(drive.go(range(3, 7)))) == {"tracking"}
    drive.assert_right()


def test_a_parked_robot_does_not_grow_sure_of_a_guess(twins, twin_floor):
    estimates = Drive(twins, twin_floor).go([2] * 30)
    assert set(states(estimates)) == {"ambiguous"} and max(each.confidence for each in estimates) < 0.7


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda site_map: Localizer(site_map, max_sigm=1), "nearest is 'max_sigma'"),
        (lambda site_map: Localizer(site_map, max_sigma=-1), "max_sigma must be"),
        (lambda site_map: Localizer(site_map).update(np.ones((9, 2)), 0), "shape"),
        (lambda site_map: Localizer(site_map).update(NOTHING, float("nan")), "stamp"),
        (lambda site_map: Localizer(site_map).update(NOTHING, 0, np.eye(3)), "odometry must be a 4x4"),
        (lambda site_map: Localizer(site_map).update(NOTHING, 0, 2 * np.eye(4)), "rotation"),
        (lambda site_map: Localizer(site_map).update(np.arange(60).reshape(20, 3), 0), "3D scan"),
        (lambda site_map: Localizer(site_map).set_initial_pose(np.eye(4), -np.eye(6)), "covariance"),
        (lambda site_map: list(map(Localizer(site_map).update, [NOTHING] * 2, [2, 1])), "before the last"),
    ],
)
def test_bad_input_is_refused_by_its_cause(floor, call, cause):
    with pytest.raises(InputError, match=cause):
        call(floor)
