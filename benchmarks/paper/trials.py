"""Posed scans from a folder, registering them from given rotations, and tables of the outcome."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gogma_ros import Result, read_cloud
from gogma_ros.geometry import Array, apply, invert, rigid, separation
from gogma_ros.search.register import Registrar, Trace

PAPER = {"mixture": "svgm", "components": 50, "bound": "cap"}


@dataclass(frozen=True)
class Scan:
    points: Array  # in the map's frame
    position: Array  # where its translation error is measured

    def turned(self, rotation: Array) -> tuple[Array, Array]:
        """The scan as a source that needs this rotation, and its true pose."""
        truth = rigid(rotation, self.position)
        return apply(invert(truth), self.points), truth


@dataclass(frozen=True)
class Trial:
    result: Result
    trace: Trace
    error: tuple[float, float]  # metres and degrees
    unrefined_error: tuple[float, float]


def read_model(folder: Path) -> Array:
    return read_cloud(next(folder.glob("map.p*")))


def read_scans(folder: Path, *, about_centroid: bool) -> list[Scan]:
    """`poses.txt` has a line for each scan: its file, then its row-major 3x4 pose."""
    scans = []
    for line in (folder / "poses.txt").read_text().splitlines():
        name, *numbers = line.split()
        pose = np.array(numbers, float).reshape(3, 4)
        points = apply(pose, read_cloud(folder / name))
        scans.append(Scan(points, points.mean(axis=0) if about_centroid else pose[:, 3]))
    return scans


def attempt(registrar: Registrar, scan: Scan, rotation: Array) -> Trial:
    source, truth = scan.turned(rotation)
    result, trace = registrar.register(source)
    return Trial(result, trace, error_of(result.pose, truth), error_of(trace.unrefined_pose, truth))


def error_of(pose: Array | None, truth: Array) -> tuple[float, float]:
    distance, angle = (np.inf, np.pi) if pose is None else separation(pose, truth)
    return distance, float(np.degrees(angle))


def within(errors: Sequence[tuple[float, float]], metres: float, degrees: float) -> int:
    return sum(distance <= metres and angle <= degrees for distance, angle in errors)


def mean_and_max(values: Iterable[float], digits: int) -> str:
    numbers = list(values)
    return f"{np.mean(numbers):.{digits}f} / {max(numbers):.{digits}f}"


def heading(title: str, *columns: str) -> None:
    """Starts a Markdown table. Times mean little on a busy machine, so the load is shown too."""
    print(f"\n{title} (load average {os.getloadavg()[0]:.1f})\n")
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
