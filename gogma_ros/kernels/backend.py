"""What the search asks of a launcher, and the choice between them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

from gogma_ros.errors import InputError
from gogma_ros.geometry import Array
from gogma_ros.kernels.cpu import Cpu
from gogma_ros.kernels.cuda.device import CudaError
from gogma_ros.kernels.cuda.fallback import Gpu, GpuOrCpu
from gogma_ros.kernels.cuda.launcher import Cuda, Job
from gogma_ros.kernels.jobs import Descent, Expansion, Table
from gogma_ros.kernels.operands import Source, Target
from gogma_ros.kernels.structs import AlignOptions, Cubes

BACKENDS = ("auto", "cpu", "cuda")
# It outlives each search, and with it the maps that are on the device.
GPU = Gpu()


class Backend(Protocol):
    """`Cpu` documents each method."""

    @property
    def name(self) -> str: ...

    def batch_size(self, job: Job) -> int: ...

    def expand(self, job: Job, parents: Cubes, threshold: float) -> tuple[Cubes, int]: ...

    def descend(
        self, jobs: Sequence[Expansion], parents: Cubes, threshold: float, finest: Table | None = None
    ) -> Descent: ...

    def align(
        self, target: Target, source: Source, poses: Array, options: AlignOptions
    ) -> tuple[Array, Array]: ...


def choose_backend(name: str, threads: int = 0) -> Backend:
    """A launcher for one search. Where the GPU fails, `auto` carries on and `cuda` raises the cause."""
    if name not in BACKENDS:
        raise InputError(f"backend must be one of {', '.join(BACKENDS)}, not {name!r}")
    if name == "cuda":
        try:
            return Cuda(GPU.device())
        except CudaError as error:
            raise CudaError(f"the cuda backend is not available: {error}") from error
    return Cpu(threads) if name == "cpu" or GPU.given_up else GpuOrCpu(GPU, Cpu(threads))
