"""`gogma update` and `gogma evaluate --bag`, on drives through a building that has changed."""

import json
from dataclasses import replace

import numpy as np
import pytest
from changed_site import CRATE, PERSON_PATH, SHELF, moments, with_boxes

from gogma_ros import Map
from gogma_ros.cli.main import main
from gogma_ros.demo.recording import write_bag, write_grid
from gogma_ros.io.map_server import FREE, OCCUPIED, read_grid
from gogma_ros.maps.floor_plan import FloorPlan


@pytest.fixture(scope="module")
def site(building, tmp_path_factory):
    """The map has a shelf. In the drive that has gone, a crate has come, and someone walks by."""
    folder = tmp_path_factory.mktemp("site")
    write_grid(folder / "map.yaml", with_boxes(building, SHELF))
    write_bag(folder / "drive", moments([with_boxes(building, CRATE, person) for person in PERSON_PATH]))
    return folder


def run(capsys, *words):
    status = main([*map(str, words), "--threads", "1"])
    return status, *capsys.readouterr()


def test_update_lists_draws_and_maps_what_has_changed_and_nothing_else(site, tmp_path, capsys):
    before, new, plot = (site / "map.pgm").read_bytes(), tmp_path / "new.yaml", tmp_path / "changes.png"
    status, out, _ = run(capsys, "update", site / "map.yaml", site / "drive", "-o", new, "--plot", plot)
    assert status == 0
    assert "1 new, 1 gone" in out
    assert (site / "map.pgm").read_bytes() == before
    assert plot.stat().st_size > 10_000

    old, updated = read_grid(site / "map.yaml"), read_grid(new)
    assert (updated.origin, updated.cell) == (old.origin, old.cell)
    plan = FloorPlan(updated.states, updated.cell, np.array(updated.origin[:2]), 0.0)
    for state, (middle, size) in ((OCCUPIED, CRATE), (FREE, SHELF)):
        cells = plan.centres((updated.states != old.states) & (updated.states == state))
        assert (np.abs(cells - middle[:2]) < np.array(size[:2]) / 2 + 0.1).all()
        assert np.ptp(cells[:, 0]) > 0.8 * size[0]
    assert plan.state_at(np.array(SHELF[0][:2])) == FREE  # its inside, which was unknown
    assert "nothing has changed" in run(capsys, "update", new, site / "drive")[1]


@pytest.mark.parametrize(
    ("output", "cause"),
    [
        ("map.yaml", "is an input"),
        ("map.yml", "is an input"),
        ("new.gmm", "must end in .yaml"),
        ("new.pcd", "must end in"),
    ],
)
def test_update_refuses_an_output_that_is_the_map_or_of_another_kind(site, capsys, output, cause):
    before = sorted(site.iterdir())
    status, _, err = run(capsys, "update", site / "map.yaml", site / "drive", "-o", site / output)
    assert status == 2
    assert cause in err
    assert sorted(site.iterdir()) == before


@pytest.mark.parametrize("command", ["update MAP BAG -o NEW", "evaluate MAP --bag BAG"])
def test_a_bag_from_another_site_is_refused_and_nothing_is_written(site, twins, tmp_path, capsys, command):
    write_bag(tmp_path / "other", moments([twins] * 3, first=4))
    names = {"MAP": site / "map.yaml", "BAG": tmp_path / "other", "NEW": tmp_path / "new.yaml"}
    words = [names.get(word, word) for word in command.split()]
    status, out, err = run(capsys, *words, "--plot", tmp_path / "plot.png")
    assert (status, out) == (2, "")
    assert "only 0 of 3 scans were localized" in err
    assert [file.name for file in tmp_path.iterdir()] == ["other"]


