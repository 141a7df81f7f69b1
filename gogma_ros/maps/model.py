"""Everything that is worked out once for the fixed side of an alignment."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gogma_ros.errors import InputError
from gogma_ros.geometry import Array
from gogma_ros.kernels.cpu import Cpu
from gogma_ros.kernels.field import Field, Progress, build_field
from gogma_ros.kernels.jobs import Table
from gogma_ros.kernels.operands import Floats, Target
from gogma_ros.kernels.structs import Bytes
from gogma_ros.kernels.tables import build_tables, build_tables_of_kinds
from gogma_ros.limits import MAX_MAP_EXTENT, MAX_MAP_HEIGHT, MAX_SIGMA_RATIO
from gogma_ros.maps.kinds import KIND_REACH, coverage_by_height, offered_kinds
from gogma_ros.maps.memory import check_room_for_tables, check_room_to_build
from gogma_ros.maps.surface import levelled_surface
from gogma_ros.mixtures.mixture import Mixture

DENSE_SIGMA = 0.45  # of the search's
_FINE_SIGMA = 0.65  # of the dense mixture's


@dataclass(frozen=True, eq=False)
class Model:
    """In coordinates near zero, since the kernels work in single precision."""

    target: Target  # for the search
    dense: Target  # for refining and judging
    field: Field

    @cached_property
    def tables(self) -> list[Table]:
        """For a search at any tilt."""
        check_room_for_tables(self.target, self.field.axes, kinds=False)
        return build_tables(self.field, Cpu())

    @cached_property
    def upright_tables(self) -> list[Table]:
        """For a search that knows roughly which way is up. A mixture made elsewhere need have no surfaces."""
        if self.dense is self.target:
            return self.tables
        check_room_for_tables(self.target, self.field.axes, kinds=True)
        reach = KIND_REACH * self.target.sigma
        return build_tables_of_kinds(self.field, self.target.means, self._kinds, reach, Cpu())

    @cached_property
    def coverage(self) -> Array:
        return coverage_by_height(self.target, self._kinds)

    @cached_property
    def is_flat(self) -> bool:
        return not self.target.means[:, 2].any()

    @cached_property
    def _kinds(self) -> Bytes:
        return offered_kinds(self.target, self.is_flat, Cpu())

    @cached_property
    def fine(self) -> Target | None:
        """For the last step: narrow enough to tell the two faces of a thin wall apart."""
        return None if self.dense is self.target else self.dense.narrowed(_FINE_SIGMA)

    @classmethod
    def from_points(
        cls, points: Array, sigma: float, cpu: Cpu, progress: Progress = lambda _: None, *, flat: bool = False
    ) -> Model:
        """The points of a `flat` model lie at z = 0, and its tables serve only a flat domain."""
        check_extent(np.ptp(points, axis=0), sigma)
        axes = 2 if flat else 3
        check_room_to_build(points, sigma, axes)
        target = levelled_surface(points, sigma, cpu, flat_top=True)
        progress(0.1)
        dense = levelled_surface(points, DENSE_SIGMA * sigma, cpu, flat_top=False)
        field = build_field(target, cpu, lambda done: progress(0.25 + 0.75 * done), axes)
        return cls(target, dense, field)

    @classmethod
    def from_mixture(cls, mixture: Mixture, source_variance: float, cpu: Cpu) -> Model:
        """F is the paper's objective for one source component, scaled to about 1 at a typical mean."""
        variances = mixture.variances + source_variance
        check_variances(variances)
        check_extent(np.ptp(mixture.means, axis=0), float(np.sqrt(variances.min())))
        heights = mixture.weights * (variances / variances.min()) ** -1.5
        target = Target(mixture.means, heights / heights.max(), variances)
        target.heights[:] /= np.average(cpu.sample(target, mixture.means)["value"], weights=mixture.weights)
        check_room_for_tables(target, 3, kinds=False)
        field = build_field(target, cpu)
        return cls(target, target, field)


def check_extent(extent: Array, sigma: float) -> None:
    if (extent > np.array([MAX_MAP_EXTENT, MAX_MAP_EXTENT, MAX_MAP_HEIGHT]) * sigma).any():
        size = " x ".join(f"{side:.4g}" for side in extent)
        raise InputError(
            f"the map spans {size}; at resolution {sigma:.3g} the limit is {MAX_MAP_EXTENT * sigma:.4g} "
            f"across and {MAX_MAP_HEIGHT * sigma:.4g} high: crop it, or give a coarser resolution"
        )


def check_variances(variances: Floats) -> None:
    if variances.max() > MAX_SIGMA_RATIO**2 * variances.min():
        raise InputError(f"the widest component is over {MAX_SIGMA_RATIO} times as wide as the narrowest")
