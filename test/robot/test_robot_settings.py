import math

import pytest

from gogma_ros.errors import InputError
from gogma_ros.settings import Settings


def test_a_whole_number_does_for_a_float_and_the_reverse():
    settings = Settings().updated({"time_limit": 5, "threads": 2.0})
    assert (repr(settings.time_limit), repr(settings.threads)) == ("5.0", "2")


def test_a_frame_loses_its_leading_slash():
    assert Settings().updated({"base_frame_id": "/base"}).base_frame_id == "base"


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"max_tilt_deg": 181}, "from 0 to 180"),
        ({"time_limit": math.nan}, "from 0.1 to 3600"),
        ({"time_limit": "soon"}, "from 0.1 to 3600"),
        ({"epsilon": True}, "from 0.001 to 1"),
        ({"threads": 1.5}, "a whole number"),
        ({"backend": "gpu"}, "one of auto, cpu, cuda"),
        ({"tf_broadcast": 1}, "true or false"),
        ({"base_frame_id": "/"}, "a frame name"),
        ({"odom_frame_id": "map"}, "must differ"),
        ({"timelimit": 5}, "no parameter 'timelimit'; the nearest is 'time_limit'"),
    ],
)
def test_a_bad_value_is_refused_with_what_is_allowed(values, cause):
    with pytest.raises(InputError, match=cause):
        Settings().updated(values)
