"""Aligning a scan with a prediction as its prior. The prior has heavy tails, since wheels slip."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri

from gogma_ros.filter.motion_model import Gaussian
from gogma_ros.filter.parameters import PARAMETERS
from gogma_ros.filter.sensor_model import View
from gogma_ros.geometry import Array, apply, carried_covariance, shifted, steps_to
from gogma_ros.kernels.operands import Target
from gogma_ros.search.dense_scan import Alignment, DenseScan
from gogma_ros.search.distant import as_points

POINTS = 1000  # that a hypothesis is aligned with
_ROUGH_POINTS, _ROUGH_STEPS, _ROUGH_KEPT = 100, 8, 2
_PLANE = [0, 1, 5]
# Normal deviates in x, y and yaw, widened for the tails. However many are taken they fill the space evenly,
# being a Kronecker sequence, and the first is zero.
_DEVIATES = 1.3 * ndtri((0.5 + np.arange(64)[:, None] * 1.22074408 ** -np.arange(1.0, 4)) % 1)


def most_probable(
    scan: DenseScan, prior: Gaussian, wide: Target, dense: Target, also: Array, *, is_astray: bool = False
) -> Array:
    """The scan's pose on `dense`. It climbs on `wide` from all over the prior, and from the pose `also`.

    If the prior `is_astray`, as a poor fit suggests, it climbs from beyond it too.
    """
    pose, covariance = prior
    scale = np.array([1, 1, scan.lever])
    variances, axes = np.linalg.eigh(covariance[_PLANE][:, _PLANE] * np.outer(scale, scale))
    sigmas = np.sqrt(np.maximum(variances, 0) + is_astray * (2 * wide.sigma) ** 2)
    basins = int(min(np.prod(np.maximum(2 * sigmas / wide.sigma, 1)), len(_DEVIATES)))
    steps = np.zeros((basins, 6))
    steps[:, _PLANE] = _DEVIATES[:basins] * sigmas @ axes.T / scale
    starts = np.concatenate([shifted(pose, steps), also[None]])

    precision, tails = np.linalg.inv(covariance + map_error(scan, pose)), PARAMETERS.tails
    worth = PARAMETERS.full_fit * min(len(scan.means) / (2 * _ROUGH_POINTS), 1)

    def log_posteriors(poses: Array, scores: Array) -> Array:
        offsets = steps_to(poses, pose)
        distances = ((offsets @ precision) * offsets).sum(axis=1)
        return np.asarray(worth * scores - (tails + len(_PLANE)) / 2 * np.log1p(distances / tails))

    rough, scores = scan.align(starts, _ROUGH_POINTS, wide, _ROUGH_STEPS)
    best = rough[np.argsort(-log_posteriors(rough, scores))[:_ROUGH_KEPT]]
    starts = np.concatenate([pose[None], best])
    # Starts that lie on one another end alike.
    places = as_points(starts @ scan.T_scan_centre, scan.lever)
    is_repeat = np.tril(np.linalg.norm(places[:, None] - places, axis=2) < dense.sigma, -1).any(axis=1)
    poses, scores = scan.align(starts[~is_repeat], POINTS, dense)
    return np.asarray(poses[log_posteriors(poses, scores).argmax()])


def fuse(prior: Gaussian, view: View, fit: Alignment) -> Gaussian:
    """Blurred walls leave the prior some slack, but only as long as the scan stays on them."""
    belief = _updated(prior, view, fit, view.blur)
    least = (1 - PARAMETERS.slack) * fit.score
    if view.blur and view.matches(apply(belief.pose, view.points)).mean() < least:
        return _updated(prior, view, fit, 0.0)
    return belief


def _updated(prior: Gaussian, view: View, fit: Alignment, blur: float) -> Gaussian:
    """A Kalman update, in which the prior widens if the fit is firm and far from it."""
    pose, covariance = prior
    # The less of a scan fits, the likelier it is that the rest fits by chance.
    information = _blurred(fit.score**2 * fit.information, map_error(view, pose, blur))
    offset, tails = steps_to(fit.pose[None], pose)[0], PARAMETERS.tails
    distance = offset @ _blurred(information, covariance) @ offset
    covariance = _blurred(covariance * max(1, (tails + distance) / (tails + len(_PLANE))), information)
    return Gaussian(shifted(pose, (covariance @ information @ offset)[None])[0], covariance)


def map_error(scan: DenseScan, pose: Array, blur: float = 0.0) -> Array:
    """What the map gets wrong about the whole patch that a scan covers, if its walls have this blur."""
    about_its_centre = scan.covariance_of(PARAMETERS.patch_error * scan.target.sigma + blur)
    return carried_covariance(about_its_centre, -pose[:3, :3] @ scan.centre)


def _blurred(matrix: Array, addend: Array) -> Array:
    """The inverse of the sum of the matrix's inverse and the addend, though either be singular."""
    result = np.linalg.solve(np.eye(6) + matrix @ addend, matrix)
    return np.asarray((result + result.T) / 2)
