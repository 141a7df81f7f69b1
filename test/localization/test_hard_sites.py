"""Ground that is not level, scans that see more than the map, and giving up."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from gogma_ros import Map, localize
from gogma_ros.geometry import apply, invert, rigid, separation
from gogma_ros.localization import find
from gogma_ros.maps.site_map import site_of
from gogma_ros.search.domain import Domain
from gogma_ros.verdict.finding import Finding
from gogma_ros.verdict.scan_up import scan_up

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
    monkeypatch.setattr("gogma_ros.localization.scan_up", lambda facing, guess: np.array([0.5, 0, 0.75**0.5]))
    monkeypatch.setattr("gogma_ros.localization._UPRIGHT", np.radians(40))
    truth = building.route[0]
    result = localize(building_map, building.scan(truth), max_tilt_deg=31, backend="cpu", time_limit=100)
    assert result.status == "localized" and max(separation(result.pose, truth)) < 0.05
    assert covers(result, truth)


def test_floors_and_walls_say_which_way_is_up_and_one_wall_keeps_the_guess():
    rng, turn = np.random.default_rng(0), Rotation.from_euler("xy", [6, -5], degrees=True)
    normals = turn.apply(np.repeat(np.eye(3), [40, 25, 60], axis=0) + rng.normal(0, 0.02, (125, 3)))
    normals = np.concatenate([normals, rng.normal(size=(60, 3))])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    np.testing.assert_allclose(scan_up(normals[:, :, None] * normals[:, None], UP), turn.apply(UP), atol=0.01)
    np.testing.assert_allclose(scan_up(np.tile(np.diag([1.0, 0, 0]), (30, 1, 1)), UP), UP, atol=1e-9)
    np.testing.assert_allclose(scan_up(np.empty((0, 3, 3)), UP), UP, atol=1e-9)


def test_a_refusal_says_how_far_it_looked_and_more_effort_looks_further(monkeypatch, building_map):
    monkeypatch.setattr("gogma_ros.localization._LOOKUPS", 3_000_000)
    scan = seen_from(wood(GROUNDS["level"], 2), pose_at([0, 0, 1], 0, 0), 8)
    results = [find(building_map, scan, max_tilt_deg=1, backend="cpu", effort=each).result for each in (0, 2)]
    assert [result.status for result in results] == ["not_found"] * 2
    quick, thorough = (float(each.message.split("down to a score of ")[1][:4]) for each in results)
    assert thorough < quick


def test_a_pose_that_was_weighed_is_not_crowded_out_by_a_later_search(building, building_map):
    truth = building.route[0]
    scan = building.scan(truth)
    first = find(building_map, scan, max_tilt_deg=1, backend="cpu")
    x, y = building.route[40][:2, 3] - site_of(building_map).T_map_model[:2, 3]
    elsewhere = Finding(first._query, Domain(0.01, (x, y, 0.5)), UP, 2e6, first)
    assert max(separation(elsewhere.result.pose, truth)) < 0.05
