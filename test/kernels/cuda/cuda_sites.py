"""What the CUDA tests share: a small generated site, built once."""

import ctypes.util
import functools
import importlib.util
import tempfile
from pathlib import Path

import numpy as np
import pytest

from gogma_ros.demo.recording import write_grid
from gogma_ros.demo.simulation import twin_rooms
from gogma_ros.geometry import separation
from gogma_ros.localizer import localize
from gogma_ros.maps.site_map import Map

ROOMS = twin_rooms()
IN_A_TWIN, IN_THE_HALL = ROOMS.route[2], ROOMS.route[-1]

needs_cupy_without_a_driver = pytest.mark.skipif(
    importlib.util.find_spec("cupy") is None or ctypes.util.find_library("cuda") is not None,
    reason="needs the real CuPy on a machine with no NVIDIA driver",
)


@functools.cache
def rooms_map():
    return Map.build(ROOMS.surface_points(0.15))


@functools.cache
def rooms_plan():
    with tempfile.TemporaryDirectory() as folder:
        write_grid(Path(folder, "plan.yaml"), ROOMS)
        return Map.load(Path(folder, "plan.yaml"))


def search(backend, truth=IN_THE_HALL, *, anywhere=False, **options):
    """Quick unless `anywhere`. The time limit is never reached, so that a busy machine changes nothing."""
    near = None if anywhere else (truth[0, 3] + 0.5, truth[1, 3] - 0.5, 1.5)
    scan = ROOMS.scan(truth)
    return localize(rooms_map(), scan, backend=backend, near=near, max_tilt_deg=2, time_limit=300, **options)


def is_near(pose, other, distance=0.15, degrees=0.5):
    apart, angle = separation(pose, other)
    return apart < distance and angle < np.radians(degrees)


def real_cupy():
    try:
        import cupy
    except ImportError:  # version 12 also needs a driver to import
        pytest.skip("CuPy is not installed, or does not import here")
    return cupy
