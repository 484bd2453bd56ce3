"""When to send a goal to a navigator such as Nav2, and when it has been reached.

Nav2 drops a goal that comes before it is active, and does not retry one that it aborts. It also
ends a trip by a tolerance of its own. Its action status tells of all three. For a navigator that
has no such status, the robot's motion has to tell.
"""

from __future__ import annotations

import enum
import math
from collections.abc import Mapping
from typing import NamedTuple

from dpda_ros.floor.kinematics import Point, Pose, Velocity
from dpda_ros.motion.settings import RobotSettings
from dpda_ros.motion.thresholds import CONTROL
from dpda_ros.robot.cancellation import Cancellation


class SendGoal(NamedTuple):
    """A command to a navigator."""

    pose: Pose


class CancelGoals(NamedTuple):
    """A command to a navigator. If it finds none, give ``ticket`` to ``Cancellation.note_idle``."""

    ticket: float | None


Command = Velocity | SendGoal | CancelGoals


class GoalState(enum.Enum):
    """What the navigator has said of a goal."""

    UNCONFIRMED = enum.auto()
    ACTIVE = enum.auto()
    SUCCEEDED = enum.auto()
    ABORTED = enum.auto()
    CANCELED = enum.auto()


class GoalDispatcher:
    """Follows the last goal that was sent. ``now`` is the node's time in seconds."""

    def __init__(self, settings: RobotSettings) -> None:
        self._settings = settings
        self._sent: Point | None = None
        self._heading: float | None = None
        self._sent_at = -math.inf
        self._state = GoalState.UNCONFIRMED
        # The navigator's ids: all that it last listed, and that of the goal that was sent.
        self._known_ids: set[bytes] | None = None
        self._id: bytes | None = None
        # Where the robot has been standing, and since when.
        self._rest: Point = (math.inf, math.inf)
        self._rest_since = 0.0
        self.cancellation = Cancellation()
        self._follows_own_stop = False
        self._goal_readers = self._navigators = 0
        self._can_cancel = False

    def take_peers(self, goal_readers: int, navigators: int, can_cancel: bool) -> None:
        """Take how many read the goals, how many publish their states, and if one can cancel."""
        if goal_readers > self._goal_readers:
            self._forget()
        if navigators < self._navigators:
            # The goals of a navigator that has gone are never listed as ended.
            self.cancellation.has_active_goal = False
        self._goal_readers, self._navigators = goal_readers, navigators
        self._can_cancel = can_cancel

    def take_over(self, now: float) -> None:
        """Take over from another process, which may just have sent a goal or cancelled ours."""
        self._forget()
        self.cancellation.note_goal(now)
        self.cancellation.note_other_request(now)

    def take_states(self, states: Mapping[bytes, GoalState]) -> None:
        """Take the navigator's goals by their id, the oldest first."""
        known = self._known_ids
        if known is None:
            # The first list may be a kept one, whose ended goals are from before our time.
            known = {key for key, state in states.items() if state is not GoalState.ACTIVE}
        new = [key for key in states if key not in known]
        self._known_ids = set(states)
        self.cancellation.note_listed(len(new), GoalState.ACTIVE in states.values())
        if self._sent and new:
            self._id = new[-1]
        if self._id is not None and self._id in states:
            self._state = states[self._id]

    def has_arrived(self, pose: Pose, goal: Point, now: float) -> bool:
        """Whether the navigator is done with ``goal``, by its own tolerance."""
        distance = math.dist(pose.point, goal)
        if self._has_moved(goal):
            return False
        if self._state is GoalState.SUCCEEDED:
            return distance <= CONTROL.max_navigator_tolerance
        is_done = self._state is not GoalState.ACTIVE and self._is_standing(now)
        return is_done and distance <= CONTROL.navigator_tolerance

    def stop(self, pose: Pose | None, now: float) -> Command | None:
        """Cancel Nav2's goal, until it confirms. Any other follower is sent to the robot's pose."""
        if not self.cancellation.is_due(now):
            return None
        if self._can_cancel:
            self._forget()
            return CancelGoals(self.cancellation.note_request(now))
        if not (pose and self._goal_readers):
            return None
        # The topic is reliable, so this comes after every earlier goal.
        self._forget()
        self.cancellation.is_needed = False
        return SendGoal(pose)

    def go(
        self, pose: Pose, goal: Point, now: float, heading: float | None = None
    ) -> SendGoal | None:
        """The goal with its heading, if it has moved, has been lost, or has a new reader."""
        if math.dist(pose.point, self._rest) > CONTROL.standing_within:
            self._rest, self._rest_since = pose.point, now
        if heading != self._heading:
            self._heading = heading
            self._forget()
        age = abs(now - self._sent_at)
        if self._state is GoalState.ACTIVE and not self.cancellation.may_hit_next_goal(now):
            self._follows_own_stop = False
        if not (
            self._sent is None
            or (age >= CONTROL.goal_interval and self._has_moved(goal))
            or (age >= CONTROL.goal_retry and self._is_lost(pose, goal, now))
        ):
            return None
        self._forget()
        self._sent, self._sent_at = goal, now
        self._follows_own_stop = self.cancellation.may_hit_next_goal(now)
        self.cancellation.note_goal(now)
        if heading is not None:
            return SendGoal(Pose(*goal, heading))
        # Close by, a new heading would only make the robot turn on the spot.
        if math.dist(pose.point, goal) <= CONTROL.navigator_tolerance:
            return SendGoal(Pose(*goal, pose.yaw))
        return SendGoal(Pose(*goal, math.atan2(goal[1] - pose.y, goal[0] - pose.x)))

    def _forget(self) -> None:
        """Have the goal sent anew."""
        self._sent, self._id, self._state = None, None, GoalState.UNCONFIRMED

    def _has_moved(self, goal: Point) -> bool:
        return self._sent is None or math.dist(goal, self._sent) > self._settings.goal_tolerance / 2

    def _is_standing(self, now: float) -> bool:
        return abs(now - self._rest_since) >= CONTROL.goal_retry

    def _is_lost(self, pose: Pose, goal: Point, now: float) -> bool:
        # A goal that somebody else has cancelled stays so.
        is_called_off = self._state is GoalState.CANCELED and not self._follows_own_stop
        if self._state is GoalState.ACTIVE or is_called_off:
            return False
        if math.dist(pose.point, goal) <= self._settings.goal_tolerance:
            return False
        if self._navigators and self._state is not GoalState.SUCCEEDED:
            return True
        return self._is_standing(now) and not self.has_arrived(pose, goal, now)
