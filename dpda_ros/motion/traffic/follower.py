"""One robot's part in the traffic: drive by itself where that will do, or else by the plan."""

from __future__ import annotations

import math
from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from dpda_ros.base.state_machine import StateMachine
from dpda_ros.floor.geometry import Points, from_segments
from dpda_ros.floor.obstacles import Pieces
from dpda_ros.motion.packet import MotionPacket
from dpda_ros.motion.settings import RobotSettings
from dpda_ros.motion.traffic.messages import Instructions
from dpda_ros.motion.traffic.passage import Passage
from dpda_ros.motion.traffic.plan import Traveller, Verdict
from dpda_ros.motion.traffic.thresholds import TRAFFIC


class FollowerState(Enum):
    """What a robot drives by."""

    # It heads straight for its goal, or stands if it needs a plan for that.
    FREE = auto()
    # It has told the leader a few waypoints, and drives no farther until the plan comes.
    HOLDING = auto()
    FOLLOWING = auto()
    # It has made its moves, and the plan does not take it to its goal.
    STRANDED = auto()


class FollowerEvent(Enum):
    """What changes a follower's state."""

    HOLD = auto()
    ITINERARY = auto()
    LAST_MOVE = auto()
    NO_WAY_ON = auto()
    NEW_GOAL = auto()


_HOLD = {FollowerEvent.HOLD: FollowerState.HOLDING}
FOLLOWER_TRANSITIONS = {
    FollowerState.FREE: _HOLD,
    FollowerState.HOLDING: {**_HOLD, FollowerEvent.ITINERARY: FollowerState.FOLLOWING},
    FollowerState.FOLLOWING: {
        **_HOLD,
        FollowerEvent.LAST_MOVE: FollowerState.FREE,
        FollowerEvent.NO_WAY_ON: FollowerState.STRANDED,
    },
    FollowerState.STRANDED: {**_HOLD, FollowerEvent.NEW_GOAL: FollowerState.FREE},
}


class Situation(NamedTuple):
    """How a robot stands at one command."""

    position: complex
    # None while the robot must stand.
    goal: complex | None
    has_arrived: bool = False
    # Whether the straight way to the goal is free of walls, and whether it needs no plan at all.
    is_in_sight: bool = False
    is_easy: bool = False
    # Seconds for which it has tried in vain to get nearer.
    stalled: float = 0.0


class Directions(NamedTuple):
    """Drive through the corners. Then go on to the goal, or else wait."""

    corners: Sequence[complex]
    heads_for_goal: bool


