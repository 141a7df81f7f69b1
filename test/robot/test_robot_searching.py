"""What happens while a search runs on its thread. The real search is held back until the test lets it go."""

import gc
import threading
import tracemalloc

import pytest
from robot_driver import START, Driver, assert_close, hint_at, pose

from gogma_ros.filter.relocalization import Relocalization
from gogma_ros.filter.sensor_model import View
from gogma_ros.robot.request import Hint, Request
from gogma_ros.robot.transforms import SECOND


@pytest.fixture
def gate(monkeypatch):
    gate, run = threading.Event(), Relocalization.run
    gate.searches = 0

    def held_back(attempt, keyframes, deadline, *arguments):
        gate.searches += 1
        while not gate.wait(0.005) and not deadline.cancelled:
            pass
        return run(attempt, keyframes, deadline, *arguments)

    monkeypatch.setattr(Relocalization, "run", held_back)
    yield gate
    gate.set()


def views_in_memory():
    gc.collect()
    return sum(type(each) is View for each in gc.get_objects())


@pytest.mark.parametrize("odometry", [True, False])
def test_driving_during_the_search_leaves_no_error_behind(house, gate, odometry):
    driver = Driver(house, live=True, hinted=False, odometry=odometry)
    driver.drive(house.route[:25])
    assert driver.state == "searching" and not driver.estimates and not driver.transforms
    gate.set()
    driver.finish_search()
    assert [estimate.stamp for estimate in driver.estimates] == [driver.now]
    driver.assert_all_right()
    T_map_child = driver.transforms[-1].T_map_child
    assert_close(T_map_child @ driver.T_odom_base if odometry else T_map_child, house.route[24])


def test_a_kidnap_during_the_search_restarts_it_and_the_caller_hears_of_the_new_place(house, gate):
    driver = Driver(house, live=True, hinted=False)
    driver.ask()
    driver.drive(house.route[:4])
    driver.drive(house.route[50:53], carried=True)
    gate.set()
    driver.finish_search()
    assert [success for success, _ in driver.replies] == [True]
    driver.assert_all_right()


def test_a_result_is_not_carried_across_a_gap_in_the_scans(twins, gate):
    driver = Driver(twins, live=True, odometry=False)
    driver.drive(twins.route[:4])
    driver.step(seconds=30)
    driver.estimates.clear()
    driver.drive([pose(10) @ twins.route[3]])
    gate.set()
    driver.finish_search()
    assert not driver.estimates


def test_repeated_calls_and_hints_share_one_search(house, gate):
    driver = Driver(house, live=True, hinted=False)
    for T_map_base in house.route[:5]:
        driver.robot.relocalize(Request(Hint(*T_map_base[:2, 3], sigma=2.0)))
        driver.ask()
        driver.drive([T_map_base])
    gate.set()
    driver.finish_search()
    assert [success for success, _ in driver.replies] == [True] * 5 and gate.searches == 1
    driver.assert_all_right()


def test_a_given_pose_is_published_while_the_search_that_checks_it_runs(house, gate):
    driver = Driver(house, live=True)
    assert len(driver.drive(house.route[:4])) == 4
    assert driver.robot.status().values["searching"] == "true"
    driver.assert_all_right()


def test_a_search_that_fails_is_reported_and_leaves_the_track_alone(house, monkeypatch):
    def fail(*_):
        raise RuntimeError("cudaErrorLaunchTimeout")

    monkeypatch.setattr(Relocalization, "run", fail)
    driver = Driver(house, live=True)
    driver.drive(house.route[:1])
    driver.finish_search()
    assert "cudaErrorLaunchTimeout" in driver.robot.status().values["last_search"]
    assert len(driver.drive(house.route[1:3])) == 2 and driver.state == "tracking"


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
    before = views_in_memory()
    driver.drive(house.route[:1] * 60, spoil=lambda points: points[::20])
    held = views_in_memory() - before
    driver.robot.close()
    assert 0 < held < 20


def test_looped_scans_and_requests_leave_nothing_behind(house):
    driver = Driver(house, live=True)

    def lap():
        driver.now = START
        for leg in (house.route[:2], house.route[2:4]):
            driver.drive(leg[:1])
            driver.ask(hint_at(leg[1]))
            driver.drive(leg[1:])
            driver.finish_search()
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
