"""The lifecycle node: parameters, services, and the transitions that load a map and start the robot."""

from __future__ import annotations

import logging
import math
import os
import time
from collections.abc import Callable

from geometry_msgs.msg import PoseWithCovarianceStamped
from rcl_interfaces.msg import SetParametersResult
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.clock import Clock, ClockType
from rclpy.lifecycle import LifecycleNode, LifecycleState, TransitionCallbackReturn
from rclpy.parameter import Parameter
from std_srvs.srv import Trigger

from gogma_ros.errors import InputError
from gogma_ros.robot.report import Status
from gogma_ros.robot.request import Hint, Request
from gogma_ros.ros.amcl import answer_as_amcl
from gogma_ros.ros.callers import SERVICE_QOS, Callers, insist_on_replies
from gogma_ros.ros.conversions import to_hint
from gogma_ros.ros.heartbeat import Heartbeat
from gogma_ros.ros.lifecycle import Lifecycle
from gogma_ros.ros.map_loader import MapLoader
from gogma_ros.ros.map_source import MapSource
from gogma_ros.ros.memory import Sweeper
from gogma_ros.ros.outputs import Health
from gogma_ros.ros.parameters import declare_parameters, extra_scan_topics
from gogma_ros.ros.polling import PolledClock
from gogma_ros.ros.session import Session, Setup
from gogma_ros.settings import PARAMETERS

_log = logging.getLogger(__name__)
_TICK_SECONDS = 0.25
# A pose that is sent just after a large map may overtake it.
_OVERTAKING_SECONDS = 1.0


