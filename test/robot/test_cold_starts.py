"""How a cold start is judged against the track."""

import numpy as np
import pytest

from gogma_ros import InputError
from gogma_ros.filter.result import Estimate, State
from gogma_ros.geometry import rigid
from gogma_ros.robot.cold_starts import Track, cold_start
from gogma_ros.robot.report import Report
from gogma_ros.robot.scan import Scan
from gogma_ros.robot.transforms import SECOND


def report(second, state, aside=0.0):
    """Of a robot that drives along x at 2 m/s."""
    scan = Scan(
        second * SECOND,
        np.empty((0, 3)),
        np.array([0, 0, 1.0]),
        rigid(),
        rigid(None, (2 * second, 0, 0)),
        False,
    )
    pose = rigid(None, (2 * second, aside, 0)) if state in ("tracking", "coasting") else None
    return Report(scan, Estimate(State(state), pose, None, 0.5, ""), pose, None)


TRACK = Track(report(second, "coasting" if 6 <= second < 15 else "tracking") for second in range(21))


@pytest.mark.parametrize(
    ("first", "fixed_at", "aside", "expected"),
    [
        (1, 3, 0.2, ("localized", 4, 2)),
        (1, 3, 3.0, ("wrong", 4, 2)),
        (1, 9, 0.0, ("ambiguous", 10, 5)),
        (6, 7, 0.0, ("unchecked", 2, 1)),
        (11, 12, 3.0, ("wrong", 2, 1)),
    ],
    ids=["right", "wrong", "too late", "where the track coasts", "judged once the track is back"],
)
def test_outcome_metres_and_seconds(first, fixed_at, aside, expected):
    reports = (report(at, "ambiguous" if at < fixed_at else "tracking", aside) for at in range(first, 21))
    start = cold_start(TRACK, first, reports, metres=10, seconds=60)
    assert (start.outcome, start.metres, start.seconds) == expected


def test_starts_are_even_in_metres_whether_tracked_or_not_and_leave_room_to_drive():
    assert TRACK.starts(4, metres=10) == [0, 5, 10, 15]


def test_a_bag_whose_time_jumps_back_is_refused():
    with pytest.raises(InputError, match="jumps back"):
        Track(report(second, "tracking") for second in (5, 6, 1))
