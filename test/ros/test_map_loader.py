"""However fast maps are asked for, one thread builds them and old ones are let go."""

import gc
import threading
import weakref
from types import SimpleNamespace

import pytest

from gogma_ros.ros.map_loader import MapLoader
from gogma_ros.ros.memory import Sweeper


class Builds:
    """Each goes on until `may_end` is set, or it is cancelled."""

    def __init__(self):
        self.started, self.ended = [], []
        self.may_end, self._woken = threading.Event(), threading.Semaphore(0)
        self.loader = MapLoader(wake=self._woken.release)

    def load(self, name, **options):
        def build(progress):
            self.started.append(name)
            while not self.may_end.wait(0.001):
                progress(0.5)
            progress(1.0)
            self.ended.append(name)
            return SimpleNamespace(resolution=0.1)

        self.loader.load(name, build, "cpu", **options)

    def finish(self):
        self.may_end.set()
        while self.loader.is_loading:
            assert self._woken.acquire(timeout=60)
            self.loader.poll()


def test_a_superseded_load_is_stopped_and_those_between_never_start():
    builds, threads = Builds(), threading.active_count()
    for number in range(16):
        builds.load(f"map {number}")
    assert threading.active_count() <= threads + 1
    builds.finish()
    assert (builds.started, builds.ended) == (["map 0", "map 15"], ["map 15"])
    assert (builds.loader.name, builds.loader.failure) == ("map 15", "")


def test_a_stream_of_edits_cannot_starve_the_load_under_way():
    builds = Builds()
    builds.load("first")
    for number in range(5):
        builds.load(f"edit {number}", is_edit=True)
    assert builds.loader.is_loading_another_frame
    builds.finish()
    assert builds.ended == ["first", "edit 4"] and builds.loader.is_edit


@pytest.fixture
def no_collector():
    gc.disable()
    yield
    gc.enable()


def test_a_map_in_a_cycle_is_freed_once_it_is_out_of_use(no_collector):
    class Knot:
        def __init__(self):
            self.itself = self

    sweeper, site_map = Sweeper(), Knot()
    for _ in range(30):
        sweeper.sweep(site_map)
    old, site_map = weakref.ref(site_map), Knot()
    assert old() is not None
    sweeper.sweep(site_map)
    assert old() is None
