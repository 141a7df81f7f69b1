import json
import signal
import subprocess
import sys

import numpy as np
import pytest

from gogma_ros import Result, Rival
from gogma_ros.cli import localize as command
from gogma_ros.cli.main import main
from gogma_ros.geometry import separation
from gogma_ros.io.clouds import write_pcd
from gogma_ros.search.optima import Optima

KEYS = {"scan", "status", "pose", "score", "gap", "certified", "unique", "rivals", "seconds"}


@pytest.fixture(scope="module")
def folder(tmp_path_factory, twins, twins_map):
    folder = tmp_path_factory.mktemp("site")
    twins_map.save(folder / "site.gmm")
    write_pcd(folder / "room.pcd", twins.scan(twins.route[0]))
    write_pcd(folder / "hall.pcd", twins.scan(twins.route[-1]))
    (folder / "broken.gmm").write_bytes((folder / "site.gmm").read_bytes()[:999])
    (folder / "empty.xyz").write_text("")
    return folder


@pytest.fixture(autouse=True)
def in_folder(folder, monkeypatch):
    monkeypatch.chdir(folder)


def test_map_joins_its_clouds_and_localize_finds_a_scan_in_it(twins, capsys):
    west, east = np.array_split(twins.surface_points(0.1), 2)
    write_pcd("west.pcd", west)
    write_pcd("east.pcd", east)
    assert main(["map", "west.pcd", "east.pcd", "-o", "joined.gmm", "--resolution", "0.3"]) == 0
    assert "resolution 0.3 m" in capsys.readouterr().out
    assert main(["localize", "joined.gmm", "hall.pcd", "--time-limit", "300"]) == 0
    assert "hall.pcd: localized" in capsys.readouterr().out


def test_json_has_one_line_for_each_scan_in_order(folder, twins):
    arguments = [
        "localize",
        "site.gmm",
        "room.pcd",
        "hall.pcd",
        "--json",
        "--backend",
        "cpu",
        "--time-limit",
        "300",
        "--plot",
        "p.png",
    ]
    done = subprocess.run([sys.executable, "-m", "gogma_ros", *arguments], capture_output=True, check=False)
    room, hall = map(json.loads, done.stdout.splitlines())
    assert (done.returncode, done.stderr) == (1, b"")
    assert room.keys() >= KEYS
    assert (room["scan"], room["status"], room["rivals"][0].keys()) == (
        "room.pcd",
        "ambiguous",
        {"pose", "score"},
    )
    assert max(separation(np.array(hall["pose"]), twins.route[-1])) < 0.05
    assert all((folder / name).read_bytes().startswith(b"\x89PNG") for name in ("p-1.png", "p-2.png"))


def test_ctrl_c_gives_the_best_pose_so_far(monkeypatch, capsys):
    merge = Optima._merge

    def interrupted(*arguments):
        merge(*arguments)
        signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(Optima, "_merge", interrupted)
    assert main(["localize", "site.gmm", "hall.pcd", "room.pcd", "--json", "--time-limit", "300"]) == 1
    result = json.loads(capsys.readouterr().out)
    assert (result["status"], np.shape(result["pose"])) == ("not_found", (4, 4))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("localize missing.gmm hall.pcd", "missing.gmm: no such file"),
        ("localize broken.gmm hall.pcd", "broken.gmm: the map is truncated"),
        ("localize site.gmm empty.xyz", "empty.xyz"),
        ("localize site.gmm hall.pcd --epsilon -1", "epsilon must be"),
        ("localize site.gmm hall.pcd --plot nowhere/p.png", "its folder does not exist"),
        ("localize site.gmm hall.pcd --plot hall.pcd", "must be a picture"),
        ("map hall.pcd -o hall.pcd", "must end in .gmm"),
        ("map hall.pcd -o nowhere/a.gmm", "its folder does not exist"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(arguments, cause, capsys):
    assert main(arguments.split()) == 2
    output, errors = capsys.readouterr()
    assert (output, errors.count("\n")) == ("", 1)
    assert cause in errors


def test_a_missing_scan_is_refused_before_the_map_is_opened(monkeypatch):
    monkeypatch.setattr(command, "open_map", None)
    assert main(["localize", "site.gmm", "hall.pcd", "missing.pcd"]) == 2


def test_bad_usage_gets_one_line_and_status_2(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["localize", "site.gmm"])
    assert capsys.readouterr().err.count("\n") == 1


def test_a_refusal_prints_the_best_guess_and_at_most_one_rival(monkeypatch, capsys):
    rivals = tuple(Rival(np.eye(4), 0.5) for _ in range(9))
    for status, lines in (("ambiguous", ["guess", "rival", "gap"]), ("not_found", ["guess", "gap"])):
        result = Result(status, np.eye(4), 0.5, 0.0, True, False, rivals, 1.0, None, "", "cpu")
        monkeypatch.setattr("gogma_ros.cli.localize.localize", lambda *_, result=result, **__: result)
        assert main(["localize", "site.gmm", "room.pcd"]) == 1
        assert [line.split()[0] for line in capsys.readouterr().out.splitlines()[1:]] == lines
