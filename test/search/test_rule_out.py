"""The proof behind `proven_within`, judged by a float64 sum over all pairs.

Each proof starts from a search that has met no maximum, so it must find any rival for itself.
"""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.spatial.transform import Rotation
from small_problems import Problem

from gogma_ros.geometry import apply, rigid, separation
from gogma_ros.kernels.cpu import Cpu
from gogma_ros.kernels.operands import Source
from gogma_ros.kernels.structs import CUBE, Split
from gogma_ros.maps.model import Model
from gogma_ros.mixtures.mixture import Mixture
from gogma_ros.search.branch_and_bound import RIVAL_MARGIN, Search
from gogma_ros.search.deadline import Deadline
from gogma_ros.search.domain import Domain, centres
from gogma_ros.search.vicinity import Vicinity

SIGMA, ANGLE, TILT = 0.15, np.radians(15), np.radians(10)
HAIR = 0.003  # of score
SHAPE = np.random.default_rng(0).uniform(-2, 2, (16, 3))


def pose_at(xyz, yaw=0.0, pitch=0.0):
    return rigid(Rotation.from_euler("ZY", [yaw, pitch], degrees=True).as_matrix(), np.array(xyz, float))


TRUTH = pose_at([0.31, -0.17, 0.05], 25)


def problem_of(means, weights, source):
    mixture = Mixture(means, SIGMA**2 / 2, weights)
    return Problem(Model.from_mixture(mixture, SIGMA**2 / 2, Cpu(1)), Source(source), TRUTH)


def planted(rival, strength):
    """SHAPE at TRUTH, and a fainter copy at `rival`."""
    means = np.concatenate([apply(TRUTH, SHAPE), apply(rival, SHAPE)])
    return problem_of(means, np.repeat([1, strength], len(SHAPE)), SHAPE)


def peak(case, start):
    def loss(step):
        return -case.score((start @ rigid(Rotation.from_rotvec(step[3:]).as_matrix(), step[:3]))[None])[0]

    return -minimize(loss, np.zeros(6), method="SLSQP").fun


def fresh_search(case, max_tilt=TILT, deadline=None):
    model, cpu = case.model, Cpu(1)
    deadline = deadline or Deadline(np.inf)
    return Search(cpu, model.target, model.tables, case.source, Domain(max_tilt), deadline, cpu)


def assert_refuted(case, vicinity, threshold, max_tilt=TILT):
    """The proof fails, and for the right reason: it shows a pose outside that does score more."""
    search = fresh_search(case, max_tilt)
    assert not search.rule_out(vicinity, threshold)
    rivals = search.rivals(vicinity, threshold)
    assert len(rivals) and case.score(rivals).min() > threshold - 1e-4
    return rivals[0]


@pytest.mark.parametrize(
    ("distance", "yaw", "pitch"),
    [(0, 20, 0), (0, 180, 0), (0.7, 0, 0), (1.3, 5, 8), (3, -100, 0), (8, 0, -9), (21, 140, 4), (150, 77, 0)],
)
def test_a_rival_just_inside_the_margin_is_found_and_one_just_outside_is_ruled_out(distance, yaw, pitch):
    rival = TRUTH @ pose_at(distance * np.array([0.6, -0.64, 0.48]), yaw, pitch)
    case, vicinity = planted(rival, 1 - RIVAL_MARGIN), Vicinity(TRUTH, 4 * SIGMA, ANGLE)
    score = peak(case, rival)
    assert peak(case, TRUTH) - score == pytest.approx(RIVAL_MARGIN, abs=0.02)
    assert max(separation(assert_refuted(case, vicinity, score - HAIR), rival)) < SIGMA / 2
    assert fresh_search(case).rule_out(vicinity, score + HAIR)


@pytest.mark.parametrize("anchor", [None, np.array([3.0, -1.0, 0.5])])
@pytest.mark.parametrize(("distance", "yaw"), [(1.5, 0), (4, 40), (30, -120)])
def test_a_twin_counts_until_the_vicinity_holds_it(distance, yaw, anchor):
    twin = TRUTH @ pose_at([0, distance, 0], yaw)
    case, to_anchor = planted(twin, 1), rigid(None, anchor)
    threshold = peak(case, TRUTH) - RIVAL_MARGIN
    apart, turned = separation(TRUTH @ to_anchor, twin @ to_anchor)
    room = 2 * SIGMA  # for the twin's own slopes
    assert_refuted(case, Vicinity(TRUTH, apart - 0.02, turned + ANGLE, anchor), threshold)
    if yaw:
        assert_refuted(case, Vicinity(TRUTH, apart + room, turned - 0.01, anchor), threshold)
    assert fresh_search(case).rule_out(Vicinity(TRUTH, apart + room, turned + ANGLE, anchor), threshold)


