"""A LiDAR that sees the map's own surfaces."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from gogma_ros.arguments import check_range
from gogma_ros.geometry import Array, apply, invert
from gogma_ros.maps.site import Site

_ELEVATIONS = np.radians(np.linspace(-22.5, 22.5, 24))
_STEP_DEG = 1.0
_BALL = 0.6  # resolutions; the dense means are 0.63 apart, so such balls round them leave no gaps
_NOISE = 0.02  # metres
_BEND_LENGTH, _BEND_WAVES = 2.0, 8  # metres over which a map's error stays alike


@dataclass(frozen=True)
class Scanner:
    reach: float = 30.0
    fov_deg: float = 360.0  # about its x
    height: float = 1.0  # above the floor
    map_error: float = 0.07  # how far real surfaces are from the mapped ones: rms along each axis

    def __post_init__(self) -> None:
        check_range("range", self.reach, 0.5, 1000)
        check_range("fov", self.fov_deg, 10, 360)
        check_range("height", self.height, 0.05, 100)
        check_range("map-error", self.map_error, 0, 10)

    def scan(self, site: Site, surfaces: cKDTree, T_model_sensor: Array, rng: np.random.Generator) -> Array:
        """In the sensor's frame: a laser's points in a flat map, and a spinning LiDAR's in any other."""
        is_flat, origin = site.floor_plan is not None, T_model_sensor[:3, 3]
        rays = self._rays(is_flat) @ T_model_sensor[:3, :3].T
        hits = _first_hits(surfaces, origin, rays, _BALL * site.model.target.sigma, self.reach)
        points = apply(invert(T_model_sensor), surfaces.data[hits])
        errors = self.map_error * _bend(points, rng) + rng.normal(0, _NOISE, points.shape)
        return points + errors * [1, 1, not is_flat]

    def _rays(self, is_flat: bool) -> Array:
        azimuths = np.radians(np.arange(-self.fov_deg / 2, self.fov_deg / 2, _STEP_DEG))
        around, up = (each.ravel() for each in np.meshgrid(azimuths, [0.0] if is_flat else _ELEVATIONS))
        return np.column_stack([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)])


def _bend(points: Array, rng: np.random.Generator) -> Array:
    """A smooth random shift, of unit variance along each axis.

    Noise averages out. Without this a scan shares the map's own kinks, which tell true twins apart.
    """
    waves = rng.normal(0, 1 / _BEND_LENGTH, (3, 3 * _BEND_WAVES))
    swings = np.sin(points @ waves + rng.uniform(0, 2 * np.pi, 3 * _BEND_WAVES))
    return np.asarray(np.sqrt(2 / _BEND_WAVES) * swings.reshape(-1, 3, _BEND_WAVES).sum(axis=2))


def _first_hits(surfaces: cKDTree, origin: Array, rays: Array, ball: float, reach: float) -> list[int]:
    """The point whose ball each ray enters first, if any. A ray advances by the room that it has."""
    hits: list[int] = []
    # A low sensor in a coarse map starts inside the floor's balls, and must get out before it sees.
    ranges = np.full(len(rays), 2 * ball if surfaces.query(origin)[0] < ball else 0.0)
    while len(rays):
        room, nearest = surfaces.query(origin + ranges[:, None] * rays, distance_upper_bound=8 * ball)
        has_hit = room < ball
        hits += nearest[has_hit].tolist()
        ranges += np.minimum(room, 8 * ball) - 0.7 * ball
        goes_on = ~has_hit & (ranges < reach)
        rays, ranges = rays[goes_on], ranges[goes_on]
    return hits
