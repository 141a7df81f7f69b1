"""A few scans of each real site, with default settings. `benchmarks/` runs them all."""

import numpy as np
import pytest

from gogma_ros import Map, localize, read_cloud
from gogma_ros.geometry import apply, rigid, separation


def posed_scans(folder):
    for line in (folder / "poses.txt").read_text().splitlines():
        name, *numbers = line.split()
        matrix = np.array(numbers, float).reshape(3, 4)
        yield read_cloud(folder / name) @ matrix[:, :3].T, rigid(None, matrix[:, 3])


def is_fine(result, truth):
    distance, angle = separation(result.pose, truth)
    return result.status == "localized" and distance < 0.5 and angle < np.radians(2.5)


def test_campus_scans_are_found_but_not_from_a_wrong_hint(shared_data, campus_gmm):
    site_map, scans = Map.load(campus_gmm), list(posed_scans(shared_data / "campus"))[::16]
    for (scan, truth), (_, elsewhere) in zip(scans, scans[1:] + scans[:1]):
        assert is_fine(localize(site_map, scan, max_tilt_deg=2, time_limit=300), truth)
        # Proving a chance fit to the default epsilon takes five times as long.
        hint = (*elsewhere[:2, 3], 3)
        misled = localize(site_map, scan, max_tilt_deg=2, near=hint, epsilon=0.2, time_limit=300)
        assert misled.status != "localized"


def test_hall_scans_are_found_where_the_map_is_incomplete(shared_data):
    site_map = Map.load(shared_data / "hall" / "map.pcd")
    for scan, truth in list(posed_scans(shared_data / "hall"))[::2]:
        assert is_fine(localize(site_map, scan, max_tilt_deg=2, time_limit=300), truth)


@pytest.mark.parametrize(("site", "proven"), [("office", True), ("apartment", False)])
def test_one_room_scan_is_found_in_the_others(shared_data, site, proven):
    *others, (scan, truth) = posed_scans(shared_data / site)
    site_map = Map.build(np.concatenate([apply(pose, points) for points, pose in others]))
    result = localize(site_map, scan, max_tilt_deg=0 if proven else 10, prove_unique=proven, time_limit=300)
    assert is_fine(result, truth)
    assert result.unique == proven


def floor_of(points):
    return np.median(points[points[:, 2] < np.quantile(points[:, 2], 0.05) + 0.3, 2])


@pytest.mark.parametrize("fault", ["walls only", "polished floor"])
def test_garage_scans_are_found_where_scan_and_map_differ(shared_data, fault):
    scans = list(posed_scans(shared_data / "garage"))
    picks = [scans.pop(index) for index in (8, 6, 2)]
    cloud = np.concatenate([apply(pose, points) for points, pose in scans])
    floor = floor_of(cloud)
    site_map = Map.build(cloud[abs(cloud[:, 2] - floor - 1.15) < 0.85] if fault == "walls only" else cloud)
    found = 0
    for scan, truth in picks:
        if fault == "polished floor":
            level = floor - truth[2, 3]
            scan = scan[scan[:, 2] > level + 0.15]
            scan = np.concatenate([scan, scan[::6] * [1, 1, -1] + [0, 0, 2 * level]])
        result = localize(site_map, scan, max_tilt_deg=2, time_limit=300)
        assert separation(result.pose, truth)[0] < 0.5
        found += is_fine(result, truth)
    assert found >= (2 if fault == "walls only" else 3)


def test_block_scans_are_found_though_they_see_far_higher_than_the_map(shared_data):
    site_map = Map.load(shared_data / "block" / "map.pcd")
    for scan, truth in list(posed_scans(shared_data / "block"))[4::10]:
        assert is_fine(localize(site_map, scan, time_limit=100), truth)
