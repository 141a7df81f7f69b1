"""The CUDA launcher.

A descent queues one launch for each level and waits only after the last, since each launch finds its
parents, and their number, where the one before left them.
"""

from __future__ import annotations

import ctypes
import math
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from gogma_ros.geometry import Array
from gogma_ros.kernels.cpu import Cpu
from gogma_ros.kernels.cuda.device import Device, DeviceArray, as_bytes
from gogma_ros.kernels.jobs import Descent, Expansion, Table
from gogma_ros.kernels.operands import Source, Target
from gogma_ros.kernels.pairs import PairExpansion
from gogma_ros.kernels.structs import CUBE, POSE, AlignOptions, Cubes, fields, pack_poses, unpack_poses

Job = Expansion | PairExpansion

# As in src/search.cu.
_BLOCK, _TEAM = 128, 64
_TALLY = np.dtype([("survivors", "u8"), ("lookups", "u8")])
SURVIVOR = np.dtype([("cube", f"V{CUBE.itemsize}"), ("rank", "u8"), ("estimate", "f4")], align=True)
CLIMB = np.dtype([("pose", POSE), ("score", "f4")])

# Levels write to two buffers in turn, and a parent has at least 16 children.
_BYTES_PER_CHILD = 2 * SURVIVOR.itemsize + CUBE.itemsize // 16
# Few children survive, so the buffers grow past this many only when a level finds more.
_FIRST_ROOM = (1 << 24) // SURVIVOR.itemsize
_SHARE_OF_MEMORY, _LEAST_BYTES = 0.25, 1 << 14
_FEWEST_CHILDREN, _MOST_CHILDREN = 1 << 12, 1 << 22
# A search cannot be cancelled during a batch, and a desktop's watchdog ends a launch after seconds.
_LONGEST_BATCH = 0.1
_PAIRS_FOR_A_CORE = 1 << 24


class Level(ctypes.Structure):
    _fields_ = fields(ctypes.c_int, "most_parents share room number")


