import ctypes

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation
from small_problems import poses_inside, problem

from gogma_ros.geometry import rigid
from gogma_ros.kernels import native
from gogma_ros.kernels.cpu import Cpu
from gogma_ros.kernels.operands import Source
from gogma_ros.kernels.structs import CUBE, AlignOptions
from gogma_ros.search.domain import Domain, centres, plan

KINDS = ["surface", "blobs", "mixed variances", "flat"]


def planned(case, domain=None):
    return plan(case.model.target, case.model.tables, case.source, domain or case.domain)


def descend(case, cpu, rng, depths=12):
    """Each depth's cubes, following both the best ones and any, which also lie off the map's edges."""
    tree = planned(case)
    roots = np.concatenate(list(tree.root_batches()))
    offsets = np.abs(centres(roots) - case.truth).sum(axis=(1, 2))
    parents = roots[np.append(np.argsort(offsets)[:4], rng.choice(len(roots), 2))]
    for job in tree.jobs[:depths]:
        children = cpu.expand(job, parents, -1.0)[0]
        yield job, children
        best = np.argsort(-case.score(centres(children)))[:2]
        parents = children[np.append(best, rng.choice(len(children), 2))]
        parents["bound"] = np.inf  # so that each depth's own bound is on trial


@pytest.mark.parametrize("offset", [0.0, -3000.0])
@pytest.mark.parametrize("kind", KINDS)
def test_no_pose_in_a_cube_scores_above_its_bound(kind, offset):
    case, rng = problem(kind, offset=offset), np.random.default_rng(1)
    kinds_of_bound = set()
    for job, cubes in descend(case, Cpu(), rng):
        kinds_of_bound.add((job.table.packed, job.exact))
        for _ in range(3):
            assert (case.score(poses_inside(cubes, job.split, rng)) <= cubes["bound"]).all()
    assert kinds_of_bound == {(True, False), (False, False), (False, True)}


@pytest.mark.parametrize("kind", KINDS)
def test_the_bound_holds_for_a_single_component(kind):
    # A sum can hide one component's fault behind the slack of the others.
    case, rng = problem(kind), np.random.default_rng(2)
    case.source = Source(case.source.means[:1])
    for job, cubes in descend(case, Cpu(), rng):
        for _ in range(20):
            assert (case.score(poses_inside(cubes, job.split, rng)) <= cubes["bound"]).all()


@pytest.mark.parametrize("kind", KINDS)
def test_pruning_keeps_every_child_that_holds_a_pose_above_the_threshold(kind):
    case, rng, cpu = problem(kind), np.random.default_rng(3), Cpu()
    jobs = planned(case).jobs
    for (_, cubes), job in zip(descend(case, cpu, rng, 8), jobs[1:]):
        parents = cubes[np.argsort(-cubes["bound"])[:8]]
        children = cpu.expand(job, parents, -1.0)[0]
        scores = case.score(poses_inside(children, job.split, rng))
        threshold = np.quantile(scores, 0.9)
        kept = {pose.tobytes() for pose in centres(cpu.expand(job, parents, threshold)[0])}
        assert {pose.tobytes() for pose in centres(children[scores > threshold])} <= kept


@pytest.mark.parametrize("kind", KINDS)
def test_the_bound_closes_on_the_score_as_cubes_shrink(kind):
    case = problem(kind)
    *_, (_, cubes) = descend(case, Cpu(), np.random.default_rng(4), 14)
    assert (cubes["bound"] - case.score(centres(cubes))).max() < 0.01


@pytest.mark.parametrize("kind", KINDS)
def test_the_stored_field_is_above_f_everywhere(kind):
    model, rng = problem(kind).model, np.random.default_rng(5)
    field, target = model.field, model.target
    points = rng.choice(target.means, 20_000) + rng.normal(0, 1, (20_000, 3)) * rng.uniform(0, 1, (20_000, 1))
    points[:, field.axes :] = 0
    field = field.in_blocks()
    exact = np.exp(-cdist(points, target.means, "sqeuclidean") / (2 * target.variances)) @ target.heights
    leaves = dict(zip(map(tuple, field.leaves), field.values.reshape(-1, 4, 4, 4)))
    empty = np.zeros((4, 4, 4))
    cells = np.floor(points / field.cell).astype(int)
    stored = np.array([leaves.get(tuple(cell >> 2), empty)[tuple(cell & 3)] for cell in cells], float)
    bounds = (stored + 1) * field.quantum + field.tail
    assert (exact <= bounds).all()
    assert np.median(bounds - exact) < 0.15 * exact.max()


