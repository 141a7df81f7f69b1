"""What has changed on a site, thing by thing, and the map that has those changes."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import binary_propagation
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from gogma_ros.evaluation.survey import Survey
from gogma_ros.geometry import Array, apply
from gogma_ros.kernels.cpu import Cpu
from gogma_ros.kernels.field import Progress
from gogma_ros.maps.floor_plan import FREE, OCCUPIED, UNKNOWN, FloorPlan
from gogma_ros.maps.model import Model
from gogma_ros.maps.site import Site

# In sigmas of the dense mixture: places this close are one thing, and a smaller thing is noise.
_JOINED, _SMALLEST = 3.0, 4.0


@dataclass(frozen=True, eq=False)
class Change:
    kind: str  # "new" or "gone"
    points: Array  # in the map's frame

    @property
    def size(self) -> Array:
        return np.asarray(np.ptp(self.points, axis=0))

    @property
    def middle(self) -> Array:
        return np.asarray(self.points.min(axis=0) + self.size / 2)


class Changes:
    def __init__(self, survey: Survey, progress: Progress) -> None:
        self._site = site = survey.site
        if (plan := site.floor_plan) is None:
            self._mapped = site.model.dense.means.astype(float)
            is_surface = np.ones(len(self._mapped), bool)
        else:  # Unknown cells too, since the inside of a pallet was never seen until it went.
            self._mapped = np.pad(plan.centres(plan.states != FREE), ((0, 0), (0, 1)))
            is_surface = plan.states[plan.states != FREE] == OCCUPIED
        new, self._is_empty = survey.compare(self._mapped, progress)

        empty, self._is_gone = np.flatnonzero(self._is_empty & is_surface), np.zeros(len(is_surface), bool)
        arrived = [new[thing] for thing in _things(new, site.model.dense.sigma)]
        left = [empty[thing] for thing in _things(self._mapped[empty], site.model.dense.sigma)]
        for thing in left:
            self._is_gone[thing] = True
        self._new = np.concatenate([new[:0], *arrived])
        self.things = [Change("new", apply(site.T_map_model, points)) for points in arrived]
        self.things += [Change("gone", apply(site.T_map_model, self._mapped[thing])) for thing in left]
        self.things.sort(key=lambda thing: -float(np.linalg.norm(thing.size)))

    def updated_grid(self) -> FloorPlan:
        """Of a flat map, in the map's frame. It grows by whole cells if something new lies beyond it."""
        plan = self._site.floor_plan
        assert plan is not None
        gone, empty = np.zeros((2, *plan.states.shape), bool)
        gone[plan.states != FREE], empty[plan.states != FREE] = self._is_gone, self._is_empty
        states = plan.states.copy()
        states[binary_propagation(gone, np.ones((3, 3)), gone | empty & (states == UNKNOWN))] = FREE

        cos, sin = np.cos(plan.yaw), np.sin(plan.yaw)
        axes = np.array([[-sin, cos], [cos, sin]])  # along which rows and columns count
        cells = np.floor((self._new[:, :2] - plan.corner) @ axes.T / plan.cell).astype(int)
        before = -cells.min(axis=0, initial=0)
        after = (cells + 1 - states.shape).max(axis=0, initial=0)
        states = np.pad(states, np.transpose([before, after]), constant_values=UNKNOWN)
        states[tuple((cells + before).T)] = OCCUPIED
        corner = plan.corner - plan.cell * before @ axes + self._site.T_map_model[:2, 3]
        return replace(plan, states=states, corner=corner)

    def updated_site(self, progress: Progress) -> Site:
        """Of a 3D map that has its `detail`, with the same frame and resolution."""
        site = self._site
        assert site.detail is not None
        if not self.things:
            return site
        is_kept = ~self._is_gone[cKDTree(self._mapped).query(site.detail)[1]]
        points = np.concatenate([site.detail[is_kept], self._new])
        model = Model.from_points(points, site.model.target.sigma, Cpu(), progress)
        return replace(site, model=model, detail=points.astype(np.float32))


def _things(places: Array, sigma: float) -> list[NDArray[np.intp]]:
    """The indices of each group of places that is large enough to be a thing."""
    if not len(places):
        return []
    # Voxels stand in for the places, which may lie far closer together than they need to be joined.
    voxels, voxel_of = np.unique(np.floor(places / sigma), axis=0, return_inverse=True)
    pairs = cKDTree(voxels).query_pairs(_JOINED, output_type="ndarray")
    links = coo_matrix((np.ones(len(pairs), bool), tuple(pairs.T)), shape=(len(voxels),) * 2)
    labels = connected_components(links, directed=False)[1][voxel_of.ravel()]
    groups = np.split(np.argsort(labels), np.cumsum(np.bincount(labels))[:-1])
    return [group for group in groups if np.linalg.norm(np.ptp(places[group], axis=0)) >= _SMALLEST * sigma]
