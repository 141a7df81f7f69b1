"""Programs written against a release keep working, and its maps keep opening."""

import ast
import dataclasses
import inspect
import json
import re
from functools import reduce
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy.spatial import cKDTree

import gogma_ros
from gogma_ros.cli import localize as localize_command
from gogma_ros.cli.main import main
from gogma_ros.demo.drive import kidnap_drive
from gogma_ros.demo.recording import write_bag, write_grid
from gogma_ros.demo.simulation import generate_building
from gogma_ros.io.clouds import write_pcd
from gogma_ros.maps.file import VERSION, read_map_file
from gogma_ros.maps.floor_plan import FREE, OCCUPIED, UNKNOWN

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
RELEASES = {path.stem: yaml.safe_load(path.read_text()) for path in sorted(HERE.glob("*.yaml"))}
# Releases wrote these from `hills() + FAR`, at a resolution of 0.25. Never regenerate one.
SAVED_MAPS = sorted(HERE.glob("*.gmm"))
FAR = np.array([388096.0, 3948996.0, 412.0])


def hills():
    x, y = (each.ravel() for each in np.meshgrid(np.linspace(-3, 3, 61), np.linspace(-2, 2, 41)))
    return np.column_stack([x, y, np.sin(1.5 * x) * np.cos(2 * y + x) + 0.2 * x * y])


def released(section):
    """Every name that any release lists there. An early release may lack a section."""
    names = {name for release in RELEASES.values() for name in release.get(section, ())}
    assert names, section
    return names


def each_released(section):
    return [
        pytest.param(name, listed, id=f"{commit}-{name}")
        for commit, release in RELEASES.items()
        for name, listed in release.get(section, {}).items()
    ]


