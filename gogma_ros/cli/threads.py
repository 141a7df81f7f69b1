"""`--threads`, which holds for all of a command's work: reading, building the map and searching."""

from __future__ import annotations

import argparse
import os
from collections.abc import Iterator
from contextlib import contextmanager

from gogma_ros.arguments import check_range
from gogma_ros.kernels import native


def add_threads_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--threads", type=int, default=0, metavar="N", help="cores to use (default: all)")


@contextmanager
def thread_limit(threads: int) -> Iterator[None]:
    """0 leaves every library to its own choice."""
    check_range("threads", threads, 0, 4096)
    if not threads:
        yield
        return
    from threadpoolctl import threadpool_limits

    earlier, native.core_limit = native.core_limit, threads
    os.environ["RAYON_NUM_THREADS"] = str(native.usable_cores())  # read once, by the LAZ decoder
    try:
        with threadpool_limits(native.usable_cores()):
            yield
    finally:
        native.core_limit = earlier
