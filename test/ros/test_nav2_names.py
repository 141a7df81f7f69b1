"""What needs Nav2's own message types or a starved DDS, with stand-ins for those and for the node."""

import warnings
from types import SimpleNamespace
from unittest.mock import Mock

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from gogma_ros.ros import amcl, callers, heartbeat
from gogma_ros.ros.conversions import message_class


@pytest.fixture
def bond(monkeypatch):
    """A heartbeat, its publisher, and a function that gives the beats since it was last called."""

    def status(**fields):
        return SimpleNamespace(header=SimpleNamespace(), **fields)

    def heard():
        beats = [call.args[0] for call in publisher.publish.call_args_list]
        publisher.publish.reset_mock()
        return beats

    monkeypatch.setattr(heartbeat, "message_class", {"bond/msg/Status": status}.get)
    monkeypatch.setattr(heartbeat, "_DISCOVERY_SECONDS", 0)
    node = Mock(get_name=lambda: "gogma")
    publisher = node.create_publisher.return_value
    yield heartbeat.Heartbeat(node, 0.25), publisher, heard
    node.create_subscription.assert_not_called()  # Other servers' beats cost nothing.


def test_each_activation_is_a_new_bond_that_ends_with_a_farewell(bond):
    ours, _, heard = bond
    instances = set()
    for _ in range(2):
        for step in (ours.beat, ours.start, ours.beat, ours.stop, ours.beat, ours.stop):
            step()
        beats = heard()
        assert [(each.id, each.active) for each in beats] == [("gogma", True)] * 2 + [("gogma", False)]
        instances |= {each.instance_id for each in beats}
    assert len(instances) == 2


def test_a_respawned_node_tells_a_manager_that_listens_of_its_death(bond):
    ours, publisher, heard = bond
    for listeners in (0, 1):
        publisher.get_subscription_count.return_value = listeners
        ours.break_an_earlier_bond()
        assert [(each.id, each.active) for each in heard()] == [("gogma", False)] * listeners


@pytest.mark.parametrize("is_installed", [True, False])
def test_set_initial_pose_is_an_initialpose_where_its_type_is_installed(monkeypatch, is_installed):
    assert message_class("std_srvs/srv/Empty") is amcl.Empty
    monkeypatch.setattr(
        amcl, "message_class", {"nav2_msgs/srv/SetInitialPose": object}.get if is_installed else {}.get
    )
    node, poses = Mock(), []
    amcl.answer_as_amcl(node, get_state=None, initial_pose=poses.append, reinitialize=None)
    services = {call.args[1]: call.args[2] for call in node.create_service.call_args_list}
    assert ("set_initial_pose" in services) == is_installed
    if is_installed:
        assert services["set_initial_pose"](SimpleNamespace(pose="here"), "reply") == "reply"
        assert poses == ["here"]


@pytest.mark.parametrize("timeouts", [0, 3, 1000])
def test_a_reply_that_times_out_is_sent_again_but_not_for_ever(caplog, timeouts):
    tries, sent = [], []

    def send_response(response, header):
        tries.append(response)
        if len(tries) > timeouts:
            return sent.append(response)
        try:
            warnings.warn("failed to send response (timeout): ...", RuntimeWarning, stacklevel=1)
        except RuntimeWarning as warning:
            raise SystemError("returned a result with an exception set") from warning

    service = SimpleNamespace(send_response=send_response, srv_name="amcl/get_state")
    callers.insist_on_replies(SimpleNamespace(services=[service]))
    service.send_response("active", None)
    assert sent == ([] if timeouts == 1000 else ["active"])
    assert ("could not reply on amcl/get_state" in caplog.text) == (timeouts == 1000)
