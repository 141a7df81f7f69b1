import numpy as np

from gogma_ros.kernels.structs import CUBE
from gogma_ros.search import frontier as module
from gogma_ros.search.frontier import Frontier

SMALL, DEEPEST, BATCH = 2, 4, 7


def visited():
    """The batches of a tree in which every cube has three children, and its bound names it."""
    roots = np.zeros((2, 3), CUBE)
    roots["bound"] = np.arange(6).reshape(2, 3)
    frontier, batches = Frontier(iter(roots), SMALL), []
    for depth, cubes in frontier:
        if len(cubes) > BATCH:
            frontier.put_back(depth, cubes[BATCH:])
        batches.append((depth, cubes["bound"][:BATCH].tolist()))
        children = np.repeat(cubes[:BATCH], 3)
        children["bound"] = 3 * children["bound"] + np.arange(len(children)) % 3
        if depth < DEEPEST:
            frontier.add(depth + 1, children)
    return batches


def assert_each_cube_is_taken_once(batches):
    for depth in range(DEEPEST + 1):
        names = [name for at, batch in batches if at == depth for name in batch]
        assert sorted(names) == list(range(6 * 3**depth))


def test_small_cubes_wait_for_all_the_large_ones_and_then_the_highest_go_straight_down():
    batches = visited()
    assert_each_cube_is_taken_once(batches)
    large = sum(depth < SMALL for depth, _ in batches)
    firsts = [(depth, batch[0]) for depth, batch in batches[large : large + 3]]
    assert firsts == [(depth, 6 * 3**depth - 1) for depth in (2, 3, 4)]


def test_only_so_many_wait(monkeypatch):
    monkeypatch.setattr(module, "_MOST_WAITING", 10)
    batches = visited()
    assert_each_cube_is_taken_once(batches)
    assert [depth for depth, _ in batches[:3]] == [0, 1, SMALL]
