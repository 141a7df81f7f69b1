"""The names by which RViz, Nav2 and commander scripts speak to AMCL. They are heard in every state."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped
from lifecycle_msgs.srv import GetState
from rclpy.node import Node
from std_srvs.srv import Empty

from gogma_ros.ros.callers import SERVICE_QOS
from gogma_ros.ros.conversions import message_class


def answer_as_amcl(
    node: Node,
    *,
    get_state: Callable[[GetState.Request, GetState.Response], GetState.Response],
    initial_pose: Callable[[PoseWithCovarianceStamped], None],
    reinitialize: Callable[[], None],
) -> None:
    def serve(kind: type, name: str, action: Callable[[Any], None]) -> None:
        def reply(request: Any, response: Any) -> Any:
            action(request)
            return response

        node.create_service(kind, name, reply, qos_profile=SERVICE_QOS)

    node.create_subscription(PoseWithCovarianceStamped, "initialpose", initial_pose, 1)
    serve(Empty, "reinitialize_global_localization", lambda _: reinitialize())
    # AMCL gives no pose while the robot stands, unless it is asked. Here each scan gives one anyway.
    serve(Empty, "request_nomotion_update", lambda _: None)
    if (set_initial_pose := message_class("nav2_msgs/srv/SetInitialPose")) is not None:
        serve(set_initial_pose, "set_initial_pose", lambda request: initial_pose(request.pose))
    if node.get_name() != "amcl":
        _serve_state(node, get_state)


def _serve_state(node: Node, get_state: Callable[..., GetState.Response]) -> None:
    """`waitUntilNav2Active` asks for it. Beside the real AMCL, a reply would mislead its manager."""
    service = node.create_service(GetState, "amcl/get_state", get_state, qos_profile=SERVICE_QOS)
    send_response = service.send_response

    def send_unless_amcl_runs(response: GetState.Response, header: Any) -> None:
        if ("amcl", node.get_namespace()) not in node.get_node_names_and_namespaces():
            send_response(response, header)

    service.send_response = send_unless_amcl_runs
