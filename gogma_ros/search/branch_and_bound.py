"""Branch and bound over SE(3) with the field bound, in passes at a falling threshold.

A pass visits every cube whose bound is above its threshold, depth first. That finds poses in the
same order as a best-first queue would, in memory that does not grow.
"""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from gogma_ros.geometry import Array
from gogma_ros.kernels.backend import Backend
from gogma_ros.kernels.cpu import Cpu
from gogma_ros.kernels.jobs import Table
from gogma_ros.kernels.operands import Source, Target
from gogma_ros.kernels.structs import Cubes, Float32, Split
from gogma_ros.search.deadline import Deadline
from gogma_ros.search.domain import Domain, plan
from gogma_ros.search.frontier import Frontier
from gogma_ros.search.optima import Optima
from gogma_ros.search.vicinity import Vicinity

logger = logging.getLogger(__name__)

# A distant pose comes close when its score is within this of the best.
RIVAL_MARGIN = 0.05

# Once certified, the search keeps looking for rivals until it has made this many look-ups.
RIVAL_LOOKUPS = 40_000_000
# ... and in any case until the threshold is this far below the bound that revealed the best pose.
_CONFIRMATION = 0.03
_FIRST_STEP, _LONGEST_STEP, _GROWTH = 0.02, 0.1, 2.5
# Local alignments for each batch: this many, or one for so many children in a GPU's larger batches.
_LEAST_STARTS, _CUBES_PER_START = 16, 1 << 16
_SELECTED_AT_ONCE = 1 << 15  # cubes, whose poses take far more memory than they do
_SMALL_BELOW_BASINS = 3  # depths; from here on cubes are bounded from the components, at far greater cost
# The share of a proof's work for cubes bounded from the components. One that needs more seldom finishes.
_EXACT_SHARE = 0.25
_ROUNDING = 1e-6  # of a threshold, to single precision
_LOOKUPS_PER_CLIMB = 500  # for each component: what a local alignment costs


