"""Whether a robot is in control of its base, as a table, and what it tells of itself."""

from __future__ import annotations

import math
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
    # For pictures: the corners of its way, and some places of what its lidar has found.
    route: tuple[Point, ...] = ()
    sightings: tuple[Point, ...] = ()

    def topic_entry(self) -> dict[str, object]:
        """What the `robot` topic holds, in JSON's types."""
        entry: dict[str, object] = {
            "state": self.state,
            "reason": self.delay.text,
            "waiting_for": list(self.delay.robots),
            "pose": self.pose,
            "goal": self.goal,
            "orders": list(self.orders),
        }
        if self.stop:
            entry["stop"] = dict(zip(("order", "action"), self.stop, strict=True))
        return entry

    def topic_news(self) -> tuple[object, ...]:
        """The parts of that entry whose change is told at once."""
        return self.state, self.delay, self.goal, self.orders, self.stop

    def planned_poses(self) -> list[Pose]:
        """The plan, with the heading in which each point is reached."""
        poses, yaw = [], self.pose.yaw if self.pose else 0.0
        for (x, y), before in zip(self.plan, (*self.plan[:1], *self.plan), strict=False):
            if math.dist((x, y), before) > 1e-3:
                yaw = math.atan2(y - before[1], x - before[0])
            poses.append(Pose(x, y, yaw))
        return poses
