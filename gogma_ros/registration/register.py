"""Aligning any two clouds or mixtures, from any rotation."""

from __future__ import annotations

import threading
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from gogma_ros.errors import InputError
from gogma_ros.filter.decision import judge, result_of, unfinished
from gogma_ros.filter.hypothesis import Hypothesis, pruned, shortlist
from gogma_ros.filter.result import Result, Rival
from gogma_ros.filter.sensor_model import View
from gogma_ros.geometry import Array, rigid, skew
from gogma_ros.kernels.backend import Backend, choose_backend
from gogma_ros.kernels.cpu import Cpu
from gogma_ros.kernels.operands import Source
from gogma_ros.kernels.pairs import MAX_PAIR_COMPONENTS
from gogma_ros.maps.surface import thin_surface
from gogma_ros.mixtures.mixture import Mixture
from gogma_ros.registration.coarse_to_fine import REFINING_COMPONENTS, coarse_to_fine
from gogma_ros.registration.options import NEEDS_ONE_VARIANCE, PAPER_COMPONENTS, Options
from gogma_ros.registration.prepared_target import PreparedTarget
from gogma_ros.registration.searches import MIN_SCORE, History, PaperFrame, field_search, pair_search
from gogma_ros.registration.shape import Shape, in_given_coordinates
from gogma_ros.search.candidates import Candidates
from gogma_ros.search.deadline import Deadline
from gogma_ros.search.dense_scan import DenseScan
from gogma_ros.search.distant import DISTANT_SIGMAS, are_distant

_THIN_COMPONENTS = 40
# A certificate on coarse mixtures says little about the clouds, so it buys no leniency from the verdict.
_COARSELY_CERTIFIED_MIN_SCORE = 0.7


def register(
    target: ArrayLike | Mixture,
    source: ArrayLike | Mixture,
    *,
    mixture: str = "surface",
    components: int | None = None,
    bound: str | None = None,
    batch_init: bool = True,
    refine: bool = True,
    epsilon: float = 0.1,
    time_limit: float = 20.0,
    backend: str = "auto",
    threads: int = 0,
    cancel: threading.Event | None = None,
) -> Result:
    """Find the pose that carries `source` onto `target`. Each is an (n, 3) cloud or a `Mixture`, in any unit.

    A cloud becomes a `mixture` (surface, svgm, kde or em) of about so many `components`. The `bound`
    is field, cap or ball; by default, field when the target becomes a surface or has over 1,000
    components, and else cap. With cap and ball, `epsilon` and the gap are in the paper's units, and
    `batch_init` aligns from every cube of the first subdivision. Two mixtures are aligned as they are,
    with no refinement.

    The target is prepared before the clock starts. At the time limit, or when `cancel` is set, the
    result is the best pose so far.
    """
    options = Options(mixture, components, bound, batch_init, refine, epsilon, time_limit, backend, threads)
    return Registrar(target, options).register(source, cancel)[0]


@dataclass(frozen=True, eq=False)
class Trace:
    """What the search itself did, for plots and benchmarks."""

    bound: str
    history: History
    unrefined_pose: Array | None


