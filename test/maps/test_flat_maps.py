"""A map_server YAML as a map. The expected states are those of Nav2's `map_io.cpp`."""

import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy.spatial.distance import cdist

from gogma_ros import InputError, Map, localize
from gogma_ros.cli.main import main
from gogma_ros.geometry import apply, invert, rigid, separation
from gogma_ros.io.map_server import read_grid
from gogma_ros.kernels.cpu import Cpu
from gogma_ros.kernels.operands import Source
from gogma_ros.kernels.structs import CUBE
from gogma_ros.maps.file import read_map_file, write_map_file
from gogma_ros.maps.floor_plan import FREE, OCCUPIED, UNKNOWN
from gogma_ros.maps.site_map import site_of

KEYS = {
    "image": "floor.pgm",
    "resolution": "0.05",
    "origin": "[-1, 2, 0]",
    "negate": "0",
    "occupied_thresh": "0.65",
    "free_thresh": "0.196",
}
GREYS = np.array([[0, 30, 89, 90, 100, 205, 206, 254]], np.uint8)
LETTERS = {FREE: ".", OCCUPIED: "#", UNKNOWN: "?"}


def write_grid(folder, pixels=GREYS, **changes):
    keys = {**KEYS, **changes}
    if pixels is not None:
        Image.fromarray(pixels).save(folder / keys["image"])
    path = folder / "floor.yaml"
    path.write_text("".join(f"{key}: {value}\n" for key, value in keys.items() if value is not None))
    return path


def drawn(path):
    return "".join(LETTERS[state] for state in read_grid(path).states.ravel())


def room():
    """8 x 6 m with a solid block in one corner, in a margin of unknown."""
    pixels = np.full((130, 170), 205, np.uint8)
    pixels[4:126, 4:166] = 0
    pixels[5:125, 5:165] = 254
    pixels[5:45, 5:65] = pixels[90:125, 110] = 0
    return pixels


def turn(yaw, x, y):
    return rigid([[np.cos(yaw), -np.sin(yaw), 0], [np.sin(yaw), np.cos(yaw), 0], [0, 0, 1]], [x, y, 0])


@pytest.mark.parametrize(
    ("changes", "states"),
    [
        ({}, "###???.."),
        ({"image": "floor.png", "mode": "Trinary"}, "###???.."),
        ({"image": "floor.bmp", "mode": "scale"}, "###???.."),
        ({"negate": "1"}, "..???###"),
        ({"negate": "true"}, "..???###"),
        ({"negate": "False", "occupied_thresh": "9e-1"}, "#?????.."),
        ({"mode": "raw", "negate": "1"}, ".?###???"),
    ],
)
def test_greys_become_states(tmp_path, caplog, changes, states):
    assert drawn(write_grid(tmp_path, **changes)) == states
    assert not caplog.text


def test_a_threshold_that_frees_unknown_cells_is_obeyed_with_a_warning(tmp_path, caplog):
    assert drawn(write_grid(tmp_path, free_thresh="0.25")) == "###??..."
    assert "0.196" in caplog.text


@pytest.mark.parametrize("yaw", ["-nan", "nan", ".NaN", "-nan(ind)"])
def test_an_old_savers_yaw_is_zero_with_a_warning(tmp_path, caplog, yaw):
    assert read_grid(write_grid(tmp_path, origin=f"[-1, 2, {yaw}]")).origin == (-1, 2, 0)
    assert "floor.yaml: the origin's yaw is NaN" in caplog.text


def test_every_kind_of_pixel_is_read(tmp_path):
    assert drawn(write_grid(tmp_path, np.dstack([GREYS] * 3), image="colour.png")) == "###???.."
    assert drawn(write_grid(tmp_path, GREYS.astype(np.uint16) * 257, image="deep.png")) == "###???.."
    clear_ends = np.dstack([GREYS] * 3 + [np.array([[0, *[255] * 6, 254]], np.uint8)])
    assert drawn(write_grid(tmp_path, clear_ends, image="clear.png", mode="scale")) == "?##???.?"
    (tmp_path / "floor.pgm").write_text("P2\n# by hand\n3 1\n10\n0 5 10\n")
    assert drawn(write_grid(tmp_path, None)) == "#?."
    (tmp_path / "floor.pgm").write_bytes(b"P5 3 1 65535\n\x00\xff\x80\x00\xff\x00")
    assert drawn(write_grid(tmp_path, None)) == "#?."


