"""A mixture of isotropic Gaussians in three dimensions."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gogma_ros.errors import InputError
from gogma_ros.geometry import Array
from gogma_ros.limits import MAX_COMPONENTS


@dataclass(frozen=True, eq=False, init=False)
class Mixture:
    """Means (n, 3), with a variance and a weight for each or one for all. Weights are scaled to sum to 1."""

    means: Array
    variances: Array
    weights: Array

    def __init__(self, means: ArrayLike, variances: ArrayLike, weights: ArrayLike = 1.0) -> None:
        centres = _numbers(means, "means")
        if centres.ndim != 2 or centres.shape[1] != 3 or not len(centres):
            raise InputError(f"a mixture's means must have shape (n, 3) with n > 0, not {centres.shape}")
        if len(centres) > MAX_COMPONENTS:
            raise InputError(f"a mixture has {len(centres):,} components; the limit is {MAX_COMPONENTS:,}")
        spreads = _one_each(variances, len(centres), "variances")
        shares = _one_each(weights, len(centres), "weights")
        if spreads.min() <= 0:
            raise InputError("a mixture's variances must be positive")
        if shares.min() < 0 or shares.max() == 0:
            raise InputError("a mixture's weights must not be negative, nor all zero")
        for name, values in (("means", centres), ("variances", spreads), ("weights", shares / shares.sum())):
            values.flags.writeable = False
            object.__setattr__(self, name, values)

    def __len__(self) -> int:
        return len(self.means)


def _numbers(values: ArrayLike, name: str) -> Array:
    try:
        numbers = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"a mixture's {name} must be an array of numbers") from None
    if not np.isfinite(numbers).all():
        raise InputError(f"a mixture's {name} must be finite")
    return numbers


def _one_each(values: ArrayLike, count: int, name: str) -> Array:
    numbers = _numbers(values, name)
    if numbers.shape not in ((), (count,)):
        raise InputError(f"a mixture's {name} must be one number or {count}, not of shape {numbers.shape}")
    return np.broadcast_to(numbers, count).copy()
