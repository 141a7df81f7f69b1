"""The demo's ROS side: the real node and the player in processes of their own, and a client that watches."""

from __future__ import annotations

import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.task import Future
from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from std_srvs.srv import Trigger

from gogma_ros.demo.commentary import Commentary
from gogma_ros.demo.drive import Fix, Moment
from gogma_ros.demo.recording import write_bag
from gogma_ros.errors import InputError
from gogma_ros.geometry import from_quaternion
from gogma_ros.kernels import native
from gogma_ros.ros.loopback import private_domain
from gogma_ros.ros.standalone import standalone_node

_DEADLINE_SECONDS = 180.0
_LAST_POSE_SECONDS = 0.5
_Process = subprocess.Popen[bytes]


def run_node_on_drive(
    map_file: Path, before: Sequence[Moment], after: Sequence[Moment], *, commentary: Commentary, log: TextIO
) -> None:
    """Plays each leg to the node, and calls ~/relocalize as the second begins.

    The kidnap waits for the first fix, so that a slow or busy computer shows the same story.
    """
    settings = ["--ros-args", "-p", f"map:={map_file.name}", "-p", "use_sim_time:=true"]
    settings += ["-p", f"threads:={min(native.core_limit, 256)}"]
    with (
        tempfile.TemporaryDirectory() as scratch,
        private_domain(),
        standalone_node("gogma_demo") as own_node,
        _python(["gogma_ros.ros.main", *settings], map_file.parent, log) as node,
    ):
        watcher = _Watcher(own_node, after[0].time_ns, commentary)
        for name, leg, fixes in zip(("before", "after"), (before, after), commentary.fixes):
            write_bag(Path(scratch) / name, leg)
            with _python(["gogma_ros", "play", name], Path(scratch), log) as player:
                watcher.watch(node, player, fixes)
        watcher.executor.shutdown()


class _Watcher:
    def __init__(self, node: Node, call_at_ns: int, commentary: Commentary) -> None:
        self._call_at_ns, self._commentary = call_at_ns, commentary
        self._relocalize = node.create_client(Trigger, "gogma/relocalize")
        self._reply: Future | None = None
        self._is_searching = False
        node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 10)
        node.create_subscription(Clock, "/clock", self._on_clock, 1)
        node.create_subscription(PoseWithCovarianceStamped, "gogma/pose", self._on_pose, 100)
        self.executor = SingleThreadedExecutor(context=node.context)
        self.executor.add_node(node)

    def watch(self, node: _Process, player: _Process, fixes: list[Fix]) -> None:
        """Until the player has ended, and the node has had its say."""
        deadline = time.monotonic() + _DEADLINE_SECONDS
        while time.monotonic() < deadline:
            self.executor.spin_once(timeout_sec=0.1)
            is_busy = (self._is_searching and not fixes) or (
                self._reply is not None and not self._reply.done()
            )
            if node.poll() is not None or (player.poll() is not None and not is_busy):
                deadline = min(deadline, time.monotonic() + _LAST_POSE_SECONDS)

    def _on_clock(self, message: Clock) -> None:
        # Not at the leg's very start, where the clock stands while the player looks for the node.
        if self._reply is None and Time.from_msg(message.clock).nanoseconds > self._call_at_ns:
            self._commentary.on_call()
            self._reply = self._relocalize.call_async(Trigger.Request())
            self._reply.add_done_callback(lambda done: self._commentary.on_reply(done.result().message))

    def _on_pose(self, message: PoseWithCovarianceStamped) -> None:
        p, q = message.pose.pose.position, message.pose.pose.orientation
        T_map_base = from_quaternion((p.x, p.y, p.z), (q.x, q.y, q.z, q.w))
        self._commentary.on_pose(Time.from_msg(message.header.stamp).nanoseconds, T_map_base)

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        (status,) = message.status
        if status.message.startswith("no_map"):  # The node would stay up, and the player wait for it.
            raise InputError(f"the node reports {status.message}")
        self._is_searching = any((each.key, each.value) == ("searching", "true") for each in status.values)


@contextmanager
def _python(command: list[str], folder: Path, log: TextIO) -> Iterator[_Process]:
    # It runs beside its file because ROS reads an argument as YAML, which not every path survives.
    process = subprocess.Popen([sys.executable, "-m", *command], cwd=folder, stdout=log, stderr=log)
    try:
        yield process
    finally:
        process.send_signal(signal.SIGINT)
        try:
            process.wait(5)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
