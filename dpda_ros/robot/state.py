"""Whether a robot is in control of its base, as a table, and what it tells of itself."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto

from dpda_ros.floor.kinematics import Point, Pose
from dpda_ros.motion.hindrance import Delay


class Mode(Enum):
    """Who has the base."""

    # The robot sends nothing, so that a person or another program can drive.
    RELEASED = auto()
    # It sends a command at each tick, if only a stop.
    ACTIVE = auto()
    # It has been deactivated, and repeats its stop.
    STOPPING = auto()


class ModeEvent(Enum):
    """What changes a robot's mode."""

    ACTIVATE = auto()
    DEACTIVATE = auto()
    # The base stands, and a navigator has confirmed that it has no goal.
    STOP_CONFIRMED = auto()


MODE_TRANSITIONS = {
    Mode.RELEASED: {ModeEvent.ACTIVATE: Mode.ACTIVE},
    Mode.ACTIVE: {ModeEvent.DEACTIVATE: Mode.STOPPING},
    Mode.STOPPING: {ModeEvent.ACTIVATE: Mode.ACTIVE, ModeEvent.STOP_CONFIRMED: Mode.RELEASED},
}


@dataclass(frozen=True)
class RobotReport:
    """A robot as it knows itself."""

    pose: Pose | None
    goal: Point | None
    # "driving", "handling", "arrived" or "stopped".
    activity: str
    # How many answers the robot has had.
    answers: int
    # It stands at its final goal, or knows that there is none.
    is_settled: bool
    # How many commands it has given, and how many of them had a new answer or estimate.
    commands: int = 0
    goals: int = 0
    # With a radius: its plan, what keeps it from its goal, and whether that is likely to last.
    plan: tuple[Point, ...] = ()
    hindrance: str = ""
    is_stuck: bool = False
    # For an operator: one of those, or "idle", "waiting" or "paused"; and why.
    state: str = "stopped"
    delay: Delay = Delay()
    # The ids of its orders; and the one whose stop it makes, with "pickup", "dropoff" or "visit".
    orders: Sequence[str] = ()
    stop: tuple[str, str] | None = None
    load: float = 0.0
