"""The lifecycle node ``/<agent>/dpda``."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

from rcl_interfaces.msg import SetParametersResult
from rclpy.lifecycle import LifecycleNode, LifecycleState, TransitionCallbackReturn
from rclpy.parameter import Parameter

from dpda_ros.base.errors import InputError
from dpda_ros.config.folder import AgentConfig, check_neighbors
from dpda_ros.ros import internals, parameters
from dpda_ros.ros.member import Listener, TeamMember
from dpda_ros.ros.runtime import Log, log_to
from dpda_ros.ros.sent_data import SentData

_DONE = TransitionCallbackReturn.SUCCESS


class AgentNode(LifecycleNode):
    """An agent as a lifecycle node. It is in the team only while it is active."""

    # A robot that drives goes on with the data that it was sent before a restart.
    _drives = False

    def __init__(self, config: AgentConfig, log: Log | None = None, **options: Any) -> None:
        """``options`` are those of an rclpy node."""
        super().__init__("dpda", **{"namespace": config.name, **options})
        self.member: TeamMember | None = None
        self._observers: list[Listener] = []
        self.log = log or log_to(self)
        self._refusal: InputError | None = None
        self._is_remote = True
        self.config = parameters.declare(self, config)
        position = config.robot.get("position", "") if self._drives else ""
        folder = config.state_folder
        self._sent_data = folder and SentData(folder, config.spec, self.log, position)
        self.add_on_set_parameters_callback(self._set_parameters)
        internals.refuse_invalid_transitions(self)

    def observe(self, listener: Listener) -> None:
        """Have each member that this node configures call ``listener`` with its new statuses."""
        self._observers.append(listener)

    def configure(self) -> TeamMember:
        """Configure from within the process, and return the member. Raises InputError."""
        self._is_remote = False
        self.trigger_configure()
        self._is_remote = True
        if self.member is None:
            raise self._refusal or InputError("the node could not be configured")
        return self.member

    def autostart(self) -> None:
        """Configure and activate, unless the `autostart` parameter is false."""
        if self.get_parameter("autostart").value:
            self.configure()
            self.trigger_activate()

    def on_configure(self, state: LifecycleState) -> TransitionCallbackReturn:
        """Build the problem, and make the topics."""
        try:
            self.member = TeamMember(self, self.config, start=False, prefix="~", log=self.log)
        except Exception as error:  # rclpy would swallow it.
            is_input = isinstance(error, InputError)
            self._refusal = InputError(error if is_input else f"{type(error).__name__}: {error}")
            if self._is_remote:
                self.log("error", str(self._refusal))
            return TransitionCallbackReturn.FAILURE
        if self._sent_data:
            self._sent_data.recall(self.member.set_data if self._drives else None)
            self.member.note_sent_data = self._sent_data.note
        for listener in self._observers:
            self.member.observe(listener)
        return _DONE

    def on_activate(self, state: LifecycleState) -> TransitionCallbackReturn:
        """Join the team."""
        if self.member:
            self.member.start()
        return _DONE

    def on_deactivate(self, state: LifecycleState) -> TransitionCallbackReturn:
        """Fall silent."""
        if self.member:
            self.member.stop()
        return _DONE

    def on_cleanup(self, state: LifecycleState) -> TransitionCallbackReturn:
        """Remove the topics, and forget new data."""
        self._release()
        if self._sent_data:
            self._sent_data.forget()
        return _DONE

    def on_shutdown(self, state: LifecycleState) -> TransitionCallbackReturn:
        """Remove the topics."""
        self._release()
        return _DONE

    on_error = on_shutdown

    def destroy_node(self) -> None:
        """Leave the team, and release everything."""
        self._release()
        super().destroy_node()
        internals.destroy_state_machine(self)

    def _release(self) -> None:
        member, self.member = self.member, None
        if member:
            member.close()

    def _set_parameters(self, changes: list[Parameter]) -> SetParametersResult:
        try:
            for change in changes:
                if change.name == "neighbors":
                    neighbors = check_neighbors(self.config.name, parameters.names_in(change))
                    if member := self.member:
                        member.defer("the neighbours", partial(member.set_neighbors, neighbors))
                    self.config = replace(self.config, neighbors=neighbors)
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)
