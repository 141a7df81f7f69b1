"""The objective in which a component fits only its own kind, judged by a float64 sum over all pairs."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation
from small_problems import poses_inside

from gogma_ros.geometry import apply, invert, rigid, separations
from gogma_ros.kernels.cpu import Cpu
from gogma_ros.kernels.operands import Source, Wanted
from gogma_ros.maps.kinds import KIND_REACH, LEVEL, offered_kinds, wanted_kinds
from gogma_ros.maps.model import Model
from gogma_ros.search.branch_and_bound import Search
from gogma_ros.search.deadline import Deadline
from gogma_ros.search.domain import Domain, centres, plan
from gogma_ros.search.vicinity import Vicinity

SIGMA, UP = 0.3, np.array([0.0, 0.0, 1.0])
WALLS = [((-3, -2), 10, 5), ((2, -2), 80, 4), ((-3, -1), 125, 3), ((-1, 2), 170, 2)]  # start, heading, length


def yard(walls=WALLS):
    """Points on a floor and some walls, and their normals."""
    rng = np.random.default_rng(0)
    points, normals = [rng.uniform([-3, -2, 0], [3, 2, 0], (600, 3))], [np.tile(UP, (600, 1))]
    for start, heading, length in walls:
        c, s = np.cos(np.radians(heading)), np.sin(np.radians(heading))
        along, height = rng.uniform(0, [length, 2.5], (500, 2)).T
        points.append(np.column_stack([start[0] + c * along, start[1] + s * along, height]))
        normals.append(np.tile([-s, c, 0], (500, 1)))
    return np.concatenate(points), np.concatenate(normals)


def plan_of_yard():
    points, normals = yard()
    is_wall = normals[:, 2] == 0
    return points[is_wall] * (1, 1, 0), normals[is_wall]


@dataclass
class Case:
    model: Model
    source: Source
    truth: np.ndarray

    @property
    def flat(self):
        return self.model.is_flat

    def score(self, poses):
        target, (kinds, facing) = self.model.target, self.source.wanted
        means, offered, cell = target.means.astype(float), offered_kinds(target, self.flat, Cpu(1)), SIGMA / 2
        moved = (self.source.means @ poses[:, :3, :3].transpose(0, 2, 1) + poses[:, None, :3, 3]).reshape(
            -1, 3
        )
        field = np.exp(-cdist(moved, means, "sqeuclidean") / (2 * SIGMA**2)) @ target.heights
        bins = np.floor(facing + np.arctan2(poses[:, 1:2, 0], poses[:, :1, 0]) * 6 / np.pi).astype(int) % 6
        wanted = (kinds.astype(int) | np.where(facing < 0, 0, 1 << bins)).astype(np.uint8).reshape(-1, 1)
        near = cdist((np.floor(moved / cell) + 0.5) * cell, means) <= KIND_REACH * SIGMA
        fits = (near & (wanted & offered > 0)).any(axis=1)
        return (fits * np.minimum(2 * field, 1)).reshape(len(poses), -1).mean(axis=1)

    def search(self):
        model, cpu = self.model, Cpu(1)
        return Search(
            cpu, model.target, model.upright_tables, self.source, Domain(0.04), Deadline(np.inf), cpu
        )


@cache
def yard_model(flat=False):
    return Model.from_points((plan_of_yard() if flat else yard())[0], SIGMA, Cpu(1), flat=flat)


def case_of(count, yaw, model=None, flat=False):
    points, normals = plan_of_yard() if flat else yard()
    chosen = np.random.default_rng(count).permutation(len(points))[:count]
    truth = rigid(Rotation.from_euler("ZY", [yaw, 1 - flat], degrees=True).as_matrix(), [0.2, -0.1, 1 - flat])
    turned = normals[chosen] @ truth[:3, :3]
    wanted = wanted_kinds(turned[:, :, None] * turned[:, None], flat)
    return Case(model or yard_model(flat), Source(apply(invert(truth), points[chosen]), wanted=wanted), truth)


def descend(case, cpu, rng):
    """Each depth's job with some parents: those nearest the truth, and any."""
    tree = plan(case.model.target, case.model.upright_tables, case.source, Domain(0.1, flat=case.flat))
    cubes = np.concatenate(list(tree.root_batches()))
    for job in tree.jobs[:8]:
        metres, radians = separations(centres(cubes), case.truth)
        parents = cubes[np.append(np.argsort(metres + 3 * radians)[:2], rng.choice(len(cubes)))]
        parents["bound"] = np.inf  # so that each depth's own bound is on trial
        cubes = cpu.expand(job, parents, -1.0)[0]
        yield job, parents, cubes


