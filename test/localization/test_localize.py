import threading

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from gogma_ros import InputError, Map, localize
from gogma_ros.demo.simulation import generate_building
from gogma_ros.geometry import apply, invert, rigid, separation, steps_to
from gogma_ros.mixtures.sampling import voxel_means

PATIENT = {"time_limit": 300.0, "backend": "cpu"}


def is_at(pose, truth, metres=0.03):
    distance, angle = separation(pose, truth)
    return distance < metres and angle < np.radians(0.5)


def sheet(first, second, corner, spacing=0.1):
    """A rectangle of points from `corner` along two edges."""
    u, v = np.meshgrid(
        *(np.linspace(0, 1, int(np.linalg.norm(edge) / spacing) + 1) for edge in (first, second))
    )
    return np.array(corner) + u.reshape(-1, 1) * first + v.reshape(-1, 1) * second


def corridor(length):
    along, start = [length, 0, 0], -length / 2
    walls = [sheet(along, [0, 0, 2.5], [start, y, -1]) for y in (-1, 1.5)]
    return np.concatenate([*walls, *(sheet(along, [0, 2.5, 0], [start, -1, z]) for z in (-1, 1.5))])


@pytest.mark.parametrize("step", [0, 33, 50])
def test_a_scan_is_found_and_certified(building, building_map, step):
    truth = building.route[step]
    result = localize(building_map, building.scan(truth), **PATIENT)
    assert (result.status, result.certified, result.unique, result.rivals) == ("localized", True, False, ())
    assert is_at(result.pose, truth)
    assert 0.9 < result.score <= 1
    assert 0 <= result.gap <= 0.1


def test_a_sensor_on_its_side_needs_up_or_every_rotation(building, building_map):
    mount = rigid(Rotation.from_euler("xz", [100, 30], degrees=True).as_matrix())
    scan, truth = apply(mount, building.scan(building.route[15])), building.route[15] @ invert(mount)
    assert is_at(localize(building_map, scan, up=mount[:3, 2], **PATIENT).pose, truth)
    assert is_at(
        localize(building_map, scan, max_tilt_deg=180, near=(*truth[:2, 3], 1), **PATIENT).pose, truth
    )
    upright = localize(building_map, scan, max_tilt_deg=1, epsilon=0.2, near=(*truth[:2, 3], 1), **PATIENT)
    assert upright.status == "not_found" and "only looks alike" in upright.message


def test_utm_coordinates_lose_nothing(building):
    far = rigid(None, [388096, 3948996, 412])
    site_map = Map.build(apply(far, building.surface_points(0.1)))
    assert is_at(
        localize(site_map, building.scan(building.route[9]), **PATIENT).pose, far @ building.route[9]
    )


def test_a_scan_in_another_building_is_not_accepted(building_map):
    other = generate_building(seed=5)
    stretched = other.scan(other.route[20]) * [1.25, 0.8, 1]
    result = localize(building_map, stretched, max_tilt_deg=1, **PATIENT)
    assert result.status == "not_found"
    assert "the site's map" in result.message


def test_a_wrong_hint_gives_no_pose_and_a_right_one_does(building, building_map):
    truth, scan = building.route[10], building.scan(building.route[10])
    assert is_at(localize(building_map, scan, near=(*truth[:2, 3] + 0.5, 1), **PATIENT).pose, truth)
    for elsewhere in building.route[30::12]:
        hint = (*elsewhere[:2, 3], 0.5)
        result = localize(building_map, scan, near=hint, max_tilt_deg=1, epsilon=0.2, **PATIENT)
        assert result.status != "localized"


@pytest.mark.parametrize("prove_unique", [False, True])
@pytest.mark.parametrize("step", [0, 5])
def test_identical_rooms_are_ambiguous_with_both_poses(twins, twins_map, step, prove_unique):
    truth = twins.route[step]
    result = localize(twins_map, twins.scan(truth), prove_unique=prove_unique, **PATIENT)
    assert (result.status, result.unique) == ("ambiguous", False)
    poses = [result.pose, *(rival.pose for rival in result.rivals)]
    for room in (truth, rigid(None, [10, 0, 0]) @ truth):
        assert any(is_at(pose, room) for pose in poses)


def test_uniqueness_is_proven_on_request(building, building_map):
    result = localize(
        building_map, building.scan(building.route[5]), prove_unique=True, max_tilt_deg=0, **PATIENT
    )
    assert (result.status, result.unique) == ("localized", True)


@pytest.mark.parametrize(
    "scan", [corridor(12), sheet([6, 0, 0], [0, 2, 0], [-3, -0.8, -1])], ids=["corridor", "floor"]
)
def test_a_scan_that_leaves_a_direction_free_is_not_localized(scan):
    result = localize(Map.build(corridor(50)), scan, max_tilt_deg=1, **PATIENT)
    assert result.status == "ambiguous"
    assert "direction free" in result.message
    assert result.covariance[0, 0] > 100


