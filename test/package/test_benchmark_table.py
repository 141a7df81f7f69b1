"""The benchmark's table must not flatter: a wrong pose is counted as one."""

import importlib
from pathlib import Path

import pytest


@pytest.fixture
def table(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).resolve().parents[2])
    return importlib.import_module("benchmarks.sites.table")


@pytest.mark.parametrize(("foreign", "counts"), [("", ["2 of 5", 2, 1]), ("city", ["0 of 5", 4, 0])])
def test_only_accepted_poses_near_the_truth_in_their_own_map_are_found(table, foreign, counts):
    outcomes = [
        table.Outcome("localized", (0.1, 1), True, 1),
        table.Outcome("localized", (1.9, 9), False, 2),
        table.Outcome("localized", (2.1, 1), True, 3),
        table.Outcome("localized", (0.1, 11), False, 4),
        table.Outcome("ambiguous", (0.1, 1), False, 5),
    ]
    *counted, _, median, slow = table.cells(table.Row("hall", 2, foreign=foreign), outcomes)
    assert counted == counts
    assert (median, slow) == ("3.00", "4.80")
