"""What happens while a search runs on its thread. The real search is held back until the test lets it go."""

import gc
import threading
import tracemalloc
from dataclasses import replace

import pytest
from robot_driver import START, Driver, assert_close, pose

from gogma_ros.localization import Finding
from gogma_ros.robot import candidates
from gogma_ros.robot.candidates import Hint
from gogma_ros.robot.scan import Scan
from gogma_ros.robot.transforms import SECOND


@pytest.fixture
def gate(monkeypatch):
    gate, find = threading.Event(), candidates.find

    def held_back(*arguments, cancel, **options):
        while not gate.wait(0.005) and not cancel.is_set():
            pass
        return find(*arguments, cancel=cancel, **options)

    monkeypatch.setattr(candidates, "find", held_back)
    yield gate
    gate.set()


def scans_in_memory():
    gc.collect()
    return sum(type(each) is Scan for each in gc.get_objects())


@pytest.mark.parametrize("odometry", [True, False])
def test_driving_during_the_search_leaves_no_error_behind(house, gate, odometry):
    driver = Driver(house, live=True, odometry=odometry)
    driver.drive(house.route[:25])
    assert driver.state == "searching" and not driver.estimates and not driver.transforms
    gate.set()
    driver.finish_search()
    assert [estimate.stamp for estimate in driver.estimates] == [driver.now]
    driver.assert_all_right()
    T_map_child = driver.transforms[-1].T_map_child
    assert_close(T_map_child @ driver.T_odom_base if odometry else T_map_child, house.route[24])


@pytest.mark.parametrize("scans_after", [1, 6])
def test_a_result_overtaken_by_a_kidnap_is_dropped(house, gate, scans_after):
    driver = Driver(house, live=True, hinted=False)
    driver.ask()
    driver.drive(house.route[:4])
    driver.drive(house.route[50 : 50 + scans_after], carried=True)
    gate.set()
    driver.finish_search()
    assert not driver.estimates and not driver.transforms
    assert driver.replies == [(False, "dropped: the scans that came during the search do not fit")]
    driver.drive(house.route[56:57])
    driver.finish_search()
    driver.assert_all_right()


def test_a_result_is_not_carried_across_a_gap_in_the_scans(twins, gate):
    driver = Driver(twins, live=True, odometry=False)
    driver.drive(twins.route[:4])
    driver.step(seconds=30)
    driver.drive([pose(10) @ twins.route[3]])
    gate.set()
    driver.finish_search()
    assert not driver.estimates and driver.state == "ambiguous"


def test_a_newer_request_overtakes_an_older_one(house, gate):
    driver = Driver(house, live=True, hinted=False)
    driver.ask()
    driver.drive(house.route[:1])
    driver.ask()
    assert driver.replies == [(False, "dropped: overtaken by a newer request")]
    driver.drive(house.route[50:51], carried=True)
    gate.set()
    driver.finish_search()
    assert driver.replies[1][0] and len(driver.estimates) == 1
    driver.assert_all_right()


def test_tracking_goes_on_during_a_search_and_a_kidnap_restarts_it(house, gate):
    driver = Driver(house, live=True)
    gate.set()
    driver.drive(house.route[:1])
    driver.finish_search()
    gate.clear()
    driver.ask()
    assert len(driver.drive(house.route[1:5])) == 4
    driver.drive(house.route[50:54], carried=True)
    assert driver.state == "lost" and "lost during the search" in driver.replies[0][1]
    gate.set()
    driver.finish_search()
    assert driver.estimates[-1].stamp == driver.now
    driver.assert_all_right()


def test_a_request_with_no_scan_coming_is_answered(house):
    driver = Driver(house, live=True, hinted=False)
    driver.ask()
    driver.step(seconds=4)
    assert not driver.replies
    driver.step(seconds=2)
    ((success, message),) = driver.replies
    assert not success and "waiting for scans" in message


def test_closing_answers_the_caller_and_ends_the_search(house, gate):
    others = set(threading.enumerate())
    driver = Driver(house, live=True, hinted=False)
    driver.ask()
    driver.drive(house.route[:1])
    (worker,) = set(threading.enumerate()) - others
    driver.robot.close()
    worker.join(30)
    assert not worker.is_alive() and driver.replies == [(False, "dropped: the node is stopping")]


def test_a_long_search_holds_a_bounded_number_of_scans(house, gate):
    driver = Driver(house, live=True, odometry=False, period=SECOND // 10)
    before = scans_in_memory()
    driver.drive(house.route[:1] * 150, spoil=lambda points: points[::50])
    held = scans_in_memory() - before
    driver.robot.close()
    assert 50 < held < 110


def test_looped_scans_and_requests_leave_nothing_behind(house):
    driver = Driver(house, live=True)

    def lap():
        driver.now = START
        for leg in (house.route[:2], house.route[2:4]):
            driver.drive(leg[:1])
            driver.ask(Hint(*leg[1][:2, 3], radius=1))
            driver.drive(leg[1:])
            driver.finish_search()
        if proof := driver.robot._machine._proof:  # It holds the search's memory while it runs.
            proof[0].result()
            driver.step()
        del proof
        driver.assert_all_right()
        assert [success for success, _ in driver.replies] == [True, True]
        driver.estimates, driver.transforms, driver.replies = [], [], []
        gc.collect()
        return tracemalloc.get_traced_memory()[0], threading.active_count()

    tracemalloc.start()
    laps = [lap() for _ in range(3)]
    tracemalloc.stop()
    driver.robot.close()
    assert laps[-1][0] - laps[1][0] < driver.look(house.route[0]).nbytes / 2
    assert laps[-1][1] <= laps[1][1]


@pytest.mark.parametrize("status", ["localized", "ambiguous"])
def test_the_fix_is_published_before_its_proof_and_withdrawn_if_that_meets_a_rival(
    house, monkeypatch, status
):
    gate = threading.Event()

    def prove(finding):
        gate.wait(60)
        return replace(finding.result, status=status, proven_within=(0.5, 4.0))

    monkeypatch.setattr(Finding, "prove", prove)
    driver = Driver(house, live=True)
    driver.drive(house.route[:1])
    driver.finish_search()
    assert driver.state == "tracking" and len(driver.estimates) == 1
    assert "0.50 m" not in driver.robot.status().values["proven_within"]
    gate.set()
    driver.robot._machine._proof[0].result()
    driver.drive(house.route[1:2])
    driver.finish_search()
    assert driver.robot.status().values["proven_within"] == "0.50 m, 4.0 degrees"
    assert driver.state == {"localized": "tracking", "ambiguous": "lost"}[status]
