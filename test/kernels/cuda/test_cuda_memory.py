"""What goes to the device, how long it stays, and how large a batch is."""

import gc
import itertools
from types import SimpleNamespace

import numpy as np
import pytest
from cuda_sites import ROOMS, rooms_map, search

from gogma_ros.kernels.backend import choose_backend
from gogma_ros.kernels.cuda import launcher
from gogma_ros.kernels.cuda.check import check_scene
from gogma_ros.kernels.cuda.device import Device
from gogma_ros.kernels.cuda.launcher import Cuda
from gogma_ros.localizer import localize
from gogma_ros.maps.site_map import Map, site_of


def test_a_map_goes_to_the_device_once_and_is_checked_once(double):
    search("cuda")
    kept = set(double.memories())
    assert max(memory.size for memory in kept) in {
        table.kinds.nbytes for table in site_of(rooms_map()).model.upright_tables
    }
    double.faults["compile"] = lambda: pytest.fail("opened again")
    search("auto")
    assert set(double.memories()) == kept


def test_dropping_a_map_frees_the_device(double):
    scan = ROOMS.scan(ROOMS.route[0])
    site_map = Map.build(scan, resolution=0.5)
    localize(site_map, scan, backend="cuda", near=(0, 0, 0.5), max_tilt_deg=0)
    assert double.allocated > 0
    del site_map
    gc.collect()
    assert double.allocated == 0


def test_an_array_that_reuses_a_dropped_ones_address_gets_its_own_copy(double):
    device, storage = Device(), bytearray(64)
    with device.held():
        for value in (1, 2):
            array = np.frombuffer(storage, np.uint8)
            array[:] = value
            device.address(array[8:])  # a view, which does not outlive this line
            assert [memory.bytes[0] for memory in double.memories()] == [value]
            del array


def test_only_survivors_come_back(double):
    gpu, job = Cuda(Device()), check_scene().jobs["coarse field"]
    parents = check_scene().parents(job, 2000)
    survivors = gpu.expand(job, parents, 1.05)[0]
    assert 0 < len(survivors) < len(parents) * job.split.children / 4
    assert double.downloaded < len(survivors) * launcher.SURVIVOR.itemsize + 100


@pytest.mark.parametrize("bound", ["coarse field", "cap"])
def test_a_batch_fits_the_free_memory_even_if_every_child_survives(double, bound):
    gpu, job = Cuda(Device()), check_scene().jobs[bound]
    roomy = gpu.batch_size(job)
    double.capacity = double.allocated + (4 << 20)
    size = gpu.batch_size(job)
    assert 1 < size < roomy
    assert len(gpu.expand(job, check_scene().parents(job, size), -np.inf)[0]) == size * job.split.children
    assert gpu.batch_size(job) == size  # its own buffers do not count against it


def test_a_larger_device_takes_larger_batches(double):
    job = check_scene().jobs["second-order"]
    small = Cuda(Device()).batch_size(job)
    double.multiprocessors *= 4
    assert Cuda(Device()).batch_size(job) == 4 * small


@pytest.mark.parametrize(("seconds", "share"), [(0.01, 1), (0.4, 0.25)])
def test_batches_shrink_only_when_one_takes_too_long_to_cancel(double, monkeypatch, seconds, share):
    gpu, job = choose_backend("cuda"), check_scene().jobs["second-order"]
    before, clock = Cuda(Device()).batch_size(job), itertools.count(0, seconds)
    monkeypatch.setattr(launcher, "time", SimpleNamespace(perf_counter=lambda: next(clock)))
    gpu.expand(job, check_scene().parents(job, 2), 0)
    assert gpu.batch_size(job) == before * share
