"""Message types and serialization, through rosbags."""

from __future__ import annotations

import functools
import re
from typing import Any

from gogma_ros.errors import InputError
from gogma_ros.io.bags.compression import ZSTD_MAGIC, decompress
from gogma_ros.io.bags.storage import Channel
from gogma_ros.io.stored import quoted

_HEADER = "std_msgs/msg/Header"
# The same in every release, so no bag's own definition is needed, or can change what their fields mean.
_STABLE_TYPES = {"sensor_msgs/msg/PointCloud2", "sensor_msgs/msg/Imu", "tf2_msgs/msg/TFMessage"}


def require_rosbags() -> None:
    try:
        import rosbags  # noqa: F401
    except ImportError as error:
        raise InputError("reading a bag needs the rosbags package: pip install rosbags") from error


def ros2_type_name(name: str) -> str:
    if name in ("tf/tfMessage", "tf/msg/tfMessage"):  # the same bytes, from before tf2
        return "tf2_msgs/msg/TFMessage"
    return name.replace("/", "/msg/") if name.count("/") == 1 else name


def to_cdr(channel: Channel, data: bytes) -> bytes:
    if channel.encoding == "cdr":
        # No CDR starts as zstd does, so compressed messages are known even without metadata.yaml.
        return decompress(data, "zstd") if data.startswith(ZSTD_MAGIC) else data
    if channel.encoding != "ros1":
        raise InputError(f"it is encoded as {quoted(channel.encoding)}, not as ROS messages")
    types = _typestore(channel.type, channel.definition, channel.encoding)
    try:
        return bytes(types.ros1_to_cdr(data, channel.type))
    except Exception as error:  # rosbags lets through whatever its generated code raises
        raise InputError(f"it is not a valid {channel.type}") from error


def deserialize(channel: Channel, data: bytes) -> Any:
    cdr = to_cdr(channel, data)
    types = _typestore(channel.type, channel.definition, channel.encoding)
    try:
        return types.deserialize_cdr(memoryview(cdr), channel.type)
    except Exception as error:
        raise InputError(f"it is not a valid {channel.type}") from error


@functools.cache
def _standard_types() -> Any:
    from rosbags.typesys import Stores, get_typestore

    # Bags without definitions come from Humble or earlier.
    return get_typestore(Stores.ROS2_HUMBLE)


@functools.lru_cache(maxsize=256)
def _typestore(name: str, definition: str, encoding: str) -> Any:
    from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore

    standard = _standard_types()
    if name in _STABLE_TYPES or (not definition.strip() and name in standard.fielddefs):
        return standard
    if not definition.strip():
        raise InputError(f"the bag has no definition of {quoted(name)}")
    try:
        types = {
            key: standard.fielddefs[key]
            for key in ("builtin_interfaces/msg/Time", "builtin_interfaces/msg/Duration")
        }
        if idl_files := re.split(r"={80}\nIDL: .*\n", definition)[1:]:
            for text in idl_files:
                types.update(get_types_from_idl(text))
        else:
            types.update(get_types_from_msg(definition, name))
        if encoding == "ros1":  # converting to CDR drops the header's `seq`
            types[_HEADER] = standard.fielddefs[_HEADER]
        store = get_typestore(Stores.EMPTY)
        store.register(types)
    except Exception as error:
        raise InputError(f"the bag's definition of {quoted(name)} is unreadable") from error
    return store