class Search:
    def __init__(
        self,
        backend: Backend,
        target: Target,
        tables: list[Table],
        source: Source,
        domain: Domain,
        deadline: Deadline,
        cpu: Cpu,
    ) -> None:
        self._backend, self._deadline = backend, deadline
        self._tree = plan(target, tables, source, domain)
        # From this depth on, a cube's centre lies in the basin of any maximum inside it.
        self._basin_depth = sum(job.split.half_shift > 1.01 * target.least_sigma for job in self._tree.jobs)
        self._components = len(source.means)
        self._finest = tables[0]
        self._unresolved = 0.0  # the highest bound of a cube too small to split
        by_kinds = None if tables[0].kinds is None else partial(cpu.score, tables[0], target, source)
        self.optima = Optima(backend, target, source, domain, by_kinds)
        self.ceiling = tables[0].ceiling  # proven: no pose in the domain scores more
        self.history = [(deadline.elapsed, 0.0, self.ceiling)]  # seconds, best score, ceiling
        self.cubes = self.lookups = self._exact_lookups = 0
        self.searched_to = self.ceiling  # every basin with a higher bound has been met
        self._epsilon = self._most_lookups = self._rival_lookups = self._margin = 0.0

    def run(
        self,
        epsilon: float,
        least_score: float = 0.0,
        lookups: float = np.inf,
        *,
        rival_lookups: float = RIVAL_LOOKUPS,
        margin: float = RIVAL_MARGIN,
        may_meet_none: bool = False,
    ) -> None:
        """Find the best pose to within epsilon, and its rivals.

        Give up once none can score `least_score`, or the look-ups are spent. It meets every twin, and
        lesser rivals within `margin` while `rival_lookups` last. A later run goes on from where it ended.
        """
        self._most_lookups, self._rival_lookups, self._margin = lookups, rival_lookups, margin
        self._epsilon = epsilon * 0.9999  # thresholds are rounded to single precision
        step, last_cost = _FIRST_STEP, 0
        while self.searched_to > max(self._goal(), 0) and (
            self.ceiling >= least_score or not (self.optima.best or may_meet_none)
        ):
            before = self.lookups
            threshold = self.searched_to - step
            # Stopping just short of what is needed would cost a whole pass more.
            if self._needed() >= threshold - max(step, _CONFIRMATION):
                threshold = min(threshold, self._needed())
            if not self._pass_down_to(threshold):
                break
            cost = self.lookups - before or last_cost
            growth = max(cost / last_cost, 1.01) if last_cost else _GROWTH
            step, last_cost = step * float(np.clip(np.log(_GROWTH) / np.log(growth), 0.5, 2)), cost
            # A mixture that is not levelled peaks far above any score, and that stretch holds no pose.
            step = min(step, max(_LONGEST_STEP, (self.searched_to - 1) / 2))
        self._record()

    @property
    def twins_checked(self) -> bool:
        """Whether the search went on far enough past the best pose to have met a twin of it."""
        return self.searched_to <= self.twins_met_at

    @property
    def twins_met_at(self) -> float:
        return self.optima.revealed_at - _CONFIRMATION

    def rivals(self, vicinity: Vicinity, threshold: float) -> Array:
        """The maxima met so far that lie outside the vicinity and score above the threshold."""
        poses = self.optima.poses[self.optima.scores > threshold]
        return poses[~vicinity.holds(poses)]

    def rule_out(self, vicinity: Vicinity, threshold: float, lookups: float = np.inf) -> bool:
        """Prove that no pose outside the vicinity scores above the threshold.

        False as soon as one does, or a cube too small to split may, or the look-ups or the time are spent.
        """
        if len(self.rivals(vicinity, threshold)):
            return False
        self._unresolved, self._exact_lookups, most = 0.0, 0, self.lookups + lookups
        # Only small cubes are left alone, so that what is stated is little more than what is true.
        widest = max(vicinity.distance / 8, self._tree.jobs[self._basin_depth].split.half_shift)

        def select(cubes: Cubes, split: Split) -> Cubes:
            if split.half_shift > widest:
                return cubes
            parts = np.array_split(cubes, len(cubes) // _SELECTED_AT_ONCE + 1)
            return np.concatenate([vicinity.leaving(part, split) for part in parts])

        for _ in self._descend(lambda _: threshold, select):
            is_spent = self._deadline.passed or self.lookups > most
            is_spent |= self._exact_lookups > _EXACT_SHARE * lookups
            if is_spent or self._unresolved > threshold or len(self.rivals(vicinity, threshold)):
                return False
        return True

    def _needed(self) -> float:
        """The threshold of a pass that would certify the best pose, and meet a twin of it."""
        return min(self.optima.best + self._epsilon, self.twins_met_at)

    def _goal(self) -> float:
        """The threshold of a pass that would end the search, as things stand."""
        has_work_to_spare = self.lookups < self._rival_lookups
        return min(self._needed(), self.optima.best - self._margin) if has_work_to_spare else self._needed()

    def _would_repeat(self, threshold: float) -> bool:
        """With kinds a basin's bound counts whole components, so close thresholds meet the same cubes."""
        is_certified = self.optima.best + self._epsilon + _ROUNDING >= self.ceiling
        if self._finest.kinds is None or not is_certified or self.searched_to == self._finest.ceiling:
            return False
        ends = np.array([threshold - _ROUNDING, self.searched_to + _ROUNDING])
        return not np.ptp(np.floor((ends - self._finest.margin) * self._components))

    def _pass_down_to(self, lowest: float) -> bool:
        """Meet every basin above a threshold, and enter those that could beat the best. False if stopped."""
        if self._would_repeat(highest := max(lowest, self._goal())):
            self.searched_to = min(self.searched_to, highest)
            return True
        highest = lowest

        def threshold_at(depth: int) -> float:
            nonlocal highest
            threshold = max(lowest, self._goal())  # a better pose lets the rest of the pass prune more
            highest = max(highest, threshold)
            if depth <= self._basin_depth:
                return threshold
            needed = max(threshold, self.optima.best + self._epsilon)
            return np.inf if needed + _ROUNDING >= self.ceiling else needed

        self._unresolved = 0.0
        if any(
            self._deadline.passed or self.lookups > self._most_lookups for _ in self._descend(threshold_at)
        ):
            return False
        self.searched_to = min(self.searched_to, highest)
        self.ceiling = min(
            self.ceiling, max(highest + _ROUNDING, self.optima.best + self._epsilon, self._unresolved)
        )
        self._record()
        return True

    def _descend(
        self, threshold_at: Callable[[int], float], select: Callable[[Cubes, Split], Cubes] | None = None
    ) -> Iterator[None]:
        """Yields after each batch."""
        jobs = self._tree.jobs
        frontier = Frontier(self._tree.root_batches(), self._basin_depth + _SMALL_BELOW_BASINS)
        for depth, cubes in frontier:
            threshold = threshold_at(depth)
            if threshold == np.inf:
                continue
            size = self._backend.batch_size(jobs[depth])
            if len(cubes) > size:
                frontier.put_back(depth, cubes[size:])
            # Down to the basins the threshold is the same, and nothing here needs the cubes.
            ahead = jobs[depth : max(depth, self._basin_depth) + 1]
            finest = self._finest if select is None and depth <= self._basin_depth else None
            children, estimates, bounded, lookups = self._backend.descend(
                ahead, cubes[:size], threshold, finest
            )
            depth += len(bounded) - 1
            self.cubes += sum(bounded)
            self.lookups += lookups
            self._exact_lookups += lookups * jobs[depth].exact
            logger.debug("bounded %d cubes with %d look-ups", sum(bounded), lookups)
            if select is not None:
                children = select(children, jobs[depth].split)
            if len(children):
                # A proof has no estimates, and meets its rivals further down.
                if estimates is not None or depth > self._basin_depth:
                    self._align_from(children, estimates, max(_LEAST_STARTS, bounded[-1] // _CUBES_PER_START))
                if depth + 1 < len(jobs):
                    frontier.add(depth + 1, children)
                else:
                    self._unresolved = max(self._unresolved, float(children["bound"].max()))
            yield

    def _align_from(self, cubes: Cubes, estimates: Float32 | None, most: int) -> None:
        """Cubes have estimates at the basins' depth, and none below it."""
        best, climbs = self.optima.best, self.optima.climbs
        if estimates is not None:
            # Bounds this large are all much alike, so the centres say more about where to start.
            self.optima.explore(cubes, estimates, most)
            self.lookups += len(cubes) * self._components
        else:
            # These could beat the best, even if their basin seems to have been visited.
            self.optima.climb_from(cubes[[np.argmax(cubes["bound"])]])
        self.lookups += (self.optima.climbs - climbs) * self._components * _LOOKUPS_PER_CLIMB
        if self.optima.best > best:
            self._record()

    def _record(self) -> None:
        self.history.append((self._deadline.elapsed, self.optima.best, self.ceiling))
