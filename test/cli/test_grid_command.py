"""`gogma map MAP -o FILE.yaml`, and the grid that the Nav2 launch makes."""

import os

import numpy as np
import pytest
from PIL import Image
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

from gogma_ros import Map, localize
from gogma_ros.cli.main import main
from gogma_ros.geometry import separation
from gogma_ros.io.map_server import read_grid
from gogma_ros.maps.floor_plan import FREE, OCCUPIED, FloorPlan
from gogma_ros.maps.grid_export import grid_file_for, write_grid


@pytest.fixture
def folder(tmp_path, monkeypatch, building_map):
    monkeypatch.chdir(tmp_path)
    building_map.save("site.gmm")
    return tmp_path


def plan_in(path):
    grid = read_grid(path)
    return FloorPlan(grid.states, grid.cell, np.array(grid.origin[:2]), grid.origin[2])


def test_the_grid_shares_the_maps_frame_so_a_laser_is_found_in_it(folder, building, capsys):
    assert main(["map", "site.gmm", "-o", "floor #1.yaml", "--heights", "0.2", "1", "--plot", "p.png"]) == 0
    assert "floor     z 0.0 to 0.0 m" in capsys.readouterr().out
    assert np.asarray(Image.open("p.png").convert("L")).std() > 10
    plan, route = plan_in(folder / "floor #1.yaml"), np.array(building.route)
    assert (plan.state_at(route[:, :2, 3]) == FREE).all()
    result = localize(Map.load("floor #1.yaml"), building.scan(route[10], beams=1), time_limit=300)
    route[10, 2, 3] = 0
    assert result.status == "localized"
    assert separation(result.pose, route[10])[0] < 0.1


def test_a_tilted_cloud_needs_level_and_then_matches_its_map(tmp_path, twins, capsys):
    cloud, grid = str(tmp_path / "cloud.npy"), tmp_path / "floor.yaml"
    np.save(cloud, Rotation.from_euler("y", 37, degrees=True).apply(twins.surface_points(0.3)))
    assert main(["map", cloud, "-o", str(grid)]) == 2
    assert "37 degrees from up" in capsys.readouterr().err
    assert not grid.exists()
    assert main(["map", cloud, "-o", str(grid), "--level"]) == 0
    points, plan = twins.surface_points(0.3), plan_in(grid)
    standing = points[np.abs(points[:, 2] - 1) < 0.3, :2]
    assert cKDTree(plan.centres(plan.states == OCCUPIED)).query(standing)[0].max() < 0.15
    assert (plan.state_at(np.array(twins.route)[:, :2, 3]) == FREE).all()


def test_a_flat_map_gives_its_own_grid_back(tmp_path):
    states = np.pad(np.random.default_rng(0).choice([0, 2], (40, 60)), 1, constant_values=1).astype(np.uint8)
    write_grid(tmp_path / "a.yaml", FloorPlan(states, 0.05, np.array([500000.25, -1e-5]), 0.3))
    assert main(["map", str(tmp_path / "a.yaml"), "-o", str(tmp_path / "a.gmm")]) == 0
    assert main(["map", str(tmp_path / "a.gmm"), "-o", str(tmp_path / "b.yml")]) == 0
    grid = read_grid(tmp_path / "b.yml")
    assert np.array_equal(grid.states, states)
    assert (grid.cell, *grid.origin) == pytest.approx((0.05, 500000.25, -1e-5, 0.3), abs=1e-8, rel=0)


def test_bad_requests_are_refused_and_destroy_nothing(folder, capsys):
    write_grid(folder / "old.yaml", FloorPlan(np.eye(40, dtype=np.uint8), 0.05, np.zeros(2), 0.0))
    (folder / "nav2.yaml").write_text("amcl: {ros__parameters: {}}")
    (folder / "photo.pgm").write_text("precious")
    before = {file: file.read_bytes() for file in folder.iterdir()}
    for arguments, cause in {
        "site.gmm -o nav2.yaml": "no grid, and would be destroyed",
        "site.gmm -o photo.yaml": "would destroy that file",
        "old.yaml -o old.yaml": "is an input",
        "old.yaml -o old.yml": "old.pgm: that is an input",
        "old.yaml -o new.yaml --heights 1 2": "takes no --heights",
        "site.gmm -o new.gmm --floor 0": "takes no --floor",
        "site.gmm -o new.yaml --up 0 0 1": "takes no --up",
        "site.gmm -o new.yaml --heights 1 0.5": "0 < LOW < HIGH",
        "site.gmm -o new.yaml --heights 0.1 nan": "0 < LOW < HIGH",
        "site.gmm -o new.yaml --resolution 0": "resolution must be",
        "site.gmm -o new.yaml --resolution 0.01": "would have holes",
    }.items():
        assert main(["map", *arguments.split()]) == 2
        assert cause in capsys.readouterr().err
    assert {file: file.read_bytes() for file in folder.iterdir()} == before


def test_the_launchs_grid_is_made_once_and_again_when_the_map_changes(folder, twins, monkeypatch):
    monkeypatch.setenv("ROS_HOME", str(folder / "home"))
    first = grid_file_for("site.gmm")
    made, shape = os.stat(first).st_ino, read_grid(first).states.shape
    assert os.stat(grid_file_for("site.gmm")).st_ino == made
    assert grid_file_for(first) == first
    Map.build(twins.surface_points(0.6), up=(0, 0, 1)).save("site.gmm")
    second = grid_file_for("site.gmm")
    assert read_grid(second).states.shape != shape
    assert set((folder / "home").rglob("*.*")) == {second, second.with_suffix(".pgm")}