class Cuda:
    """Runs the kernels of one search on a device. `Cpu` documents each method."""

    name = "cuda"

    def __init__(self, device: Device) -> None:
        self._device = device
        self._buffers: dict[str, DeviceArray] = {}
        self._pace = max(1.0, device.multiprocessors / 2)  # a batch, in those of one CPU core
        self._room = 0  # for the survivors of a level

    def batch_size(self, job: Job) -> int:
        with self._device.held():
            job.struct(self._device.address, 0)  # the map has the first claim on memory
            return self._most_parents(job, self._most_children())

    def expand(self, job: Job, parents: Cubes, threshold: float) -> tuple[Cubes, int]:
        descent = self.descend([job], parents, threshold)
        return descent.survivors, descent.lookups

    def descend(
        self, jobs: Sequence[Job], parents: Cubes, threshold: float, finest: Table | None = None
    ) -> Descent:
        """Goes on for as long as each level's survivors make one batch."""
        if not len(parents):
            return Descent(parents.copy(), None, [0], 0)
        with self._device.held():
            structs = [job.struct(self._device.address, threshold) for job in jobs]
            table = finest and finest.struct(self._device.address)
            descent = None
            while descent is None:  # twice, if the first level finds too many survivors for its room
                levels, start = self._levels(jobs, len(parents)), time.perf_counter()
                tallies = _download(self._launch(jobs, structs, levels, parents, table), _TALLY)
                if tallies["survivors"][1] <= self._room:
                    descent = self._collect(jobs, levels, tallies, parents.dtype, bool(finest))
                    self._slow_down(time.perf_counter() - start)
                self._make_room(int(tallies["survivors"][1:].max()))
        return descent

    def align(
        self, target: Target, source: Source, poses: Array, options: AlignOptions
    ) -> tuple[Array, Array]:
        if not len(poses):
            return np.empty((0, 4, 4)), np.empty(0)
        climbs = np.zeros(len(poses), CLIMB)
        climbs["pose"] = pack_poses(poses)
        with self._device.held():
            operands = target.struct(self._device.address), source.struct(self._device.address)
            on_device = self._upload("climbs", climbs)
            self._device.launch("align_poses", len(poses) * _TEAM, _TEAM, *operands, options, on_device)
            climbs = _download(on_device, CLIMB)
        return unpack_poses(climbs["pose"]), climbs["score"].astype(float)

    def _most_children(self) -> int:
        free = self._device.free_bytes() + sum(buffer.nbytes for buffer in self._buffers.values())
        return int(np.clip(free * _SHARE_OF_MEMORY / _BYTES_PER_CHILD, _FEWEST_CHILDREN, _MOST_CHILDREN))

    def _most_parents(self, job: Job, children: int) -> int:
        return max(1, int(min(children / job.split.children, self._pace * _parents_for_a_core(job))))

    def _levels(self, jobs: Sequence[Job], parents: int) -> list[Level]:
        children = self._most_children()
        self._make_room(min(parents * math.prod(job.split.children for job in jobs), children, _FIRST_ROOM))
        levels = []
        for number, job in enumerate(jobs):
            if number:
                parents = min(parents, self._room, self._most_parents(job, children))
            # These batches are small and slow, so they are spread until a thread has one family.
            share = _BLOCK // job.split.rotations if isinstance(job, Expansion) and job.exact else _BLOCK
            levels.append(Level(parents, share, self._room, number))
            parents *= job.split.children
        return levels

    def _launch(
        self, jobs: Sequence[Job], structs: list[Any], levels: list[Level], parents: Cubes, finest: Any
    ) -> DeviceArray:
        """Queue every level, each on threads for the most parents that it can have. Returns the tallies."""
        counts, launch = np.zeros(len(jobs) + 1, _TALLY), self._device.launch
        counts["survivors"][0] = len(parents)
        both = self._upload("parents", counts, parents)
        tallies, given = both[: counts.nbytes], both[counts.nbytes :]
        kept = self._survivors(0)
        for job, struct, level in zip(jobs, structs, levels):
            above, kept = kept, self._survivors(level.number)
            if isinstance(job, PairExpansion):
                launch(
                    "expand_pairs",
                    len(parents) * job.split.children,
                    _BLOCK,
                    struct,
                    given,
                    level.room,
                    kept,
                    tallies,
                )
            else:
                threads = -(-level.most_parents // level.share) * _BLOCK
                launch("expand_level", threads, _BLOCK, struct, level, given, above, kept, tallies)
        if finest is not None:
            threads = min(level.most_parents * job.split.children, level.room)
            last = tallies[counts.nbytes - _TALLY.itemsize :]
            launch("estimate_survivors", threads, _BLOCK, finest, struct.source, last, level.room, kept)
        return tallies

    def _collect(
        self,
        jobs: Sequence[Job],
        levels: list[Level],
        tallies: NDArray[Any],
        cube: DTypeLike,
        estimated: bool,
    ) -> Descent:
        """The survivors of the last level that ran and had room. No later launch has written over them."""
        counts, done = tallies["survivors"].tolist(), 1
        while (
            done < len(levels)
            and counts[done] <= levels[done].most_parents
            and counts[done + 1] <= self._room
        ):
            done += 1
        found = np.empty(0, SURVIVOR)
        if counts[done]:
            found = _download(self._survivors(done - 1)[: counts[done] * SURVIVOR.itemsize], SURVIVOR)
        order = np.argsort(found["rank"], kind="stable")
        return Descent(
            found["cube"][order].view(cube),
            found["estimate"][order] if estimated and done == len(levels) else None,
            [count * job.split.children for count, job in zip(counts, jobs[:done])],
            int(tallies["lookups"][: done + 1].sum()),
        )

    def _make_room(self, survivors: int) -> None:
        self._room = max(self._room, _rounded_up(survivors * SURVIVOR.itemsize) // SURVIVOR.itemsize)

    def _survivors(self, level: int) -> DeviceArray:
        return self._buffer(f"survivors {level % 2}", self._room * SURVIVOR.itemsize)

    def _slow_down(self, seconds: float) -> None:
        """Batches never grow again, so that a search on a device that keeps up repeats exactly."""
        if seconds > _LONGEST_BATCH:
            self._pace = max(0.25, self._pace * min(0.5, _LONGEST_BATCH / seconds))

    def _buffer(self, name: str, size: int) -> DeviceArray:
        """Bytes of working memory, kept from batch to batch because allocating waits for the device."""
        if name not in self._buffers or len(self._buffers[name]) < size:
            self._buffers.pop(name, None)  # before its successor is allocated
            self._buffers[name] = self._device.empty(_rounded_up(size), np.uint8)
        return self._buffers[name][:size]

    def _upload(self, name: str, *arrays: NDArray[Any]) -> DeviceArray:
        """End to end, since each copy is a wait."""
        joined = np.concatenate([as_bytes(array) for array in arrays])
        buffer = self._buffer(name, len(joined))
        buffer.set(joined)
        return buffer


def _parents_for_a_core(job: Job) -> float:
    """Tens of milliseconds of work for a CPU core."""
    if isinstance(job, PairExpansion):
        return _PAIRS_FOR_A_CORE / (job.pairs.count * job.split.children)
    # The CPU's batch for the finest table would hardly give each of a device's threads a parent.
    return Cpu(1).batch_size(job) * (1 if job.exact or job.table.packed else 4)


def _rounded_up(size: int) -> int:
    return max(1 << (size - 1).bit_length(), _LEAST_BYTES)


def _download(buffer: DeviceArray, dtype: DTypeLike) -> NDArray[Any]:
    # Without `out`, CuPy may return a view of memory that it shares with the device.
    array = np.empty(len(buffer), buffer.dtype)
    buffer.get(out=array)
    return array.view(dtype)
