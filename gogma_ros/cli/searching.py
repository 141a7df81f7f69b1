"""What `localize` and `register` share: their options, the loop over scans, and the output."""

from __future__ import annotations

import argparse
import json
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from gogma_ros.arguments import check_search_settings
from gogma_ros.cli.output_paths import plot_path
from gogma_ros.cli.progress import progress_bar
from gogma_ros.errors import printable
from gogma_ros.filter.result import Result
from gogma_ros.geometry import Array
from gogma_ros.io.clouds import read_cloud
from gogma_ros.io.paths import existing_path, naming_errors
from gogma_ros.kernels.backend import BACKENDS, choose_backend


def add_search_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--epsilon",
        type=float,
        default=0.1,
        metavar="E",
        help="the gap that a certificate allows (default 0.1)",
    )
    add("--time-limit", type=float, default=20.0, metavar="S", help="seconds for each search (default 20)")
    add("--backend", choices=BACKENDS, default="auto", help="auto takes a GPU when there is one")
    add("--plot", metavar="FILE.png", help="draw the result; several scans get numbered files")
    add("--json", action="store_true", help="one line of JSON for each scan")


def check_search_options(args: argparse.Namespace, paths: list[str]) -> None:
    """Refuse what can be refused before any long work."""
    check_search_settings(args.epsilon, args.time_limit, args.threads)
    choose_backend(args.backend, args.threads)
    for path in paths:
        existing_path(path)
    if args.plot:
        plot_path(args.plot)


def search_each(
    args: argparse.Namespace,
    paths: list[str],
    search: Callable[[Array, threading.Event], Result],
    draw: Callable[[Path, Array, Result], None],
) -> int:
    """Print a result for each cloud, and return the exit status. Ctrl-C ends with the best pose so far."""
    status = 0
    for number, path in enumerate(paths, 1):
        points = read_cloud(path)
        with (
            _interruptible() as cancel,
            _clock(f"{Path(path).name} ({number}/{len(paths)})", args.time_limit),
            naming_errors(Path(path)),
        ):
            result = search(points, cancel)
        print(_as_json(path, result) if args.json else _as_text(printable(path), result), flush=True)
        if args.plot:
            plot = Path(args.plot).expanduser()
            draw(plot if len(paths) == 1 else plot.with_stem(f"{plot.stem}-{number}"), points, result)
        if cancel.is_set():
            return 1
        status |= result.status != "localized"
    return status


@contextmanager
def _interruptible() -> Iterator[threading.Event]:
    cancel = threading.Event()
    previous = signal.signal(signal.SIGINT, lambda *_: cancel.set())
    try:
        yield cancel
    finally:
        signal.signal(signal.SIGINT, previous)


@contextmanager
def _clock(label: str, time_limit: float) -> Iterator[None]:
    """Shows how much of the time limit is spent."""
    done, start = threading.Event(), time.perf_counter()

    def tick() -> None:
        with progress_bar(f"{label}, of the time limit:") as report:
            while not done.wait(0.2):
                report((time.perf_counter() - start) / time_limit)

    ticker = threading.Thread(target=tick)
    ticker.start()
    try:
        yield
    finally:
        done.set()
        ticker.join()


def _as_json(path: str, result: Result) -> str:
    return json.dumps(
        {
            "scan": path,
            "status": result.status,
            "pose": None if result.pose is None else result.pose.tolist(),
            "score": result.score,
            "gap": result.gap,
            "certified": result.certified,
            "unique": result.unique,
            "rivals": [{"pose": rival.pose.tolist(), "score": rival.score} for rival in result.rivals],
            "seconds": result.seconds,
            "covariance": None if result.covariance is None else result.covariance.tolist(),
            "message": result.message,
            "confidence": result.confidence,
            "unmapped": result.unmapped,
            "contradicted": result.contradicted,
            "proven_within": result.proven_within,
            "searched_up": result.searched_up,
            "searched_tilt_deg": result.searched_tilt_deg,
        }
    )


def _as_text(path: str, result: Result) -> str:
    lines = [
        f"{path}: {result.message}"
        if result.status == "localized"
        else f"{path}: {result.status}: {result.message}"
    ]
    if result.pose is not None:
        lines.append(f"  {'pose' if result.status == 'localized' else 'guess':5} {_describe(result.pose)}")
    if result.status == "ambiguous" and result.rivals:
        strongest, others = result.rivals[0], len(result.rivals) - 1
        more = f"; --json or --plot has {others} more" if others else ""
        lines.append(f"  rival {_describe(strongest.pose)}  (score {strongest.score:.2f}{more})")
    if result.status == "localized":
        lines.append(
            f"  confidence {result.confidence:.3f}; {result.unmapped:.0%} of the scan is unmapped, "
            f"{result.contradicted:.0%} contradicts the map"
        )
    if result.proven_within is not None:
        metres, degrees = result.proven_within
        tilt = f"among poses within {result.searched_tilt_deg:.0f} deg of the up that was searched"
        lines.append(f"  proven: no rival beyond {metres:.1f} m or {degrees:.0f} deg, {tilt}")
    proofs = ("certified" if result.certified else "not certified") + (", unique" if result.unique else "")
    lines.append(f"  gap {result.gap:.3f} ({proofs}), {result.seconds:.2f} s on {result.backend}")
    return "\n".join(lines)


def _describe(pose: Array) -> str:
    x, y, z = pose[:3, 3]
    yaw, pitch, roll = np.degrees(Rotation.from_matrix(pose[:3, :3]).as_euler("ZYX"))
    return f"x {x:.3f}  y {y:.3f}  z {z:.3f}  roll {roll:.2f}  pitch {pitch:.2f}  yaw {yaw:.2f} deg"
