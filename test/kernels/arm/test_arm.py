"""The NEON kernels, under qemu, give this machine's results."""

import emulated_arm
import numpy as np
import pytest

from gogma_ros.geometry import apply, invert, rigid, separation
from gogma_ros.kernels import native
from gogma_ros.kernels.cpu import Cpu
from gogma_ros.kernels.cuda.check import check_scene, disagreement, threshold_at
from gogma_ros.kernels.field import build_field
from gogma_ros.kernels.operands import Source, Target
from gogma_ros.kernels.structs import AlignOptions
from gogma_ros.kernels.tables import build_tables, build_tables_of_kinds
from gogma_ros.search.branch_and_bound import Search
from gogma_ros.search.deadline import Deadline
from gogma_ros.search.domain import Domain

pytestmark = pytest.mark.skipif(
    not emulated_arm.is_installed(), reason="needs the packages g++-aarch64-linux-gnu and qemu-user"
)


@pytest.fixture(scope="module")
def both(tmp_path_factory):
    """Runs a function here, and then on ARM."""
    folder = tmp_path_factory.mktemp("arm")
    emulated_arm.build(folder)
    arm = emulated_arm.EmulatedArm(folder)

    def run(function):
        here, calls = function(Cpu(2)), arm.calls
        with arm.in_use():
            there = function(Cpu(2))
        assert arm.calls > calls
        return here, there

    yield run
    arm.close()


def test_every_kind_of_bound(both):
    scene = check_scene()
    for name, job in scene.jobs.items():
        parents = scene.parents(job, 9)
        children = Cpu(1).expand(job, parents, -np.inf)[0]
        for threshold in (-np.inf, threshold_at(children, 0.5)):
            _, (survivors, _) = both(lambda cpu, task=(job, parents, threshold): cpu.expand(*task))
            assert (name, disagreement(survivors, children, threshold)) == (name, "")


@pytest.mark.parametrize("name", ["coarse upright", "flat"])
def test_cubes_at_any_heading_and_far_off_the_map(both, name):
    """Past the range of an integer, the two processors read different cells."""
    job = check_scene().jobs[name]
    parents = check_scene().parents(job, 40)
    parents["yaw"] = np.linspace(-3, 3, 40)
    parents["shift"][:4, 0] = [1e12, -1e12, 3e5, -3e5]
    (here, _), (there, _) = both(lambda cpu: cpu.expand(job, parents, -np.inf))
    assert np.ptp(here["bound"]) > 0.5
    in_range = np.abs(here["shift"][:, 0]) < 1e9
    assert np.mean(np.abs(here["bound"] - there["bound"])[in_range] < 1e-4) > 0.99
    assert there["bound"].min() > 0


def test_samples_scores_and_estimates(both):
    scene = check_scene()
    job, starts = scene.levels[1], scene.starts(20)
    here, there = both(lambda cpu: cpu.sample(scene.target, scene.source.means + 0.1).view(np.float32))
    np.testing.assert_allclose(there, here, 1e-4, 1e-4)
    here, there = both(lambda cpu: cpu.score(scene.finest, scene.target, job.source, starts))
    np.testing.assert_allclose(there, here, atol=1e-5)
    here, there = both(lambda cpu: cpu.estimate(scene.finest, job.source, scene.parents(job, 50)))
    np.testing.assert_allclose(there, here, atol=1e-5)


def test_alignment(both):
    scene, options = check_scene(), AlignOptions(0.75, 1e-7, 30)
    here, there = both(lambda cpu: cpu.align(scene.target, scene.source, scene.starts(5), options))
    np.testing.assert_allclose(there[0], here[0], atol=2e-3)
    np.testing.assert_allclose(there[1], here[1], atol=2e-4)


def test_the_slope_that_the_papers_alignment_follows(both):
    def slope(cpu):
        place, result = np.array([0.02, -0.01, 0.03, 0.1, 0, -0.05], np.float32), np.zeros(7, np.float32)
        cpu.call("pair_slope", check_scene().jobs["cap"].pairs.struct(native.host_address), place, result)
        return result

    here, there = both(slope)
    assert here.all()
    np.testing.assert_allclose(there, here, 1e-3)


@pytest.mark.parametrize("axes", [2, 3])
def test_fields_and_tables(both, axes):
    means = np.random.default_rng(0).uniform(-1, 1, (8, 3)) * (1, 1, axes - 2)
    target, kinds = Target(means, np.full(8, 0.6), np.full(8, 0.06)), (1 << np.arange(8)).astype(np.uint8)
    field, other = both(lambda cpu: build_field(target, cpu, axes=axes))
    np.testing.assert_array_equal(other.leaves, field.leaves)
    assert other.quantum == pytest.approx(field.quantum, rel=1e-4)
    assert np.mean(other.values != field.values) < 1e-3
    for here, there in zip(*both(lambda cpu: build_tables(field, cpu))):
        np.testing.assert_array_equal(there.values, here.values)
    for here, there in zip(*both(lambda cpu: build_tables_of_kinds(field, target.means, kinds, 0.3, cpu))):
        np.testing.assert_array_equal(there.kinds, here.kinds)


def test_a_whole_search_finds_and_certifies_the_same_pose(both):
    means = np.random.default_rng(0).uniform(-3, 3, (30, 3)) * (1, 1, 0)
    target, truth = (
        Target(means, np.ones(30), np.full(30, 0.01)),
        rigid([[0, -1, 0], [1, 0, 0], [0, 0, 1]], [1, 2, 0]),
    )

    def search(cpu):
        tables, source = (
            build_tables(build_field(target, cpu, axes=2), cpu),
            Source(apply(invert(truth), means[:16])),
        )
        found = Search(cpu, target, tables, source, Domain(flat=True), Deadline(np.inf), cpu)
        found.run(0.05, rival_lookups=0)
        return found

    here, there = both(search)
    assert max(separation(there.optima.poses[0], truth)) < 0.03
    assert there.ceiling - there.optima.best <= 0.05
    assert there.optima.best == pytest.approx(here.optima.best, abs=1e-3)
