"""The frontier stays on the device from level to level."""

import numpy as np
import pytest
from cuda_sites import search

from gogma_ros.kernels.cpu import Cpu
from gogma_ros.kernels.cuda import launcher
from gogma_ros.kernels.cuda.check import check_scene, disagreement
from gogma_ros.kernels.cuda.device import Device
from gogma_ros.kernels.cuda.launcher import SURVIVOR, Cuda

THRESHOLD = 0.71


@pytest.fixture(autouse=True)
def never_too_slow(monkeypatch):
    monkeypatch.setattr(launcher, "_LONGEST_BATCH", np.inf)


@pytest.fixture
def task():
    """Three levels, so that one buffer is written twice."""
    scene = check_scene()
    return [scene.levels[0], *scene.levels], scene.parents(scene.levels[0], 3), THRESHOLD, scene.finest


def level_by_level(gpu, jobs, cubes):
    bounded, lookups = [], 0
    for job in jobs:
        bounded.append(len(cubes) * job.split.children)
        cubes, work = gpu.expand(job, cubes, THRESHOLD)
        lookups += work
    return cubes, bounded, lookups


def count_waits(double):
    waits = []
    double.faults["set"] = double.faults["get"] = lambda: waits.append(None)
    double.launches.clear()
    double.downloaded = 0
    return waits


def test_a_descent_gives_what_its_levels_do_one_at_a_time(device, task):
    jobs, parents, _, finest = task
    descent, (cubes, *work) = Cuda(device).descend(*task), level_by_level(Cuda(device), jobs, parents)
    assert 0 < len(cubes) < descent.bounded[-1]
    assert np.array_equal(descent.survivors, cubes) and [descent.bounded, descent.lookups] == work
    errors = np.abs(descent.estimates - Cpu().estimate(finest, jobs[0].source, cubes))
    assert np.quantile(errors, 0.99) < 2e-4


@pytest.mark.parametrize("lacking", ["room", "a batch"])
@pytest.mark.parametrize("levels", [1, 2])
def test_a_descent_ends_above_a_level_that_does_not_fit(device, task, monkeypatch, lacking, levels):
    jobs, parents, *_ = task
    cubes, *work = level_by_level(Cuda(device), jobs[:levels], parents)
    if lacking == "room":
        monkeypatch.setattr(launcher, "_FIRST_ROOM", len(cubes))
        monkeypatch.setattr(launcher, "_LEAST_BYTES", 1)
    else:
        monkeypatch.setattr(Cuda, "_most_parents", lambda *_: len(cubes) - 1)
    descent = Cuda(device).descend(*task)
    assert np.array_equal(descent.survivors, cubes) and [descent.bounded, descent.lookups] == work
    assert descent.estimates is None


@pytest.mark.parametrize("bound", ["coarse upright", "cap"])
def test_a_first_level_without_room_is_repeated_with_more(device, monkeypatch, bound):
    monkeypatch.setattr(launcher, "_FIRST_ROOM", 1)
    job = check_scene().jobs[bound]
    parents = check_scene().parents(job, 20)
    survivors, lookups = Cuda(device).expand(job, parents, -np.inf)
    children, work = Cpu().expand(job, parents, -np.inf)
    assert (len(survivors), lookups) == (len(children), work)
    assert disagreement(survivors, children, -np.inf) == ""


def test_a_descent_launches_once_a_level_and_waits_three_times(double, task):
    gpu = Cuda(Device())
    gpu.descend(*task)  # uploads the tables
    waits = count_waits(double)
    survivors = gpu.descend(*task).survivors
    assert [name for name, _ in double.launches] == [*["expand_level"] * 3, "estimate_survivors"]
    assert len(waits) == 3
    assert double.downloaded <= len(survivors) * SURVIVOR.itemsize + 64


def test_a_whole_search_keeps_to_its_launches_and_waits(double):
    search("cuda", anywhere=True)
    waits = count_waits(double)
    assert search("cuda", anywhere=True).status == "localized"
    assert len(double.launches) <= 32 and len(waits) <= 28  # it takes about 22 and 19