def test_the_winners_own_slopes_defeat_a_vicinity_that_is_too_small():
    case = planted(pose_at([20, 0, 0]), 0.5)
    threshold = case.score((TRUTH @ pose_at([0.11, 0, 0]))[None])[0]
    search = fresh_search(case, max_tilt=0)
    assert search.rule_out(Vicinity(TRUTH, 0.15, ANGLE), threshold)
    too_small = Vicinity(TRUTH, 0.1, ANGLE)
    assert not fresh_search(case, max_tilt=0).rule_out(too_small, threshold, 3 * search.lookups)


def test_a_proof_that_is_cut_short_proves_nothing():
    case, vicinity = planted(pose_at([20, 0, 0]), 0.5), Vicinity(TRUTH, 4 * SIGMA, ANGLE)
    whole = fresh_search(case)
    assert whole.rule_out(vicinity, 0.9)
    assert not fresh_search(case).rule_out(vicinity, 0.9, whole.lookups / 2)
    assert not fresh_search(case, deadline=Deadline(0)).rule_out(vicinity, 0.9)


def test_a_proof_ends_at_the_first_cube_that_it_can_neither_split_nor_rule_out():
    """No bound closes on a score to within the tails that it allows for."""
    rival = pose_at([20, 0, 0])
    case, vicinity = planted(rival, 0.9), Vicinity(TRUTH, 4 * SIGMA, ANGLE)
    score, clear, doomed = peak(case, rival), fresh_search(case, 0), fresh_search(case, 0)
    assert clear.rule_out(vicinity, score + HAIR)
    assert not doomed.rule_out(vicinity, score + 2e-5, 100 * clear.lookups)
    assert not len(doomed.rivals(vicinity, score + 2e-5))
    assert doomed.lookups < 5 * clear.lookups


def best_outside(case, vicinity):
    """Brute force in a flat map: a grid of x, y and yaw, then a climb from each of its best poses."""
    side, yaws = np.arange(-2, 2, SIGMA), np.arange(0, 360, 6)
    poses = np.repeat([pose_at([0, 0, 0], yaw) for yaw in yaws], len(side) ** 2, axis=0)
    poses[:, :2, 3] = np.tile(np.stack(np.meshgrid(side, side), -1).reshape(-1, 2), (len(yaws), 1))
    poses = poses[~vicinity.holds(poses)]
    scores = np.concatenate([case.score(part) for part in np.array_split(poses, 20)])
    return max(peak(case, pose) for pose in poses[np.argsort(-scores)[:15]])


@pytest.mark.parametrize("seed", range(1, 4))
def test_it_agrees_with_brute_force_on_a_small_map(seed):
    rng = np.random.default_rng(seed)
    lattice = np.array([(x, y, 0) for x in range(-2, 3) for y in range(-2, 3)]) * 0.7
    means = rng.permutation(lattice + rng.normal(0, 0.06, lattice.shape) * [1, 1, 0])[:18]
    source = means[np.argsort(np.linalg.norm(means, axis=1))[:10]]
    case = problem_of(means, rng.uniform(0.7, 1, len(means)), source)
    vicinity = Vicinity(rigid(), 3 * SIGMA, np.radians(30))
    best = best_outside(case, vicinity)
    assert_refuted(case, vicinity, best - HAIR, max_tilt=0)
    assert fresh_search(case, max_tilt=0).rule_out(vicinity, best + HAIR)


@pytest.mark.parametrize("anchor", [None, np.array([3.0, -1.0, 0.5])])
@pytest.mark.parametrize(
    ("half_shift", "half_yaw", "half_tilt"), [(0.2, 0, 0), (0, 0.1, 0), (0.05, 0.02, 0.04)]
)
def test_no_cube_is_left_alone_that_holds_a_pose_outside(half_shift, half_yaw, half_tilt, anchor):
    rng, vicinity = np.random.default_rng(0), Vicinity(TRUTH, 1, ANGLE, anchor)
    cubes = np.zeros(3000, CUBE)
    cubes["shift"] = TRUTH[:3, 3] + rng.uniform(-1, 1, (len(cubes), 3))
    cubes["yaw"], cubes["pitch"], cubes["roll"] = rng.normal([np.radians(25), 0, 0], 0.1, (len(cubes), 3)).T
    cubes["bound"] = np.arange(len(cubes))
    leaving = vicinity.leaving(cubes, Split(half_shift, half_yaw, half_tilt, 2, TILT, 0, 0, np.inf, 0))
    corners = np.repeat(np.delete(cubes, leaving["bound"].astype(int)), 64)
    assert len(corners) > 64 * 100
    signs = np.resize(np.array(list(np.ndindex(*[2] * 6))) * 2 - 1, (len(corners), 6))
    corners["shift"] += half_shift * signs[:, :3]
    for name, sign, half in zip(("yaw", "pitch", "roll"), signs.T[3:], (half_yaw, half_tilt, half_tilt)):
        corners[name] += half * sign
    assert vicinity.holds(centres(corners)).all()
