"""What real sites do to scans and maps: a narrow view, things in the way, holes, and a map that ends."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from gogma_ros import Map
from gogma_ros.geometry import Array
from gogma_ros.io.map_server import FREE, OCCUPIED, UNKNOWN, OccupancyGrid
from gogma_ros.maps.flat import grid_site


def narrowed(scan: Array, degrees: float, rng: np.random.Generator) -> Array:
    """A wedge about the bearing of one of the points."""
    bearings = scan[:, 0] + 1j * scan[:, 1]
    return np.asarray(
        scan[np.abs(np.angle(bearings * np.conj(rng.choice(bearings)), deg=True)) < degrees / 2]
    )


def cluttered(scan: Array, share: float, rng: np.random.Generator) -> Array:
    """Upright boards, no higher than a metre over the sensor, stop this share of the rays."""
    bearings, stopped_at = scan[:, 0] + 1j * scan[:, 1], np.ones(len(scan))
    room = min(float(np.median(np.abs(bearings))), 12)
    for _ in range(200):
        if np.mean(stopped_at < 1) >= share:
            break
        distance = 0.5 + rng.uniform(0.25, 1) * room
        ahead = bearings * np.exp(-1j * np.angle(rng.choice(bearings)))
        part = distance / np.maximum(ahead.real, 1e-9)
        hits = (np.abs(ahead.imag * part) < rng.uniform(0.05, 0.3) * distance) & (
            scan[:, 2] * part < rng.random()
        )
        stopped_at = np.where(hits, np.minimum(stopped_at, part), stopped_at)
    return np.asarray(scan * stopped_at[:, None])


def with_holes(cloud: Array, share: float, side: float, rng: np.random.Generator) -> Array:
    """The cloud without this share of its square columns."""
    x, y = ((cloud[:, :2] - cloud[:, :2].min(axis=0)) // side).astype(int).T
    return np.asarray(cloud[rng.random((x.max() + 1, y.max() + 1))[x, y] > share])


def aged(grid: OccupancyGrid, share: float, rng: np.random.Generator) -> OccupancyGrid:
    """An older grid. It lacks this share of what stands there now, and has crates that have gone."""
    states, patch = grid.states.copy(), round(1.2 / grid.cell)
    is_new = rng.random(np.array(states.shape) // patch + 1) < share
    is_new = is_new.repeat(patch, axis=0).repeat(patch, axis=1)[: len(states), : states.shape[1]]
    room = np.argwhere(states == FREE)
    states[is_new & (states == OCCUPIED)] = FREE
    for row, column in rng.choice(room, round(0.1 * share * len(room) * grid.cell**2)):
        height, width = np.round(rng.uniform(0.3, 1.2, 2) / grid.cell).astype(int)
        states[row : row + height, column : column + width] = OCCUPIED
    return replace(grid, states=states)


def cut(grid: OccupancyGrid, way: Array, edge: float) -> OccupancyGrid:
    """Unknown from `edge` on, along `way`."""
    x, y, yaw = grid.origin
    rows, columns = np.indices(grid.states.shape, np.float32) + 0.5
    places = complex(x, y) + grid.cell * np.exp(1j * yaw) * (columns + 1j * rows)
    is_kept = places.real * way[0] + places.imag * way[1] < edge
    return replace(grid, states=np.where(is_kept, grid.states, np.uint8(UNKNOWN)))


def map_of(grid: OccupancyGrid) -> Map:
    return Map(grid_site(grid, Path("grid"), None, lambda _: None))
