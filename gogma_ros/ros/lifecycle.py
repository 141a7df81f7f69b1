"""What rclpy's lifecycle services lack: the node's state by name, and a reply to an invalid transition."""

from __future__ import annotations

import logging

from lifecycle_msgs.srv import ChangeState, GetState
from rclpy.lifecycle import LifecycleNode

_log = logging.getLogger(__name__)


class Lifecycle:
    def __init__(self, node: LifecycleNode, *, autostart: bool) -> None:
        services = {service.srv_type: service for service in node.services}
        self.get_state = services[GetState].callback
        self._change_state, services[ChangeState].callback = services[ChangeState].callback, self._try_change
        self._advice = "; under a lifecycle manager, set autostart to false" if autostart else ""

    @property
    def state(self) -> str:
        return str(self.get_state(GetState.Request(), GetState.Response()).current_state.label)

    @property
    def awaited(self) -> str:
        """In words, for a node that is not active."""
        if self.state == "finalized":
            return "shut down by a lifecycle transition; start the node again to localize"
        step = "configured" if self.state == "unconfigured" else "activated"
        return f"waiting to be {step} by a lifecycle manager"

    def _try_change(
        self, request: ChangeState.Request, response: ChangeState.Response
    ) -> ChangeState.Response:
        """rclpy raises, and never replies, when asked by id for a transition that is not allowed."""
        try:
            return self._change_state(request, response)
        except RuntimeError:
            number = request.transition.id
            _log.warning(
                "refused lifecycle transition %d: the node is %s%s", number, self.state, self._advice
            )
            response.success = False
            return response