@pytest.mark.parametrize("flat", [False, True])
@pytest.mark.parametrize("vectorised", [True, False])
@pytest.mark.parametrize(("count", "yaw"), [(1, 0), (2, 179.9), (3, -75), (19, 140)])
def test_no_pose_in_a_cube_scores_above_its_bound(count, yaw, vectorised, flat):
    case, rng, bounds = case_of(count, yaw, flat=flat), np.random.default_rng(1), set()
    for job, _, cubes in descend(case, Cpu(1, vectorised=vectorised), rng):
        bounds.add((job.table.packed, job.exact))
        cubes = np.repeat(cubes, max(1, 6 // count))
        assert (case.score(poses_inside(cubes, job.split, rng)) <= cubes["bound"]).all()
    assert bounds == {(True, False), (False, False), (False, True)}


@pytest.mark.parametrize("flat", [False, True])
@pytest.mark.parametrize("vectorised", [True, False])
def test_giving_up_early_loses_no_child_whose_whole_bound_is_above_the_threshold(vectorised, flat):
    case, cpu = case_of(70, 30, flat=flat), Cpu(1, vectorised=vectorised)
    for job, parents, children in descend(case, cpu, np.random.default_rng(2)):
        if job.table.packed:
            for threshold in np.unique(children["bound"]) - 1e-4:
                kept = {pose.tobytes() for pose in centres(cpu.expand(job, parents, threshold)[0])}
                assert kept == {pose.tobytes() for pose in centres(children[children["bound"] > threshold])}


@pytest.mark.parametrize("flat", [False, True])
def test_the_kernel_scores_a_pose_as_the_sum_does(flat):
    case, rng = case_of(20, -120, flat=flat), np.random.default_rng(3)
    steps = [
        rigid(
            Rotation.from_euler("z", rng.normal(0, 0.3)).as_matrix(), rng.normal(0, 0.3, 3) * (1, 1, not flat)
        )
        for _ in range(60)
    ]
    poses = case.truth @ np.array(steps)
    scores = Cpu(1).score(case.model.upright_tables[0], case.model.target, case.source, poses)
    assert np.ptp(scores) > 0.4
    np.testing.assert_allclose(scores, case.score(poses), atol=1e-3)


def test_a_wall_fits_neither_the_floor_nor_a_wall_that_faces_another_way():
    model, wall, floor = yard_model(), [-0.54, -1.57, 1.5], [0.5, 0, 0]

    def score(place, kinds, degrees):
        source = Source(np.zeros((1, 3)), wanted=Wanted(np.array([kinds]), np.array([degrees / 30])))
        return Cpu(1).score(model.upright_tables[0], model.target, source, rigid(None, place)[None])[0]

    assert score(wall, 0, 100) == score(floor, LEVEL, -30) == 1
    assert score(wall, 0, 10) == score(floor, 0, 100) == score(wall, LEVEL, -30) == 0


@pytest.mark.parametrize("distance", [9, 40])
def test_a_lesser_twin_is_found_just_inside_the_margin_and_ruled_out_just_outside(distance):
    rival = rigid(Rotation.from_euler("z", 70, degrees=True).as_matrix(), [distance, 1, 0])
    cloud = np.concatenate([yard()[0], apply(rival, yard([*WALLS[:3], ((-1, 2), 170, 0.5)])[0])])
    case = case_of(60, 50, Model.from_points(cloud, SIGMA, Cpu(1)))
    vicinity, score = Vicinity(case.truth, 3, np.radians(30)), case.score((rival @ case.truth)[None])[0]
    assert 0.5 < score < case.score(case.truth[None])[0] - 0.08

    search = case.search()
    assert not search.rule_out(vicinity, score - 0.01)
    assert case.score(search.rivals(vicinity, score - 0.01)).max() > score - 0.011
    assert case.search().rule_out(vicinity, score + 0.08)


def test_a_pass_that_would_meet_the_same_basins_as_the_last_is_skipped():
    def searched(skips):
        search = case_of(20, 40).search()
        if not skips:
            search._would_repeat = lambda _: False
        search.run(0.1, margin=0.1)
        return search

    skipping, plodding = searched(True), searched(False)
    assert skipping.cubes < 0.8 * plodding.cubes
    assert (skipping.ceiling, skipping.searched_to) == (plodding.ceiling, plodding.searched_to)
    assert skipping.optima.best == plodding.optima.best


def test_kinds_take_only_components_that_can_be_counted():
    with pytest.raises(ValueError, match="equal components"):
        Source(np.zeros((2, 3)), np.ones(2), Wanted(np.zeros(2), np.zeros(2)))
