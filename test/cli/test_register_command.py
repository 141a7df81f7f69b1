import json

import numpy as np
import pytest
from paper_shapes import creature, random_pose

from gogma_ros.cli.main import main
from gogma_ros.geometry import apply, invert, separation
from gogma_ros.io.clouds import write_pcd

TRUTHS = [random_pose(1), random_pose(2)]


@pytest.fixture
def clouds(tmp_path):
    paths = [tmp_path / f"{name}.pcd" for name in ("target", "first", "second")]
    write_pcd(paths[0], creature())
    for path, truth in zip(paths[1:], TRUTHS):
        write_pcd(path, apply(invert(truth), creature(3000, seed=1)))
    return list(map(str, paths))


def test_each_source_gets_a_line_of_json_and_a_plot(clouds, tmp_path, capsys):
    paper = [
        "--mixture",
        "svgm",
        "--components",
        "30",
        "--bound",
        "cap",
        "--no-batch-init",
        "--epsilon",
        "10",
    ]

    status = main(["register", *clouds, *paper, "--json", "--plot", str(tmp_path / "found.png")])

    lines = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    assert status == 0 and [line["scan"] for line in lines] == clouds[1:]
    for number, (line, truth) in enumerate(zip(lines, TRUTHS), 1):
        assert max(separation(np.array(line["pose"]), truth)) < 0.02
        assert (tmp_path / f"found-{number}.png").read_bytes().startswith(b"\x89PNG")


def test_a_search_out_of_time_exits_with_1_and_still_plots(clouds, tmp_path, capsys):
    plot = tmp_path / "found.png"
    assert main(["register", *clouds[:2], "--time-limit", "0.001", "--plot", str(plot)]) == 1
    assert "raise the time limit" in capsys.readouterr().out and plot.exists()


def test_em_with_the_field_bound_is_refused_in_one_line(clouds, capsys):
    assert main(["register", *clouds[:2], "--mixture", "em", "--bound", "field"]) == 2
    assert capsys.readouterr().err.count("\n") == 1
