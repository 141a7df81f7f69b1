"""Between a map in memory and the contents of its file, which are never trusted."""

from __future__ import annotations

import numpy as np

from gogma_ros.errors import InputError
from gogma_ros.geometry import Array, rigid
from gogma_ros.kernels.cpu import Cpu
from gogma_ros.kernels.field import Field, check_field_size
from gogma_ros.kernels.operands import Target
from gogma_ros.kernels.structs import Float32
from gogma_ros.limits import MAX_MAP_EXTENT
from gogma_ros.maps.file import MapFile
from gogma_ros.maps.floor_plan import UNKNOWN, FloorPlan
from gogma_ros.maps.model import Model, check_extent, check_variances
from gogma_ros.maps.site import Site


def to_map_file(site: Site) -> MapFile:
    model, field = site.model, site.model.field.in_blocks()
    components, dense = (
        np.column_stack([t.means, t.heights, t.variances]) for t in (model.target, model.dense)
    )
    return MapFile(
        origin=site.T_map_model[:3, 3],
        rotation=site.T_map_model[:3, :3],
        cell=field.cell,
        quantum=field.quantum,
        tail=field.tail,
        components=components,
        dense_components=dense,
        leaves=field.leaves,
        values=field.values,
        detail=site.detail,
        floor_plan=site.floor_plan,
    )


def from_map_file(contents: MapFile) -> Site:
    target, dense = _target(contents.components), _target(contents.dense_components)
    _require(np.isfinite(contents.origin).all(), "its origin is not finite")
    _require(_is_rotation(contents.rotation), "its rotation is not one")
    if contents.floor_plan is not None:
        _check_floor_plan(contents.floor_plan)
    _require(0 < contents.quantum < 1e6 and 0 <= contents.tail < 1e6, "its field has no valid scale")
    _require(
        abs(2 * contents.cell / target.least_sigma - 1) < 1e-3, "its field does not match its components"
    )
    _require(0.1 < dense.sigma / target.sigma < 1.1, "its two mixtures do not match")
    if (detail := contents.detail) is not None:
        reach = 2 * MAX_MAP_EXTENT * target.sigma
        _require(-reach <= detail.min() and detail.max() <= reach, "a point of its detail is past the limits")
    leaves = contents.leaves
    _require(
        leaves.min() >= -MAX_MAP_EXTENT and leaves.max() <= MAX_MAP_EXTENT, "its field is past the limits"
    )
    # Tiles are named by their position modulo a period, and no two may share a name.
    _require((np.ptp(leaves, axis=0) < [16_000, 16_000, 8000]).all(), "its field is past the limits")
    field = Field(contents.cell, contents.quantum, contents.tail, leaves, contents.values)
    # A map made from a mixture has nothing denser than that mixture.
    dense = target if np.array_equal(contents.components, contents.dense_components) else dense
    check_field_size(len(leaves))
    if contents.floor_plan is not None:
        _require(not target.means[:, 2].any(), "the walls of its floor plan are not flat")
        field = field.flattened()
        _require(len(field.leaves) > 0, "its field misses its floor plan")
    model = Model(target, dense, field)
    if (plan := contents.floor_plan) is not None and plan.blur:  # The file may hold only the walls' outlines.
        model = Model.from_points(plan.walls(), target.sigma, Cpu(), flat=True)
    return Site(model, rigid(contents.rotation, contents.origin), contents.floor_plan, contents.detail)


def _is_rotation(matrix: Array) -> bool:
    is_bounded = bool((np.abs(matrix) < 2).all())
    return is_bounded and np.allclose(matrix @ matrix.T, np.eye(3), 0, 1e-9) and np.linalg.det(matrix) > 0


def _check_floor_plan(plan: FloorPlan) -> None:
    is_placed = 1e-4 <= plan.cell <= 1e3 and np.isfinite(plan.yaw) and (np.abs(plan.corner) < 1e12).all()
    _require(is_placed, "its floor plan has no valid place")
    _require(plan.states.max() <= UNKNOWN, "a cell of its floor plan has no valid state")


def _target(components: Float32) -> Target:
    means, heights, variances = components[:, :3], components[:, 3], components[:, 4]
    _require(np.isfinite(components).all(), "a component is not finite")
    _require(heights.min() >= 0 and 0 < heights.max() < 1e6, "a component's weight is out of range")
    _require(variances.min() > 1e-14 and variances.max() < 1e14, "a component's variance is out of range")
    check_variances(variances)
    farthest = np.array([np.abs(column).max() for column in means.T], float)
    check_extent(farthest / 2, float(np.sqrt(variances.min())))
    return Target(means, heights, variances)


def _require(holds: bool | np.bool_, fault: str) -> None:
    if not holds:
        raise InputError(f"the map is damaged: {fault}")
