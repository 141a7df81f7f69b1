import array
from types import SimpleNamespace

import numpy as np
import pytest
from cloud_files import POINTS, UTM_POINTS, records
from numpy.testing import assert_array_equal

from gogma_ros.errors import InputError
from gogma_ros.io.point_cloud2 import decode_points

DATATYPES = {"u1": 2, "u2": 4, "u4": 6, "f4": 7, "f8": 8}
XYZ = {"x": ("<f4", 0), "y": ("<f4", 4), "z": ("<f4", 8)}
LAYOUTS = {
    "plain": (XYZ, 12),
    "ouster": (
        XYZ | {"intensity": ("<f4", 16), "t": ("<u4", 20), "ring": ("<u2", 26), "range": ("<u4", 32)},
        48,
    ),
    "hesai": (XYZ | {"intensity": ("<f4", 12), "ring": ("<u2", 16), "timestamp": ("<f8", 18)}, 26),
    "out of offset order": ({"z": ("<f4", 1), "tag": ("u1", 0), "y": ("<f8", 9), "x": ("<f4", 5)}, 17),
    "big-endian": ({"x": (">f4", 0), "y": (">f4", 4), "z": (">f8", 8)}, 16),
    "upper case": ({name.upper(): field for name, field in XYZ.items()}, 12),
}


def cloud(layout=XYZ, step=12, points=POINTS, *, rows=1, row_padding=0, **changes):
    formats, offsets = zip(*layout.values())
    packed = records(
        {"names": list(layout), "formats": formats, "offsets": offsets, "itemsize": step}, points
    )
    data = b"".join(row.tobytes() + b"\x55" * row_padding for row in packed.reshape(rows, -1))
    fields = [
        SimpleNamespace(name=name, offset=offset, datatype=DATATYPES[code[-2:]], count=1)
        for name, (code, offset) in layout.items()
    ]
    message = {
        "height": rows,
        "width": len(points) // rows,
        "fields": fields,
        "is_bigendian": formats[0].startswith(">"),
        "point_step": step,
        "row_step": len(data) // rows,
        "data": data,
        "is_dense": True,
    }
    return SimpleNamespace(**message | changes)


@pytest.mark.parametrize(("layout", "step"), LAYOUTS.values(), ids=LAYOUTS)
@pytest.mark.parametrize(
    ("rows", "row_padding"), [(1, 0), (4, 0), (4, 7)], ids=["flat", "rows", "padded rows"]
)
def test_every_drivers_layout_gives_the_same_points(layout, step, rows, row_padding):
    assert_array_equal(decode_points(cloud(layout, step, rows=rows, row_padding=row_padding)), POINTS)


def test_float64_coordinates_keep_their_precision():
    layout = {"x": ("<f8", 0), "y": ("<f8", 8), "z": ("<f8", 16)}
    assert_array_equal(decode_points(cloud(layout, 24, UTM_POINTS)), UTM_POINTS)


@pytest.mark.parametrize("rows", [1, 4])
@pytest.mark.parametrize("row_step", [0, 10, 480, 9999])
def test_a_wrong_row_step_is_harmless_when_the_data_is_packed(rows, row_step):
    assert_array_equal(decode_points(cloud(rows=rows, row_step=row_step)), POINTS)


def test_the_last_row_need_not_be_padded():
    message = cloud(rows=4, row_padding=8)
    message.data = message.data[:-8]
    assert_array_equal(decode_points(message), POINTS)


@pytest.mark.parametrize("container", [lambda d: array.array("B", d), lambda d: np.frombuffer(d, "u1"), list])
def test_data_may_be_held_as_rclpy_or_rosbags_holds_it(container):
    assert_array_equal(decode_points(cloud(data=container(cloud().data))), POINTS)


def test_missing_returns_are_dropped_although_the_cloud_says_it_is_dense():
    missing = [[np.nan, 1, 1], [1, np.inf, 1], [1, 1, -np.inf], [0, 0, 0], [-0.0, 0, 0]]
    assert_array_equal(decode_points(cloud(points=np.array([*missing, [0, 0, 2]]))), [[0, 0, 2]])


@pytest.mark.parametrize("message", [cloud(points=np.zeros((5, 3))), cloud(width=0, fields=[], data=b"")])
def test_a_cloud_with_no_returns_is_empty(message):
    assert decode_points(message).shape == (0, 3)


def with_z(**changes):
    message = cloud()
    vars(message.fields[2]).update(changes)
    return message


REFUSALS = {
    "shorter than its header says": cloud(data=cloud().data[:-1]),
    "no z field": with_z(name="intensity"),
    "unknown datatype 42": with_z(datatype=42),
    "does not fit in its point_step of 12": with_z(offset=9),
    "point_step of 0": cloud(point_step=0),
    "overlap": with_z(offset=6),
    "row_step of 0 does not fit": cloud(rows=4, row_padding=8, row_step=0),
    "over the limit": cloud(width=2**32 - 1, height=2**32 - 1),
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_a_malformed_message_is_refused_with_its_cause(cause):
    with pytest.raises(InputError, match=cause):
        decode_points(REFUSALS[cause])
