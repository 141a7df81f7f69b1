import json
from types import SimpleNamespace

import numpy as np
import pytest
from PIL import Image
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

from gogma_ros import InputError, Map
from gogma_ros.cli.main import main
from gogma_ros.evaluation.scanner import Scanner
from gogma_ros.evaluation.trials import run_trials
from gogma_ros.geometry import apply, rigid

NOTHING = SimpleNamespace(status="not_found", pose=None, rivals=(), message="")


def simulated(site_map, scanner, count):
    scans = []
    places = run_trials(site_map, scanner, count, 1, lambda scan: scans.append(scan) or NOTHING)
    return np.array([place.worst.pose for place in places]), scans


@pytest.fixture
def floor(tmp_path):
    """Three closed rooms of 6 x 4 m with a block in a corner. The last has a partition too."""
    room = np.pad(np.full((40, 60), 254, np.uint8), 1)
    room[:12, :20] = 0
    other = room.copy()
    other[15:, 42] = other[15, 42:52] = other[:14, 33] = other[28, :14] = 0
    gap = np.full((42, 18), 205, np.uint8)
    Image.fromarray(np.hstack([room, gap, room, gap, other])).save(tmp_path / "floor.png")
    (tmp_path / "floor.yaml").write_text(
        "{image: floor.png, resolution: 0.1, origin: [100, 0, 0], negate: 0, "
        "occupied_thresh: 0.6, free_thresh: 0.1}"
    )
    return tmp_path / "floor.yaml"


def test_twin_rooms_look_alike_and_the_odd_one_is_found(floor, tmp_path, capsys):
    options = [
        "--places",
        "3",
        "--map-error",
        "0.03",
        "--headings",
        "2",
        "--time-limit",
        "300",
        "--json",
        "--plot",
        str(tmp_path / "places.png"),
    ]
    assert main(["evaluate", str(floor), *options]) == 1
    trials = sorted(
        map(json.loads, capsys.readouterr().out.splitlines()), key=lambda each: each["pose"][0][3]
    )
    assert [trial["outcome"] for trial in trials] == ["ambiguous", "ambiguous", "localized"]
    assert [(trial["failed"], trial["scans"]) for trial in trials] == [(2, 2), (2, 2), (0, 2)]
    for trial, shift in zip(trials, (8, -8)):
        twin = rigid(None, [shift, 0, 0]) @ trial["pose"]
        assert any(np.allclose(other, twin, rtol=0, atol=0.3) for other in trial["lookalikes"])
    assert np.asarray(Image.open(tmp_path / "places.png").convert("L")).std() > 10


def test_a_laser_keeps_to_its_room_and_its_view(floor):
    poses, scans = simulated(Map.load(floor), Scanner(fov_deg=90, map_error=0), 3)
    for pose, scan in zip(poses, scans):
        assert len(scan) == 90 and not scan[:, 2].any()
        assert np.abs(np.arctan2(scan[:, 1], scan[:, 0])).max() < np.radians(55)
        assert ((apply(pose, scan)[:, 0] - 99) // 8 == (pose[0, 3] - 99) // 8).all()


def test_a_sensor_stands_upright_on_each_floor_of_a_tilted_map_and_not_on_its_roof(twins):
    storey, T_map_level = (
        twins.surface_points(0.2),
        rigid(Rotation.from_euler("x", 0.6).as_matrix(), [50, 0, 9]),
    )
    pitch = np.ptp(storey[:, 2])
    cloud = apply(T_map_level, np.vstack([storey, np.add(storey, [0, 0, pitch])]))
    poses, scans = simulated(
        Map.build(cloud, resolution=0.4, up=T_map_level[:3, 2]), Scanner(8, height=0.8, map_error=0), 10
    )
    level = np.linalg.inv(T_map_level) @ poses
    np.testing.assert_allclose(level[:, 2, 2], 1)
    heights = level[:, 2, 3] - storey[:, 2].min()
    assert set(heights // pitch) == {0, 1}
    np.testing.assert_allclose(heights % pitch, 0.8, atol=0.15)
    tree = cKDTree(cloud)
    for pose, scan in zip(poses, scans):
        assert len(scan) > 1000 and np.linalg.norm(scan, axis=1).max() < 8.3
        assert tree.query(apply(pose, scan))[0].max() < 0.3


def test_a_place_is_as_bad_as_its_worst_heading_and_a_fix_elsewhere_is_wrong(floor):
    elsewhere = SimpleNamespace(status="localized", pose=np.eye(4), rivals=(), message="")
    results = iter([NOTHING, elsewhere, NOTHING, NOTHING])
    (place,) = run_trials(Map.load(floor), Scanner(), 1, 4, lambda _: next(results))
    assert place.worst is place.trials[1] and place.worst.outcome == "wrong"
    np.testing.assert_allclose(place.trials[0].pose[:3, 1], place.trials[1].pose[:3, 0], atol=1e-9)


def test_a_scan_is_bent_smoothly_by_the_maps_error(floor):
    site_map = Map.load(floor)
    exact, bent = (np.array(simulated(site_map, Scanner(map_error=error), 12)[1]) for error in (0, 0.1))
    shifts = (bent - exact)[..., :2]
    assert 0.08 < np.sqrt(np.mean(shifts**2)) < 0.12
    assert np.median(np.abs(np.diff(shifts, axis=1))) < 0.01


def test_a_sensor_that_sees_nothing_is_not_found_and_the_summary_warns(floor, capsys):
    assert main(["evaluate", str(floor), "--places", "1", "--range", "0.5"]) == 1
    summary = capsys.readouterr().out
    assert "0 localized, 0 ambiguous, 8 not_found" in summary and "flatter" in summary


def test_a_map_with_no_floor_is_refused():
    wall = np.random.default_rng(0).uniform(0, [10, 0.01, 3], (3000, 3))
    with pytest.raises(InputError, match="no level floor"):
        simulated(Map.build(wall, resolution=0.4), Scanner(), 3)


@pytest.mark.parametrize("option", ["--places", "--range", "--fov", "--height", "--headings", "--map-error"])
def test_a_bad_setting_is_named(floor, capsys, option):
    assert main(["evaluate", str(floor), option, "-1"]) == 2
    assert f"{option[2:]} must be" in capsys.readouterr().err
