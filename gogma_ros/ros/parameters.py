"""The node's parameters: the robot's settings, and the few that only a node has."""

from __future__ import annotations

from dataclasses import Field
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.exceptions import InvalidTopicNameException, ParameterException
from rclpy.node import Node
from rclpy.validate_topic_name import validate_topic_name

from gogma_ros.errors import InputError
from gogma_ros.ros.launching import split_names
from gogma_ros.settings import PARAMETERS, Settings, allowed_values, no_such_parameter


def declare_parameters(node: Node) -> Settings:
    """Declare them all, and return the settings as the node was started with them."""
    site_map = ParameterDescriptor(
        description="The map. Empty follows the topic map.",
        additional_constraints="a .gmm, map_server YAML, cloud or folder of tiles",
    )
    autostart = ParameterDescriptor(
        description="Activate without a lifecycle manager.",
        additional_constraints="true or false",
        read_only=True,
    )
    topics = ParameterDescriptor(
        description="Further sensors to join.",
        additional_constraints="topic names, listed or comma-separated",
        read_only=True,
        dynamic_typing=True,
    )
    pose_file = ParameterDescriptor(
        description="Keeps the last pose over a restart.", additional_constraints="a path", read_only=True
    )
    _declare(node, "pose_file", "", pose_file)
    _declare(node, "extra_scan_topics", "", topics)
    _declare(node, "map", "", site_map)
    _declare(node, "autostart", True, autostart)
    values = {name: _declare(node, name, each.default, _describe(each)) for name, each in PARAMETERS.items()}
    _warn_of_unknown_names(node)
    return Settings().updated(values)


def extra_scan_topics(node: Node) -> list[str]:
    value = node.get_parameter("extra_scan_topics").value
    try:
        names = split_names(value) if isinstance(value, str) else list(value)
        for name in names:
            validate_topic_name(name)
    except (TypeError, InvalidTopicNameException):
        raise InputError(f"extra_scan_topics must be topic names, not {value!r}") from None
    return names


def _warn_of_unknown_names(node: Node) -> None:
    """ROS drops them without a word, and rclpy has no public way to list them."""
    known = node.get_parameters_by_prefix("").keys()
    for name in sorted(getattr(node, "_parameter_overrides", {}).keys() - known):
        if not name.startswith("qos_overrides."):
            node.get_logger().warning(no_such_parameter(name, known))


def _declare(node: Node, name: str, default: Any, descriptor: ParameterDescriptor) -> Any:
    try:
        return node.declare_parameter(name, default, descriptor).value
    except ParameterException:
        raise InputError(f"{name} must be {descriptor.additional_constraints}") from None


def _describe(setting: Field[Any]) -> ParameterDescriptor:
    descriptor = ParameterDescriptor(
        description=setting.metadata["description"], additional_constraints=allowed_values(setting)
    )
    if "bounds" in setting.metadata:
        low, high = setting.metadata["bounds"]
        # Statically typed, a float parameter would refuse `time_limit: 5`.
        descriptor.dynamic_typing = True
        if isinstance(setting.default, float):
            descriptor.floating_point_range = [
                FloatingPointRange(from_value=float(low), to_value=float(high))
            ]
        else:
            descriptor.integer_range = [IntegerRange(from_value=low, to_value=high, step=1)]
    return descriptor
