"""Receives `points` from reliable and best-effort publishers alike.

A reliable subscription hears nothing from a best-effort driver, and a best-effort one loses many large
clouds. So both listen until the publishers are known, and a cloud that comes twice is passed on once.
"""

from __future__ import annotations

import logging
import zlib
from collections import OrderedDict
from collections.abc import Callable
from functools import partial

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription
from sensor_msgs.msg import PointCloud2

try:
    from rclpy.event_handler import SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import SubscriptionEventCallbacks

_log = logging.getLogger(__name__)
_BOTH = frozenset((ReliabilityPolicy.RELIABLE, ReliabilityPolicy.BEST_EFFORT))
_DEPTH = 5
_REMEMBERED = 50
# Fast DDS's shared-memory segment. It is the publisher's, so nothing at this end can enlarge it.
_SEGMENT_BYTES = 512 * 1024


class CloudSubscription:
    def __init__(self, node: Node, receive: Callable[[PointCloud2], None]) -> None:
        self.topic: str = node.resolve_topic_name("points")
        self._node, self._receive = node, receive
        self._subscriptions: dict[ReliabilityPolicy, Subscription] = {}
        self._first_heard_by: OrderedDict[tuple[int, ...], ReliabilityPolicy] = OrderedDict()
        self._offered: frozenset[ReliabilityPolicy] = _BOTH
        self._has_warned = False
        self._listen(_BOTH)

    def match_publishers(self) -> None:
        """Keep just the subscriptions that the publishers call for. Call it regularly."""
        publishers = self._node.get_publishers_info_by_topic("points")  # It would remap `topic` again.
        offered = _BOTH & {publisher.qos_profile.reliability for publisher in publishers} or _BOTH
        # One that is no longer needed stays for another round, to hand over what it holds.
        self._listen(offered | self._offered)
        self._offered = offered

    def close(self) -> None:
        self._listen(frozenset())

    def _listen(self, wanted: frozenset[ReliabilityPolicy]) -> None:
        for reliability in self._subscriptions.keys() - wanted:
            self._node.destroy_subscription(self._subscriptions.pop(reliability))
        for reliability in sorted(wanted - self._subscriptions.keys()):
            self._subscriptions[reliability] = self._node.create_subscription(
                PointCloud2,
                "points",
                partial(self._on_cloud, reliability),
                QoSProfile(depth=_DEPTH, reliability=reliability),
                # A mismatch is expected here, and rclpy would warn of it.
                event_callbacks=SubscriptionEventCallbacks(use_default_callbacks=False),
            )

    def _on_cloud(self, heard_by: ReliabilityPolicy, cloud: PointCloud2) -> None:
        if self._offered == {ReliabilityPolicy.BEST_EFFORT} and len(cloud.data) > _SEGMENT_BYTES:
            self._warn_of_losses(len(cloud.data))
        stamp = cloud.header.stamp
        key = stamp.sec, stamp.nanosec, zlib.crc32(bytes(cloud.data[::101]))
        # The same cloud again on the same subscription was really sent twice.
        first = self._first_heard_by.setdefault(key, heard_by)
        if len(self._first_heard_by) > _REMEMBERED:
            self._first_heard_by.popitem(last=False)
        if first == heard_by or first not in self._subscriptions:
            self._receive(cloud)

    def _warn_of_losses(self, size: int) -> None:
        if not self._has_warned:
            self._has_warned = True
            _log.warning(
                "best-effort DDS may drop clouds of %.1f MB: if poses are scarce, make the driver reliable",
                size / 1e6,
            )
