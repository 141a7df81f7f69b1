"""A few places of a site, modelled more finely than the whole of it could be."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from gogma_ros.geometry import Array
from gogma_ros.kernels.cpu import Cpu
from gogma_ros.kernels.operands import Target
from gogma_ros.maps.model import DENSE_SIGMA
from gogma_ros.maps.resolution import default_resolution, finest_resolution
from gogma_ros.maps.site import Site
from gogma_ros.maps.surface import levelled_surface
from gogma_ros.mixtures.voxels import thinned

_WORTHWHILE = 0.7  # of the site's resolution
# In resolutions: how far a small scan reaches from its middle, how much further its close-up does, and
# the voxels that it is thinned to.
_SMALL, _ROOM_TO_MOVE, _VOXEL = 14.0, 2.0, 0.1


def close_up(site: Site, scan: Array, surface: Array, places: Array, cpu: Cpu) -> tuple[Array, Target] | None:
    """A small scan, and one dense mixture of the places where its middle may be, as fine as suits it.

    `surface` is the scan, thinned evenly. None for a scan that suits the site's resolution, or if
    it or the site's detail is too sparse.
    """
    resolution, middle = site.model.target.sigma, np.median(surface, axis=0)
    reach = float(np.quantile(np.linalg.norm(surface - middle, axis=1), 0.98))
    if site.detail is None or reach > _SMALL * resolution:
        return None
    scan = thinned(scan[np.linalg.norm(scan - middle, axis=1) <= reach], _VOXEL * resolution)
    reach, coarsest = reach + _ROOM_TO_MOVE * resolution, _WORTHWHILE * resolution
    if (sigma := default_resolution(scan)) > coarsest:
        return None
    x, y, _ = site.detail.T
    is_near = np.zeros(len(x), bool)
    for place in places.astype(np.float32):
        strip = np.flatnonzero(np.abs(x - place[0]) < reach)
        is_near[strip[np.abs(y[strip] - place[1]) < reach]] = True
    points = site.detail[is_near].astype(float)
    points = points[np.isfinite(cKDTree(places).query(points, distance_upper_bound=reach)[0])]
    if not len(points) or (sigma := max(sigma, finest_resolution(points, reach))) > coarsest:
        return None
    return scan, levelled_surface(points, DENSE_SIGMA * sigma, cpu, flat_top=False)
