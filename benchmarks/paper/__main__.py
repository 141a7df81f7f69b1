"""Repeats the experiments of the GOGMA paper, and prints Markdown tables.

    python -m benchmarks.paper --dragon DATA/dragon --bunny DATA/bunny --pairs DATA/apartment DATA/office

A folder holds `map.ply` or `map.pcd`, or scans that its `poses.txt` lists, or both.
"""

from __future__ import annotations

import argparse
from pathlib import Path

from benchmarks.paper.accuracy import building, defaults, mixtures, overlap
from benchmarks.paper.certificates import optimality, runtime

EXPERIMENTS = {each.__name__: each for each in (defaults, mixtures, building, optimality, runtime, overlap)}
NEEDS = {"optimality": ("dragon", "bunny"), "overlap": ("pairs",)}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("--dragon", type=Path, metavar="FOLDER", help="the model and its posed scans")
    add("--bunny", type=Path, metavar="FOLDER", help="the model")
    add(
        "--pairs", type=Path, nargs="+", metavar="FOLDER", help="posed scans, each overlapping the one before"
    )
    add("--only", nargs="+", choices=EXPERIMENTS, default=list(EXPERIMENTS), help="default: all")
    add(
        "--rotations",
        type=int,
        metavar="N",
        help="of the 72, for each scan (default: a subset for slow settings)",
    )
    add(
        "--patience",
        type=float,
        default=100,
        metavar="S",
        help="seconds to wait for a certificate (default 100)",
    )
    args = parser.parse_args()

    for name in args.only:
        for option in NEEDS.get(name, ("dragon",)):
            if getattr(args, option) is None:
                parser.error(f"{name} needs --{option}")
    for name in args.only:
        EXPERIMENTS[name](args)


main()
