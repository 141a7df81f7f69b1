"""Whole `register` searches with each bound, on the double and on a real device where there is one."""

import numpy as np
import pytest
from cuda_sites import is_near
from scipy.spatial.transform import Rotation

from gogma_ros.geometry import apply, invert, rigid
from gogma_ros.kernels.backend import choose_backend
from gogma_ros.kernels.cuda import launcher
from gogma_ros.kernels.cuda.launcher import Cuda
from gogma_ros.mixtures.mixture import Mixture
from gogma_ros.registration.register import register

TRUTH = rigid(Rotation.from_rotvec([1.1, -2.0, 0.7]).as_matrix(), [0.3, -0.2, 0.1])
MEANS = np.random.default_rng(0).uniform(-1, 1, (6, 3))


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(launcher, "_MOST_CHILDREN", 1 << 16)


# The paper's bounds close slowly. These epsilons take about a hundred parents.
@pytest.mark.parametrize(("bound", "epsilon"), [("field", 0.1), ("cap", 0.53), ("ball", 0.84)])
def test_register_finds_and_certifies_the_cpus_pose(device, monkeypatch, bound, epsilon):
    batches, descend = [], Cuda.descend

    def counted(gpu, jobs, parents, *rest):
        batches.append(len(parents))
        return descend(gpu, jobs, parents, *rest)

    target, source = Mixture(MEANS, 0.08), Mixture(apply(invert(TRUTH), MEANS), 0.08)
    options = {"bound": bound, "batch_init": False, "epsilon": epsilon, "time_limit": 60}
    on_cpu = register(target, source, backend="cpu", **options)
    choose_backend("cuda")  # so that its own check is not counted
    monkeypatch.setattr(Cuda, "descend", counted)
    on_gpu = register(target, source, backend="cuda", **options)

    assert (on_gpu.backend, on_gpu.status, on_gpu.certified) == ("cuda", on_cpu.status, True)
    assert is_near(on_gpu.pose, TRUTH, 0.02, 1)
    assert is_near(on_gpu.pose, on_cpu.pose, 0.01, 0.5)
    assert max(batches) > 1  # it had to branch
