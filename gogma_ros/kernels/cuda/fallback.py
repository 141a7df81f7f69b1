"""The process's one checked device, and the launcher that falls back from it to the CPU."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable, Sequence
from typing import TypeVar

from gogma_ros.geometry import Array
from gogma_ros.kernels.cpu import Cpu
from gogma_ros.kernels.cuda.check import check_against_cpu
from gogma_ros.kernels.cuda.device import CudaError, Device, cupy_is_installed
from gogma_ros.kernels.cuda.launcher import Cuda, Job
from gogma_ros.kernels.jobs import Descent, Expansion, Table
from gogma_ros.kernels.operands import Source, Target
from gogma_ros.kernels.structs import AlignOptions, Cubes

logger = logging.getLogger(__name__)
T = TypeVar("T")


class Gpu:
    """Opens and checks the device once, and remembers what became of it. Threads may share it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._device: Device | None = None
        self._refusal = ""  # why the device did not open; only the text, since an error holds its frames
        self.given_up = False

    def device(self) -> Device:
        with self._lock:
            if self._device is None and not self._refusal:
                try:
                    self._device = _checked_device()
                except CudaError as error:
                    self._refusal = str(error)
            if self._device is None:
                raise CudaError(self._refusal)
            return self._device

    def give_up(self, cause: str) -> None:
        """Send every later automatic choice to the CPU, and say so once."""
        with self._lock:
            first, self.given_up = not self.given_up, True
        if self._device is not None:
            self._device.release()
        if first and cupy_is_installed():  # without CuPy, nobody asked for a GPU
            logger.warning("searching on the CPU, because %s", cause)


def _checked_device() -> Device:
    device = Device()
    try:
        check_against_cpu(Cuda(device))
    finally:
        device.release()
    logger.info("searching on %s", device.name)
    return device


class GpuOrCpu:
    """One search, on the GPU until that fails. The batch that failed is repeated on the CPU."""

    def __init__(self, gpu: Gpu, cpu: Cpu) -> None:
        self._gpu, self._cpu = gpu, cpu
        self._cuda: Cuda | None = None
        self._cause, self._began_on_gpu = "", False
        try:
            self._cuda = Cuda(gpu.device())
        except CudaError as error:
            self._cause = str(error)  # told at the first batch, so that bad input still gets one line

    @property
    def name(self) -> str:
        return "cuda" if self._cuda else "cuda, then cpu" if self._began_on_gpu else "cpu"

    def batch_size(self, job: Job) -> int:
        return self._run(lambda launcher: launcher.batch_size(job))

    def expand(self, job: Job, parents: Cubes, threshold: float) -> tuple[Cubes, int]:
        return self._run(lambda launcher: launcher.expand(job, parents, threshold))

    def descend(
        self, jobs: Sequence[Expansion], parents: Cubes, threshold: float, finest: Table | None = None
    ) -> Descent:
        return self._run(lambda launcher: launcher.descend(jobs, parents, threshold, finest))

    def align(
        self, target: Target, source: Source, poses: Array, options: AlignOptions
    ) -> tuple[Array, Array]:
        return self._run(lambda launcher: launcher.align(target, source, poses, options))

    def _run(self, work: Callable[[Cuda | Cpu], T]) -> T:
        if self._cuda:
            try:
                result = work(self._cuda)
            except CudaError as error:
                self._cuda, self._cause = None, str(error)
            else:
                self._began_on_gpu = True
                return result
        if self._cause:
            self._gpu.give_up(self._cause)
            self._cause = ""
        return work(self._cpu)