def test_no_flipped_bit_turns_a_png_into_another_map(tmp_path):
    path, image = write_grid(tmp_path, room()[::4, ::4], image="floor.png"), tmp_path / "floor.png"
    sound, states, refused = image.read_bytes(), drawn(path), 0
    for place in range(len(sound)):
        image.write_bytes(sound[:place] + bytes([sound[place] ^ 1 << place % 8]) + sound[place + 1 :])
        try:
            assert drawn(path) == states
        except InputError:
            refused += 1
    assert refused >= len(sound) - 12  # all but the end marker


def test_a_pasted_yaml_is_read_and_an_empty_one_is_named(tmp_path):
    path = tmp_path / "floor.yaml"
    Image.fromarray(np.zeros((2, 2), np.uint8)).save(tmp_path / "floor.png")
    keys = (
        "image: floor.png\nresolution: 0.5\norigin: [1, 2, 0]\nnegate: 0\noccupied_thresh: 1\nfree_thresh: 0"
    )
    path.write_text(keys.replace(" ", "\xa0"), "utf-8")
    assert read_grid(path).origin == (1, 2, 0)
    path.write_text("\n")
    with pytest.raises(InputError, match="the file is empty"):
        read_grid(path)


def test_the_image_is_beside_the_yaml_unless_its_path_is_absolute(tmp_path):
    (tmp_path / "other place").mkdir()
    for image in ("other place/2024.pgm", tmp_path / "other place" / "é.png"):
        assert drawn(write_grid(tmp_path, image=image)) == "###???.."


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_yaml_from_another_editor_is_the_same_map(tmp_path, encoding):
    path = write_grid(tmp_path, resolution="5e-2  # metres", origin="\n  - -1\n  - '2'\n  - 0")
    path.write_bytes(
        f"%YAML:1.0\n{path.read_text()}".replace(": ", ":\t").replace("\n", "\r\n").encode(encoding)
    )
    assert (drawn(path), read_grid(path).cell, read_grid(path).origin) == ("###???..", 0.05, (-1, 2, 0))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"resolution": None, "resolutoin": "0.05"}, "needs the key `resolution`; is 'resolutoin' meant"),
        ({"resolution": "0,05"}, "resolution is '0,05', not a number"),
        ({"resolution": "0"}, "resolution must be from"),
        ({"origin": "[-1,5, 2,5, 0]"}, "origin must be three numbers"),
        ({"origin": "[0, nan, 0]"}, "origin is 'nan'"),
        ({"origin": "[0, 0"}, "not valid YAML"),
        ({"negate": "maybe"}, "negate is 'maybe'"),
        ({"negate": "0\nnegate: 1"}, "given twice"),
        ({"mode": "binary"}, "not trinary, scale or raw"),
        ({"occupied_thresh": "65"}, "occupied_thresh must be from 0 to 1"),
        ({"free_thresh": "0.7"}, "above occupied_thresh"),
        ({"image": ""}, "image must have one value"),
        ({"image": "gone.pgm"}, "gone.pgm: no such file"),
        ({"image": "floor.yaml"}, "not a PGM or PNG"),
        ({"image": "short.pgm"}, "cut short"),
        ({"image": "vast.pgm"}, "pixels; crop it"),
        ({"image": "white.pgm"}, "no walls"),
    ],
)
def test_a_bad_grid_is_refused_by_its_cause(tmp_path, changes, cause):
    write_grid(tmp_path)
    (tmp_path / "short.pgm").write_bytes(b"P5 9 9 255\n\0\0")
    (tmp_path / "vast.pgm").write_bytes(b"P5 13100 13100 255\n\0\0")
    (tmp_path / "white.pgm").write_bytes(b"P5 2 1 255\n\xfe\xfe")
    with pytest.raises(InputError, match=f"floor.yaml: .*{cause}"):
        Map.load(write_grid(tmp_path, None, **changes))


@pytest.fixture(scope="module")
def turned_room(tmp_path_factory):
    folder = tmp_path_factory.mktemp("room")
    path = write_grid(folder, room(), origin="[300, -40, 0.5]")
    assert main(["map", str(path), "-o", str(folder / "floor.gmm")]) == 0
    return folder, turn(0.5, 300, -40)


@pytest.mark.parametrize("name", ["floor.yaml", "floor.gmm"])
def test_cells_lie_where_the_origin_and_its_yaw_put_them(turned_room, name):
    folder, T_map_grid = turned_room
    site = site_of(Map.load(folder / name))
    # Either side of the block's lower edge at y = 4.25, in the margin, and beyond each edge of the image.
    places = [[1, 4.24], [1, 4.26], [1, 5], [0.1, 3], [-0.01, 3], [9.5, 3], [3, -3], [3, 7], [np.nan, 0]]
    in_model = apply(invert(site.T_map_model) @ T_map_grid, np.pad(places, ((0, 0), (0, 1))))
    assert site.floor_plan.state_at(in_model[:, :2]).tolist() == [FREE, OCCUPIED, OCCUPIED, *[UNKNOWN] * 6]
    assert site.floor_plan.cell == 0.05
    assert not site.model.dense.means[:, 2].any()
    assert np.linalg.norm(site.model.dense.means - in_model[2], axis=1).min() > 0.6


