"""What the supervisor and a worker send each other over their private pipe. None ends a worker.

The supervisor also sends the Faults of config/wiring.py.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from dpda_ros.config.spec import AgentSpec
from dpda_ros.model.outcome import AgentReport
from dpda_ros.orders.record import OrderRecord
from dpda_ros.robot.commands import OperatorCommand
from dpda_ros.robot.state import RobotReport


@dataclass(frozen=True)
class Start:
    """To a worker: join the team, which started at ``origin`` by ``time.monotonic``."""

    origin: float


@dataclass(frozen=True)
class NewData:
    """To a worker: replace the agent's data."""

    spec: AgentSpec


@dataclass(frozen=True)
class Obey:
    """To a worker that drives: an operator's command. Its later updates carry the ``number``."""

    number: int
    command: OperatorCommand


@dataclass(frozen=True)
class InRange:
    """To a worker: these are the agents that the simulated radio reaches now."""

    neighbors: tuple[str, ...]


@dataclass(frozen=True)
class Query:
    """To a worker: send an Update that reflects every earlier message. A robot stops first."""

    number: int


@dataclass(frozen=True)
class Ready:
    """From a worker: the problem is built, and DDS has matched the node with its peers."""


@dataclass(frozen=True)
class Refused:
    """From a worker: its input is bad, and the run must end."""

    cause: str


@dataclass(frozen=True)
class Notice:
    """From a worker: a line for the log."""

    level: str
    text: str


@dataclass(frozen=True)
class OrderNews:
    """From a worker that drives: the records of orders that have changed."""

    records: tuple[OrderRecord, ...]


@dataclass(frozen=True)
class Update:
    """From a worker: how its node stands."""

    # A worker that drives gives this only after a Query.
    report: AgentReport | None
    # The number of the last Query that was answered.
    query: int
    status_changed_at: float = 0.0
    # True once the solver has stopped, so that the team hears no more from this node.
    is_halted: bool = False
    # From a worker that drives: its robot, and the neighbours that it hears.
    robot: RobotReport | None = None
    links: tuple[str, ...] = ()
    # The number of the last Obey that the robot's report reflects.
    obeyed: int = 0
    # For the latest of those, by their numbers as text: why each was refused, or an empty text.
    replies: Mapping[str, str] = field(default_factory=dict)
