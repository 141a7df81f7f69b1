"""The two searches of a registration: passes with the field bound, and the paper's Algorithm 1."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from gogma_ros.geometry import Array, rigid
from gogma_ros.kernels.backend import Backend
from gogma_ros.kernels.cpu import Cpu
from gogma_ros.kernels.operands import Source
from gogma_ros.kernels.pairs import Pairs
from gogma_ros.maps.model import Model
from gogma_ros.mixtures.mixture import Mixture
from gogma_ros.registration.best_first import BestFirst
from gogma_ros.registration.options import Options
from gogma_ros.search.branch_and_bound import Search
from gogma_ros.search.candidates import Candidates
from gogma_ros.search.deadline import Deadline
from gogma_ros.search.domain import Domain

MIN_SCORE = 0.5  # of a source that is accepted

History = list[tuple[float, float, float]]  # seconds, the best score, and the proven ceiling

_HALF_SHIFT = 0.5  # the paper's translation domain
# Algorithm 1 usually runs until it is stopped, so it leaves this much of the time limit for refining.
_RESERVED_SHARE, _MOST_RESERVED = 0.25, 3.0


def field_search(
    model: Model, source: Source, options: Options, backend: Backend, deadline: Deadline
) -> tuple[Candidates, History]:
    """The source's variance is already counted in the model."""
    middle = source.means.mean(axis=0)
    heaviest_first = np.argsort(-source.weights, kind="stable")  # a bound's sum can then stop soonest
    centred = Source(source.means[heaviest_first] - middle, source.weights[heaviest_first])
    search = Search(backend, model.target, model.tables, centred, Domain(), deadline, Cpu(options.threads))
    search.run(options.epsilon, least_score=MIN_SCORE / 2)
    poses, scores = search.optima.poses @ rigid(None, -middle), search.optima.scores
    return Candidates(poses, scores, search.ceiling, search.twins_checked, backend.name), search.history


@dataclass(frozen=True, eq=False)
class PaperFrame:
    """The paper's units: each cloud's box is centred, and one scale fits both into [-1, 1]^3."""

    target_middle: Array
    source_middle: Array
    scale: float
    half_shift: float  # the paper's, or more where that would not let a small source reach all the target

    @classmethod
    def of(cls, target_box: Array, source_box: Array) -> PaperFrame:
        target_half, source_half = (float(np.ptp(box, axis=0).max()) / 2 for box in (target_box, source_box))
        scale = max(target_half, source_half)
        half_shift = max(_HALF_SHIFT, abs(target_half - source_half) / scale)
        return cls(target_box.mean(axis=0), source_box.mean(axis=0), scale, half_shift)

    def pairs(self, target: Mixture, source: Mixture) -> Pairs:
        def framed(mixture: Mixture, middle: Array) -> Mixture:
            return Mixture(
                (mixture.means - middle) / self.scale, mixture.variances / self.scale**2, mixture.weights
            )

        return Pairs(framed(target, self.target_middle), framed(source, self.source_middle))

    def unframed(self, poses: Array) -> Array:
        scaled = poses.copy()
        scaled[:, :3, 3] *= self.scale
        return rigid(None, self.target_middle) @ scaled @ rigid(None, -self.source_middle)


def pair_search(
    target: Mixture,
    source: Mixture,
    frame: PaperFrame,
    options: Options,
    backend: Backend,
    deadline: Deadline,
) -> tuple[Candidates, History]:
    pairs, cap = frame.pairs(target, source), options.bound != "ball"
    search = BestFirst(backend, Cpu(options.threads), pairs, deadline, cap=cap, half_shift=frame.half_shift)
    until = options.time_limit - min(_RESERVED_SHARE * options.time_limit, _MOST_RESERVED)
    # L-BFGS-B calls BLAS on six numbers, and waiting for its threads takes far longer than the work.
    with threadpool_limits(1, "blas"):
        search.run(options.epsilon, batch_init=options.batch_init, until=until)
        search.look_for_twins()
    poses, scores = search.optima()
    candidates = Candidates(frame.unframed(poses), scores, search.ceiling, search.twins_checked, backend.name)
    return candidates, search.history
