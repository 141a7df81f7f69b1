"""Compares this package with KISS-Matcher and Open3D's FPFH, on one core, and prints a Markdown table.

    python -m benchmarks.peers DATA
    python -m benchmarks.peers DATA --methods gogma

DATA holds a folder for each site. The peers need the `benchmark` extra; our own rows do not.
"""

from __future__ import annotations

import argparse
import os
from pathlib import Path


def main() -> None:
    # Thread pools count the cores when they load, and threads that wait for work would add CPU seconds.
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    from benchmarks.common import heading
    from benchmarks.peers.comparison import COLUMNS, PEERS, SITES, compare
    from benchmarks.peers.runner import Runner

    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    add = parser.add_argument
    add("data", type=Path, metavar="DATA")
    add("--sites", nargs="+", choices=SITES, default=list(SITES), help="default: all")
    add("--methods", nargs="+", choices=["gogma", *PEERS], default=["gogma", *PEERS], help="default: all")
    add("--scans", type=int, default=10, metavar="N", help="of each site (default 10)")
    add("--tuning-scans", type=int, default=2, metavar="N", help="of those, to choose a voxel (default 2)")
    add("--cap", type=float, default=20, metavar="S", help="CPU seconds for a scan (default 20)")
    add(
        "--cache", type=Path, metavar="FOLDER", help="keeps each peer's results; empty it when a peer changes"
    )
    args = parser.parse_args()
    if not 0 < args.tuning_scans <= args.scans:
        parser.error("--tuning-scans must be from 1 to --scans")
    if not args.cap > 0:
        parser.error("--cap must be positive")

    heading("Peers", *COLUMNS)
    for site in args.sites:
        compare(
            args.data, SITES[site], args.methods, args.scans, args.tuning_scans, Runner(args.cap, args.cache)
        )


if __name__ == "__main__":
    main()
