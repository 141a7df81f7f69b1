"""Two other global registration methods. Each takes a map's cloud, and returns a function of a scan."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from gogma_ros.geometry import Array, rigid
from gogma_ros.mixtures.sampling import voxel_means

Peer = Callable[[Array], Array | None]


def kiss_matcher(cloud: Array, voxel: float, level: bool) -> Peer:
    """Its defaults, with its yaw-only solver for level scans. It cannot keep a map's features."""
    import kiss_matcher as kiss

    # It thins the map itself, but converting millions of points on each call would be charged to it.
    target = voxel_means(cloud, voxel / 2).astype(np.float32)

    def align(scan: Array) -> Array | None:
        matcher = kiss.KISSMatcher(kiss.KISSMatcherConfig(voxel, use_quatro=level))
        solution = matcher.estimate(scan.astype(np.float32), target)
        return rigid(solution.rotation, solution.translation) if solution.valid else None

    return align


def open3d_fpfh(cloud: Array, voxel: float, level: bool) -> Peer:
    """FPFH and RANSAC, then point-to-plane ICP. The map's features are made before the clock starts."""
    import open3d as o3d

    methods, near = o3d.pipelines.registration, o3d.geometry.KDTreeSearchParamHybrid
    o3d.utility.random.seed(0)

    def described(points: Array) -> tuple[Any, Any]:
        thinned = o3d.geometry.PointCloud(o3d.utility.Vector3dVector(points)).voxel_down_sample(voxel)
        thinned.estimate_normals(near(2 * voxel, 30))
        return thinned, methods.compute_fpfh_feature(thinned, near(5 * voxel, 100))

    target, target_features = described(cloud)
    checks = [
        methods.CorrespondenceCheckerBasedOnEdgeLength(0.9),
        methods.CorrespondenceCheckerBasedOnDistance(1.5 * voxel),
    ]

    def align(scan: Array) -> Array | None:
        source, features = described(scan)
        found = methods.registration_ransac_based_on_feature_matching(
            *(source, target, features, target_features),
            mutual_filter=False,
            max_correspondence_distance=1.5 * voxel,
            checkers=checks,
            criteria=methods.RANSACConvergenceCriteria(1_000_000, 0.999),
        )
        if found.fitness == 0:
            return None
        to_planes = methods.TransformationEstimationPointToPlane()
        return np.array(
            methods.registration_icp(source, target, voxel, found.transformation, to_planes).transformation
        )

    return align


PEERS = {"KISS-Matcher": kiss_matcher, "Open3D FPFH": open3d_fpfh}
