"""Grids from the topic `map`, and which of them keep a pose."""

import array
import math
from dataclasses import replace
from types import SimpleNamespace as Fields

import numpy as np
import pytest

from gogma_ros.errors import InputError
from gogma_ros.io.map_server import FREE, OCCUPIED, UNKNOWN, OccupancyGrid
from gogma_ros.ros.grids import is_edit, is_same_grid, to_grid, without_yaw


def message(data=(0, 25, 26, 64, 65, 100, 101, -1), width=4, resolution=0.05, x=-1.0, yaw=0.0):
    origin = Fields(position=Fields(x=x, y=2.0), orientation=Fields(z=math.sin(yaw / 2), w=math.cos(yaw / 2)))
    info = Fields(width=width, height=2, resolution=float(np.float32(resolution)), origin=origin)
    return Fields(info=info, data=array.array("b", data))


def corridor():
    states = np.pad(np.full((40, 2000), FREE, np.uint8), 1, constant_values=OCCUPIED)
    return OccupancyGrid(states, 0.05, (-1.0, 2.0, 0.0))


def test_a_message_is_read_as_its_saved_map_would_be():
    grid = to_grid(message())
    assert grid.states.tolist() == [[FREE, FREE, UNKNOWN, UNKNOWN], [OCCUPIED, OCCUPIED, UNKNOWN, UNKNOWN]]
    assert (grid.cell, grid.origin) == (0.05, (-1, 2, 0))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"width": 0, "data": ()}, "0 x 2 cells"),
        ({"width": 5}, "8 values for 5 x 2"),
        ({"resolution": 0}, "resolution"),
        ({"resolution": math.nan}, "resolution"),
        ({"x": math.nan}, "origin"),
    ],
)
def test_a_bad_message_is_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        to_grid(message(**changes))


@pytest.mark.parametrize(("yaw", "said"), [(0.1, "yaw of 0.1,"), (math.nan, "yaw of nan"), (0.0, None)])
def test_a_yaw_is_dropped_with_a_warning(caplog, yaw, said):
    assert without_yaw(to_grid(message(yaw=yaw)), "/map").origin == (-1, 2, 0)
    assert said in caplog.text if said else not caplog.text


def test_drawing_cropping_and_growing_are_edits():
    old = corridor()
    drawn = corridor()
    drawn.states[10:20, 100:120] = OCCUPIED
    cropped = OccupancyGrid(old.states[:, 1000:], 0.05, (49.0, 2.0, 0.0))
    assert is_same_grid(old, corridor()) and not is_same_grid(old, drawn)
    assert is_edit(old, drawn) and is_edit(old, cropped) and is_edit(cropped, old)


def test_a_moved_origin_or_other_walls_are_another_frame():
    old = corridor()
    assert not is_edit(old, replace(old, origin=(1.0, 2.0, 0.0)))
    assert not is_edit(old, replace(old, cell=0.1))
    assert not is_edit(old, replace(old, states=old.states.T))
    assert not is_edit(old, replace(old, states=np.zeros_like(old.states)))
