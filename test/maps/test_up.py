"""Maps as a SLAM system saves them: in the attitude that its sensor had at the start."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from gogma_ros import InputError, Map, localize, read_cloud
from gogma_ros.geometry import apply, rigid, separation
from gogma_ros.maps.resolution import default_resolution
from gogma_ros.maps.site_map import site_of
from gogma_ros.maps.up import LEVEL_ENOUGH_DEG, find_up
from gogma_ros.mixtures.voxels import thinned


def turn(axes, degrees):
    return rigid(Rotation.from_euler(axes, degrees, degrees=True).as_matrix())


def sheet(corner, first, second, spacing=0.25):
    steps = (np.arange(0, 1, spacing / np.linalg.norm(side)) for side in (first, second))
    u, v = (each.reshape(-1, 1) for each in np.meshgrid(*steps))
    return corner + u * first + v * second


def village(slope=0.0, houses=12):
    """Houses of many heights and headings on 50 x 50 m of ground."""
    rng, parts = np.random.default_rng(0), [sheet([-25, -25, -25 * slope], [50, 0, 50 * slope], [0, 50, 0])]
    for x, y, heading, height in rng.uniform([-20, -20, 0, 2], [15, 15, 90, 9], (houses, 4)):
        for side in turn("z", heading)[:3, :2].T:
            parts.append(sheet([x, y, slope * x], 6 * side + [0, 0, 6 * side[0] * slope], [0, 0, height]))
    return np.concatenate(parts) - [0, 0, 1]


def shell(length, width, height):
    sides = np.diag([length, width, height]).astype(float)
    faces = [sheet(far * sides[i], sides[i - 1], sides[i - 2]) for i in range(3) for far in (0, 1)]
    return np.concatenate(faces) - [length / 2, width / 2, 1]


def degrees_off(points, T_saved_level=np.eye(4)):  # noqa: B008
    found = find_up(apply(T_saved_level, points)).direction
    return np.degrees(np.arccos(min(1, found @ T_saved_level[:3, 2])))


@pytest.fixture(scope="module")
def rooms(building):
    """With the origin where a small robot's sensor would start."""
    return building.surface_points(0.25) - [15, 8.5, 0.5]


@pytest.mark.parametrize("angles", [(0, 0), (0, 12), (0, 37), (-50, 20), (180, 0), (165, 25)])
def test_up_is_found_indoors_and_out(rooms, angles):
    assert degrees_off(rooms, turn("xy", angles)) < 1
    assert degrees_off(village(), turn("xy", angles)) < 1


def test_up_is_found_on_its_side_and_on_a_tilted_hillside():
    assert degrees_off(village(), turn("x", 90)) < 1
    assert degrees_off(village(0.25), turn("x", 30)) < 1


LEVEL_SITES = {
    "hillside": lambda rooms: village(0.4),
    "bare hillside": lambda rooms: village(0.4, houses=0),
    "ramp between walls": lambda rooms: apply(
        turn("y", 12), (hall := shell(60, 5, 4))[np.abs(hall[:, 0]) < 29]
    ),
    "tower": lambda rooms: shell(6, 6, 40),
    "high aisle": lambda rooms: shell(40, 3, 9),
    "floor cut out": lambda rooms: rooms[rooms[:, 2] > -0.2],
    "sensor on a mast": lambda rooms: rooms - [0, 0, 2],
    "noise": lambda rooms: np.random.default_rng(0).normal(0, [9, 3, 5], (5000, 3)),
    "five points": lambda rooms: rooms[:5],
}


@pytest.mark.parametrize("name", LEVEL_SITES)
def test_a_level_site_is_left_alone(rooms, name):
    assert degrees_off(LEVEL_SITES[name](rooms)) < 1


def test_what_cannot_be_told_is_said(rooms):
    assert "look alike" in find_up(apply(turn("x", 180), rooms - [0, 0, 1])).doubt
    assert "on its side" in find_up(apply(turn("x", 90), shell(30, 30, 11))).doubt
    assert not find_up(rooms).doubt


def car_park():
    """2.5 m high, with cars on the floor and beams under the ceiling, seen from a tripod of 1.7 m."""
    cars = [shell(4, 1.8, 1.4) + np.array([x, y, 0]) for x in (-9, 0, 9) for y in np.arange(-7, 8, 3.5)]
    beams = [sheet([x, -10, 1.05], [0, 20, 0], [0, 0, 0.45], 0.15) for x in range(-14, 15, 2)]
    cloud = np.concatenate([shell(30, 20, 2.5), *cars, *beams]) - [0, 0, 0.7]
    return cloud + np.random.default_rng(0).normal(0, 0.01, cloud.shape)


