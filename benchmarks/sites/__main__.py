"""Measures relocalization on real sites, hard conditions and refusals, and prints a Markdown table.

    python -m benchmarks.sites DATA
    python -m benchmarks.sites DATA --rows '^hall' 'campus.*gaps' --every 3

DATA holds a folder for each site. Found is accepted and within 2 m (the dragon: 20 mm) and 10 degrees;
wrong is accepted and further off; proven unique is found with a `proven_within` of 5 m or less.
Standard error names each wrong pose.
"""

from __future__ import annotations

import argparse
import re
from pathlib import Path

from benchmarks.sites.costs import maps, scale, threads, tracking
from benchmarks.sites.rows import ROWS
from benchmarks.sites.safety import covariance, hints, twins
from benchmarks.sites.table import table
from benchmarks.sites.workshop import MOST_SAMPLED

PARTS = {each.__name__: each for each in (maps, threads, tracking, scale, covariance, twins, hints)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    add = parser.add_argument
    add("data", type=Path, metavar="DATA")
    add("--rows", nargs="+", default=[""], metavar="REGEX", help="those whose name matches any of these")
    add("--list", action="store_true", help="name the rows, and measure nothing")
    add("--every", type=int, default=1, metavar="N", help="take at most every Nth scan")
    add(
        "--all-scans",
        action="store_true",
        help=f"else hard rows and refusals in 3D take up to {MOST_SAMPLED}",
    )
    add("--verbose", action="store_true", help="a line for each scan, on standard error")
    add("--backend", choices=["auto", "cpu", "cuda"], default="cpu", help="default: cpu")
    add("--threads", type=int, default=0, metavar="N", help="default: one for each core")
    add("--time-limit", type=float, default=20, metavar="S", help="default: 20")
    add("--only", nargs="+", choices=PARTS, help="run these other measurements instead of the table")
    args = parser.parse_args()

    try:
        rows = [row for row in ROWS if any(re.search(pattern, row.name) for pattern in args.rows)]
    except re.error as error:
        parser.error(f"--rows: {error}")
    if not rows:
        parser.error("--rows matches no row; --list names them")
    if args.every < 1:
        parser.error("--every must be at least 1")
    sites = {site for row in rows for site in (row.site, row.foreign) if site}
    if args.list:
        print(*(row.name for row in rows), sep="\n")
    elif args.only:
        for name in args.only:
            PARTS[name](args)
    elif missing := sorted(site for site in sites if not (args.data / site / "poses.txt").exists()):
        parser.error(f"{args.data} lacks {', '.join(missing)}; choose other --rows")
    else:
        table(rows, args)


if __name__ == "__main__":
    main()
