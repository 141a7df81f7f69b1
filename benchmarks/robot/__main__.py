"""Measures the robot, and prints Markdown tables.

    python -m benchmarks.robot DATA

DATA holds the folders campus and floor-intel. Without it, only the parts in a generated building run.
"""

from __future__ import annotations

import argparse
from pathlib import Path

from benchmarks.robot.deskewing import deskewing
from benchmarks.robot.drives import drives
from benchmarks.robot.idling import idling

PARTS = ("drives", "deskewing", "idling")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("data", type=Path, nargs="?", metavar="DATA")
    add("--only", nargs="+", choices=PARTS, help="default: all")
    add("--seeds", type=int, default=2, help="maps with holes to drive in (default: 2)")
    add("--threads", type=int, default=0, help="for the drives (default: all cores)")
    add("--time-limit", type=float, default=20.0, help="seconds per search in the drives (default: 20)")
    args = parser.parse_args()
    parts = args.only or [name for name in PARTS if args.data or name != "drives"]
    if "drives" in parts:
        if args.data is None:
            parser.error("the drives need DATA")
        drives(args)
    if "deskewing" in parts:
        deskewing()
    if "idling" in parts:
        idling()


if __name__ == "__main__":
    main()
