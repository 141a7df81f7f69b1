"""Measures what occupancy grids cost to build and to search, and prints a Markdown table.

    python -m benchmarks.grids
    python -m benchmarks.grids 1000 4000

Each number is the side, in cells of 5 cm, of a generated floor that is filled with furnished rooms.
Seconds are processor time, summed over the cores. Megabytes are the peak of the whole process.
"""

from __future__ import annotations

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from benchmarks.common import error_of, heading, row, within
from benchmarks.sites.queries import Query, in_new_process
from gogma_ros import Map, localize
from gogma_ros.geometry import rigid

_CELL = 0.05
_WALL, _FREE = 0, 254
_NARROWEST, _DOOR = 60, 18  # cells
_SCANS, _REACH = 5, 600


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("sides", type=int, nargs="*", default=[1000, 4000, 10_000], metavar="CELLS")
    sides = parser.parse_args().sides
    heading("Grids", "cells", "occupied", "build s", "MB", "median search s", "MB", "found", "wrong")
    for side in sides:
        pixels = floor(side)
        with tempfile.TemporaryDirectory() as folder:
            path = write_grid(Path(folder), pixels)
            building, built = in_new_process(_build, path)
            (seconds, errors), searched = in_new_process(_search, path, scans(pixels))
        found = within(errors, 0.5, 2.5)
        costs = f"{building:.2f}", f"{built:.0f}", f"{np.median(seconds):.2f}", f"{searched:.0f}"
        occupied = f"{np.mean(pixels == _WALL):.1%}"
        row(f"{side:,} x {side:,}", occupied, *costs, f"{found} of {_SCANS}", len(errors) - found)


def floor(side: int) -> NDArray[np.uint8]:
    """Split again and again into rooms of 3 to 9 m, each with doors and three boxes."""
    rng, pixels = np.random.default_rng(0), np.full((side, side), _WALL, np.uint8)
    rooms = [pixels[2:-2, 2:-2]]
    rooms[0][:] = _FREE
    while rooms:
        room = rooms.pop()
        room = room if room.shape[0] >= room.shape[1] else room.T
        if len(room) > 3 * _NARROWEST:
            wall = rng.integers(_NARROWEST, len(room) - _NARROWEST)
            room[wall : wall + 2] = _WALL
            for door in rng.integers(room.shape[1] - _DOOR, size=room.shape[1] // 120 + 1):
                room[wall : wall + 2, door : door + _DOOR] = _FREE
            rooms += [room[:wall], room[wall + 2 :]]
            continue
        for x, y, length, width in rng.integers([0, 0, 4, 4], [*room.shape, 20, 20], (3, 4)):
            room[x : x + length, y : y + width] = _WALL
    return pixels


def write_grid(folder: Path, pixels: NDArray[np.uint8]) -> Path:
    Image.fromarray(pixels[::-1]).save(folder / "floor.pgm")
    keys = f"image: floor.pgm\nresolution: {_CELL}\norigin: [0, 0, 0]\nnegate: 0\n"
    (folder / "floor.yaml").write_text(keys + "occupied_thresh: 0.65\nfree_thresh: 0.196\n")
    return folder / "floor.yaml"


def scans(pixels: NDArray[np.uint8]) -> list[Query]:
    """Of a 360-beam laser, at places that have half a metre of room."""
    rng, side = np.random.default_rng(1), len(pixels)
    rays = np.exp(2j * np.pi * np.arange(360) / 360)[:, None] * np.arange(0, _REACH, 0.25)
    queries: list[Query] = []
    while len(queries) < _SCANS:
        place, turn = complex(*rng.uniform(0, side, 2)), np.exp(2j * np.pi * rng.random())
        ends = place + turn * rays
        is_wall = (
            pixels[ends.imag.astype(int).clip(0, side - 1), ends.real.astype(int).clip(0, side - 1)] == 0
        )
        hits = _CELL * rays[np.arange(360), is_wall.argmax(axis=1)][is_wall.any(axis=1)]
        if np.abs(hits).min() > 0.5:
            rotation = [[turn.real, -turn.imag, 0], [turn.imag, turn.real, 0], [0, 0, 1]]
            truth = rigid(rotation, [_CELL * place.real, _CELL * place.imag, 0])
            queries.append((np.column_stack([hits.real, hits.imag, np.zeros(len(hits))]), truth))
    return queries


def _build(path: Path) -> float:
    start = time.process_time()
    Map.load(path)
    return time.process_time() - start


def _search(path: Path, queries: list[Query]) -> tuple[list[float], list[tuple[float, float]]]:
    site_map, seconds, errors = Map.load(path), [], []
    for scan, truth in queries:
        start = time.process_time()
        result = localize(site_map, scan, backend="cpu", time_limit=60)
        seconds.append(time.process_time() - start)
        errors += [error_of(result.pose, truth)] if result.status == "localized" else []
    return seconds, errors


if __name__ == "__main__":
    main()
