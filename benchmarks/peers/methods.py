"""Other global registration methods. Each prepares a map off the clock, and returns a function of a scan."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

import kiss_matcher as kiss
import numpy as np
import open3d as o3d
from scipy.spatial import KDTree

from benchmarks.peers.runner import Align
from gogma_ros.geometry import Array, apply, rigid
from gogma_ros.mixtures.sampling import voxel_means

_REGISTRATION, _NEAR = o3d.pipelines.registration, o3d.geometry.KDTreeSearchParamHybrid
_FEWEST_INLIERS = 5  # under this, KISS-Matcher's own example warns of failure


@dataclass(frozen=True)
class Setting:
    voxel: float
    level: bool  # whether only the heading is unknown
    submap: float  # the side of one


def kiss_matcher(cloud: Array, setting: Setting) -> Align:
    """It cannot keep a map's features, so making them is on the clock."""
    return _best_of([_thinned(cloud, setting)], cloud, setting)


def kiss_matcher_submaps(cloud: Array, setting: Setting) -> Align:
    return _best_of(list(_submaps(_thinned(cloud, setting), setting.submap)), cloud, setting)


def open3d_fpfh(cloud: Array, setting: Setting) -> Align:
    """FPFH and RANSAC. The map's features are made before the clock starts."""
    voxel, refine = setting.voxel, _refiner(cloud, setting.voxel)

    def described(points: Array) -> tuple[Any, Any]:
        thinned = _with_normals(points, voxel)
        return thinned, _REGISTRATION.compute_fpfh_feature(thinned, _NEAR(5 * voxel, 100))

    target, target_features = described(cloud)
    checks = [
        _REGISTRATION.CorrespondenceCheckerBasedOnEdgeLength(0.9),
        _REGISTRATION.CorrespondenceCheckerBasedOnDistance(1.5 * voxel),
    ]

    def align(scan: Array) -> Array | None:
        o3d.utility.random.seed(0)
        source, features = described(scan)
        found = _REGISTRATION.registration_ransac_based_on_feature_matching(
            *(source, target, features, target_features),
            mutual_filter=False,
            max_correspondence_distance=1.5 * voxel,
            checkers=checks,
            criteria=_REGISTRATION.RANSACConvergenceCriteria(1_000_000, 0.999),
        )
        return refine(scan, found.transformation) if found.fitness else None

    return align


def _best_of(targets: list[Array], cloud: Array, setting: Setting) -> Align:
    """KISS-Matcher on each target. The pose that puts most of the scan within a voxel of the map wins."""
    tree, refine = KDTree(_thinned(cloud, setting)), _refiner(cloud, setting.voxel)
    most = 0.999 / setting.voxel  # it holds its noise bounds to 1 m, and would say so on standard output
    gains = {"robin_noise_bound_gain": min(1, most), "solver_noise_bound_gain": min(0.75, most)}
    config = kiss.KISSMatcherConfig(setting.voxel, use_quatro=setting.level, **gains)

    def align(scan: Array) -> Array | None:
        source, poses = _thinned(scan, setting), []
        for target in targets:
            matcher = kiss.KISSMatcher(config)
            solution = matcher.estimate(source, target)
            if solution.valid and matcher.get_num_final_inliers() >= _FEWEST_INLIERS:
                poses.append(rigid(solution.rotation, solution.translation))

        def on_map(pose: Array) -> int:
            return np.isfinite(tree.query(apply(pose, source), distance_upper_bound=setting.voxel)[0]).sum()

        return refine(scan, max(poses, key=on_map)) if poses else None

    return align


def _submaps(cloud: Array, side: float) -> Iterator[Array]:
    """Squares that overlap their neighbours by half. Those with a few stray points are left out."""
    cells = np.floor((cloud[:, :2] - cloud[:, :2].min(axis=0)) / (side / 2))
    squares = [
        cloud[(np.abs(cells - np.add(corner, 0.5)) < 1).all(axis=1)]
        for corner in product(*(range(max(int(last), 1)) for last in cells.max(axis=0)))
    ]
    return (square for square in squares if len(square) >= 0.05 * max(map(len, squares)))


def _refiner(cloud: Array, voxel: float) -> Callable[[Array, Array], Array]:
    """Point-to-plane ICP, so that a coarse voxel does not cost a peer its accuracy."""
    target, to_planes = _with_normals(cloud, voxel / 2), _REGISTRATION.TransformationEstimationPointToPlane()

    def refine(scan: Array, pose: Array) -> Array:
        source = _with_normals(scan, voxel / 2)
        for reach in (2 * voxel, voxel / 2):
            pose = _REGISTRATION.registration_icp(source, target, reach, pose, to_planes).transformation
        return np.array(pose)

    return refine


def _thinned(points: Array, setting: Setting) -> Array:
    """KISS-Matcher thins clouds itself, but converting millions of points would be charged to it."""
    return voxel_means(points, setting.voxel / 2).astype(np.float32)


def _with_normals(points: Array, voxel: float) -> Any:
    thinned = o3d.geometry.PointCloud(o3d.utility.Vector3dVector(points)).voxel_down_sample(voxel)
    thinned.estimate_normals(_NEAR(2 * voxel, 30))
    return thinned
