"""The paper's refinement: from the optima of coarse mixtures into the basins of the dense clouds."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gogma_ros.kernels.operands import Target
from gogma_ros.search.candidates import Candidates
from gogma_ros.search.dense_scan import LIGHT_COMPONENTS, DenseScan

REFINING_COMPONENTS = 1000
_MOST_REFINED, _MOST_NUDGED = 64, 16
# Wide components draw a partial scan into the middle of a body, where the wrong face can catch it.
_NUDGES = 2.5 * np.concatenate([np.eye(3), -np.eye(3)])  # in sigmas of the finer surface


def coarse_to_fine(candidates: Candidates, scan: DenseScan, ladder: list[Target]) -> Candidates:
    """Each pose is replaced by the best that it leads to, and keeps its score. The ladder may be empty."""
    found, scores = candidates.poses[:_MOST_REFINED], candidates.scores[:_MOST_REFINED]
    if not ladder or not len(found):
        return replace(candidates, poses=found, scores=scores)
    wide, fine = ladder
    poses, heights = scan.align(scan.align(found, LIGHT_COMPONENTS, wide)[0], LIGHT_COMPONENTS, fine)
    for nudge in _NUDGES:
        starts = found[:_MOST_NUDGED].copy()
        starts[:, :3, 3] += nudge * fine.sigma
        others, other_heights = scan.align(starts, LIGHT_COMPONENTS, fine)
        better = np.flatnonzero(other_heights > heights[:_MOST_NUDGED])
        poses[better], heights[better] = others[better], other_heights[better]
    return replace(candidates, poses=scan.align(poses, REFINING_COMPONENTS, fine)[0], scores=scores)