def test_a_tripod_under_low_beams_raises_a_doubt_only_when_upside_down():
    up = find_up(car_park())
    assert up.tilt_deg < 1 and up.knows_floor and not up.doubt
    assert "look alike" in find_up(apply(turn("x", 180), car_park())).doubt


def test_a_band_with_no_floor_is_not_taken_for_upside_down_by_its_car_roofs():
    cloud = car_park()
    up = find_up(cloud[(cloud[:, 2] > -1.6) & (cloud[:, 2] < 0.3)])
    assert up.tilt_deg < 1 and not up.knows_floor and not up.doubt


@pytest.mark.parametrize("name", ["garage", "office"])
def test_real_tripod_scans_raise_a_doubt_only_when_upside_down(shared_data, name):
    rows = [line.split() for line in (shared_data / name / "poses.txt").read_text().splitlines()]
    poses = np.array([row[1:] for row in rows], float).reshape(-1, 3, 4)
    cloud = np.concatenate(
        [
            read_cloud(shared_data / name / row[0]) @ pose[:, :3].T + pose[:, 3]
            for row, pose in zip(rows, poses)
        ]
    )
    even = thinned(cloud, 0.63 * default_resolution(cloud))
    assert not find_up(even).doubt
    assert "look alike" in find_up(apply(turn("x", 180), even)).doubt


def test_the_halls_own_lean_is_found(shared_data):
    floor = [-0.0464, 0.0067, 0.9989]  # the normal of its largest plane, by RANSAC
    cloud = read_cloud(shared_data / "hall/map.pcd")
    even, T_saved_file = thinned(cloud, 0.63 * default_resolution(cloud)), turn("y", 37)
    found = find_up(apply(T_saved_file, even)).direction
    assert np.degrees(np.linalg.norm(found - T_saved_file[:3, :3] @ floor)) < 0.75


def test_an_upright_scan_is_found_in_a_tilted_maps_own_frame(building, tmp_path, caplog):
    T_saved_level = rigid(None, [100, 0, 7]) @ turn("xy", (10, 37))
    cloud = apply(T_saved_level, building.surface_points(0.15))
    Map.build(cloud).save(tmp_path / "site.gmm")
    assert "not level" in caplog.text
    site_map = Map.load(tmp_path / "site.gmm")
    np.testing.assert_allclose(site_map.points.max(axis=0), cloud.max(axis=0), atol=0.2)
    result = localize(site_map, building.scan(building.route[3]), max_tilt_deg=2, time_limit=300)
    assert result.status == "localized"
    assert max(separation(result.pose, T_saved_level @ building.route[3])) < 0.05


def test_a_slight_tilt_is_kept_and_a_given_up_is_obeyed():
    def stored_rotation(degrees, **options):
        cloud = apply(turn("y", degrees), village(houses=6))
        return site_of(Map.build(cloud, resolution=0.8, **options)).T_map_model[:3, :3]

    np.testing.assert_array_equal(stored_rotation(3), np.eye(3))
    np.testing.assert_array_equal(stored_rotation(30, up=(0, 0, 5)), np.eye(3))
    np.testing.assert_allclose(stored_rotation(0, up=(0, 0, -1)), np.diag([1, -1, -1]), atol=1e-12)
    with pytest.raises(InputError, match="up must not be zero"):
        stored_rotation(0, up=(0, 0, 0))


@pytest.mark.parametrize(
    ("name", "has_walls"),
    [("hall/map.pcd", True), ("block/map.pcd", True), ("formats/samp11-utm.pcd", False)],
)
def test_real_maps_are_level_and_found_when_turned(shared_data, name, has_walls):
    cloud = read_cloud(shared_data / name)
    even = thinned(cloud, 0.63 * default_resolution(cloud))
    for angles in [(0, 0), (0, 37), (180, 0)] if has_walls else [(0, 0)]:
        assert degrees_off(even, turn("xy", angles)) < LEVEL_ENOUGH_DEG


@pytest.mark.parametrize("angles", [(180, 0), (10, 37)])
def test_near_is_in_a_tilted_maps_own_frame(twins, angles):
    T_saved_level = rigid(None, [100, 0, 7]) @ turn("xy", angles)
    site_map = Map.build(apply(T_saved_level, twins.surface_points(0.15)), up=T_saved_level[:3, 2])
    truth = T_saved_level @ twins.route[0]
    near = (*truth[:2, 3], 0.5)
    result = localize(site_map, twins.scan(twins.route[0]), near=near, max_tilt_deg=2, time_limit=300)
    assert result.status == "localized"
    assert max(separation(result.pose, truth)) < 0.05
