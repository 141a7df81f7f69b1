"""Small batches of every kind of work, on which a device must agree with the CPU before it is trusted."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

from gogma_ros.geometry import Array, rigid
from gogma_ros.kernels.cpu import Cpu
from gogma_ros.kernels.cuda.device import CudaError
from gogma_ros.kernels.cuda.launcher import Cuda, Job
from gogma_ros.kernels.field import build_field
from gogma_ros.kernels.jobs import Expansion, Table
from gogma_ros.kernels.operands import ALIGN_REACH, WALL_BINS, Source, Target, Wanted
from gogma_ros.kernels.pairs import PAIR_CUBE, PairExpansion, Pairs, PairSplit
from gogma_ros.kernels.structs import CUBE, AlignOptions, Cubes, Float32, Split
from gogma_ros.kernels.tables import build_tables, build_tables_of_kinds
from gogma_ros.mixtures.mixture import Mixture

_SIGMA = 0.25
# Both sides work in single precision, but sum in different orders and have their own sines.
_TOLERANCE = 2e-4
# Rounding can also move a look-up into the next cell. That is rare, and changes one component's share.
_STRAY_SHARE, _STRAY_TOLERANCE = 0.01, 0.05
_CLIMB_TOLERANCE = 2e-3


@dataclass(frozen=True, eq=False)
class Scene:
    """A target, a source that fits it at the identity, and a job for each bound."""

    target: Target
    source: Source
    jobs: dict[str, Job]
    levels: list[Expansion]  # consecutive jobs, for a descent
    finest: Table

    def parents(self, job: Job, count: int) -> Cubes:
        """Cubes of this job's size around the identity."""
        offsets = np.random.default_rng(0).uniform(-2, 2, (count, 6))
        if isinstance(job, PairExpansion):
            cubes = np.zeros(count, PAIR_CUBE)
            cubes["turn"] = offsets[:, 3:] * job.split.half_turn
        else:
            cubes = np.zeros(count, CUBE)
            cubes["yaw"] = offsets[:, 3] * job.split.half_yaw
            cubes["pitch"], cubes["roll"] = offsets[:, 4:].T * job.split.half_tilt
        cubes["shift"], cubes["bound"] = offsets[:, :3] * job.split.half_shift, np.inf
        if isinstance(job, Expansion) and job.split.flat:
            cubes["shift"][:, 2] = 0
        return cubes

    def starts(self, count: int) -> Array:
        """Poses that climb to the identity."""
        offsets = np.random.default_rng(0).uniform(-0.08, 0.08, (count, 2, 3))
        poses = [rigid(Rotation.from_rotvec(turn).as_matrix(), shift) for turn, shift in offsets]
        return np.array(poses).reshape(-1, 4, 4)


@functools.cache
def check_scene() -> Scene:
    rng, cpu = np.random.default_rng(0), Cpu(1)
    means = rng.uniform(-1.5, 1.5, (60, 3))
    target = Target(means, rng.uniform(0.4, 0.8, len(means)), np.full(len(means), _SIGMA**2))
    source = Source(means[:40], rng.uniform(0.8, 1.2, 40))
    fine, coarse = build_tables(build_field(target, cpu), cpu)[:2]
    mixture = Mixture(means[:20] / 2, np.full(20, 0.01), np.full(20, 1 / 20))
    pairs, pair_split = Pairs(mixture, mixture), PairSplit.into(2, 0.03, 0.06)

    upright, fine_kinds, coarse_kinds = _with_kinds(target, cpu)
    plan = Target(means * (2, 2, 0), target.heights / 2, target.variances)  # low enough not to be capped
    laser, fine_plan, coarse_plan = _with_kinds(plan, cpu, axes=2)
    plain_plan = build_tables(build_field(plan, cpu, axes=2), cpu)[1]

    def split(half_shift: float, tilts: int) -> Split:
        return Split(half_shift, half_shift / 4, half_shift / 5, tilts, np.pi, 0, 0, np.inf, 1e-5)

    def flat(half_shift: float) -> Split:
        return Split(half_shift, half_shift / 4, 0, 1, 0, 0, 0, np.inf, 1e-5, True)

    jobs: dict[str, Job] = {
        "coarse field": Expansion(target, source, coarse, split(coarse.cell, 2), exact=False),
        "fine field": Expansion(target, source, fine, split(fine.cell, 1), exact=False),
        "second-order": Expansion(target, source, fine, split(fine.cell / 4, 1), exact=True),
        "coarse upright": Expansion(target, upright, coarse_kinds, split(coarse.cell, 2), exact=False),
        "fine upright": Expansion(target, upright, fine_kinds, split(fine.cell, 1), exact=False),
        "second-order upright": Expansion(target, upright, fine_kinds, split(fine.cell / 4, 1), exact=True),
        "flat field": Expansion(plan, Source(laser.means), plain_plan, flat(coarse.cell), exact=False),
        "flat": Expansion(plan, laser, coarse_plan, flat(coarse.cell), exact=False),
        "flat fine": Expansion(plan, laser, fine_plan, flat(fine.cell), exact=False),
        "flat second-order": Expansion(plan, laser, fine_plan, flat(fine.cell / 4), exact=True),
        "cap": PairExpansion(pairs, pair_split, cap=True),
        "ball": PairExpansion(pairs, pair_split, cap=False),
    }
    levels = [
        Expansion(target, upright, table, split(table.cell, 1), exact=False)
        for table in (coarse_kinds, fine_kinds)
    ]
    return Scene(target, source, jobs, levels, fine_kinds)