def test_a_laser_is_found_in_the_yamls_frame(turned_room):
    folder, T_map_grid = turned_room
    rays = np.exp(1j * np.linspace(0, 2 * np.pi, 360))[:, None] * np.arange(0, 9, 0.01)
    ends = rays + 4 + 2.5j
    is_wall = (
        room()[::-1][
            np.clip(ends.imag // 0.05, 0, 129).astype(int), np.clip(ends.real // 0.05, 0, 169).astype(int)
        ]
        == 0
    )
    hits = rays[np.arange(360), is_wall.argmax(axis=1)]
    scan = np.column_stack([hits.real, hits.imag, np.zeros(360)])
    result = localize(Map.load(folder / "floor.gmm"), scan, max_tilt_deg=0, time_limit=300)
    assert result.status == "localized"
    assert max(separation(result.pose, T_map_grid @ turn(0, 4, 2.5))) < 0.05


def test_a_flat_field_is_saved_and_opened_unchanged(turned_room):
    built, opened = (site_of(Map.load(turned_room[0] / name)).model for name in ("floor.yaml", "floor.gmm"))
    assert built.field.axes == opened.field.axes == 2
    for first, second in zip(built.upright_tables, opened.upright_tables):
        np.testing.assert_array_equal(first.kinds, second.kinds)
    np.testing.assert_array_equal(built.field.leaves, opened.field.leaves)
    np.testing.assert_array_equal(built.field.values, opened.field.values)


def test_a_released_flat_map_with_a_3d_field_gets_flat_tables_that_bound_it():
    model = site_of(Map.load(Path(__file__).parents[1] / "release" / "flat" / "version_2.gmm")).model
    target, rng = model.target, np.random.default_rng(0)
    cubes = np.zeros(3000, CUBE)
    cubes["shift"][:, :2] = rng.choice(target.means[:, :2], 3000) + rng.normal(0, 2 * target.sigma, (3000, 2))
    exact = (
        np.exp(-cdist(cubes["shift"], target.means, "sqeuclidean") / (2 * target.variances)) @ target.heights
    )
    slack = Cpu(1).estimate(model.tables[0], Source(np.zeros((1, 3))), cubes) - exact
    assert model.tables[0].grid.axes == 2
    assert 0 <= slack.min() < np.median(slack) < 0.15


def test_a_floor_plan_whose_walls_or_field_leave_its_plane_is_refused(turned_room, tmp_path):
    sound = read_map_file(turned_room[0] / "floor.gmm")
    for name in ("components", "leaves"):
        lifted = getattr(sound, name).copy()
        lifted[:, 2] += 1
        write_map_file(tmp_path / "odd.gmm", dataclasses.replace(sound, **{name: lifted}))
        with pytest.raises(InputError, match=r"damaged: .*floor plan"):
            Map.load(tmp_path / "odd.gmm")


def test_info_counts_cells_and_tells_a_flat_map(turned_room, capsys):
    described = []
    for name in ("floor.yaml", "floor.gmm"):
        capsys.readouterr()
        assert main(["info", str(turned_room[0] / name), "--json"]) == 0
        described.append(json.loads(capsys.readouterr().out))
    grid, built = described
    assert (grid["kind"], grid["width"], grid["height"], grid["origin"]) == (
        "grid",
        170,
        130,
        [300, -40, 0.5],
    )
    assert [grid[key] for key in ("free", "occupied", "unknown")] == [
        (room() == g).sum() for g in (254, 0, 205)
    ]
    assert grid["min"] == pytest.approx([300 - 6.5 * np.sin(0.5), -40, 0])
    assert (built["flat"], built["format_version"]) == (True, 2)


@pytest.mark.parametrize(
    "change",
    [{"cell": 0.0}, {"yaw": np.inf}, {"corner": np.array([0, np.nan])}, {"states": np.full((2, 2), 3)}],
)
def test_an_odd_floor_plan_under_a_valid_checksum_is_refused(turned_room, tmp_path, change):
    sound = read_map_file(turned_room[0] / "floor.gmm")
    odd = dataclasses.replace(sound, floor_plan=dataclasses.replace(sound.floor_plan, **change))
    write_map_file(tmp_path / "odd.gmm", odd)
    with pytest.raises(InputError, match=r"damaged: .*floor plan"):
        Map.load(tmp_path / "odd.gmm")
