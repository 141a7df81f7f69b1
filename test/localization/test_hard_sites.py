"""Ground that is not level, and scans whose own up misleads."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from gogma_ros import Map, localize
from gogma_ros.geometry import apply, invert, rigid, separation
from gogma_ros.search.upright_mixture import scan_up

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
        "gogma_ros.filter.relocalization.scan_up", lambda facing, guess: np.array([0.5, 0, 0.75**0.5])
    )
    for module in ("filter.relocalization", "search.scan_search"):
        monkeypatch.setattr(f"gogma_ros.{module}.UPRIGHT", np.radians(40))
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
