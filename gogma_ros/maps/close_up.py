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

_WORTHWHILE = 0.7  # of the site's resolution


def close_up(site: Site, scan: Array, places: Array, reach: float, cpu: Cpu) -> Target | None:
    """One dense mixture of all that is within `reach` of the places, at the resolution that suits the scan.

    None if the site keeps no detail, or if that or the scan is too sparse to show more than its model does.
    """
    coarsest = _WORTHWHILE * site.model.target.sigma
    if site.detail is None or (sigma := default_resolution(scan)) > coarsest:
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
    return levelled_surface(points, DENSE_SIGMA * sigma, cpu, flat_top=False)
