"""Service calls that wait for a search. Each gets one reply, however many come at once."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from functools import partial

from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.task import Future

from gogma_ros.robot.search_job import Request

# By default a service holds ten requests, and drops the older ones without a word.
SERVICE_QOS = QoSProfile(depth=1000)
# A client holds ten replies too, so those of one search are spaced out.
_REPLY_SECONDS = 0.01


class Callers:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._waiting: set[Future] = set()
        self._lock = threading.Lock()
        self._replied_at = 0.0

    def __len__(self) -> int:
        return len(self._waiting)

    async def ask(self, relocalize: Callable[[Request], None]) -> tuple[bool, str]:
        outcome = Future(executor=self._node.executor)
        self._waiting.add(outcome)
        relocalize(Request(reply=partial(self._answer, outcome)))
        success, message = await outcome
        self._waiting.remove(outcome)
        time.sleep(max(self._replied_at + _REPLY_SECONDS - time.monotonic(), 0))
        self._replied_at = time.monotonic()
        return success, message

    def drop(self, reason: str) -> None:
        for outcome in self._waiting:
            self._answer(outcome, False, f"dropped: {reason}")

    def _answer(self, outcome: Future, success: bool, message: str) -> None:
        """From any thread. The first answer stands."""
        with self._lock:
            if not outcome.done():
                outcome.set_result((success, message))
        self._node.executor.wake()  # or the caller would wait for the next tick