class GogmaNode(LifecycleNode):
    """Spin it on a single-threaded executor. `is_stopping` ends a transition that waits for its map."""

    def __init__(self, is_stopping: Callable[[], bool]) -> None:
        # First, because Kilted calls destroy_node at shutdown even if this constructor raised.
        self._session: Session | None = None
        self._heartbeat: Heartbeat | None = None
        self._polled_clock, self.callers, self._sweeper = PolledClock(), Callers(self), Sweeper()
        super().__init__("gogma")
        self._is_stopping = is_stopping
        self._settings = declare_parameters(self)
        self._extra_scan_topics = extra_scan_topics(self)
        self._health = Health(self)
        self._will_autostart: bool = self.get_parameter("autostart").value
        self._lifecycle = Lifecycle(self, autostart=self._will_autostart)
        advance_soon = self.create_guard_condition(self._advance).trigger
        self._loader = MapLoader(wake=advance_soon)
        self._source = MapSource(
            self, self._loader, self._leave_the_frame, under_nav2=not self._will_autostart
        )
        self._is_configured = self._is_active = False
        self._hint: Hint | None = None
        self._is_hint_due, self._hinted_at = False, -math.inf
        self._ticks = 0
        if not self._will_autostart:
            self._heartbeat = Heartbeat(self, _TICK_SECONDS)
        self.add_on_set_parameters_callback(self._on_parameters)
        # Reentrant, so that a call which awaits its search holds up no other callback.
        group = ReentrantCallbackGroup()
        self.create_service(
            Trigger, "~/relocalize", self._relocalize, qos_profile=SERVICE_QOS, callback_group=group
        )
        answer_as_amcl(
            self,
            get_state=self._lifecycle.get_state,
            initial_pose=self._on_initial_pose,
            reinitialize=self._reinitialize,
        )
        insist_on_replies(self)
        # A ROS-time timer would never fire without /clock, which is when there is most to report.
        self.create_timer(_TICK_SECONDS, self._tick, clock=Clock(clock_type=ClockType.STEADY_TIME))
        advance_soon()

    def get_clock(self) -> Clock:
        self._polled_clock.catch_up()
        return super().get_clock()

    def on_configure(self, state: LifecycleState) -> TransitionCallbackReturn:
        if not self._source.is_open or self._loader.failure:
            self._source.open(self.get_parameter("map").value, self._settings.backend)
        # Not for a topic: map_server publishes only once it is activated, which may come after this.
        while self._loader.is_loading and not self._source.is_topic and not self._is_stopping():
            time.sleep(0.01)
            self._loader.poll()
            self._health.report(self._idle_status())
        self._is_configured = self._source.is_topic or self._loader.site_map is not None
        return TransitionCallbackReturn.SUCCESS if self._is_configured else TransitionCallbackReturn.FAILURE

    def on_activate(self, state: LifecycleState) -> TransitionCallbackReturn:
        try:
            self._start_session()
            if self._heartbeat is not None:
                self._heartbeat.start()
        except Exception as error:  # rclpy would swallow it without a word.
            _log.error("could not activate: %r", error)
            self.stop()
            return TransitionCallbackReturn.FAILURE
        self._is_active, self._will_autostart = True, False
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, state: LifecycleState) -> TransitionCallbackReturn:
        self.stop()
        return TransitionCallbackReturn.SUCCESS

    def on_cleanup(self, state: LifecycleState) -> TransitionCallbackReturn:
        self.stop()
        self._source.close()
        self._loader.unload()
        self._is_configured = self._will_autostart = False
        return TransitionCallbackReturn.SUCCESS

    on_shutdown = on_error = on_cleanup

    def destroy_node(self) -> None:
        self.stop()
        super().destroy_node()

    def stop(self) -> None:
        """End the robot's threads, and answer every waiting caller."""
        self._is_active = False
        self._end_session("the node is stopping")
        if self._heartbeat is not None:
            self._heartbeat.stop()

    def _start_session(self) -> None:
        if (setup := self._setup()) is not None:
            pose_file = self.get_parameter("pose_file").value
            self._session = Session(self, setup, self._health, self._extra_scan_topics, pose_file)
            _log.info(
                "listening for scans on %s; backend: %s", self._session.scan_topic, self._loader.backend
            )
            self._pass_on()

    def _end_session(self, reason: str) -> None:
        self.callers.drop(reason)
        if self._session is not None:
            self._session.close()
        self._session = None

    def _leave_the_frame(self) -> None:
        self._end_session("another map has come")
        self._is_hint_due |= time.monotonic() - self._hinted_at < _OVERTAKING_SECONDS

    def _tick(self) -> None:
        self._ticks += 1
        self._polled_clock.take_over(self)
        if self._heartbeat is not None:
            self._heartbeat.beat()
            if not self._is_configured:
                self._heartbeat.break_an_earlier_bond()
        if self._session is not None and self._ticks % 2:
            self._session.inputs.match_publishers()
        self._advance()
        self._sweeper.sweep(self._loader.site_map, self._session)

    def _advance(self) -> None:
        """Go as far as the map allows."""
        self._loader.poll()
        if self._session is not None:
            self._pass_on()
        elif self._is_active:
            self._start_session()
        elif self._will_autostart and not self._source.is_open:
            self._source.open(self.get_parameter("map").value, self._settings.backend)
        elif self._will_autostart and self._loader.site_map is not None:
            self._will_autostart = False
            if self._is_configured or self.trigger_configure() == TransitionCallbackReturn.SUCCESS:
                self.trigger_activate()
        if self._session is None:
            self._health.report(self._idle_status())

    def _idle_status(self) -> Status:
        loader, source = self._loader, self._source
        if not (self._is_active or self._will_autostart or loader.failure or loader.is_loading):
            return Status("inactive", [self._lifecycle.awaited])
        has_none = loader.site_map is None and not loader.is_loading
        return Status("no_map" if has_none else "inactive", source.remarks or ["starting"])

    def _setup(self) -> Setup | None:
        loader = self._loader
        if loader.site_map is None:
            return None
        return Setup(loader.site_map, self._settings, loader.values, self._source.remarks, loader.is_edit)

    def _pass_on(self) -> None:
        """A hint waits for the robot, and for the map that it was meant for."""
        if self._session is None or (setup := self._setup()) is None:
            return
        self._session.set_up(setup)
        if self._is_hint_due and not self._loader.is_loading_another_frame:
            self._is_hint_due = False
            self._session.relocalize(Request(self._hint))

    def _on_parameters(self, parameters: list[Parameter]) -> SetParametersResult:
        values = {parameter.name: parameter.value for parameter in parameters}
        try:
            settings = self._settings.updated(
                {name: values[name] for name in values.keys() & PARAMETERS.keys()}
            )
            _check_exists(values.get("map", ""))
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        self._settings = settings
        may_mend_a_failure = "backend" in values and self._loader.site_map is None
        if ("map" in values or may_mend_a_failure) and self._source.is_open:
            self._source.open(values.get("map", self.get_parameter("map").value), settings.backend)
        self._pass_on()
        return SetParametersResult(successful=True)

    def _on_initial_pose(self, message: PoseWithCovarianceStamped) -> None:
        try:
            hint = to_hint(message, self._settings.global_frame_id)
        except InputError as error:
            _log.warning("ignoring an initialpose: %s", error)
            return
        _log.info("given the pose (%.1f, %.1f), to within %.1f m", hint.x, hint.y, hint.sigma)
        self._hint, self._is_hint_due, self._hinted_at = hint, True, time.monotonic()
        self._pass_on()

    async def _relocalize(self, request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        if self._session is None:
            response.message = f"the node is not active: {self._idle_status().remarks[0]}"
        else:
            response.success, response.message = await self.callers.ask(self._session.relocalize)
        return response

    def _reinitialize(self) -> None:
        self._is_hint_due, self._hinted_at = False, -math.inf
        if self._session is not None:
            self._session.relocalize(Request())


def _check_exists(path: str) -> None:
    if path and not os.path.exists(os.path.expanduser(path)):
        raise InputError(f"map must be a file or folder that exists, not '{path}'")
