import re

import numpy as np
import pytest
from matplotlib.image import imread
from PIL import Image

from gogma_ros.cli.main import main
from gogma_ros.demo.commentary import Commentary
from gogma_ros.demo.drive import kidnap_drive
from gogma_ros.demo.recording import write_bag
from gogma_ros.demo.simulation import generate_building
from gogma_ros.geometry import invert, rigid, separation
from gogma_ros.io.bags import Bag


@pytest.fixture(scope="module")
def legs():
    return kidnap_drive(generate_building())


def test_odometry_drifts_and_misses_the_kidnap(legs):
    before, after = legs
    assert separation(before[-1].T_map_base, after[0].T_map_base)[0] > 10
    assert np.array_equal(before[-1].T_odom_base, after[0].T_odom_base)
    first, last = (moment.T_map_base @ invert(moment.T_odom_base) for moment in (before[0], before[-1]))
    assert 0.1 < separation(first, last)[0] < 1


def test_a_second_recording_replaces_the_first_and_nothing_else(legs, tmp_path):
    write_bag(tmp_path / "drive", legs[0][:3])
    (tmp_path / "drive" / "notes.txt").write_text("mine")
    write_bag(tmp_path / "drive", legs[0][:2])
    with Bag(tmp_path / "drive") as bag:
        assert bag.topics["/points"].count == 2
    assert (tmp_path / "drive" / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize(
    ("errors", "passes"), [((0.1, 0.1), True), ((0.1, 0.6), False), ((0.1,), False), ((), False)]
)
def test_the_demo_passes_only_with_a_right_fix_on_each_leg(legs, errors, passes):
    commentary = Commentary(*legs)
    for leg, error in zip(legs, errors):
        commentary.on_pose(leg[0].time_ns, leg[0].T_map_base @ rigid(translation=(error, 0, 0)))
    assert commentary.conclude() is passes


@pytest.mark.alone
def test_the_real_node_finds_the_robot_before_and_after_the_kidnap(tmp_path, monkeypatch, capsys):
    pytest.importorskip("rclpy")
    folder = tmp_path / "the demo: #1"
    monkeypatch.setattr("gogma_ros.demo.drive._SCAN_PERIOD_NS", 250_000_000)  # twice as fast
    status, printed = main(["demo", "-o", str(folder)]), capsys.readouterr().out
    assert status == 0, printed + (folder / "ros.log").read_text()
    errors_cm = re.findall(r"truth .* off by ([\d.]+) cm", printed)
    assert len(errors_cm) == 4
    assert max(map(float, errors_cm)) < 10
    assert printed.count("reply  localized") == 2
    assert all(imread(folder / name).std() > 0.05 for name in ("demo.png", "laser.png"))
    with Image.open(folder / "laser.gif") as animation:
        assert animation.n_frames > 30
