import numpy as np
import pytest
from cloud_files import POINTS, kitti, npy, read, records, refusal
from numpy.testing import assert_array_equal

ARRAYS = {
    "float64": POINTS,
    "big-endian float32": POINTS.astype(">f4"),
    "column-major": np.asfortranarray(POINTS),
    "extra columns": np.hstack([POINTS, POINTS * 2]),
    "transposed": POINTS.T,
    "organised": POINTS.reshape(4, 10, 3),
    "structured": records([("ring", "u2"), ("z", "f4"), ("x", "f8"), ("y", "f4")]),
}


@pytest.mark.parametrize("array", ARRAYS.values(), ids=ARRAYS)
def test_npy_is_read_in_any_usual_shape(tmp_path, array):
    assert_array_equal(read(tmp_path, "a.npy", npy(array)), POINTS)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (npy(POINTS[:, :2]), "shape (40, 2)"),
        (npy(np.ones((64, 64))), "shape (64, 64)"),
        (npy(POINTS.astype(complex)), "not real numbers"),
        (npy(POINTS.astype(object)), "not an array of numbers"),
        (npy(POINTS)[:-1], "cut short"),
    ],
    ids=["two columns", "an image", "complex", "pickled", "cut short"],
)
def test_npy_of_anything_else_is_refused(tmp_path, content, cause):
    assert cause in refusal(tmp_path, "a.npy", content)


def test_kitti_scans_have_four_floats_a_point(tmp_path):
    assert_array_equal(read(tmp_path, "000000.bin", kitti()), POINTS)


def test_nuscenes_scans_have_five(tmp_path):
    content = np.hstack([POINTS, np.ones((40, 2))]).astype("<f4").tobytes()
    assert_array_equal(read(tmp_path, "sweep.pcd.bin", content), POINTS)


@pytest.mark.parametrize(
    "content",
    [
        kitti()[:-3],
        POINTS.astype("<f4").tobytes(),
        np.hstack([POINTS, np.ones((40, 2))]).astype("<f4").tobytes(),
        np.random.default_rng(0).uniform(1, 50, (40, 4)).tobytes(),
        np.random.default_rng(0).integers(15000, 25000, (40, 4)).astype("<u2").tobytes(),
    ],
    ids=["cut short", "three floats", "five floats", "doubles", "scaled integers"],
)
def test_a_bin_of_another_layout_is_refused_and_not_misread(tmp_path, content):
    assert "must hold x, y, z, intensity as float32" in refusal(tmp_path, "a.bin", content)
