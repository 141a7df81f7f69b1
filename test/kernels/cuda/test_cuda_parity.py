"""The launcher gives the CPU's results, on the double and on a real device where there is one."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from cuda_sites import IN_A_TWIN, IN_THE_HALL, ROOMS, is_near, rooms_plan, search

from gogma_ros.kernels.cpu import Cpu
from gogma_ros.kernels.cuda.check import check_scene, disagreement, threshold_at
from gogma_ros.kernels.cuda.launcher import Cuda
from gogma_ros.kernels.operands import Source
from gogma_ros.kernels.structs import AlignOptions
from gogma_ros.localizer import localize

FIELD_BOUNDS = ["coarse field", "fine field", "second-order"]
FLAT_BOUNDS = ["flat field", "flat", "flat fine", "flat second-order"]
BOUNDS = [
    *FIELD_BOUNDS,
    "coarse upright",
    "fine upright",
    "second-order upright",
    *FLAT_BOUNDS,
    "cap",
    "ball",
]


def every_child(job, parents):
    return Cpu().expand(job, parents, -np.inf)


@pytest.mark.parametrize("bound", BOUNDS)
def test_survivors_are_the_cpus_in_its_order_whatever_the_batch_size(device, bound):
    gpu, job = Cuda(device), check_scene().jobs[bound]
    for count in (3, 129, 1, 128, 31):  # around a block, and into buffers that a larger batch has used
        parents = check_scene().parents(job, count)
        children = every_child(job, parents)[0]
        threshold = threshold_at(children, 0.7)
        survivors = gpu.expand(job, parents, threshold)[0]
        assert 0 < len(survivors) < len(children)
        assert disagreement(survivors, children, threshold) == ""


@pytest.mark.parametrize("bound", BOUNDS)
def test_nothing_is_lost_when_every_child_survives(device, bound):
    job = check_scene().jobs[bound]
    parents = check_scene().parents(job, 150)
    children, work = every_child(job, parents)
    survivors, lookups = Cuda(device).expand(job, parents, -np.inf)
    assert len(survivors) == len(parents) * job.split.children // (2 if bound in FLAT_BOUNDS else 1)
    assert disagreement(survivors, children, -np.inf) == ""
    assert lookups == work


@pytest.mark.parametrize("bound", ["coarse field", "cap"])
def test_parents_that_are_ruled_out_leave_nothing_behind(device, bound):
    gpu, job = Cuda(device), check_scene().jobs[bound]
    parents = check_scene().parents(job, 70)
    gpu.expand(job, parents, 0.1)
    parents["bound"][np.arange(70) % 9 > 0] = 0.05
    survivors = gpu.expand(job, parents, 0.1)[0]
    assert len(survivors) == 8 * job.split.children
    assert disagreement(survivors, every_child(job, parents)[0], 0.1) == ""


@pytest.mark.parametrize("bound", ["coarse field", "cap"])
@pytest.mark.parametrize(("count", "threshold"), [(0, 0.0), (5, 100.0)])
def test_no_parents_or_no_survivors_give_an_empty_batch(device, bound, count, threshold):
    job = check_scene().jobs[bound]
    parents = check_scene().parents(job, count)
    survivors = Cuda(device).expand(job, parents, threshold)[0]
    assert (survivors.shape, survivors.dtype) == ((0,), parents.dtype)


@pytest.mark.parametrize(("count", "components"), [(0, 40), (1, 150), (33, 40)])
@pytest.mark.parametrize("iterations", [0, 30])
def test_scores_and_alignments_are_the_cpus(device, count, components, iterations):
    scene = check_scene()
    source = Source(np.resize(scene.source.means, (components, 3)), np.linspace(1, 2, components))
    task = scene.target, source, scene.starts(count), AlignOptions(0.75, 1e-7, iterations)
    (poses, scores), (cpu_poses, cpu_scores) = Cuda(device).align(*task), Cpu().align(*task)
    assert (poses.shape, scores.shape) == ((count, 4, 4), (count,))
    np.testing.assert_allclose(poses, cpu_poses, atol=2e-3)
    np.testing.assert_allclose(scores, cpu_scores, atol=2e-4)


def test_a_whole_upright_search_finds_and_certifies_the_cpus_pose(device):
    on_gpu, on_cpu = search("cuda", anywhere=True), search("cpu", anywhere=True)
    assert (on_gpu.backend, on_gpu.status, on_gpu.certified) == ("cuda", "localized", True)
    assert is_near(on_gpu.pose, IN_THE_HALL)
    assert is_near(on_gpu.pose, on_cpu.pose, 0.01, 0.1)


def test_a_whole_flat_search_finds_and_certifies_the_cpus_pose(device):
    ranges = ROOMS.laser_ranges(IN_THE_HALL)
    angles = np.linspace(0, 2 * np.pi, len(ranges), endpoint=False)
    scan = ranges[:, None] * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    on_gpu, on_cpu = (localize(rooms_plan(), scan, backend=name, time_limit=300) for name in ("cuda", "cpu"))
    assert (on_gpu.backend, on_gpu.status, on_gpu.certified) == ("cuda", "localized", True)
    assert np.linalg.norm((on_gpu.pose - IN_THE_HALL)[:2]) < 0.1
    assert is_near(on_gpu.pose, on_cpu.pose, 0.01, 0.1)


def test_a_whole_search_meets_the_twin_room_despite_larger_batches(device):
    result = search("cuda", IN_A_TWIN, anywhere=True)
    twin = IN_A_TWIN.copy()
    twin[0, 3] += 10
    assert result.status == "ambiguous"
    for place in (IN_A_TWIN, twin):
        assert any(is_near(found.pose, place) for found in (result, *result.rivals))


def test_searches_on_worker_threads_share_the_device_and_agree(device):
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(search, ["auto", "auto"])
    assert (first.backend, second.backend) == ("cuda", "cuda")
    assert is_near(first.pose, IN_THE_HALL)
    assert is_near(first.pose, second.pose, 0.01, 0.1)