def _with_kinds(target: Target, cpu: Cpu, axes: int = 3) -> tuple[Source, Table, Table]:
    """A source of walls and level surfaces, most of which fit the target's; and its two finest tables."""
    rng, count = np.random.default_rng(1), len(target.means)
    facing, is_level = rng.uniform(0, WALL_BINS, count), rng.random(count) < 0.25
    offered = (1 << np.where(is_level, WALL_BINS, facing.astype(int))).astype(np.uint8)
    wanted = Wanted((offered * is_level)[:40].astype(float), np.where(is_level, -1, facing)[:40])
    field = build_field(target, cpu, axes=axes)
    fine, coarse = build_tables_of_kinds(field, target.means, offered, _SIGMA, cpu)[:2]
    return Source(target.means[:40].astype(float), wanted=wanted), fine, coarse


def threshold_at(children: Cubes, quantile: float) -> float:
    """Just below a bound. Bounds by kinds take few values, and rounding would decide a tie with one."""
    return float(np.quantile(children["bound"], quantile)) - 5 * _TOLERANCE


def check_against_cpu(gpu: Cuda) -> None:
    scene, cpu = check_scene(), Cpu(1)
    for name, job in scene.jobs.items():
        parents = scene.parents(job, 37)
        children = cpu.expand(job, parents, -np.inf)[0]
        for threshold in (-np.inf, threshold_at(children, 0.5)):
            if fault := disagreement(gpu.expand(job, parents, threshold)[0], children, threshold):
                raise CudaError(f"the device disagrees with the CPU on the {name} bound: {fault}")

    parents = scene.parents(scene.levels[0], 5)
    # Every child is kept, since a parent that rounding prunes on one side would take 16 with it.
    descent, children = gpu.descend(scene.levels, parents, -np.inf, scene.finest), parents
    for job in scene.levels[: len(descent.bounded)]:
        children = cpu.expand(job, children, -np.inf)[0]
    if fault := disagreement(descent.survivors, children, -np.inf):
        raise CudaError(f"the device disagrees with the CPU from level to level: {fault}")
    if descent.estimates is not None:
        errors = np.abs(descent.estimates - cpu.estimate(scene.finest, scene.levels[0].source, children))
        if not _are_rounding(errors):
            raise CudaError(f"the device disagrees with the CPU on estimates, by {errors.max():.2g}")

    starts, reach = scene.starts(5), ALIGN_REACH * _SIGMA
    for name, iterations, tolerance in (("scores", 0, _TOLERANCE), ("alignment", 30, _CLIMB_TOLERANCE)):
        task = scene.target, scene.source, starts, AlignOptions(reach, 1e-7, iterations)
        error = np.max(
            [np.abs(got - wanted).max() for got, wanted in zip(gpu.align(*task), cpu.align(*task))]
        )
        if not error <= tolerance:
            raise CudaError(f"the device disagrees with the CPU on {name}, by {error:.2g}")


def disagreement(survivors: Cubes, children: Cubes, threshold: float) -> str:
    """How the survivors differ from what pruning all the `children` leaves, or nothing if they do not.

    A bound that is too low loses poses, and one that is too high shows that the arithmetic is not ours.
    """
    if not np.isfinite(_centres(survivors)).all():
        return "it returns cubes that are not finite"
    distances, places = cKDTree(_centres(children)).query(_centres(survivors))
    if (distances > 1e-5).any() or (np.diff(places) <= 0).any():
        return "it returns other cubes, or in another order"
    if not (survivors["bound"] > np.float32(threshold)).all():
        return "it keeps cubes that are not above the threshold"
    if survivors.dtype == PAIR_CUBE and not np.allclose(
        survivors["centre"], children["centre"][places], rtol=0, atol=_TOLERANCE
    ):
        return "it scores their centres differently"

    bounds = np.minimum(children["bound"], threshold)  # the most that a pruned cube's can have been
    bounds[places] = survivors["bound"]
    errors = np.abs(bounds - children["bound"])
    if not _are_rounding(errors):
        way = "low" if (bounds - children["bound"])[errors.argmax()] < 0 else "high"
        return f"too {way} by {errors.max():.2g}"
    return ""


def _are_rounding(errors: Float32) -> bool:
    return bool(errors.max() <= _STRAY_TOLERANCE and np.mean(errors > _TOLERANCE) <= _STRAY_SHARE)


def _centres(cubes: Cubes) -> Array:
    names = ("shift", "turn") if cubes.dtype == PAIR_CUBE else ("shift", "yaw", "pitch", "roll", "face")
    return np.column_stack([cubes[name] for name in names]).astype(float)