@pytest.mark.parametrize("vectorised", [True, False])
def test_a_flat_table_bounds_a_point_anywhere_on_the_map_or_beyond_its_edges(vectorised):
    case, rng, cpu = problem("flat"), np.random.default_rng(9), Cpu(vectorised=vectorised)
    case.source = Source(np.array([[0.7, -0.2, 0]]))
    for job in planned(case).jobs[:6]:
        parents = np.zeros(600, CUBE)
        parents["shift"][:, :2] = rng.uniform(-1, 1, (600, 2)) * rng.choice([6, 6, 6, 12, 1e6], (600, 1))
        parents["yaw"], parents["bound"] = rng.uniform(-3, 3, 600), np.inf
        cubes = cpu.expand(job, parents, -1.0)[0]
        assert (case.score(poses_inside(cubes, job.split, rng)) <= cubes["bound"]).all()
        assert cubes["bound"][np.abs(cubes["shift"]).max(axis=1) > 100].max() < 0.02


def test_flat_tables_refuse_a_domain_that_leaves_their_plane():
    with pytest.raises(ValueError, match="only a flat domain"):
        planned(problem("flat"), Domain(0.1))


@pytest.mark.filterwarnings("ignore:Gimbal lock")
@pytest.mark.parametrize("max_tilt", [0.0, 0.03, 0.6, 1.0, 2.0, np.pi])
def test_every_attitude_in_the_cone_stays_in_some_cube(max_tilt):
    case, rng, cpu = problem("blobs"), np.random.default_rng(6), Cpu()
    tree = planned(case, Domain(max_tilt))
    for _ in range(15):
        lean = Rotation.from_euler(
            "ZYZ", [rng.uniform(-4, 4), max_tilt * min(1, rng.uniform(0, 2)), rng.uniform(-4, 4)]
        )
        cubes = tree.rotations
        for job in tree.jobs[:5]:
            cubes = cpu.expand(job, cubes, -1.0)[0][::8]
            upright = cubes.copy()
            upright["yaw"] = upright["pitch"] = upright["roll"] = 0
            faces = centres(upright)[:, :3, :3]
            wanted = Rotation.from_matrix(lean.as_matrix() @ faces.transpose(0, 2, 1)).as_euler("ZYX")
            apart = np.abs(wanted - np.column_stack([cubes["yaw"], cubes["pitch"], cubes["roll"]]))
            cubes = cubes[
                (apart <= np.array([job.split.half_yaw, *[job.split.half_tilt] * 2]) + 1e-6).all(axis=1)
            ]
            assert len(cubes)


@pytest.mark.parametrize("kind", KINDS)
def test_vectorised_and_portable_loops_agree(kind):
    case = problem(kind)
    fast, portable = (descend(case, Cpu(vectorised=v), np.random.default_rng(7)) for v in (True, False))
    for (_, first), (_, second) in zip(fast, portable):
        # A fused multiply-add can move a box across a cell's border.
        assert np.mean(np.abs(first["bound"] - second["bound"]) < 1e-4) > 0.98


@pytest.mark.parametrize("vectorised", [True, False])
@pytest.mark.parametrize("kind", KINDS)
def test_the_gradient_and_hessian_match_finite_differences(kind, vectorised):
    case, rng = problem(kind), np.random.default_rng(8)
    case.source = Source(np.zeros((1, 3)))
    points = (rng.choice(case.model.target.means, 50) + rng.normal(0, 0.3, (50, 3))).astype(np.float32)
    samples = Cpu(vectorised=vectorised).sample(case.model.target, points, 7.0)

    def at(offset):
        return case.score(np.array([rigid(None, point + offset) for point in points.astype(float)]))

    steps = 1e-3 * np.eye(3)
    slopes = [(at(a) - at(-a)) / 2e-3 for a in steps]
    bends = [[(at(a + b) - at(a - b) - at(b - a) + at(-a - b)) / 4e-6 for a in steps] for b in steps]
    hessians = samples["spread"] - samples["stiffness"][:, None, None] * np.eye(3)
    np.testing.assert_allclose(samples["value"], at(0), atol=2e-5)
    np.testing.assert_allclose(samples["slope"], np.transpose(slopes), atol=2e-4)
    np.testing.assert_allclose(hessians, np.transpose(bends), atol=3e-3)


@pytest.mark.parametrize("kind", KINDS)
def test_alignment_ends_where_the_score_has_no_slope(kind):
    case = problem(kind)
    start = case.truth @ rigid(Rotation.from_rotvec([0.03, -0.04, 0.05]).as_matrix(), [0.1, -0.1, 0.1])
    options = AlignOptions(7 * case.model.target.sigma, 1e-9, 100)
    poses, scores = Cpu().align(case.model.target, case.source, start[None], options)

    def slope(pose):
        steps = [rigid(Rotation.from_rotvec(step[3:]).as_matrix(), step[:3]) for step in 1e-4 * np.eye(6)]
        return np.abs(case.score(pose @ steps) - case.score(pose @ np.linalg.inv(steps))).max() / 2e-4

    assert scores == pytest.approx(case.score(poses), abs=2e-5)
    assert slope(poses[0]) < 0.02 * slope(start)


def test_kernels_refuse_an_array_that_is_not_contiguous():
    with pytest.raises(ValueError, match="contiguous"):
        native.call("sample", (ctypes.c_int * 2)(1, 1), np.zeros((4, 4))[:, ::2])
