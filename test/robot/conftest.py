import threading
from types import SimpleNamespace

import numpy as np
import pytest
from robot_driver import Site

from gogma_ros.demo.simulation import twin_rooms
from gogma_ros.robot import candidates

_SEARCHES = {}


@pytest.fixture(scope="session")
def house(building, building_map):
    return Site(building, building_map)


@pytest.fixture(scope="session")
def twins():
    return Site.of(twin_rooms())


@pytest.fixture
def remembered_searches(monkeypatch):
    """Many tests begin with the same search. One on a live robot's thread is always run anew."""
    find = candidates.find

    def remembered(site_map, points, *, cancel, up, **options):
        if threading.current_thread() is not threading.main_thread():
            return find(site_map, points, cancel=cancel, up=up, **options)
        key = site_map, points.tobytes(), *np.round(up, 9), *options.items()
        if key not in _SEARCHES:
            _SEARCHES[key] = find(site_map, points, cancel=cancel, up=up, **options).prove()
        return SimpleNamespace(result=_SEARCHES[key], prove=lambda: _SEARCHES[key])

    monkeypatch.setattr(candidates, "find", remembered)
