"""One robot's decisions: whether to drive, how to steer, and when to report its position."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

from dpda_ros.model.outcome import SOLVING, AgentReport
from dpda_ros.motion.goal import GoalTracker
from dpda_ros.motion.kinematics import Point, Pose, Velocity
from dpda_ros.motion.localization import PoseEstimator
from dpda_ros.motion.settings import CONTROL, RobotSettings


@dataclass(frozen=True)
class RobotState:
    """A robot as its own controller knows it."""

    pose: Pose | None
    goal: Point | None
    # "driving", "arrived" or "stopped".
    activity: str
    # How many answers the robot has had.
    answers: int
    # It stands at its final goal, or knows that there is none.
    is_settled: bool


class Controller:
    """Takes poses through ``estimator``, and the solver's reports. Call ``step`` periodically."""

    def __init__(self, settings: RobotSettings, estimator: PoseEstimator) -> None:
        self._settings, self.estimator = settings, estimator
        self.tracker = GoalTracker(settings)
        # Why the robot is held still. Empty if it is not.
        self.stop_reason = ""
        self.has_arrived = False
        self._answer: AgentReport | None = None
        self._answers = 0
        self._rejection = ""
        self._reported: Point | None = None
        self._reported_at, self._awaits_solve = -math.inf, False

    @property
    def state(self) -> RobotState:
        """The robot as of the last ``step``."""
        tracker = self.tracker
        activity = "arrived" if self.has_arrived else "driving"
        activity = "stopped" if self.stop_reason or not tracker.goal else activity
        is_there = self._settings.fixed or activity == "arrived"
        is_settled = (is_there and not tracker.is_solving) or tracker.has_given_up
        return RobotState(self.estimator.pose, tracker.goal, activity, self._answers, is_settled)

    def take_report(self, report: AgentReport, answer: AgentReport | None, now: float) -> None:
        """Take a change of the solver's status, with the latest answer that it had by then."""
        if answer is not None and answer is not self._answer:
            self._answer, self._answers, self._awaits_solve = answer, self._answers + 1, False
            self.tracker.take_answer(answer, now)
        self.tracker.take_status(report.status, report.reason, now)
        self._awaits_solve &= report.status == SOLVING

    def step(
        self, now: float, is_there: Callable[[Pose, Point], bool] = lambda *_: False
    ) -> tuple[Pose, Point] | None:
        """The pose and the goal to drive to, or None if the robot must stop.

        ``is_there`` says whether a navigator counts a pose as at a goal, by its own tolerance.
        """
        pose, goal = self.estimator.pose, self.tracker.goal
        self.stop_reason = (
            self.estimator.stop_reason(now) or self._rejection or self.tracker.stop_reason(now)
        )
        if self.stop_reason or not (pose and goal):
            return None
        share = 1.0 if self.has_arrived else CONTROL.stop_within
        is_near = math.dist(pose.point, goal) <= share * self._settings.goal_tolerance
        self.has_arrived = is_near or is_there(pose, goal)
        return pose, goal

    def hold(self, reason: str) -> None:
        """Call this instead of ``step`` while something outside keeps the robot still."""
        self.stop_reason = reason

    def position_to_report(self, now: float) -> Point | None:
        """A position for the problem, if one is due. Answer it with ``note_reported``.

        There is one position a solve, since more would only make the solver start again.
        """
        pose, settings = self.estimator.pose, self._settings
        if pose is None or self.estimator.stop_reason(now):
            return None
        if self._reported is None:
            return pose.point
        # Nav2 ends a trip by a tolerance of its own, so only velocities show that a robot drives.
        is_driving = not (self.stop_reason or self.has_arrived) and settings.output == "cmd_vel"
        share = CONTROL.report_step_driving if is_driving else CONTROL.report_step_standing
        has_moved = math.dist(pose.point, self._reported) > share * settings.goal_tolerance
        wait = CONTROL.longest_answer_life if self._awaits_solve else 0.98 * CONTROL.period
        return pose.point if has_moved and abs(now - self._reported_at) > wait else None

    def note_reported(self, point: Point, now: float, rejection: str = "") -> None:
        """Note that the problem has taken ``point``, or else why not. The robot then stops."""
        self._reported, self._reported_at = point, now
        self._rejection, self._awaits_solve = rejection, not rejection


def steer(pose: Pose, goal: Point, settings: RobotSettings) -> Velocity:
    """The velocity straight for the goal, slower near it. A differential robot never reverses."""
    ahead, left, _ = pose.inverse().compose(Pose(*goal))
    bearing = math.atan2(left, ahead)
    speed = min(CONTROL.speed_gain * math.hypot(ahead, left), settings.max_speed)
    if settings.kinematics == "holonomic":
        return Velocity(speed * math.cos(bearing), speed * math.sin(bearing))
    turn = max(-settings.max_turn_rate, min(CONTROL.turn_gain * bearing, settings.max_turn_rate))
    return Velocity(speed * max(math.cos(bearing), 0.0) ** 2, 0.0, turn)
