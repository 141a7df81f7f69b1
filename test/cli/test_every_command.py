"""What holds whichever command runs: users' text stays text, a full disk is named, and `--threads`."""

import logging
import os
import re
import resource
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from bag_files import write_ros2
from matplotlib import rc_context
from matplotlib.figure import Figure

from gogma_ros import InputError, read_cloud
from gogma_ros.cli.main import main
from gogma_ros.cli.pose_plot import save
from gogma_ros.cli.streams import text_file
from gogma_ros.errors import PrintableFormatter, printable
from gogma_ros.kernels.cpu import Cpu

ESCAPE, SPELLED = "\x1b[2J", r"\x1b[2J"
needs_a_full_disk = pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")


@pytest.fixture
def cloud(tmp_path, twins):
    np.save(tmp_path / "cloud.npy", twins.surface_points(0.8))
    return str(tmp_path / "cloud.npy")


@contextmanager
def no_room():
    earlier = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2000, earlier[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, earlier)


def test_any_file_name_can_be_printed_and_plotted(cloud, tmp_path, capsys):
    output, plot = tmp_path / f"$\\frac_$ 倉庫{ESCAPE}\udcff.gmm", tmp_path / "plot.png"
    assert main(["map", cloud, "-o", str(output), "--plot", str(plot)]) == 0
    assert f"$\\frac_$ 倉庫{SPELLED}\\udcff.gmm" in capsys.readouterr().out
    assert plot.stat().st_size > 1000


def test_a_plots_text_is_drawn_as_written(tmp_path):
    figure = Figure()
    figure.suptitle("a$b_$c")
    figure.subplots().plot([0], label=r"$x$ \$")
    figure.legend()
    with rc_context({"svg.fonttype": "none"}):
        save(figure, tmp_path / "plot.svg")
    assert {"a$b_$c", r"$x$ \$"} <= set(re.findall(r">([^<>]+)</text>", (tmp_path / "plot.svg").read_text()))


def test_escapes_in_results_warnings_and_errors_are_spelled_out(tmp_path, capsys):
    path = tmp_path / f"{ESCAPE}.csv"
    path.write_text(f"# range unit: mm\nx,y,z,{ESCAPE}\n1,2,3,4\n4,5,7,1\n")
    done = subprocess.run([sys.executable, "-m", "gogma_ros", "info", path], capture_output=True, text=True)
    assert SPELLED in done.stdout
    assert SPELLED in done.stderr
    assert main(["info", f"no{ESCAPE}"]) == 2
    with pytest.raises(SystemExit):
        main(["info", "file", ESCAPE])
    assert capsys.readouterr().err.count(SPELLED) == 2
    assert "\x1b" not in done.stdout + done.stderr
    with pytest.raises(InputError, match=re.escape(SPELLED)):
        read_cloud(f"no{ESCAPE}")


def test_only_what_a_terminal_would_obey_is_spelled_out():
    assert printable("Größe\u3000倉庫\xa0a\\b") == "Größe\u3000倉庫\xa0a\\b"
    record = logging.makeLogRecord({"msg": "frame %s", "args": ("a\r\n\x9b\u202e",)})
    assert PrintableFormatter().format(record) == r"frame a\r\n\x9b\u202e"


@needs_a_full_disk
def test_a_full_standard_output_gets_one_line(cloud):
    with open("/dev/full", "w") as full:
        command = [sys.executable, "-m", "gogma_ros", "info", cloud]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr) == (2, "gogma: standard output: no space left on device\n")


@needs_a_full_disk
@pytest.mark.parametrize("size", [1, 100_000], ids=["on closing", "on writing"])
def test_a_text_file_on_a_full_disk_is_named(size):
    with pytest.raises(InputError, match=r"^/dev/full: no space"), text_file(Path("/dev/full")) as file:
        print("x" * size, file=file)


def test_a_plot_that_finds_no_room_is_named_and_spares_the_earlier_one(tmp_path):
    plot = tmp_path / "plot.png"
    plot.write_text("earlier")
    with pytest.raises(InputError, match=r"plot\.png: file too large"), no_room():
        save(Figure(), plot)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]


def test_a_bag_that_finds_no_room_to_unpack_says_where(tmp_path, capsys):
    write_ros2(tmp_path / "bag", "mcap", mode="file", size=1000)
    with no_room():
        assert main(["info", str(tmp_path / "bag")]) == 2
    assert re.search(r"while unpacking it in \S+ \(TMPDIR\)", capsys.readouterr().err)


def test_version_is_the_packages(capsys):
    with pytest.raises(SystemExit) as stop:
        main(["--version"])
    manifest = (Path(__file__).parents[2] / "package.xml").read_text()
    assert stop.value.code == 0
    assert capsys.readouterr().out == f"gogma {re.search('<version>(.+)<', manifest)[1]}\n"


@pytest.mark.parametrize(
    "command",
    [
        "map a -o b",
        "evaluate a",
        "localize a b",
        "register a b",
        "replay a b",
        "update a b",
        "info a",
        "gpu",
        "demo",
    ],
)
def test_every_command_that_computes_takes_threads(command, capsys):
    assert main([*command.split(), "--threads", "-1"]) == 2
    assert "threads must be" in capsys.readouterr().err


def test_threads_holds_for_building_a_map_and_ends_with_the_command(cloud, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.setenv("RAYON_NUM_THREADS", "8")
    used, call = set(), Cpu.call
    monkeypatch.setattr(Cpu, "call", lambda cpu, *arguments: (used.add(cpu.threads), call(cpu, *arguments)))
    assert main(["map", cloud, "-o", str(tmp_path / "site.gmm"), "--threads", "1"]) == 0
    assert (used, os.environ["RAYON_NUM_THREADS"], Cpu().threads) == ({1}, "1", 8)
