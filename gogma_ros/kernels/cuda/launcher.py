"""The CUDA launcher."""

from __future__ import annotations

import time
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from gogma_ros.geometry import Array
from gogma_ros.kernels.cpu import Cpu
from gogma_ros.kernels.cuda.device import Device, DeviceArray, as_bytes
from gogma_ros.kernels.jobs import Expansion
from gogma_ros.kernels.operands import Source, Target
from gogma_ros.kernels.pairs import PairExpansion
from gogma_ros.kernels.structs import CUBE, AlignOptions, Cubes, pack_poses, unpack_poses

Job = Expansion | PairExpansion

# As in src/search.cu.
_BLOCK, _SIBLINGS, _GROUP, _TEAM = 128, 8, 256, 64
_TALLY = np.dtype([("survivors", "u8"), ("lookups", "u8")])

# A child needs a slot, a place among the survivors, and a share of its family's bookkeeping.
_BYTES_PER_CHILD = 2 * CUBE.itemsize + 4
_SHARE_OF_MEMORY = 0.25
_FEWEST_CHILDREN, _MOST_CHILDREN = 1 << 12, 1 << 22
# A search cannot be cancelled during a batch, and a desktop's watchdog ends a launch after seconds.
_LONGEST_BATCH = 0.1
_PAIRS_FOR_A_CORE = 1 << 24


class Cuda:
    """Runs the kernels of one search on a device. `Cpu` documents each method."""

    name = "cuda"

    def __init__(self, device: Device) -> None:
        self._device = device
        self._buffers: dict[str, DeviceArray] = {}
        self._pace = max(1.0, device.multiprocessors / 2)  # a batch, in those of one CPU core

    def batch_size(self, job: Job) -> int:
        with self._device.held():
            job.struct(self._device.address, 0)  # the map has the first claim on memory
            room = self._device.free_bytes() + sum(buffer.nbytes for buffer in self._buffers.values())
        children = np.clip(room * _SHARE_OF_MEMORY / _BYTES_PER_CHILD, _FEWEST_CHILDREN, _MOST_CHILDREN)
        return max(1, int(min(children / job.split.children, self._pace * _parents_for_a_core(job))))

    def expand(self, job: Job, parents: Cubes, threshold: float) -> tuple[Cubes, int]:
        if not len(parents):
            return parents.copy(), 0
        with self._device.held():
            start = time.perf_counter()
            survivors, lookups = self._expand(job, parents, threshold)
            self._slow_down(time.perf_counter() - start)
        return survivors, lookups

    def align(
        self, target: Target, source: Source, poses: Array, options: AlignOptions
    ) -> tuple[Array, Array]:
        if not len(poses):
            return np.empty((0, 4, 4)), np.empty(0)
        packed = pack_poses(poses)
        with self._device.held():
            operands = target.struct(self._device.address), source.struct(self._device.address)
            moving, scores = self._upload("poses", packed), self._buffer("scores", len(poses), np.float32)
            self._device.launch("align_poses", len(poses) * _TEAM, _TEAM, *operands, options, moving, scores)
            return unpack_poses(_download(moving, packed.dtype)), _download(scores, np.float32).astype(float)

    def _expand(self, job: Job, parents: Cubes, threshold: float) -> tuple[Cubes, int]:
        launch, struct = self._device.launch, job.struct(self._device.address, threshold)
        family_size = 1 if isinstance(job, PairExpansion) else _SIBLINGS
        families = len(parents) * job.split.children // family_size
        cubes = self._upload("parents", parents)
        slots = self._buffer("slots", families * family_size * CUBE.itemsize, np.uint8)
        found = self._buffer("found", families, np.int32)
        tallies = self._upload("tallies", np.zeros(-(-families // _GROUP), _TALLY))

        if isinstance(job, PairExpansion):
            launch("expand_pairs", families, _BLOCK, struct, cubes, families, slots, found, tallies)
        else:
            listed = self._buffer("listed", 1 + len(parents), np.int32)
            listed[:1].set(np.zeros(1, np.int32))
            launch(
                "screen_parents", len(parents), _BLOCK, struct, cubes, len(parents), listed, found, tallies
            )
            launch("expand_families", families, _BLOCK, struct, cubes, listed, slots, found, tallies)

        totals = _download(tallies, _TALLY)
        kept, lookups = totals["survivors"].astype(np.int32), int(totals["lookups"].sum())
        if not kept.any():
            return np.empty(0, parents.dtype), lookups
        starts = self._upload("starts", np.cumsum(kept, dtype=np.int32) - kept)
        survivors = self._buffer("survivors", int(kept.sum()) * CUBE.itemsize, np.uint8)
        launch("gather_survivors", families, _BLOCK, slots, found, families, family_size, starts, survivors)
        return _download(survivors, parents.dtype), lookups

    def _slow_down(self, seconds: float) -> None:
        """Batches never grow again, so that a search on a device that keeps up repeats exactly."""
        if seconds > _LONGEST_BATCH:
            self._pace = max(0.25, self._pace * min(0.5, _LONGEST_BATCH / seconds))

    def _buffer(self, name: str, count: int, dtype: DTypeLike) -> DeviceArray:
        """Working memory, kept from batch to batch because allocating waits for the device."""
        if name not in self._buffers or len(self._buffers[name]) < count:
            self._buffers.pop(name, None)  # before its successor is allocated
            self._buffers[name] = self._device.empty(1 << (count - 1).bit_length(), dtype)
        return self._buffers[name][:count]

    def _upload(self, name: str, array: NDArray[Any]) -> DeviceArray:
        plain = as_bytes(array) if array.dtype.names else array
        buffer = self._buffer(name, len(plain), plain.dtype)
        buffer.set(plain)
        return buffer


def _parents_for_a_core(job: Job) -> float:
    """Tens of milliseconds of work for a CPU core."""
    if isinstance(job, PairExpansion):
        return _PAIRS_FOR_A_CORE / (job.pairs.count * job.split.children)
    return Cpu(1).batch_size(job)


def _download(buffer: DeviceArray, dtype: DTypeLike) -> NDArray[Any]:
    # Without `out`, CuPy may return a view of memory that it shares with the device.
    array = np.empty(len(buffer), buffer.dtype)
    buffer.get(out=array)
    return array.view(dtype)
