"""The bond by which Nav2's lifecycle manager knows that the node is alive.

This end never gives up on the manager, so it only speaks. `bondpy` would also read the beats of every other
server on the topic, and start a thread for each of the manager's.
"""

from __future__ import annotations

import logging
import time
import uuid

from rclpy.node import Node

from gogma_ros.ros.conversions import message_class

_log = logging.getLogger(__name__)
_NEVER = 1e6
# For a manager that hears this process to have found its lifecycle services too.
_DISCOVERY_SECONDS = 1.0


class Heartbeat:
    """Call `beat` every `period` seconds. Does nothing where the package `bond` is not installed."""

    def __init__(self, node: Node, period: float) -> None:
        self._node, self._period, self._kind = node, period, message_class("bond/msg/Status")
        self._publisher = self._kind and node.create_publisher(self._kind, "bond", 10)
        self._instance, self._is_bonded = str(uuid.uuid4()), False
        self._alone_at = time.monotonic()

    def start(self) -> None:
        if self._publisher is None:
            _log.warning("the package bond is not installed: Nav2's manager needs `bond_timeout: 0.0`")
        self._instance, self._is_bonded = str(uuid.uuid4()), True
        self.beat()

    def beat(self) -> None:
        if self._is_bonded:
            self._publish(active=True)

    def stop(self) -> None:
        if self._is_bonded:
            self._publish(active=False)
        self._is_bonded = False

    def break_an_earlier_bond(self) -> None:
        """While unconfigured. After a respawn, this spares the manager the rest of its timeout."""
        if self._publisher is None or not self._publisher.get_subscription_count():
            self._alone_at = time.monotonic()
        elif time.monotonic() - self._alone_at >= _DISCOVERY_SECONDS:
            self._publish(active=False)

    def _publish(self, *, active: bool) -> None:
        if self._publisher is not None:
            status = self._kind(id=self._node.get_name(), instance_id=self._instance, active=active)
            status.header.stamp = self._node.get_clock().now().to_msg()
            status.heartbeat_period, status.heartbeat_timeout = self._period, _NEVER
            self._publisher.publish(status)
