import csv
import subprocess
import sys
from decimal import Decimal

import numpy as np
import pytest
from robot_driver import assert_close, hint_at
from rosbags.rosbag2 import Reader, Writer

from gogma_ros.cli.main import main
from gogma_ros.demo.drive import T_BASE_LIDAR, kidnap_drive
from gogma_ros.demo.recording import write_bag
from gogma_ros.geometry import from_quaternion, separation

QUICK = ("-p", "max_tilt_deg:=1")


def read_tum(text):
    rows = [line.split() for line in text.splitlines()]
    numbers = {int(Decimal(row[0]) * 10**9): np.array(row[1:], float) for row in rows}
    return {stamp: from_quaternion(row[:3], row[3:]) for stamp, row in numbers.items()}


@pytest.fixture(scope="module")
def recording(house, tmp_path_factory):
    folder = tmp_path_factory.mktemp("replay")
    before, after = kidnap_drive(house.building)
    house.map.save(folder / "house.gmm")
    write_bag(folder / "kidnap", before[-4:] + after[:6])
    write_bag(folder / "drive", before[:5])
    with Reader(folder / "drive") as source, Writer(folder / "no_tf", version=8) as copy:
        (points,) = (each for each in source.connections if each.topic == "/points")
        target = copy.add_connection(
            "/points", points.msgtype, msgdef=points.msgdef.data, rihs01=points.digest
        )
        for _, time_ns, data in source.messages([points]):
            copy.write(target, time_ns, data)
    return folder, {moment.time_ns: moment.T_map_base for moment in before + after}


def replay(folder, bag, *options):
    return main(["replay", str(folder / "house.gmm"), str(folder / bag), *QUICK, *map(str, options)])


def test_it_writes_a_trajectory_and_a_plot_and_repeats_exactly(recording, tmp_path, capsys):
    folder, truth = recording
    assert replay(folder, "kidnap", "-o", tmp_path / "out.tum", "--plot", tmp_path / "out.png") == 0
    assert "10 of 10 scans" in capsys.readouterr().err
    text = (tmp_path / "out.tum").read_text()
    assert len(read_tum(text)) == 10
    for stamp, T_map_base in read_tum(text).items():
        assert_close(T_map_base, truth[stamp])
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")
    replay(folder, "kidnap")
    assert capsys.readouterr().out == text


def test_the_log_has_a_row_for_each_scan_with_empty_cells_and_a_reason_for_no_pose(
    house, recording, tmp_path
):
    folder, truth = recording
    start = hint_at(kidnap_drive(house.building)[0][-4].T_map_base)
    before = {"x": start.x, "y": start.y, "yaw": start.heading}
    options = [f"initial_pose.{name}:={value}" for name, value in before.items()]
    options += ["set_initial_pose:=true", "min_score:=0.9999", "time_limit:=0.1", "max_sigma:=1000"]
    words = [word for option in options for word in ("-p", option)]
    assert (
        replay(folder, "kidnap", "--log", tmp_path / "log.csv", "--plot", tmp_path / "out.png", *words) == 1
    )
    rows = list(csv.DictReader((tmp_path / "log.csv").read_text().splitlines()))
    assert [row["state"] for row in rows] == ["coasting"] * 4 + ["lost"] * 6
    for row in rows[:4]:
        position = truth[int(Decimal(row["stamp"]) * 10**9)][:3, 3]
        assert np.allclose([float(row[axis]) for axis in "xyz"], position, atol=3 * float(row["sigma_m"]))
    assert {row[name] for row in rows[4:] for name in ("x", "y", "z", "yaw", "sigma_m")} == {""}
    assert "contradicts the map" in rows[4]["reason"]


def test_a_bag_with_no_tf_gives_the_sensors_poses_and_says_so(recording):
    folder, truth = recording
    command = [sys.executable, "-m", "gogma_ros", "replay", folder / "house.gmm", folder / "no_tf", *QUICK]
    run = subprocess.run(command, capture_output=True, text=True)
    assert run.returncode == 0 and "the poses are those of lidar" in run.stderr
    assert len(read_tum(run.stdout)) == 5
    for stamp, T_map_lidar in read_tum(run.stdout).items():
        assert_close(T_map_lidar, truth[stamp] @ T_BASE_LIDAR)


def test_a_search_cut_short_is_named_as_a_reason_not_to_repeat(recording, caplog):
    endless = ("-p", "max_tilt_deg:=180", "-p", "epsilon:=0.001", "-p", "prove_unique:=true")
    replay(recording[0], "drive", "-p", "time_limit:=0.1", *endless)
    assert "another run may differ" in caplog.text


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["-p", "base_frame_id:=chassis"], "no transform from chassis to lidar"),
        (["-p", "time_limit:=-1"], "from 0.1 to 3600"),
        (["-p", "time_limit=1"], "NAME:=VALUE"),
        (["--topic", "/cloud"], "/points"),
        (["-o", "no/such/folder.tum"], "does not exist"),
    ],
)
def test_bad_usage_gets_one_line(recording, capsys, options, cause):
    assert replay(recording[0], "drive", *options) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line


def test_the_real_campus_kidnap(shared_data, campus_gmm, capsys):
    campus = shared_data / "campus"
    main(["replay", str(campus_gmm), str(campus / "kidnap"), *QUICK])
    truth, poses = read_tum((campus / "kidnap.tum").read_text()), read_tum(capsys.readouterr().out)
    errors = {stamp: separation(poses[stamp], truth[stamp]) for stamp in poses}
    assert all(metres <= 2 and np.degrees(angle) <= 10 for metres, angle in errors.values())
    fine = [stamp for stamp, (metres, angle) in errors.items() if metres <= 0.5 and np.degrees(angle) <= 2.5]
    assert len(fine) >= 70 and max(truth) in poses


def test_the_real_laser_kidnap(shared_data, capsys):
    floor = shared_data / "floor-intel"
    main(["replay", str(floor / "map.yaml"), str(floor / "kidnap")])
    truth, poses = read_tum((floor / "kidnap.tum").read_text()), read_tum(capsys.readouterr().out)
    metres, radians = np.transpose([separation(poses[stamp], truth[stamp]) for stamp in poses])
    assert metres.max() <= 1 and np.degrees(radians).max() <= 10 and max(truth) in poses
    assert np.sum((metres <= 0.3) & (np.degrees(radians) <= 3)) >= 110
