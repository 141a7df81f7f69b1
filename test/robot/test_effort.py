"""How far each search of a lost robot looks. The search is a stand-in, until `searches.is_real` is set."""

import threading
from types import SimpleNamespace

import pytest
from robot_driver import Driver, clutter

from gogma_ros.robot import candidates
from gogma_ros.robot.candidates import Hint
from gogma_ros.robot.transforms import SECOND
from gogma_ros.verdict.result import Result

NOTHING = Result("not_found", None, 0.0, 1.0, False, False, (), 0.0, None, "nothing", "cpu")


@pytest.fixture
def searches(monkeypatch, remembered_searches):
    """On a live robot, one with any effort lasts until it is cancelled or `may_end` is released."""
    find = candidates.find
    searches = SimpleNamespace(efforts=[], is_real=False, may_end=threading.Semaphore(0))
    searches.has_begun, test_has_ended = threading.Semaphore(0), threading.Event()

    def stand_in(*arguments, effort, cancel, **options):
        searches.efforts.append(effort)
        if effort and threading.current_thread() is not threading.main_thread():
            searches.has_begun.release()
            while not (searches.may_end.acquire(timeout=0.005) or cancel.is_set() or test_has_ended.is_set()):
                pass
        elif searches.is_real:
            return find(*arguments, cancel=cancel, **options)
        return SimpleNamespace(result=NOTHING, prove=lambda: NOTHING)

    monkeypatch.setattr(candidates, "find", stand_in)
    yield searches
    test_has_ended.set()


def test_each_retry_looks_further_and_a_fix_starts_the_count_again(house, searches):
    driver, here = Driver(house, hinted=False, period=4 * SECOND), house.route[:1]
    driver.drive(here * 3)
    searches.is_real = True
    assert driver.drive(here)
    searches.is_real = False
    driver.drive(here * 4, spoil=clutter)
    assert searches.efforts == [0, 1, 2, 3, 0, 1]


@pytest.mark.parametrize(("hint", "efforts"), [(None, [0, 1, 0, 1]), (Hint(2, 2, 3), [0, 1, 0, 0])])
def test_a_request_starts_the_count_again_and_only_the_whole_map_counts(house, searches, hint, efforts):
    driver = Driver(house, hinted=False, period=4 * SECOND)
    driver.drive(house.route[:1] * 2)
    driver.ask(hint)
    driver.drive(house.route[:1] * 2)
    assert searches.efforts == efforts


def test_the_effort_of_a_robot_that_stays_lost_has_a_bound(house, searches):
    Driver(house, hinted=False, period=8 * SECOND).drive(house.route[:1] * 14)
    assert searches.efforts[-4:] == [10] * 4


def in_a_long_search(house, searches):
    driver = Driver(house, live=True, hinted=False, period=4 * SECOND)
    driver.drive(house.route[:1], spoil=outside)
    driver.finish_search()
    driver.drive(house.route[:1] * 3, spoil=outside)
    assert searches.has_begun.acquire(timeout=60) and searches.efforts == [0, 1]
    return driver


def outside(points):
    return 3 * points


def test_a_robot_carried_back_into_the_map_does_not_wait_for_a_long_search(house, searches):
    driver = in_a_long_search(house, searches)
    searches.is_real = True
    driver.drive(house.route[:1])
    driver.finish_search()
    driver.robot.close()
    assert searches.efforts == [0, 1, 0]
    driver.assert_all_right()


def test_a_robot_whose_view_keeps_changing_still_finishes_every_other_long_search(house, searches):
    driver = in_a_long_search(house, searches)
    driver.drive(house.route[:1])
    driver.finish_search()
    driver.drive(house.route[:1])
    assert searches.has_begun.acquire(timeout=60)
    driver.drive(house.route[:1], spoil=outside)
    searches.may_end.release()
    driver.finish_search()
    driver.drive(house.route[:1])
    assert searches.has_begun.acquire(timeout=60)
    driver.drive(house.route[:1], spoil=outside)
    driver.finish_search()
    assert searches.efforts == [0, 1, 0, 1, 2, 0]
