"""Carry out the page's actions on a scenario that one command runs, on either backend."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from typing import Literal, Protocol

from dpda_ros.base.errors import InputError
from dpda_ros.config.commands import COMMAND_VERBS
from dpda_ros.config.wiring import Faults
from dpda_ros.orders.order import OrderCommand
from dpda_ros.robot.commands import OperatorCommand, Remove
from dpda_ros.world.actions import CONFIRMED, FAULT_VERBS, REFUSED, Action, ActionQueue

# Gives None until a robot has answered, and then why it refused, or an empty text.
Reply = Callable[[], "str | None"]


class Backend(Protocol):
    """What runs a scenario's agents."""

    def running(self) -> Collection[str]:
        """The agents that are alive."""

    def switch(self, name: str, kind: Literal["crash", "restart"]) -> None:
        """Kill or start an agent now, as an event would."""

    def impose(self, faults: Faults) -> None:
        """Change the network."""


class DriveBackend(Backend, Protocol):
    """What runs a scenario's robots."""

    def drivers(self) -> Sequence[str]:
        """The robots that drive, alive or not, but for those that are off the floor."""

    def send_command(self, name: str, command: OperatorCommand) -> Reply:
        """Give a command to a robot that is alive."""

    def take_off_floor(self, name: str) -> None:
        """Take the body of a dead robot away, until it restarts."""


class ScenarioOperator:
    """The backend calls ``disturb``, and in a drive ``command`` too, between its steps."""

    def __init__(self, actions: ActionQueue, names: Collection[str], loss: float) -> None:
        self._actions, self._names = actions, names
        self.faults = Faults(loss)
        self._sent: dict[Action, dict[str, Reply]] = {}

    def disturb(self, backend: Backend) -> None:
        """Make the faults that have been asked for."""
        for action in self._actions.take(FAULT_VERBS):
            try:
                self._disturb(action, backend)
                action.outcome = CONFIRMED, ""
            except InputError as error:
                action.outcome = REFUSED, str(error)

    def command(self, backend: DriveBackend) -> None:
        """Send the new commands, and finish those that are answered or overdue."""
        for action in self._actions.take(COMMAND_VERBS):
            try:
                self._sent[action] = self._send(action, backend)
            except InputError as error:
                action.outcome = REFUSED, str(error)
        for action, replies in list(self._sent.items()):
            answers = {name: reply() for name, reply in replies.items()}
            if None in answers.values() and not action.is_overdue:
                continue
            del self._sent[action]
            is_to_all = action.verb == "pause" and not action.robots
            silence = "it does not answer"
            if isinstance(action.command, OrderCommand):
                silence = "most of the fleet must have it first; it may yet take effect"
            action.finish(
                [name for name, answer in answers.items() if answer == ""],
                {name: answer for name, answer in answers.items() if answer},
                {name: silence for name, answer in answers.items() if answer is None},
                [name for name in backend.drivers() if name not in answers and is_to_all],
            )

    def _disturb(self, action: Action, backend: Backend) -> None:
        self._check_names(action.robots)
        if action.verb in ("kill", "restart"):
            (name,) = action.robots
            if action.verb == "kill" and name not in backend.running():
                raise InputError(f"{name} is not running")
            backend.switch(name, "crash" if action.verb == "kill" else "restart")
            return
        loss, cuts = self.faults
        if action.verb == "loss":
            loss = float(action.argument)
        else:
            link = min(action.robots), max(action.robots)
            if action.verb == "restore" and link not in cuts:
                raise InputError("that link was not cut here")
            cuts = (*(each for each in cuts if each != link), *[link] * (action.verb == "cut"))
        self.faults = Faults(loss, cuts)
        backend.impose(self.faults)

    def _send(self, action: Action, backend: DriveBackend) -> dict[str, Reply]:
        assert action.command is not None
        command, running = action.command, backend.running()
        self._check_names(action.robots)
        for name in action.robots:
            if name not in running:
                raise InputError(f"{name} is not running")
        receivers = action.robots or [name for name in backend.drivers() if name in running]
        if isinstance(command, OrderCommand):
            receivers = receivers[:1]
        elif isinstance(command, Remove) and receivers:
            self._check_names([command.name])
            if command.name in running:
                raise InputError(f"{command.name} is running")
            backend.take_off_floor(command.name)
        return {name: backend.send_command(name, command) for name in receivers}

    def _check_names(self, names: Sequence[str]) -> None:
        for name in names:
            if name not in self._names:
                raise InputError(f"there is no robot {name}")
