import threading

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from small_problems import problem

from gogma_ros.geometry import rigid, separation
from gogma_ros.kernels.cpu import Cpu
from gogma_ros.kernels.structs import AlignOptions
from gogma_ros.search.branch_and_bound import Search
from gogma_ros.search.deadline import Deadline
from gogma_ros.search.domain import Domain


class Batches(Deadline):
    """Passes after so many looks at it, whatever the machine's speed."""

    def __init__(self, count):
        super().__init__(np.inf)
        self.left = count

    @property
    def passed(self):
        self.left -= 1
        return self.left < 0


def searched(case, epsilon, deadline=None, cpu=None, near=(0, 0, np.inf)):
    model, cpu, deadline = case.model, cpu or Cpu(), deadline or Deadline(np.inf)
    search = Search(cpu, model.target, model.tables, case.source, Domain(near=near), deadline, cpu)
    search.run(epsilon)
    return search


def best_of_many_starts(case):
    rng = np.random.default_rng(0)
    rotations = Rotation.from_quat(rng.normal(size=(2000, 4))).as_matrix()
    starts = np.array([case.truth, *(rigid(rotation, rng.uniform(-1.5, 1.5, 3)) for rotation in rotations)])
    options = AlignOptions(5 * case.model.target.sigma, 1e-6, 40)
    return case.score(Cpu().align(case.model.target, case.source, starts, options)[0]).max()


@pytest.mark.parametrize(
    ("kind", "strays", "epsilon", "radius"),
    [
        ("blobs", 0, 0.1, np.inf),
        ("blobs", 3, 0.02, np.inf),
        ("surface", 0, 0.1, np.inf),
        ("surface", 2, 0.05, np.inf),
        ("mixed variances", 0, 0.1, 0.2),  # its sharp peaks make a wider search slow
    ],
)
def test_no_multi_start_beats_a_certified_result_by_more_than_epsilon(kind, strays, epsilon, radius):
    case = problem(kind, seed=strays, strays=strays, components=40)
    search = searched(case, epsilon, near=(*case.truth[:2, 3], radius))
    found = case.score(search.optima.poses[:1])[0]
    assert search.optima.best == pytest.approx(found, abs=1e-3)
    assert search.ceiling - search.optima.best <= epsilon
    assert best_of_many_starts(case) <= search.ceiling


def test_the_ceiling_is_honest_wherever_the_search_is_cut_short():
    case = problem("blobs", components=40)
    optimum = best_of_many_starts(case)
    searches = [searched(case, 0.01, Batches(count)) for count in (0, 3, 10, 30, 100)]
    assert all(search.ceiling >= optimum for search in searches)
    assert searches[-1].ceiling < searches[0].ceiling
    assert not searches[0].twins_checked


def test_a_cancelled_search_stops_after_one_batch():
    cancel = threading.Event()
    cancel.set()
    assert len(searched(problem("blobs"), 0.1, Deadline(np.inf, cancel)).optima.scores) == 0


def test_threads_change_nothing():
    case = problem("blobs", components=40)
    one, two = (searched(case, 0.1, cpu=Cpu(threads)) for threads in (1, 2))
    assert one.lookups == two.lookups
    np.testing.assert_array_equal(one.optima.poses, two.optima.poses)
    assert max(separation(one.optima.poses[0], case.truth)) < 0.1


def test_looking_for_lesser_rivals_does_not_repeat_the_certificate(monkeypatch):
    case, cpu, depths = problem("surface", strays=4), Cpu(), []
    search = Search(cpu, case.model.target, case.model.tables, case.source, Domain(), Deadline(np.inf), cpu)
    search.run(0.05, rival_lookups=0)
    assert search.ceiling <= search.optima.best + 0.05
    expand, before = cpu.expand, search.searched_to
    monkeypatch.setattr(
        cpu, "expand", lambda job, *rest: depths.append(job.table.packed) or expand(job, *rest)
    )
    search.run(0.05, rival_lookups=np.inf, margin=0.01)
    assert search.searched_to < before and all(depths)
