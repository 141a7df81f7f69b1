"""The CPU launcher."""

from __future__ import annotations

import ctypes
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gogma_ros.geometry import Array
from gogma_ros.kernels import native
from gogma_ros.kernels.jobs import Descent, Expansion, Table
from gogma_ros.kernels.native import host_address
from gogma_ros.kernels.operands import ALIGN_REACH, Source, Target
from gogma_ros.kernels.pairs import PairExpansion
from gogma_ros.kernels.structs import SAMPLE, AlignOptions, Cubes, Float32, pack_poses, unpack_poses


class Cpu:
    """Runs kernels on `threads` cores, or all for 0. Results do not depend on how many."""

    name = "cpu"

    def __init__(self, threads: int = 0, *, vectorised: bool = True) -> None:
        self.threads = min(threads or native.usable_cores(), native.usable_cores())
        self._options = (ctypes.c_int * 2)(self.threads, vectorised)

    def call(self, name: str, *arguments: Any) -> None:
        native.call(name, self._options, *arguments)

    def batch_size(self, job: Expansion | PairExpansion) -> int:
        """How many parents to expand at once: tens of milliseconds of work for one core."""
        if isinstance(job, PairExpansion):
            return max(1, self.threads // 4)
        return max(
            1, (2048 if job.exact else 1 << 17 if not job.table.packed else 1 << 20) // job.split.children
        )

    def expand(self, job: Expansion | PairExpansion, parents: Cubes, threshold: float) -> tuple[Cubes, int]:
        """The children of `parents` whose bound is above `threshold`, in order, and the look-ups made."""
        survivors = np.empty(len(parents) * job.split.children, parents.dtype)
        counts = np.zeros(2, np.int64)
        name = "expand_pairs" if isinstance(job, PairExpansion) else "expand"
        self.call(name, job.struct(host_address, threshold), parents, len(parents), survivors, counts)
        survivors.resize(counts[0], refcheck=False)  # gives the unused room back, without a copy
        return survivors, int(counts[1])

    def descend(
        self, jobs: Sequence[Expansion], parents: Cubes, threshold: float, finest: Table | None = None
    ) -> Descent:
        """Expand by the first of these consecutive jobs, and by as many more as suit the launcher.

        After the last, the survivors are estimated from the `finest` table. A CPU gains nothing by going on.
        """
        survivors, lookups = self.expand(jobs[0], parents, threshold)
        estimates = self.estimate(finest, jobs[0].source, survivors) if finest and len(jobs) == 1 else None
        return Descent(survivors, estimates, [len(parents) * jobs[0].split.children], lookups)

    def align(
        self, target: Target, source: Source, poses: Array, options: AlignOptions
    ) -> tuple[Array, Array]:
        """The local maximum that each of the (n, 4, 4) poses climbs to, and its score."""
        packed, scores = pack_poses(poses), np.empty(len(poses), np.float32)
        operands = target.struct(host_address), source.struct(host_address)
        self.call("align", *operands, options, packed, len(packed), scores)
        return unpack_poses(packed), scores.astype(float)

    def score(self, table: Table, target: Target, source: Source, poses: Array) -> Array:
        """The score of each pose when components count only near their kinds, from the finest table."""
        packed, scores = pack_poses(poses), np.empty(len(poses), np.float32)
        operands = (part.struct(host_address) for part in (table, target, source))
        self.call("score", *operands, packed, len(packed), (ALIGN_REACH + 1) * target.sigma, scores)
        return scores.astype(float)

    def estimate(self, table: Table, source: Source, cubes: Cubes) -> Float32:
        """Roughly the score at the centre of each cube, from the finest table."""
        scores = np.empty(len(cubes), np.float32)
        self.call(
            "estimate", table.struct(host_address), source.struct(host_address), cubes, len(cubes), scores
        )
        return scores

    def sample(self, target: Target, points: NDArray[Any], reach: float = ALIGN_REACH) -> NDArray[np.void]:
        """F and its derivatives at each point, from the components within `reach` sigmas."""
        samples = np.empty(len(points), SAMPLE)
        points = np.ascontiguousarray(points, np.float32)
        self.call("sample", target.struct(host_address), points, len(points), reach * target.sigma, samples)
        return samples