class Follower(StateMachine[FollowerState, FollowerEvent]):
    """Call ``update`` at each command. Times are of the robot's own clock."""

    def __init__(self, settings: RobotSettings) -> None:
        super().__init__(FOLLOWER_TRANSITIONS, FollowerState.FREE)
        self._radius, self._speed = settings.padded_radius, settings.max_speed
        self._stopping_distance = settings.stopping_distance
        self.plan, self.passage = 0, Passage(0j, (), self._radius)
        # What the robot has told the leader for that plan, and the goal that it had then.
        self.traveller = Traveller(self._radius, self._speed, (0j,), 0j)
        self._planned_goal: complex | None = None
        self._is_way_closed = False
        # The last part of the itinerary that has come.
        self.told = Instructions(0, 0)
        self.wants_plan = False
        # What the last plan does for this robot's goal, and the robots that this is about.
        self.last_verdict = Verdict.ARRIVES
        self.stranded: Sequence[int] = ()
        self._situation, self._directions = Situation(0j, None), Directions((), True)
        self._told_at = self._could_move_at = 0.0

    @property
    def is_incomplete(self) -> bool:
        """Whether some of the robot's itinerary has yet to come."""
        return self.state is FollowerState.HOLDING or len(self.passage.waypoints) < self.told.total

    @property
    def must_stand(self) -> bool:
        """Whether a plan cannot count on this robot to move."""
        is_holding = self.state is FollowerState.HOLDING
        return (self._planned_goal if is_holding else self._situation.goal) is None

    def take(self, told: Instructions, now: float) -> bool:
        """Take the leader's instructions. Returns whether they were news."""
        # A plan's upper half is its leader's, and the lower one counts.
        is_newer = told.plan > self.plan or told.plan >> 32 != self.plan >> 32
        if told.is_pending and told.plan and is_newer:
            self._hold(told.plan)
            return True
        if told.plan != self.plan:
            return False
        for robot, made in told.progress:
            self.passage.note_progress(robot, made)
        if told.is_pending or not self.is_incomplete or told.first != len(self.passage.waypoints):
            return False
        self.told, self._told_at = told, now
        self.last_verdict, self.stranded = told.verdict, told.stranded
        self.passage.extend(told.waypoints, told.waits)
        self._fire(FollowerEvent.ITINERARY)
        return True

    def update(self, situation: Situation, now: float) -> Directions:
        """Where to drive now."""
        self._situation = situation
        position, goal = situation.position, situation.goal
        if goal is not None:
            self._could_move_at = now
        if is_new_goal := self._is_new(goal):
            self.last_verdict = Verdict.ARRIVES
            self._fire(FollowerEvent.NEW_GOAL)
        if self.state is not FollowerState.FREE:
            self._directions = self._follow(position)
        if self.state is FollowerState.FREE:
            if not is_new_goal or situation.is_in_sight or situation.is_easy:
                self._directions = Directions((), True)
            elif self._directions.heads_for_goal:
                self._directions = Directions([position], False)
        self.wants_plan = self._wants_plan(is_new_goal, now)
        return self._directions

    def note_new_floor(self) -> None:
        """Note that a robot has gone or come, or a cell has opened. A plan may now do better."""
        if self.last_verdict is Verdict.BLOCKED and self.state is not FollowerState.HOLDING:
            self._planned_goal = None

    def note_closed(self, centres: Points, radius: float) -> None:
        """Take discs that are new. If one lies on the robot's way, it stops for a new plan."""
        situation, passage = self._situation, self.passage
        if situation.has_arrived or self.last_verdict is not Verdict.ARRIVES:
            return
        ahead = [] if self.state is FollowerState.FREE else passage.waypoints[passage.done :]
        way = np.array([situation.position, *ahead, situation.goal])
        gaps = abs(from_segments(centres[:, None], way[:-1], np.diff(way)))
        if (gaps < radius + self._radius).any():
            self._planned_goal, self._is_way_closed = None, True

    def cut_corners(self, walls: Pieces, others: Sequence[MotionPacket]) -> None:
        """Choose how far ahead to aim. It costs more than an update, so call it less often."""
        self.passage.cut_corners(self._situation.position, walls, others)

    def _is_new(self, goal: complex | None) -> bool:
        planned = self._planned_goal
        return goal is not None and (
            planned is None or abs(goal - planned) > TRAFFIC.goal_moved * self._radius
        )

    def _hold(self, plan: int) -> None:
        position, goal = self._situation.position, self._situation.goal
        approach: list[complex] = []
        # Waypoints that have led into a stall, or into something on no map, are given up.
        is_under_way = goal is not None and self._situation.stalled < TRAFFIC.standing_for
        if is_under_way and self.state is not FollowerState.FREE and not self._is_way_closed:
            onward = TRAFFIC.commitment * self._speed
            metres = min(self._stopping_distance, onward) if self._is_new(goal) else onward
            approach = self.passage.commitment(position, metres)
        # One that stands beside a goal that it cannot have keeps its place.
        wanted = position if goal is None or self._situation.has_arrived else goal
        self.traveller = Traveller(self._radius, self._speed, (position, *approach), wanted)
        self.plan, self._planned_goal, self.told = plan, goal, Instructions(0, 0)
        self.passage = Passage(position, approach, self._radius)
        self.wants_plan = self._is_way_closed = False
        self._fire(FollowerEvent.HOLD)

    def _follow(self, position: complex) -> Directions:
        passage, told = self.passage, self.told
        arrives = told.verdict is Verdict.ARRIVES
        passage.release(not self.is_incomplete, self._situation.goal if arrives else None)
        corners, total = passage.ahead(position), len(passage.waypoints)
        if passage.aims_at_goal:
            # Others wait for the moves up to the exit.
            if passage.done >= told.exit_from or self._situation.has_arrived:
                passage.done = total
                self._fire(FollowerEvent.LAST_MOVE)
            return Directions((), True)
        if corners[-1] == self._situation.goal and passage.released > total and arrives:
            return Directions(corners[:-1], True)
        if not arrives and passage.done == total and not self.is_incomplete:
            self._fire(FollowerEvent.NO_WAY_ON)
        # A robot that has arrived stays so while a plan is made, which seldom moves it.
        is_home = self._situation.has_arrived and self.state is FollowerState.HOLDING
        return Directions(() if is_home else corners, is_home)

    def _wants_plan(self, is_new_goal: bool, now: float) -> bool:
        situation, since_plan = self._situation, now - self._told_at
        if self.state is FollowerState.HOLDING:
            return False
        if situation.goal is None:
            is_awaited = self.passage.done < self.told.exit_from
            return is_awaited and now - self._could_move_at > TRAFFIC.standing_for
        if self.state is FollowerState.STRANDED:
            return since_plan > TRAFFIC.retry_after
        if min(situation.stalled, since_plan if self.plan else math.inf) > TRAFFIC.replan_after:
            return True
        return is_new_goal and not (self.state is FollowerState.FREE and situation.is_easy)
