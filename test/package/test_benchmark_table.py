"""The benchmark's table must not flatter: a wrong pose is counted as one."""

import importlib
import logging
from pathlib import Path

import numpy as np
import pytest

from gogma_ros import Map
from gogma_ros.localizer import localize
from gogma_ros.search.branch_and_bound import Search


@pytest.fixture
def table(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).resolve().parents[2])
    return importlib.import_module("benchmarks.sites.table")


@pytest.mark.parametrize(("foreign", "counts"), [("", ["2 of 5", 2, 1]), ("city", ["0 of 5", 4, 0])])
def test_only_accepted_poses_near_the_truth_in_their_own_map_are_found(table, foreign, counts):
    outcomes = [
        table.Outcome("localized", (0.1, 1), True, 1, (1e6, 9e6)),
        table.Outcome("localized", (1.9, 9), False, 2, (2e6, 8e6)),
        table.Outcome("localized", (2.1, 1), True, 3, (3e6, 7e6)),
        table.Outcome("localized", (0.1, 11), False, 4),
        table.Outcome("ambiguous", (0.1, 1), False, 5),
    ]
    cells = table.cells(table.Row("hall", 2, foreign=foreign), outcomes)
    assert cells[:3] == counts
    assert cells[4:] == ["3.00", "4.80", "1.0", "7.0"]


def test_the_meter_counts_every_cube_of_a_search_and_its_proof(table, caplog, monkeypatch):
    meter, logger = table.WorkMeter(), table.branch_and_bound.logger
    caplog.set_level(logging.DEBUG, logger.name)
    monkeypatch.setattr(logger, "handlers", [meter])
    rng = np.random.default_rng(0)
    cloud = np.concatenate([rng.normal(centre, 0.3, (200, 3)) for centre in rng.uniform(-8, 8, (30, 3))])
    searches, rule_out = [], Search.rule_out

    def watched(search, *arguments):
        searches.append((search, search.cubes))
        return rule_out(search, *arguments)

    monkeypatch.setattr(Search, "rule_out", watched)
    localize(Map.build(cloud, resolution=0.5), cloud, max_tilt_deg=0, backend="cpu")
    ((search, before_proof),), (cubes, lookups) = searches, meter.take()
    assert 0 < before_proof < cubes == search.cubes
    assert 0 < lookups <= search.lookups
    assert meter.take() == (0, 0)
