"""Ground that is not level, and scans whose own up misleads."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from gogma_ros import Map, localize
from gogma_ros.geometry import apply, invert, rigid, separation
from gogma_ros.search.upright_mixture import likely_ups

UP = np.array([0.0, 0.0, 1.0])
GROUNDS = {
    "level": lambda x: 0 * x,
    "ramp": lambda x: np.tan(np.radians(9)) * np.clip(x, -12, 12),
    "stair": lambda x: 0.17 * np.floor(np.clip(x, -3, 3) / 0.3),
}


def wood(ground, seed):
    """Trunks and bushes on 50 m of ground, with no wall to say which way is up."""
    rng = np.random.default_rng(0)
    trees, rng = rng.uniform(-25, 25, (90, 2)), np.random.default_rng(seed)
    around = np.exp(2j * np.pi * rng.random((len(trees), 300)))
    heights = rng.uniform(0, 5, around.shape)
    stems = (trees @ [1, 1j])[:, None] + around * np.where(
        heights > 3.5, rng.uniform(0, 1.2, around.shape), 0.2
    )
    floor = np.column_stack([rng.uniform(-25, 25, (40_000, 2)), np.zeros(40_000)])
    points = np.concatenate([floor, np.stack([stems.real, stems.imag, heights], axis=-1).reshape(-1, 3)])
    return points + np.outer(ground(points[:, 0]), UP)


def seen_from(cloud, pose, reach=12):
    return apply(invert(pose), cloud[np.linalg.norm(cloud - pose[:3, 3], axis=1) < reach])


def pose_at(xyz, yaw, pitch):
    return rigid(Rotation.from_euler("ZY", [yaw, pitch], degrees=True).as_matrix(), xyz)


def covers(result, truth):
    """Whether the domain that the result states holds the true attitude."""
    return np.degrees(np.arccos(truth[2, :3] @ result.searched_up)) <= result.searched_tilt_deg


@pytest.mark.parametrize("ground", GROUNDS)
def test_a_tilted_scan_is_found_in_a_wood_whatever_its_ground(ground):
    truth = pose_at([1, 4, 1.5], 70, 7)
    site_map = Map.build(wood(GROUNDS[ground], 1), up=UP)
    result = localize(site_map, seen_from(wood(GROUNDS[ground], 2), truth), backend="cpu", time_limit=100)
    assert result.status == "localized"
    assert max(separation(result.pose, truth)) < 0.1
    assert covers(result, truth)
    if ground == "level":
        assert result.searched_tilt_deg == pytest.approx(2)


def test_the_search_widens_when_the_scans_own_up_misleads(monkeypatch, building, building_map):
    monkeypatch.setattr(
        "gogma_ros.filter.relocalization.likely_ups", lambda *_: [np.array([0.5, 0, 0.75**0.5])]
    )
    monkeypatch.setattr("gogma_ros.search.scan_search.UPRIGHT", np.radians(40))
    truth = building.route[0]
    result = localize(building_map, building.scan(truth), max_tilt_deg=31, backend="cpu", time_limit=100)
    assert result.status == "localized" and max(separation(result.pose, truth)) < 0.05
    assert covers(result, truth)


def test_floors_and_walls_say_which_way_is_up_and_one_wall_keeps_the_guess():
    rng, turn = np.random.default_rng(0), Rotation.from_euler("xy", [6, -5], degrees=True)
    normals = turn.apply(np.repeat(np.eye(3), [40, 25, 60], axis=0) + rng.normal(0, 0.02, (125, 3)))
    normals = np.concatenate([normals, rng.normal(size=(60, 3))])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    np.testing.assert_allclose(
        likely_ups(normals[:, :, None] * normals[:, None], UP, 0.3), [turn.apply(UP)], atol=0.01
    )
    np.testing.assert_allclose(
        likely_ups(np.tile(np.diag([1.0, 0, 0]), (30, 1, 1)), UP, 0.3), [UP], atol=1e-9
    )
    np.testing.assert_allclose(likely_ups(np.empty((0, 3, 3)), UP, 0.3), [UP], atol=1e-9)


def test_at_any_rotation_the_scans_planes_are_tried_first_and_the_result_says_so(building, building_map):
    truth = building.route[5] @ rigid(Rotation.from_rotvec([1.9, -0.7, 0.4]).as_matrix())
    scan = apply(invert(truth) @ building.route[5], building.scan(building.route[5]))
    result = localize(building_map, scan, max_tilt_deg=180, backend="cpu", time_limit=100)
    assert result.status == "localized" and max(separation(result.pose, truth)) < 0.05
    assert result.searched_tilt_deg == pytest.approx(2) and covers(result, truth)


def test_a_room_that_fits_upside_down_too_is_ambiguous_at_any_rotation():
    rng, corners = np.random.default_rng(0), np.array([[9, 0], [7, 6], [1, 4], [1, -4], [7, -6], [9, 0]])
    edge, along = rng.integers(len(corners) - 1, size=40_000), rng.random((40_000, 1))
    walls = np.column_stack(
        [corners[edge] * along + corners[edge + 1] * (1 - along), rng.uniform(0, 3, 40_000)]
    )
    floors = np.column_stack([rng.uniform([1, -4], [7, 4], (20_000, 2)), rng.choice([0, 3], 20_000)])
    room = np.concatenate([walls, floors])
    result = localize(Map.build(room, up=UP), room[::3] - [4, 1, 1], max_tilt_deg=180, time_limit=100)
    assert result.status == "ambiguous"
    assert result.pose[2, 2] * result.rivals[0].pose[2, 2] == pytest.approx(-1, abs=0.01)


def test_a_scan_without_planes_suggests_no_attitude():
    assert likely_ups(np.tile(np.eye(3), (50, 1, 1)), UP, np.pi) == []
