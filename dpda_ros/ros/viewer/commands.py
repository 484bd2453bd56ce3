"""Send the page's actions to running robots, as the `dpda` commands do."""

from __future__ import annotations

from collections.abc import Collection

from dpda_ros.base.errors import InputError
from dpda_ros.config.commands import COMMAND_VERBS
from dpda_ros.config.spec import TeamSettings
from dpda_ros.orders.order import OrderCommand
from dpda_ros.robot.commands import Remove
from dpda_ros.ros.discovery.commander import AnyOneCommander, Commander
from dpda_ros.ros.discovery.observer import NetworkObserver
from dpda_ros.world.actions import REFUSED, UNCONFIRMED, Action, ActionQueue


class CommandSender:
    """``team`` is that of a folder. Without one the commands are unsigned."""

    def __init__(
        self, actions: ActionQueue, observer: NetworkObserver, team: TeamSettings | None
    ) -> None:
        self._actions, self._observer, self._team = actions, observer, team
        self._commanders: dict[Action, Commander] = {}

    def step(self, heard: Collection[str]) -> None:
        """Take the new actions, and repeat each until it is answered or overdue."""
        for action in self._actions.take(COMMAND_VERBS):
            if isinstance(action.command, Remove) and action.command.name in heard:
                action.outcome = REFUSED, f"{action.command.name} is running"
            else:
                self._begin(action)
        # A robot takes one command for each beacon, and a pause must be the one.
        for action in sorted(self._commanders, key=lambda each: each.verb != "pause"):
            commander = self._commanders[action]
            try:
                commander.step()
            except InputError as error:
                action.outcome = REFUSED, str(error)
            else:
                if not (commander.is_done or action.is_overdue):
                    continue
                _finish(action, commander)
            del self._commanders[action]

    def _begin(self, action: Action) -> None:
        # Else a resume that is still being repeated could undo a later pause.
        for earlier, commander in list(self._commanders.items()):
            if earlier.verb == action.verb and action.verb in ("goto", "pause"):
                commander.overruled.update(action.robots)
                is_moot = earlier.robots and commander.overruled.issuperset(earlier.robots)
                if is_moot or not action.robots:
                    earlier.outcome = UNCONFIRMED, "a later command has replaced it"
                    del self._commanders[earlier]
        observer, team, verb, argument = self._observer, self._team, action.verb, action.argument
        if isinstance(action.command, OrderCommand):
            self._commanders[action] = AnyOneCommander(observer, team, verb, argument)
        else:
            self._commanders[action] = Commander(observer, team, action.robots, verb, argument)


def _finish(action: Action, commander: Commander) -> None:
    failures = commander.failures
    refusals = {name: cause for name, cause in failures.items() if name in commander.refusals}
    unanswered = {name: cause for name, cause in failures.items() if name not in refusals}
    off = commander.off if action.verb == "pause" else ()
    action.finish(commander.confirmed, refusals, unanswered, off)
