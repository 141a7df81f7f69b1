"""Counts what a search asks of a GPU, on the tests' stand-in for one, and prints a Markdown table.

    python -m benchmarks.gpu DATA
    python -m benchmarks.gpu DATA --sites hall --scans 12 --max-tilt-deg 10

Each figure is a mean over the scans, with the map already on the device. A wait is a blocking copy.
Host time is the CPU time outside the stand-in. Its share is of the same search's time on one CPU core.
"""

from __future__ import annotations

import argparse
import importlib
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks.common import heading, read_model, read_scans, row
from benchmarks.sites.queries import LEVEL, TILTED, attitude
from gogma_ros import Map, localize
from gogma_ros.geometry import Array
from gogma_ros.kernels.backend import GPU
from gogma_ros.kernels.cuda import launcher
from gogma_ros.maps.site_map import site_of
from gogma_ros.search.deadline import Deadline

_STAND_IN = Path(__file__).parent.parent / "test" / "kernels" / "cuda"
_COLUMNS = "launches", "waits", "allocations", "MB up", "MB down", "host, ms"


@contextmanager
def _stand_in() -> Iterator[Counter[str]]:
    """Puts the stand-in in CuPy's place, and adds up what it is asked to do."""
    sys.path.append(str(_STAND_IN))
    module = importlib.import_module("cupy_double")
    sys.modules["cupy"] = cupy = module.CupyDouble()
    cupy.multiprocessors, cupy.capacity = 8, 8 << 30  # as on an Orin NX
    totals: Counter[str] = Counter()

    def counted(call: Callable[..., Any], column: str, moved: str = "") -> Callable[..., Any]:
        def wrapper(self: Any, *arguments: Any, **keywords: Any) -> Any:
            start = time.process_time()
            result = call(self, *arguments, **keywords)
            totals["host, ms"] -= 1e3 * (time.process_time() - start)  # type: ignore[assignment]
            totals.update({column: 1, moved: self.nbytes / 1e6 if moved else 0})
            return result

        return wrapper

    with ExitStack() as stack:
        for owner, name, *columns in (
            (module.RawKernel, "__call__", "launches"),
            (module.ndarray, "set", "waits", "MB up"),
            (module.ndarray, "get", "waits", "MB down"),
            (module.Allocation, "__init__", "allocations"),
        ):
            stack.enter_context(patch.object(owner, name, counted(getattr(owner, name), *columns)))
        # The stand-in is slow. That must neither shrink a batch nor end a search.
        stack.enter_context(patch.object(launcher, "_LONGEST_BATCH", np.inf))
        stack.enter_context(patch.object(Deadline, "passed", False))
        yield totals


def _milliseconds(work: Callable[[], Any]) -> tuple[Any, float]:
    start = time.process_time()
    return work(), 1e3 * (time.process_time() - start)


def measure(name: str, site_map: Map, scans: list[Array], max_tilt_deg: float, totals: Counter[str]) -> None:
    search = partial(localize, site_map, max_tilt_deg=max_tilt_deg, threads=1)
    with patch.object(Deadline, "passed", True):
        search(scans[0], backend="cuda")  # builds the tables
    model, device = site_of(site_map).model, GPU.device()
    with device.held():
        for part in (model.target, *model.upright_tables):
            part.struct(device.address)
    totals.clear()
    on_cpu, agreed = 0.0, 0
    for scan in scans:
        result, spent = _milliseconds(partial(search, scan, backend="cuda"))
        totals.update({"host, ms": spent})
        expected, spent = _milliseconds(partial(search, scan, backend="cpu"))
        on_cpu, agreed = on_cpu + spent, agreed + (result.status == expected.status)
    means = (f"{totals[column] / len(scans):.{2 if 'MB' in column else 0}f}" for column in _COLUMNS)
    row(name, *means, f"{totals['host, ms'] / on_cpu:.0%}", f"{agreed} of {len(scans)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    add = parser.add_argument
    add("data", type=Path, metavar="DATA")
    add("--sites", nargs="+", default=["hall", "campus", "block"], help="default: hall campus block")
    add("--scans", type=int, default=3, metavar="N", help="spread evenly over each site; default: 3")
    add("--max-tilt-deg", type=int, choices=[LEVEL, TILTED], default=LEVEL, help=f"default: {LEVEL}")
    add("--maps", type=Path, metavar="FOLDER", help="load SITE.gmm from here, and build no map")
    args = parser.parse_args()
    if args.scans < 1:
        parser.error("--scans must be at least 1")
    if missing := [site for site in args.sites if not any((args.data / site).glob("map.p*"))]:
        parser.error(f"{args.data} has no map's cloud for {', '.join(missing)}")

    heading("A search on the stand-in", "site", *_COLUMNS, "host's share", "CPU's status")
    with _stand_in() as totals:
        for site in args.sites:
            every = read_scans(args.data / site, about_centroid=False)
            numbers = sorted({i * len(every) // args.scans for i in range(args.scans)})
            scans = [
                every[i].turned(attitude(args.max_tilt_deg, np.random.default_rng(i)))[0] for i in numbers
            ]
            site_map = (
                Map.load(args.maps / f"{site}.gmm") if args.maps else Map.build(read_model(args.data / site))
            )
            measure(site, site_map, scans, args.max_tilt_deg, totals)


if __name__ == "__main__":
    main()
