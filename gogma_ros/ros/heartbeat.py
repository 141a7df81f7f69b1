"""The bond by which Nav2's lifecycle manager knows that the node is alive."""

from __future__ import annotations

import logging

from rclpy.node import Node

_log = logging.getLogger(__name__)
_PERIOD = 0.1
# As in Nav2's own servers, this end never gives up on the manager.
_NEVER = 1e6


class Heartbeat:
    """Does nothing where `bondpy` is not installed."""

    def __init__(self, node: Node) -> None:
        self._node, self._bond = node, None
        try:
            from bondpy.bondpy import Bond
        except ImportError:
            _log.warning("bondpy is not installed: Nav2's lifecycle manager needs `bond_timeout: 0.0`")
            return
        self._bond = Bond(node, "bond", node.get_name())
        self._bond.heartbeat_period = _PERIOD
        self._bond.connect_timeout = self._bond.heartbeat_timeout = _NEVER
        self._bond.start()

    def close(self) -> None:
        if self._bond is not None:
            self._bond.shutdown()
            # bondpy leaves both on the node, where the subscription would quarrel with the next bond.
            self._node.destroy_subscription(self._bond.sub)
            self._node.destroy_publisher(self._bond.pub)
