"""A node for the length of a command, in a ROS context of its own."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import rclpy
from rclpy.context import Context
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from gogma_ros.errors import InputError


@contextmanager
def standalone_node(name: str, ros_args: Sequence[str] = ()) -> Iterator[Node]:
    context = Context()
    args = ["--ros-args", *ros_args]
    try:
        # Without rclpy's handlers, Ctrl-C is a plain KeyboardInterrupt and not a context that dies under us.
        rclpy.init(args=args, context=context, signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise InputError(" ".join(str(error).split())) from None
    node = Node(name, context=context)
    try:
        yield node
    finally:
        node.destroy_node()
        context.shutdown()
