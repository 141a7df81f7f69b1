import pytest

from gogma_ros.cli.main import main
from gogma_ros.cli.output_paths import text_path

INPUTS = ("site.gmm", "drive/drive_0.mcap", "drive/metadata.yaml", "old.bag")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "drive").mkdir()
    for name in INPUTS:
        (tmp_path / name).write_text("precious")
    (tmp_path / "link.tum").symlink_to("old.bag")
    return tmp_path


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("old.bag -o old.bag", "would destroy"),
        ("old.bag -o link.tum", "would destroy"),
        ("old.bag -o ./site.gmm", "would destroy"),
        ("drive -o drive/metadata.yaml", "would destroy"),
        ("drive -o drive", "is a folder"),
        ("drive --plot old.bag", "must be a picture"),
    ],
)
def test_replay_never_writes_over_its_inputs(folder, arguments, cause, capsys):
    assert main(["replay", "site.gmm", *arguments.split()]) == 2
    assert cause in capsys.readouterr().err
    assert all((folder / name).read_text() == "precious" for name in INPUTS)


def test_an_earlier_trajectory_inside_the_bag_may_be_replaced(folder):
    (folder / "drive" / "poses.tum").write_text("")
    assert text_path("drive/poses.tum", ["drive"], "trajectory", "drive.tum").name == "poses.tum"