def printed_json(capsys, *arguments):
    assert main([*map(str, arguments), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize("path", SAVED_MAPS, ids=lambda path: path.name)
def test_a_saved_map_opens_whole_and_finds_its_scan(path, tmp_path, capsys):
    site_map, info = gogma_ros.Map.load(path), printed_json(capsys, "info", path)
    assert site_map.resolution == pytest.approx(0.25)
    assert len(site_map.points) == info["dense_components"]
    np.testing.assert_allclose(site_map.points.min(axis=0), hills().min(axis=0) + FAR, atol=0.15)
    np.testing.assert_allclose(site_map.points.max(axis=0), hills().max(axis=0) + FAR, atol=0.15)

    write_pcd(tmp_path / "scan.pcd", hills())
    result = printed_json(capsys, "localize", path, tmp_path / "scan.pcd", "--time-limit", 300)
    assert released("result_keys") <= result.keys()
    np.testing.assert_allclose(np.array(result["pose"])[:3], np.column_stack([np.eye(3), FAR]), atol=0.02)


def test_every_format_version_has_a_fixture():
    assert {read_map_file(path).version for path in SAVED_MAPS} == set(range(1, VERSION + 1))


def test_version_2_keeps_its_up_and_its_detail():
    contents, up = read_map_file(HERE / "version_2.gmm"), np.array([0.06, -0.04, 1])
    np.testing.assert_allclose(contents.rotation[:, 2], up / np.linalg.norm(up), atol=1e-12)
    detail = contents.detail @ contents.rotation.T + contents.origin - FAR
    assert len(detail) == len(hills())
    assert cKDTree(hills()).query(detail)[0].max() < 1e-5


def test_version_2_keeps_its_grid():
    """Written from a room of 30 x 20 cells with a wall round it, unknown at its top left."""
    path = HERE / "flat" / "version_2.gmm"
    expected = np.pad(np.full((20, 30), FREE), 1, constant_values=OCCUPIED)
    expected[-4:-1, 1:6] = UNKNOWN
    contents = read_map_file(path)
    plan = contents.floor_plan
    np.testing.assert_array_equal(plan.states, expected)
    assert [*(plan.corner + contents.origin[:2]), plan.yaw, plan.cell] == pytest.approx(
        [-12.5, 40.25, 0.5, 0.1]
    )
    walls = cKDTree(plan.walls() + contents.origin)
    assert walls.query(gogma_ros.Map.load(path).points)[0].max() < 0.1


def test_every_public_name_is_still_there():
    assert released("names") <= set(gogma_ros.__all__)
    assert [getattr(gogma_ros, name).__name__ for name in gogma_ros.__all__] == gogma_ros.__all__


@pytest.mark.parametrize(("name", "members"), each_released("members"))
def test_every_class_keeps_its_members(name, members):
    assert set(members) <= set(dir(getattr(gogma_ros, name)))


@pytest.mark.parametrize(("name", "fields"), each_released("fields"))
def test_every_dataclass_keeps_its_fields_in_order(name, fields):
    assert [field.name for field in dataclasses.fields(getattr(gogma_ros, name))][: len(fields)] == fields


@pytest.mark.parametrize(("name", "arguments"), each_released("signatures"))
def test_every_call_still_binds(name, arguments):
    signature = inspect.signature(reduce(getattr, name.split("."), gogma_ros))
    positional = [each for each in arguments if not each.startswith("*")]
    assert list(signature.parameters)[: len(positional)] == positional
    signature.bind(*positional)
    signature.bind(**dict.fromkeys(each.lstrip("*") for each in arguments))


@pytest.mark.parametrize(("command", "flags"), each_released("flags"))
def test_every_command_keeps_its_flags(command, flags, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert set(flags) <= set(re.findall(r"(?:^  |, )(--?[\w-]+)", capsys.readouterr().out, re.MULTILINE))


def test_info_keeps_its_keys(tmp_path, capsys):
    building = generate_building()
    paths = {"cloud": tmp_path / "cloud.pcd", "grid": tmp_path / "grid.yaml", "bag": tmp_path / "bag"}
    write_pcd(paths["cloud"], hills())
    write_grid(paths["grid"], building)
    write_bag(paths["bag"], kidnap_drive(building)[0][:1])
    infos = {
        kind: printed_json(capsys, "info", path) for kind, path in {"map": SAVED_MAPS[0], **paths}.items()
    }
    for release in RELEASES.values():
        for kind, keys in release["info_keys"].items():
            assert set(keys) <= infos[kind].keys()
    (scans,) = (topic for topic in infos["bag"]["topics"] if topic["name"] == "/points")
    assert released("topic_keys") <= scans.keys()


def test_a_rival_keeps_its_keys(tmp_path, capsys, monkeypatch):
    rivals = (gogma_ros.Rival(np.eye(4), 0.5),)
    result = gogma_ros.Result("localized", np.eye(4), 1.0, 0.0, True, False, rivals, 1.0, None, "", "cpu")
    monkeypatch.setattr(localize_command, "localize", lambda *_, **__: result)
    write_pcd(tmp_path / "scan.pcd", hills())
    (rival,) = printed_json(capsys, "localize", SAVED_MAPS[0], tmp_path / "scan.pcd")["rivals"]
    assert released("rival_keys") <= rival.keys()


def test_evaluate_keeps_its_keys(capsys):
    main(["evaluate", str(HERE / "flat" / "version_2.gmm"), "--places", "1", "--headings", "1", "--json"])
    assert released("evaluate_keys") <= json.loads(capsys.readouterr().out).keys()


@pytest.mark.parametrize("commit", RELEASES)
@pytest.mark.parametrize("heading", ["Parameters", "Subscriptions", "Publications", "Services"])
def test_the_node_keeps_its_names(heading, commit):
    """By way of the reference page, which `test_ros_reference.py` holds to the running node."""
    page = (ROOT / "docs" / "ros-reference.md").read_text()
    section = page.split(f"## {heading}\n")[1].split("\n## ")[0].replace("`", "")
    rows = set(re.findall(r"^\| (\S+) \| (.*?) \|", section, re.MULTILINE))
    names = RELEASES[commit][heading.lower()]
    assert set(names) <= dict(rows).keys() if heading == "Parameters" else names.items() <= rows


@pytest.mark.parametrize(
    ("name", "section"), [("localize", "launch_arguments"), ("nav2_localization", "nav2_launch_arguments")]
)
def test_each_launch_file_keeps_its_arguments(name, section):
    """From its source, since `launch` may be absent."""
    module = ast.parse((ROOT / "launch" / f"{name}.launch.py").read_text())
    values = {
        ast.unparse(each.targets[0]): each.value for each in module.body if isinstance(each, ast.Assign)
    }
    assert released(section) <= {key.value for key in values["ARGUMENTS"].keys}
