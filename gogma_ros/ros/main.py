"""`gogma_node`: runs the node until Ctrl-C."""

from __future__ import annotations

import gc
import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any

from gogma_ros.errors import InputError, PrintableFormatter

_log = logging.getLogger(__name__)
_LAST_CALLBACKS = 20


def main(args: Sequence[str] | None = None) -> int:
    # KeyboardInterrupt or rclpy's own handler would cut a publish or a transition in two, and setting an
    # Event would deadlock if the signal came while this thread held that Event's lock.
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, _: signals.append(received))
    try:
        status = _run(None if args is None else list(args), is_stopping=lambda: bool(signals))
    except InputError as error:
        print(f"gogma_node: {error}", file=sys.stderr)
        return 2
    if any(thread.name == "map" for thread in threading.enumerate()):
        # A map being built cannot be interrupted, nor safely left running while Python shuts down.
        sys.stderr.flush()
        os._exit(status)
    return status


def _run(args: list[str] | None, is_stopping: Callable[[], bool]) -> int:
    try:
        import rclpy
    except ImportError:
        raise InputError("ROS 2 is not available: source it, or run scripts/setup") from None
    from rclpy.signals import SignalHandlerOptions

    from gogma_ros.ros.node import GogmaNode
    from gogma_ros.ros.polling import LightExecutor

    try:
        rclpy.init(args=args, signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise InputError(" ".join(str(error).split())) from None
    try:
        node = GogmaNode(is_stopping)
        _send_logs_to(node.get_logger())
        gc.freeze()  # The imports' objects would make each collection last longer than a scan.
        executor = LightExecutor()
        executor.add_node(node)
        try:
            status = _spin(executor, node, is_stopping)
        finally:
            node.stop()
        for _ in range(
            _LAST_CALLBACKS + len(node.callers)
        ):  # Callers that were waiting for a search get their reply.
            executor.spin_once(timeout_sec=0)
        node.destroy_node()
    finally:
        rclpy.shutdown()
    return status


def _spin(executor: Any, node: Any, is_stopping: Callable[[], bool]) -> int:
    while not is_stopping():
        try:
            executor.spin_once()  # The node's timers end each wait.
        except RuntimeError as error:
            # Such as a reply to a client that has gone. But after a message that it could not take, rclpy
            # never runs that callback group again, and the node would broadcast its last pose for ever.
            if not all(map(executor.can_execute, (*node.timers, *node.services))):
                _log.error("stopping, because rclpy can deliver no more messages: %s", error)
                return 1
            _log.error("%s", error)
            time.sleep(0.1)
    return 0


def _send_logs_to(logger: Any) -> None:
    """The package logs through Python, and a node's log belongs on /rosout."""

    class Handler(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            # rclpy ties a severity to the line of code that logs.
            if record.levelno >= logging.ERROR:
                logger.error(self.format(record))
            elif record.levelno >= logging.WARNING:
                logger.warning(self.format(record))
            elif record.levelno >= logging.INFO:
                logger.info(self.format(record))
            else:
                logger.debug(self.format(record))

    package = logging.getLogger("gogma_ros")
    handler = Handler()
    handler.setFormatter(PrintableFormatter())
    package.addHandler(handler)
    package.setLevel(logger.get_effective_level())
    package.propagate = False


if __name__ == "__main__":
    sys.exit(main())
