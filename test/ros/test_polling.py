"""What is kept from the executor is still heard."""

import time

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from rclpy.parameter import Parameter
from rosgraph_msgs.msg import Clock

from gogma_ros.ros import polling
from gogma_ros.ros.conversions import to_header
from gogma_ros.ros.standalone import standalone_node


def test_simulated_time_is_read_on_demand_even_after_it_is_switched_off_and_on(monkeypatch):
    monkeypatch.setattr(polling, "_EVENT_SECONDS", polling._EVENT_PERIOD)
    with standalone_node("polled") as node:
        clock, executor = polling.PolledClock(), polling.LightExecutor(context=node.context)
        simulator = node.create_publisher(Clock, "/clock", 1)
        for stamp in (7 * 10**9, 9 * 10**9):
            node.set_parameters([Parameter("use_sim_time", value=True)])
            clock.take_over(node)
            (subscription,) = node.subscriptions
            assert not any(map(executor.can_execute, (subscription, *subscription.event_handlers)))
            deadline = time.monotonic() + 60
            while node.get_clock().now().nanoseconds != stamp:
                assert time.monotonic() < deadline
                simulator.publish(Clock(clock=to_header("", stamp).stamp))
                clock.catch_up()
            node.set_parameters([Parameter("use_sim_time", value=False)])
            clock.catch_up()


def test_qos_events_are_looked_for_now_and_then(monkeypatch):
    with standalone_node("light") as node:
        executor = polling.LightExecutor(context=node.context)
        subscription = node.create_subscription(Clock, "time", print, 1)
        looks = []
        for now in (30.1, 31.0, 33.1):
            with monkeypatch.context() as patch:
                patch.setattr(time, "monotonic", lambda now=now: now)
                looks.append(executor.can_execute(subscription.event_handlers[0]))
                assert executor.can_execute(subscription)
        assert looks == [True, False, True]