class Registrar:
    """Registers any number of sources to one target, which it prepares once."""

    def __init__(self, target: ArrayLike | Mixture, options: Options) -> None:
        self._options, self._cpu = options, Cpu(options.threads)
        self._target = PreparedTarget(Shape.of(target, "target"), options, self._cpu)

    def register(
        self, source: ArrayLike | Mixture, cancel: threading.Event | None = None
    ) -> tuple[Result, Trace]:
        options, target = self._options, self._target
        launcher = choose_backend(options.backend, options.threads)
        deadline = Deadline(options.time_limit, cancel)

        shape = Shape.of(source, "source", target.shape.unit)
        if target.prepare_for(shape, deadline):
            deadline = Deadline(options.time_limit, cancel)  # the clock leaves the target's models out
        model = target.model_for(shape)
        scan = View(shape.points, model.dense, self._cpu, origin=-shape.origin / shape.unit, is_upright=False)
        bound = self._bound_for(shape)
        if bound == "field" and options.mixture == "surface" and shape.given is None:
            count = options.components or _THIN_COMPONENTS
            thin = Source(thin_surface(scan.surface, model.target.sigma, self._cpu, count))
            candidates, history = field_search(model, thin, options, launcher, deadline)
            refined, min_score = candidates, MIN_SCORE
        else:
            candidates, history = self._search_mixtures(shape, bound, launcher, deadline)
            refined = candidates if deadline.cancelled else coarse_to_fine(candidates, scan, target.ladder())
            certified = candidates.ceiling - candidates.scores.max(initial=0) <= options.epsilon
            min_score = _COARSELY_CERTIFIED_MIN_SCORE if certified else MIN_SCORE

        distance, epsilon = DISTANT_SIGMAS * model.target.sigma, options.epsilon
        poses = shortlist(scan, refined.first() if deadline.cancelled else refined, distance)
        verdict = judge(pruned([Hypothesis.at(scan, pose) for pose in poses], distance), min_score)
        result = result_of(
            verdict if refined.twins_checked and not deadline.cancelled else unfinished(verdict),
            refined,
            deadline,
            distance=distance,
            epsilon=epsilon,
            advice="if the clouds overlap in part, make the smaller one the source",
            T_map_target=rigid(),
        )
        if not options.refine or (shape.given is not None and target.shape.given is not None):
            result = _unrefined(result, candidates, scan, distance, epsilon)
        own = (
            in_given_coordinates(candidates.poses[0], target.shape, shape) if len(candidates.poses) else None
        )
        return _as_given(result, target.shape, shape), Trace(bound, history, own)

    def _bound_for(self, source: Shape) -> str:
        options, given = self._options, self._target.shape.given
        if not source.has_one_variance(options.mixture):
            if options.bound == "field":
                raise InputError(NEEDS_ONE_VARIANCE)
            return options.bound or "cap"
        # Only a surface is level. Elsewhere the field's peaks hold the passes far above every real pose.
        suits_field = options.mixture == "surface" if given is None else len(given) > MAX_PAIR_COMPONENTS
        return options.bound or ("field" if suits_field else "cap")

    def _search_mixtures(
        self, source: Shape, bound: str, launcher: Backend, deadline: Deadline
    ) -> tuple[Candidates, History]:
        options, target = self._options, self._target
        # The field bound costs the same whatever the target's size, so a surface can be fine.
        fine = bound == "field" and options.mixture == "surface"
        count = options.components or (REFINING_COMPONENTS if fine else PAPER_COMPONENTS)
        fixed, moving = target.mixture(count), source.mixture(options.mixture, count, self._cpu)
        if len(moving) > MAX_PAIR_COMPONENTS:
            raise InputError(
                f"the source has {len(moving):,} components, over {MAX_PAIR_COMPONENTS:,}; give it as a cloud"
            )
        if bound == "field":
            model = target.field_of(fixed, float(moving.variances[0]))
            return field_search(model, Source(moving.means, moving.weights), options, launcher, deadline)
        frame = PaperFrame.of(target.shape.box, source.box)
        return pair_search(fixed, moving, frame, options, launcher, deadline)


def _unrefined(
    refined: Result, candidates: Candidates, scan: DenseScan, distance: float, epsilon: float
) -> Result:
    """The search's own best pose. It is accepted only where refining would hardly have moved it."""
    if refined.pose is None:
        return refined
    found, middle = scan.refine(candidates.poses[0]), rigid(None, scan.centre)
    status, message = refined.status, refined.message
    if status == "localized":
        message = f"localized with a score of {found.score:.2f}, not refined"
        moved = are_distant(candidates.poses[:1] @ middle, refined.pose @ middle, distance)[0]
        if moved or found.score < MIN_SCORE:
            status = "not_found"
            message = f"the unrefined pose scores {found.score:.2f}, and a refined one {refined.score:.2f}"
    gap = max(0.0, candidates.ceiling - float(candidates.scores[0]))
    rough = replace(refined, pose=found.pose, score=found.score, covariance=found.covariance)
    return replace(rough, status=status, message=message, gap=gap, certified=gap <= epsilon)


def _as_given(result: Result, target: Shape, source: Shape) -> Result:
    given = partial(in_given_coordinates, target=target, source=source)
    if result.pose is None or result.covariance is None:
        return result
    to_origin = np.diag([*[target.unit] * 3, 1, 1, 1])
    to_origin[:3, 3:] = skew(result.pose[:3, :3] @ source.origin)
    return replace(
        result,
        pose=given(result.pose),
        rivals=tuple(Rival(given(rival.pose), rival.score) for rival in result.rivals),
        covariance=to_origin @ result.covariance @ to_origin.T,
    )
