"""For the two commands that need ROS 2, in an installation that may have none."""

from __future__ import annotations

from importlib.util import find_spec

from gogma_ros.errors import InputError


def require_ros(command: str) -> None:
    if find_spec("rclpy") is None:
        raise InputError(
            f"gogma {command} needs ROS 2: source an installation, or use the .venv that scripts/setup makes"
        )
