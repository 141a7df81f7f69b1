"""What the benchmarks share: posed scans from a folder, pose errors, and Markdown tables."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gogma_ros import read_cloud
from gogma_ros.geometry import Array, apply, invert, rigid, separation


@dataclass(frozen=True)
class Scan:
    points: Array  # in the map's frame
    position: Array  # where its translation error is measured

    def turned(self, rotation: Array) -> tuple[Array, Array]:
        """The scan as a source that needs this rotation, and its true pose."""
        truth = rigid(rotation, self.position)
        return apply(invert(truth), self.points), truth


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


def error_of(pose: Array | None, truth: Array) -> tuple[float, float]:
    distance, angle = (np.inf, np.pi) if pose is None else separation(pose, truth)
    return distance, float(np.degrees(angle))


def within(errors: Sequence[tuple[float, float]], metres: float, degrees: float) -> int:
    return sum(distance <= metres and angle <= degrees for distance, angle in errors)


def heading(title: str, *columns: str) -> None:
    """Starts a Markdown table. Times mean little on a busy machine, so the load is shown too."""
    print(f"\n{title} (load average {os.getloadavg()[0]:.1f})\n")
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
