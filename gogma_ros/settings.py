"""What a user can set about the search, the filter and the robot. Each is a parameter of the node."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import Field, dataclass, field, fields, replace
from difflib import get_close_matches
from typing import Any

from gogma_ros.errors import InputError

DEFAULT_MIN_SCORE = 0.1
_ANYWHERE = (-100_000_000, 100_000_000)


def frame_name(name: str) -> str:
    """ROS 1 drivers write "/lidar" for the frame that tf2 calls "lidar"."""
    return name.lstrip("/")


def _setting(default: Any, description: str, **allowed: tuple[Any, ...]) -> Any:
    return field(default=default, metadata={"description": description, **allowed})


@dataclass(frozen=True)
class SearchSettings:
    max_tilt_deg: float = _setting(10.0, "How far up may be off. 180 is any rotation.", bounds=(0, 180))
    epsilon: float = _setting(0.1, "The gap that certifies a search.", bounds=(0.001, 1))
    time_limit: float = _setting(20.0, "Seconds per search.", bounds=(0.1, 3600))
    min_score: float = _setting(DEFAULT_MIN_SCORE, "The lowest score to accept.", bounds=(0, 1))
    prove_unique: bool = _setting(False, "Search until no distant pose can come close.")
    backend: str = _setting("auto", "Where the search runs.", choices=("auto", "cpu", "cuda"))
    threads: int = _setting(0, "CPU threads. 0 is all cores.", bounds=(0, 256))


@dataclass(frozen=True)
class FilterSettings(SearchSettings):
    max_sigma: float = _setting(
        1.5,
        "Metres of uncertainty at which coasting ends. 0 publishes only confirmed poses.",
        bounds=(0, 1000),
    )
    min_range: float = _setting(
        -1.0,
        "Metres that hide the robot's body. Negative: 1 in 3D, 0 for a laser.",
        bounds=(-1, 100),
    )


@dataclass(frozen=True)
class Settings(FilterSettings):
    global_frame_id: str = _setting("map", "The map's frame.")
    odom_frame_id: str = _setting("odom", "The odometry's frame, if any.")
    base_frame_id: str = _setting("base_link", "The robot's frame.")
    tf_broadcast: bool = _setting(True, "Publish on /tf.")
    transform_tolerance: float = _setting(0.5, "Seconds by which map to odom is post-dated.", bounds=(0, 10))
    planar: bool = _setting(False, "Publish only x, y and yaw, as flat maps always do.")
    min_height: float = _setting(
        0.2, "Metres above the base from which a 3D scan is used in a flat map.", bounds=(-100, 100)
    )
    max_height: float = _setting(1.5, "And up to which.", bounds=(-100, 100))
    gather_time: float = _setting(0.0, "Seconds of scans to join.", bounds=(0, 10))
    deskew: bool = _setting(True, "Undo motion during a sweep.")
    set_initial_pose: bool = _setting(False, "Start from initial_pose.")
    initial_pose_x: float = _setting(0.0, "Metres.", bounds=_ANYWHERE)
    initial_pose_y: float = _setting(0.0, "Metres.", bounds=_ANYWHERE)
    initial_pose_z: float = _setting(0.0, "Metres.", bounds=_ANYWHERE)
    initial_pose_yaw: float = _setting(0.0, "Radians.", bounds=(-7, 7))

    @property
    def frames(self) -> tuple[str, str, str]:
        return self.global_frame_id, self.odom_frame_id, self.base_frame_id

    @property
    def initial_pose(self) -> tuple[float, float, float, float]:
        return self.initial_pose_x, self.initial_pose_y, self.initial_pose_z, self.initial_pose_yaw

    def updated(self, values: Mapping[str, object]) -> Settings:
        """A copy with these values, each checked."""
        for name in values.keys() - PARAMETERS.keys():
            raise InputError(no_such_parameter(name, PARAMETERS))
        result = replace(self, **{PARAMETERS[name].name: _checked(name, values[name]) for name in values})
        if result.global_frame_id in (result.odom_frame_id, result.base_frame_id):
            raise InputError("global_frame_id must differ from odom_frame_id and base_frame_id")
        if result.min_height >= result.max_height:
            raise InputError(
                f"min_height, {result.min_height:g}, must be below max_height, {result.max_height:g}"
            )
        return result


# By their names in ROS, where those of the initial pose are AMCL's.
PARAMETERS = {each.name.replace("initial_pose_", "initial_pose."): each for each in fields(Settings)}


def no_such_parameter(name: str, known: Iterable[str]) -> str:
    (nearest,) = get_close_matches(name, list(known), 1, 0)
    return f"there is no parameter '{name}'; the nearest is '{nearest}'"


def allowed_values(setting: Field[Any]) -> str:
    """In words, for refusals, parameter descriptors and the reference page."""
    if "bounds" in setting.metadata:
        kind = "a whole number" if isinstance(setting.default, int) else "a number"
        return "{} from {} to {}".format(kind, *setting.metadata["bounds"])
    if "choices" in setting.metadata:
        return "one of " + ", ".join(setting.metadata["choices"])
    return "true or false" if isinstance(setting.default, bool) else "a frame name"


def _checked(name: str, value: Any) -> Any:
    setting = PARAMETERS[name]
    kind: Any = type(setting.default)
    if "bounds" in setting.metadata:
        low, high = setting.metadata["bounds"]
        # YAML types a number by how it is written, so 5 and 5.0 must both do.
        if type(value) in (int, float) and low <= value <= high and kind(value) == value:
            return kind(value)
    elif "choices" in setting.metadata:
        if value in setting.metadata["choices"]:
            return value
    elif kind is bool:
        if isinstance(value, bool):
            return value
    elif isinstance(value, str) and frame_name(value):
        return frame_name(value)
    raise InputError(f"{name} must be {allowed_values(setting)}, not {value!r}")
