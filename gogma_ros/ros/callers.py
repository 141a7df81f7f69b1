"""Each service call gets one reply, however soon it comes, and however many wait for a search."""

from __future__ import annotations

import logging
import threading
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.task import Future

from gogma_ros.robot.request import Request

_log = logging.getLogger(__name__)
# By default a service holds ten requests, and drops the older ones without a word.
SERVICE_QOS = QoSProfile(depth=1000)
# A client holds ten replies too, so those of one search are spaced out.
_REPLY_SECONDS = 0.01
_TRIES = 20  # of 0.1 s each, which stays within a bond's timeout


def insist_on_replies(node: Node) -> None:
    """On a busy computer, Fast DDS drops the reply to a client that it has only half discovered.

    rclpy just warns of that, and Nav2's manager and commander then wait for ever.
    """
    warnings.filterwarnings("error", "failed to send response", RuntimeWarning)
    for service in node.services:
        service.send_response = partial(_insist, service.send_response, service.srv_name)


def _insist(send_response: Callable[[Any, Any], None], name: str, response: Any, header: Any) -> None:
    for _ in range(_TRIES):
        try:
            return send_response(response, header)
        except (RuntimeWarning, SystemError) as error:  # Python wraps what C++ raises and does not report.
            if not isinstance(error.__cause__ or error, RuntimeWarning):
                raise
            _log.debug("replying again on %s", name)
    _log.warning("could not reply on %s: DDS has not found the caller", name)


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
