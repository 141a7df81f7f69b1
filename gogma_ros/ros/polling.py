"""Keeps work away from rclpy's executor: TF, the IMU, odometry and /clock are read when they are wanted.

The executor rebuilds its whole wait set for each message, which takes far longer than reading it.
"""

from __future__ import annotations

import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.exceptions import InvalidHandle
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription
from rclpy.waitable import Waitable
from rosgraph_msgs.msg import Clock

# Messages that the middleware holds meanwhile: a second of the fastest IMU.
_DEPTH = 1000
# QoS events are looked for during part of each period. The part must outlast a tick of the node.
_EVENT_PERIOD, _EVENT_SECONDS = 3.0, 0.3


class LightExecutor(SingleThreadedExecutor):
    """Each topic adds handlers to the wait set that only warn of a QoS mismatch, and the warning can wait."""

    def can_execute(self, entity: Any) -> bool:
        if isinstance(entity, Waitable) and time.monotonic() % _EVENT_PERIOD > _EVENT_SECONDS:
            return False
        return bool(super().can_execute(entity))


class _NeverExecuted(MutuallyExclusiveCallbackGroup):
    def can_execute(self, entity: Any) -> bool:
        return False


class PolledSubscription:
    def __init__(self, node: Node, kind: type, topic: str, reliability: ReliabilityPolicy) -> None:
        self._node = node
        qos = QoSProfile(depth=_DEPTH, reliability=reliability)
        self._subscription = node.create_subscription(
            kind, topic, lambda _: None, qos, callback_group=_NeverExecuted()
        )

    def take(self, *, raw: bool = False) -> Iterator[Any]:
        """What has come, oldest first. `raw` leaves it serialized."""
        return _take(self._subscription, raw)

    def close(self) -> None:
        self._node.destroy_subscription(self._subscription)


class PolledClock:
    """Reads /clock when the time is wanted. A simulator sends it hundreds of times a second."""

    def __init__(self) -> None:
        self._subscription: Subscription | None = None
        self._lock = threading.Lock()  # or two threads could set the time out of order

    def take_over(self, node: Node) -> None:
        """Call it regularly, since rclpy subscribes whenever use_sim_time is set."""
        subscription = next((each for each in node.subscriptions if each.msg_type is Clock), None)
        if subscription is not None and subscription is not self._subscription:
            # Fast DDS wakes whoever waits for a subscription's events at each of its messages too.
            for entity in (subscription, *subscription.event_handlers):
                entity.callback_group = _NeverExecuted()
        self._subscription = subscription

    def catch_up(self) -> None:
        if (subscription := self._subscription) is not None:
            with self._lock, suppress(InvalidHandle):
                for message in _take(subscription, raw=False):
                    subscription.callback(message)


def _take(subscription: Subscription, raw: bool) -> Iterator[Any]:
    handle, kind = subscription.handle, subscription.msg_type
    with handle:
        for _ in range(_DEPTH):
            if (taken := handle.take_message(kind, raw)) is None:
                return
            yield taken[0]
