"""Measures the robot, and prints Markdown tables.

    python -m benchmarks.robot DATA

DATA holds campus and the floor-* folders. Without it, only the parts in a generated building run.
"""

from __future__ import annotations

import argparse
from pathlib import Path

from benchmarks.robot.deskewing import deskewing
from benchmarks.robot.drives import drives
from benchmarks.robot.floors import floors

PARTS = ("floors", "drives", "deskewing", "node")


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
    parts = args.only or [name for name in PARTS if args.data or name not in PARTS[:2]]
    if args.data is None and set(parts) & set(PARTS[:2]):
        parser.error("the floors and the drives need DATA")
    if "floors" in parts:
        floors(args)
    if "drives" in parts:
        drives(args)
    if "deskewing" in parts:
        deskewing()
    if "node" in parts:
        from benchmarks.robot.node_load import node_load  # which needs ROS

        node_load()


if __name__ == "__main__":
    main()