def test_the_covariance_covers_the_real_errors(building, building_map):
    ratios = []
    for seed, truth in enumerate(building.route[::9]):
        result = localize(building_map, building.scan(truth, seed=seed), max_tilt_deg=1, **PATIENT)
        error = steps_to(result.pose[None], truth)[0]
        ratios.append(error @ np.linalg.solve(result.covariance, error))
    assert np.quantile(ratios, 0.9) < 12.6  # chi-squared with six degrees of freedom, at 95%
    assert np.median(ratios) > 0.1  # and no more than about eight times too wide


def test_a_search_that_is_stopped_is_never_accepted(building, building_map):
    scan, cancel = building.scan(building.route[0]), threading.Event()
    cancel.set()
    for result in (
        localize(building_map, scan, cancel=cancel),
        localize(building_map, scan, time_limit=0.001),
    ):
        assert (result.status, result.certified) == ("not_found", False)
        assert "raise the time limit" in result.message


def test_wild_points_in_a_scan_change_nothing(building, building_map):
    wild = [[np.nan, 0, 0], [1e38, 0, 0], [0, -np.inf, 0], [300, 200, 100]]
    scan = np.concatenate([building.scan(building.route[0]), wild])
    assert is_at(localize(building_map, scan, **PATIENT).pose, building.route[0])


@pytest.mark.parametrize(
    ("scan", "cause"),
    [
        (np.empty((0, 3)), "empty"),
        (np.full((5, 3), np.nan), "empty"),
        (np.ones((100, 3)), "too small"),
        (np.ones((100, 2)), "shape"),
        ("scan.pcd", "array of numbers"),
        (corridor(12) * 1000, "in metres"),
        (corridor(12) * [1, 1, 1e-4], "flat scan"),
    ],
)
def test_a_bad_scan_is_refused_by_its_cause(building_map, scan, cause):
    with pytest.raises(InputError, match=cause):
        localize(building_map, scan)


@pytest.mark.parametrize(
    "setting",
    [
        {"max_tilt_deg": 181},
        {"epsilon": 0},
        {"epsilon": float("nan")},
        {"time_limit": -1},
        {"min_score": 2},
        {"threads": -1},
        {"threads": 1.5},
        {"backend": "opencl"},
        {"up": (0, 0, 0)},
        {"up": (0, 1)},
        {"near": (0, 0, -1)},
    ],
)
def test_a_bad_setting_is_refused_by_name(building_map, setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        localize(building_map, corridor(12), **setting)


@pytest.mark.parametrize("resolution", [None, 1.125])
def test_a_coarse_map_gives_no_wrong_pose(building, resolution):
    site_map = Map.build(voxel_means(building.surface_points(0.15), 0.5), resolution=resolution)
    for step in (0, 24, 44, 52):
        truth = building.route[step]
        result = localize(site_map, building.scan(truth, columns=256), **PATIENT)
        poses = [result.pose, *(rival.pose for rival in result.rivals)]
        assert any(separation(pose, truth)[0] < 0.5 for pose in poses)


@pytest.mark.parametrize("resolution", [None, 1.1])
def test_identical_storeys_are_ambiguous_however_coarse_the_map(building, resolution):
    storey = building.surface_points(0.15)
    cloud = voxel_means(np.concatenate([storey, storey + np.array([0, 0, 3.2])]), 0.5)
    site_map = Map.build(cloud, resolution=resolution)
    for step in (40, 60, 68):
        assert (
            localize(site_map, building.scan(building.route[step], columns=256), **PATIENT).status
            == "ambiguous"
        )


def test_a_scan_saved_far_from_its_origin_is_found(building, building_map):
    scan, far = building.scan(building.route[10]), np.array([388096, 3948996, 412])
    result = localize(building_map, scan + far, **PATIENT)
    assert result.status == "localized"
    assert np.abs(apply(result.pose, scan + far) - apply(building.route[10], scan)).max() < 0.1


def test_a_hint_breaks_a_tie_but_does_not_beat_a_better_pose_outside_it(twins):
    truth = twins.route[0]
    scan, cloud = twins.scan(truth), twins.surface_points(0.1)
    hint = (truth[0, 3] + 10, truth[1, 3], 1)
    assert localize(Map.build(cloud), scan, near=hint, max_tilt_deg=1, **PATIENT).status == "localized"
    # Much of the hinted room is now missing, so it passes alone but is clearly the worse of the two.
    ahead = cloud[:, :2] - hint[:2]
    worn = cloud[(np.abs(ahead).max(axis=1) > 5) | (cloud[:, 2] < 1.2)]
    result = localize(Map.build(worn), scan, near=hint, max_tilt_deg=1, **PATIENT)
    assert result.status == "ambiguous" and "outside the hint" in result.message
    assert is_at(result.rivals[0].pose, truth)
