"""Counts the instructions that each kernel takes on 64-bit ARM, under qemu, and prints a Markdown table.

    python -m benchmarks.arm
    python -m benchmarks.arm OTHER/gogma_ros/kernels/src

Each folder of kernel sources gets a column beside this tree's; its structs must be the same.
It needs Debian's g++-aarch64-linux-gnu and qemu-user. Instructions are not time: no cache is emulated.
"""

from __future__ import annotations

import argparse
import importlib
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.common import heading, row
from gogma_ros.kernels.cpu import Cpu
from gogma_ros.kernels.cuda.check import check_scene
from gogma_ros.kernels.structs import AlignOptions

_ROOT = Path(__file__).parents[1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("others", type=Path, nargs="*", metavar="SOURCES")
    others = parser.parse_args().others
    columns = [_counts(sources) for sources in (_ROOT / "gogma_ros" / "kernels" / "src", *others)]
    heading("Instructions on ARM", "work", "this tree", *map(str, others))
    for name in columns[0]:
        row(name, *(f"{column[name]:,.0f}" for column in columns))


def _tasks() -> Iterator[tuple[str, Callable[[], object], int]]:
    """Each with its name, and the number of items that it works on."""
    scene, cpu = check_scene(), Cpu(1)
    for name, job in scene.jobs.items():
        parents = scene.parents(job, 1 if "second-order" in name else 4)
        task = partial(cpu.expand, job, parents, -np.inf)
        yield f"{name} bound, a cube", task, len(task()[0])
    yield "F and its derivatives, a point", partial(cpu.sample, scene.target, scene.source.means), 40
    options = AlignOptions(0.75, 0, 3)
    yield (
        "three steps of alignment",
        partial(cpu.align, scene.target, scene.source, scene.starts(1), options),
        1,
    )


def _counts(sources: Path) -> dict[str, float]:
    sys.path.insert(0, str(_ROOT / "test" / "kernels" / "arm"))
    emulated = importlib.import_module("emulated_arm")
    counts, lengths, tasks = {}, {}, list(_tasks())
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        emulated.build(folder, sources)
        # The log lists each block's instructions once, and its address each time that it runs.
        arm = emulated.EmulatedArm(folder, "-d", "in_asm,exec,nochain", "-D", folder / "log")
        with arm.in_use(), (folder / "log").open() as log:
            for work, task, items in tasks:
                for _ in range(2):  # the first call also links the library's functions
                    task()
                    text = log.read()
                    for block in re.findall(r"^IN:.*\n((?:0x.*\n)+)", text, re.MULTILINE):
                        lengths[int(block.partition(":")[0], 16)] = block.count("\n")
                starts = re.findall(r"^Trace .*?\[\w+/(\w+)/", text, re.MULTILINE)
                counts[work] = sum(lengths[int(start, 16)] for start in starts) / items
        arm.close()
    return counts


if __name__ == "__main__":
    main()
