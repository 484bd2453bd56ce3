"""Things that happen to a team, ``at`` seconds after it starts."""

from __future__ import annotations

from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from dpda_ros.base.errors import listed
from dpda_ros.modeling.problem import LocalProblem
from dpda_ros.orders.order import OrderCommand
from dpda_ros.robot.commands import OperatorCommand, Remove


@dataclass(frozen=True)
class Event:
    at: float


@dataclass(frozen=True)
class LinkEvent(Event):
    """A link is cut, or made. On a directed graph it runs from the first end to the second."""

    kind: Literal["cut", "link"]
    ends: tuple[str, str]

    def __str__(self) -> str:
        return f"{self.kind} {self.ends[0]}-{self.ends[1]}"


@dataclass(frozen=True)
class AgentEvent(Event):
    """An agent dies or starts. One whose first event is ``join`` is absent until then."""

    kind: Literal["crash", "restart", "join"]
    agent: str

    def __str__(self) -> str:
        return f"{self.kind} {self.agent}"


@dataclass(frozen=True)
class DataEvent(Event):
    """Some of an agent's data fields are replaced. They stay so across a restart."""

    agent: str
    data: Mapping[str, Any]

    def __str__(self) -> str:
        return f"new data for {self.agent}"


@dataclass(frozen=True)
class ProblemEvent(Event):
    """A data event whose problem is already built, as the simulator takes it."""

    agent: str
    problem: LocalProblem

    def __str__(self) -> str:
        return f"new data for {self.agent}"


@dataclass(frozen=True)
class CommandEvent(Event):
    """An operator's command to some robots. One that is dead gets it when it restarts."""

    agents: tuple[str, ...]
    command: OperatorCommand

    def __str__(self) -> str:
        is_to_all = isinstance(self.command, Remove | OrderCommand)
        return str(self.command) if is_to_all else f"{listed(self.agents)}: {self.command}"


def receivers_of(event: CommandEvent, living: Container[str]) -> list[str]:
    """Those that are to get a command. A removal is for the living, and one on orders for one."""
    alive = [name for name in event.agents if name in living]
    if isinstance(event.command, OrderCommand):
        return (alive or list(event.agents))[:1]
    return alive if isinstance(event.command, Remove) else list(event.agents)


def in_order(events: Iterable[Event]) -> tuple[Event, ...]:
    """The events by time. Those at one instant keep the order in which they were written."""
    return tuple(sorted(events, key=lambda event: event.at))


def absent(events: Iterable[Event], now: float) -> set[str]:
    """The agents that are dead at ``now``, or have yet to join."""
    present: dict[str, bool] = {}
    for event in in_order(events):
        if isinstance(event, AgentEvent):
            present.setdefault(event.agent, event.kind != "join")
            if event.at <= now:
                present[event.agent] = event.kind != "crash"
    return {name for name, is_present in present.items() if not is_present}
