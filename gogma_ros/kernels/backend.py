"""What the search asks of a launcher, and the choice between them."""

from __future__ import annotations

from typing import Protocol

from gogma_ros.errors import InputError
from gogma_ros.geometry import Array
from gogma_ros.kernels.cpu import Cpu
from gogma_ros.kernels.jobs import Expansion
from gogma_ros.kernels.operands import Source, Target
from gogma_ros.kernels.structs import AlignOptions, Cubes

BACKENDS = ("auto", "cpu", "cuda")


class Backend(Protocol):
    """`Cpu` documents each method."""

    @property
    def name(self) -> str: ...

    def batch_size(self, job: Expansion) -> int: ...

    def expand(self, job: Expansion, parents: Cubes, threshold: float) -> tuple[Cubes, int]: ...

    def align(
        self, target: Target, source: Source, poses: Array, options: AlignOptions
    ) -> tuple[Array, Array]: ...


def choose_backend(name: str, threads: int = 0) -> Backend:
    if name not in BACKENDS:
        raise InputError(f"backend must be one of {', '.join(BACKENDS)}, not {name!r}")
    if name == "cuda":
        raise InputError("the CUDA backend is not available")
    return Cpu(threads)
