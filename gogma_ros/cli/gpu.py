"""`gogma gpu`: check this machine's GPU against its CPU, and time both."""

from __future__ import annotations

import argparse
import platform
import re
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from gogma_ros.compiled import installed_version
from gogma_ros.demo.simulation import generate_building
from gogma_ros.filter.result import Result
from gogma_ros.geometry import separation
from gogma_ros.kernels.backend import GPU, Backend, choose_backend
from gogma_ros.kernels.cpu import Cpu
from gogma_ros.kernels.cuda.check import check_scene, threshold_at
from gogma_ros.kernels.cuda.launcher import Job
from gogma_ros.kernels.operands import ALIGN_REACH
from gogma_ros.kernels.structs import AlignOptions
from gogma_ros.localizer import localize
from gogma_ros.maps.site_map import Map

_EXAMPLES = """examples:
  gogma gpu
  CUDA_VISIBLE_DEVICES=1 gogma gpu

Exit status: 0 when the GPU agrees with the CPU, 1 when a search differs, 2 when the GPU cannot be used."""
_PLACES = (10, 35, 60)  # along the generated building's route
_POSES_AT_ONCE = 24
_ROW = "| {:44} | {:>9} | {:>9} | {:>9} |"  # Markdown, to paste in a report


def add_parser(commands: argparse._SubParsersAction) -> None:
    commands.add_parser(
        "gpu",
        help="check and time the GPU",
        description="Check the GPU against the CPU on generated data, and time both.",
        epilog=_EXAMPLES,
    ).set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    gpu, cpu = choose_backend("cuda"), Cpu()
    device = GPU.device()
    print(f"{device.name} agrees with the CPU on every bound, on scores and on alignment.\n")
    with device.held():
        machine = device.describe() | _describe_host(cpu)
    print(*(f"- {part}: {text}" for part, text in machine.items()), "", sep="\n")
    print(_ROW.format("work", "CPU, ms", "GPU, ms", "speed-up"))
    print(_ROW.format("-" * 44, *["-" * 8 + ":"] * 3))
    for name, job in check_scene().jobs.items():
        _time_bound(name, job, cpu, choose_backend("cuda"))  # a launcher remembers slow batches
    _time_alignment(cpu, gpu)
    differences = _compare_searches()
    print("", *differences or ["Every whole search gave the CPU's answer."], sep="\n")
    return 1 if differences else 0


def _describe_host(cpu: Cpu) -> dict[str, str]:
    model, version = None, installed_version()
    with suppress(OSError):
        model = re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text())
    return {
        "CPU": f"{model[1] if model else platform.machine()}, {cpu.threads} cores",
        "software": f"gogma_ros {version}, Python {platform.python_version()}, NumPy {np.__version__}",
    }


def _time_bound(name: str, job: Job, cpu: Backend, gpu: Backend) -> None:
    parents = check_scene().parents(job, gpu.batch_size(job))
    threshold = threshold_at(cpu.expand(job, parents[:32], -np.inf)[0], 0.95)
    label = f"{name} bound, {len(parents) * job.split.children:,} cubes"
    _time_both(label, lambda launcher: launcher.expand(job, parents, threshold), cpu, gpu)


def _time_alignment(cpu: Backend, gpu: Backend) -> None:
    scene = check_scene()
    options = AlignOptions(ALIGN_REACH * scene.target.sigma, 1e-5, 25)
    task = scene.target, scene.source, scene.starts(_POSES_AT_ONCE), options
    _time_both(f"alignment, {_POSES_AT_ONCE} poses", lambda launcher: launcher.align(*task), cpu, gpu)


def _compare_searches() -> list[str]:
    """Times each search, and returns a line for each whose answers differ."""
    building, differences = generate_building(), []
    site_map = Map.build(building.surface_points(0.15))
    for number, place in enumerate(_PLACES, 1):
        scan = building.scan(building.route[place])
        on_cpu, on_gpu = (localize(site_map, scan, backend=name) for name in ("cpu", "cuda"))
        _print_row(f"whole search {number} in a building", on_cpu.seconds, on_gpu.seconds)
        if not _same_answer(on_cpu, on_gpu, site_map.resolution):
            differences.append(
                f"The answers differ in search {number}. CPU: {on_cpu.message}. GPU: {on_gpu.message}."
            )
    return differences


def _same_answer(first: Result, second: Result, sigma: float) -> bool:
    if first.pose is None or second.pose is None or first.status != second.status:
        return False
    distance, angle = separation(first.pose, second.pose)
    return bool(distance < sigma / 4 and angle < np.radians(1))


def _time_both(label: str, work: Callable[[Backend], object], cpu: Backend, gpu: Backend) -> None:
    def seconds(launcher: Backend) -> float:
        start = time.perf_counter()
        work(launcher)
        return time.perf_counter() - start

    work(gpu)  # the first batch also pays for its buffers
    _print_row(label, seconds(cpu), seconds(gpu))


def _print_row(label: str, on_cpu: float, on_gpu: float) -> None:
    print(
        _ROW.format(label, f"{1e3 * on_cpu:.1f}", f"{1e3 * on_gpu:.1f}", f"{on_cpu / on_gpu:.1f}x"),
        flush=True,
    )
