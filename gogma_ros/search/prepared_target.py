"""What a registration works out from its target, each part once."""

from __future__ import annotations

from functools import cache, cached_property, lru_cache

import numpy as np

from gogma_ros.kernels.cpu import Cpu
from gogma_ros.kernels.operands import Target
from gogma_ros.limits import MAX_SIGMA_RATIO
from gogma_ros.search.lead_in import REFINING_COMPONENTS
from gogma_ros.search.model import Model
from gogma_ros.search.register_settings import PAPER_COMPONENTS, Settings
from gogma_ros.search.shape import Shape
from gogma_ros.search.surface import levelled_surface

# The search's sigma, as a share of the side of a square with the target's area.
_SIGMA_PER_SIDE = 1 / 48
# A source much smaller than the target halves the sigma, until it is within this share of its own side.
_MOST_SIGMA_PER_SOURCE_SIDE = 1 / 18
_MOST_HALVINGS = 3
_SPACINGS = 3.0  # a sparse cloud holds no finer detail than this
_LEAST_SIGMA_PER_RADIUS = 0.01  # for a line, which has no area


class PreparedTarget:
    def __init__(self, shape: Shape, settings: Settings, cpu: Cpu) -> None:
        self.shape, self._settings, self._cpu = shape, settings, cpu
        self._surface_model = cache(lambda sigma: Model.from_points(shape.points, sigma, cpu))
        self.mixture = cache(lambda components: shape.mixture(settings.mixture, components, cpu))
        self.field_of = lru_cache(2)(lambda mixture, variance: Model.from_mixture(mixture, variance, cpu))

        self.model_for(shape)
        if settings.mixture != "surface" or settings.bound in ("cap", "ball"):
            self.mixture(settings.components or PAPER_COMPONENTS)

    def model_for(self, source: Shape) -> Model:
        """The model that judges every pose, and that the default search runs on."""
        sigma = max(_SIGMA_PER_SIDE * self.shape.side, _LEAST_SIGMA_PER_RADIUS * self.shape.radius)
        if self.shape.given is not None:
            variances = self.shape.given.variances
            typical, widest = float(np.median(variances)), float(variances.max())
            blur = max(typical, sigma**2 - typical, 1.01 * widest / (MAX_SIGMA_RATIO**2 - 1))
            return self.field_of(self.shape.given, blur)

        wanted = max(_MOST_SIGMA_PER_SOURCE_SIDE * source.side, 2 * _LEAST_SIGMA_PER_RADIUS * source.radius)
        halvings = np.clip(np.ceil(np.log2(sigma / wanted)), 0, _MOST_HALVINGS)
        return self._surface_model(max(sigma / 2**halvings, _SPACINGS * self.shape.spacing))

    @cached_property
    def ladder(self) -> list[Target]:
        """Surfaces that lead a coarse pose in: a wide one first, then one of about 1,000 components."""
        if self.shape.given is not None:
            return []
        shape = self.shape
        finest = max(_SPACINGS * shape.spacing, _LEAST_SIGMA_PER_RADIUS * shape.radius)
        sigma = max(shape.side / np.sqrt(REFINING_COMPONENTS), finest)
        return [levelled_surface(shape.points, s, self._cpu, flat_top=True) for s in (2.5 * sigma, sigma)]