def test_update_exits_with_1_if_a_scan_got_no_pose_and_still_writes_the_map(site, building, tmp_path, capsys):
    blind, *seeing = moments([building] * 8)
    write_bag(tmp_path / "drive", [replace(blind, scan=np.full_like(blind.scan, np.inf)), *seeing])
    status, out, _ = run(capsys, "update", site / "map.yaml", tmp_path / "drive", "-o", tmp_path / "new.yaml")
    assert status == 1 and "7 of 8 scans" in out and (tmp_path / "new.yaml").exists()


def test_update_needs_a_robot_that_moves(site, building, tmp_path, capsys):
    (moment,) = moments([building])
    write_bag(tmp_path / "still", [replace(moment, time_ns=moment.time_ns + n * 10**9) for n in range(5)])
    status, _, err = run(capsys, "update", site / "map.yaml", tmp_path / "still")
    assert status == 2
    assert "several viewpoints" in err


def test_update_writes_a_3d_map_in_the_same_frame(building, tmp_path, capsys):
    cloud = with_boxes(building, SHELF).surface_points(0.1)
    old = Map.build(cloud[(cloud[:, 1] > 6.5) & (cloud[:, 1] < 10.5) & (cloud[:, 0] < 20)], resolution=0.25)
    old.save(tmp_path / "old.gmm")
    drive = moments([with_boxes(building, CRATE)] * 22, first=17, laser=False)
    in_corridor = [
        replace(
            each, scan=each.scan[np.abs(each.scan @ each.T_map_base[1, :3] + each.T_map_base[1, 3] - 8.5) < 2]
        )
        for each in drive
    ]
    write_bag(tmp_path / "drive", in_corridor)
    x, y = drive[0].T_map_base[:2, 3]
    yaw = np.arctan2(drive[0].T_map_base[1, 0], drive[0].T_map_base[0, 0])
    start = [
        "-pset_initial_pose:=true",
        f"-pinitial_pose.x:={x}",
        f"-pinitial_pose.y:={y}",
        f"-pinitial_pose.yaw:={yaw}",
    ]
    files = [tmp_path / name for name in ("old.gmm", "drive", "new.gmm")]
    assert run(capsys, "update", *files[:2], "-o", files[0])[0] == 2
    assert run(capsys, "update", *files[:2], "-o", files[2], *start)[0] == 0
    new = Map.load(files[2])

    def count(site_map, middle, size):
        return (np.abs(site_map.points - middle) < np.array(size) / 2 + [0.1, 0.1, -0.3]).all(axis=1).sum()

    assert new.resolution == old.resolution
    assert count(old, *CRATE) == 0 < 20 < count(new, *CRATE)
    assert count(new, *SHELF) < 0.25 * count(old, *SHELF)
    floor = (10, 8.5, 0), (18, 2.5, 0.7)
    assert count(new, *floor) >= 0.98 * count(old, *floor) > 0


def test_evaluate_starts_cold_along_a_bag(site, tmp_path, capsys):
    words = "evaluate", site / "map.yaml", "--bag", site / "drive", "--places", 3
    status, out, _ = run(capsys, *words, "--json", "--plot", tmp_path / "starts.png")
    starts = [json.loads(line) for line in out.splitlines()]
    assert (status, [start["outcome"] for start in starts]) == (0, ["localized"] * 3)
    assert starts[0]["stamp"] < starts[1]["stamp"] < starts[2]["stamp"]
    for start in starts:
        assert np.allclose(start["fix"], start["reference"], atol=0.1)
        assert start["metres"] == pytest.approx(start["seconds"], rel=0.2)  # It drives at 1 m/s.
    assert (tmp_path / "starts.png").stat().st_size > 10_000


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--bag drive --fov 90", "--fov is for simulated"),
        ("--metres 5", "needs --bag"),
        ("-p a:=1", "needs --bag"),
    ],
)
def test_evaluate_refuses_options_that_do_not_apply(capsys, options, cause):
    status, _, err = run(capsys, "evaluate", "map.yaml", *options.split())
    assert status == 2
    assert cause in err
