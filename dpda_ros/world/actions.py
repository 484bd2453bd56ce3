"""What a user asks for on the live page, and how each request has ended.

One thread submits actions, and another takes them and sets their outcomes.
"""

from __future__ import annotations

import itertools
import threading
import time
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from dpda_ros.base.errors import InputError, listed
from dpda_ros.config.commands import COMMAND_VERBS, command_of
from dpda_ros.config.names import check_agent_name
from dpda_ros.config.orders import new_id
from dpda_ros.floor.kinematics import Place
from dpda_ros.robot.commands import OperatorCommand

# "loss" takes a share. "cut" and "restore" name two robots, and "kill" and "restart" one.
FAULT_VERBS = ("loss", "cut", "restore", "kill", "restart")
PENDING, CONFIRMED, REFUSED, UNCONFIRMED = "pending", "confirmed", "refused", "unconfirmed"
# Seconds for which an answer is waited for.
ANSWER_TIMEOUT = 20.0
MOST_PENDING = 12
_MOST_FINISHED = 20
# How many robots an action names. "pause" names any number, and none means all.
_ROBOTS_NAMED = {"goto": 1, "kill": 1, "restart": 1, "cut": 2, "restore": 2}


@dataclass(eq=False)
class Action:
    """One request. For a verb of config/commands.py it has a ``command``."""

    verb: str
    robots: tuple[str, ...]
    argument: Any
    command: OperatorCommand | None = None
    number: int = 0
    # A state, and what there is to say about it.
    outcome: tuple[str, str] = (PENDING, "")
    deadline: float = field(default_factory=lambda: time.monotonic() + ANSWER_TIMEOUT)

    def __str__(self) -> str:
        if self.verb == "loss":
            return f"set the loss to {100 * self.argument:g}%"
        if not self.command:
            return f"{self.verb} {' to '.join(self.robots)}"
        who = listed(self.robots) if self.robots else "all" * (self.verb == "pause")
        return f"{who}: {self.command}" if who else str(self.command)

    @property
    def is_overdue(self) -> bool:
        """Whether its answers have been waited for long enough."""
        return time.monotonic() > self.deadline

    def finish(
        self,
        confirmed: Collection[str],
        refusals: Mapping[str, str],
        unanswered: Mapping[str, str],
        off: Collection[str] = (),
    ) -> None:
        """Set the outcome from the robots' answers. Those that are ``off`` were not asked."""
        parts = [f"by {listed(sorted(confirmed))}"] if confirmed else []
        by_cause: dict[str, list[str]] = {}
        for name, cause in {**refusals, **unanswered}.items():
            by_cause.setdefault(cause, []).append(name)
        if parts and by_cause:
            parts = [f"confirmed only {parts[0]}"]
        parts += [f"{listed(names)}: {cause}" for cause, names in by_cause.items()]
        parts += [f"not sent to the robots that are off: {listed(sorted(off))}"] if off else []
        if unanswered or not (confirmed or refusals):
            self.outcome = UNCONFIRMED, "; ".join(parts) or "no robot is running"
        else:
            self.outcome = REFUSED if refusals else CONFIRMED, "; ".join(parts)


def action_of(written: Any, verbs: Collection[str], places: Mapping[str, Place]) -> Action:
    """The action in a mapping with a verb, robots and an argument. Raises InputError."""
    if not isinstance(written, dict) or not isinstance(verb := written.get("verb"), str):
        raise InputError("an action is a mapping with a verb")
    if verb not in verbs:
        raise InputError(f"the action {verb!r:.70} is not possible here")
    robots = written.get("robots", [])
    argument: Any = written.get("argument")
    if not (isinstance(robots, list) and all(isinstance(name, str) for name in robots)):
        raise InputError("robots must be a list of names")
    robots, needed = tuple(dict.fromkeys(robots)), _ROBOTS_NAMED.get(verb, 0)
    if verb != "pause" and len(robots) != needed:
        raise InputError(f"{verb} takes {('no robot', 'one robot', 'two robots')[needed]}")
    for name in robots:
        check_agent_name(name)
    if verb == "remove" and isinstance(argument, str):
        check_agent_name(argument)
    if verb == "loss" and not (type(argument) in (int, float) and 0 <= argument <= 1):
        raise InputError("the loss must be between 0 and 100%")
    if verb == "order":
        if not (isinstance(argument, list) and argument):
            raise InputError("order takes a list of orders")
        # An order may go to several robots, and only its id keeps it from being doubled.
        argument = [_with_id(each) for each in argument]
    command = command_of(verb, argument, places) if verb in COMMAND_VERBS else None
    return Action(verb, robots, argument, command)


class ActionQueue:
    """The pending actions, and the latest of the others."""

    def __init__(self) -> None:
        self._lock, self._numbers = threading.Lock(), itertools.count(1)
        self._new: list[Action] = []
        # Replaced whole, so any thread may read it.
        self.latest: tuple[Action, ...] = ()

    def submit(self, action: Action) -> None:
        """Queue an action. Raises InputError if too many wait, unless it is a pause of all."""
        with self._lock:
            pending = [each for each in self.latest if each.outcome[0] == PENDING]
            is_pause_of_all = (action.verb, action.robots, action.argument) == ("pause", (), True)
            if len(pending) >= MOST_PENDING * (1 + is_pause_of_all):
                raise InputError("too many actions wait for their answers; try again in a moment")
            action.number = next(self._numbers)
            self._new.append(action)
            recent = self.latest[-_MOST_FINISHED:]
            self.latest = (*(each for each in pending if each not in recent), *recent, action)

    def take(self, verbs: Collection[str]) -> list[Action]:
        """Remove and return the new actions with these verbs, the oldest first."""
        if not self._new:
            return []
        with self._lock:
            taken = [each for each in self._new if each.verb in verbs]
            self._new = [each for each in self._new if each.verb not in verbs]
        return taken

    def abandon(self, cause: str) -> None:
        """End every pending action as unconfirmed."""
        for action in self.latest:
            if action.outcome[0] == PENDING:
                action.outcome = UNCONFIRMED, cause


def _with_id(order: Any) -> Any:
    is_lacking = isinstance(order, dict) and order.get("id") is None
    return {**order, "id": new_id()} if is_lacking else order
