"""The built-in simulator's bases and radio."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from dpda_ros.config.drive_plan import DrivePlan
from dpda_ros.config.floor import spread_out
from dpda_ros.floor.geometry import limited
from dpda_ros.floor.kinematics import Point, Pose, Velocity
from dpda_ros.motion.local.steering import steer, turn_to
from dpda_ros.motion.settings import RobotSettings
from dpda_ros.robot.navigation import CancelGoals, Command, GoalDispatcher, GoalState, SendGoal


class SimulatedBase:
    """A base that takes velocities, or goals as a stand-in for Nav2.

    With a radius it has inertia, and changes its speed at ``max_acceleration``.
    """

    def __init__(self, start: Pose, settings: RobotSettings) -> None:
        self.pose, self.velocity, self._settings = start, Velocity(), settings
        self._command, self._command_age = Velocity(), 0.0
        self._goal: Pose | None = None
        # The count of goals, which is the id of the last; that one's state; and replies to send.
        self._goals, self._goal_state = 0, GoalState.ACTIVE
        self._idle_replies: list[float | None] = []

    def take(self, command: Command | None) -> None:
        """Take a robot's command."""
        match command:
            case Velocity():
                self.set_velocity(command)
            case SendGoal(pose):
                self.set_goal(pose)
            case CancelGoals(ticket) if not self.cancel_goal():
                self._idle_replies.append(ticket)

    def report_to(self, navigator: GoalDispatcher) -> None:
        """Tell a robot of its goal, as Nav2's action server would."""
        navigator.take_peers(goal_readers=1, navigators=1, can_cancel=True)
        navigator.take_states({b"%d" % self._goals: self._goal_state} if self._goals else {})
        while self._idle_replies:
            navigator.cancellation.note_idle(self._idle_replies.pop())

    def set_velocity(self, velocity: Velocity) -> None:
        """Drive at this velocity until the command times out."""
        if self._settings.kinematics == "differential":
            velocity = velocity._replace(left=0.0)
        if all(map(math.isfinite, velocity)):
            self._command, self._command_age = velocity, 0.0

    def set_goal(self, goal: Pose) -> None:
        """Drive straight to this pose."""
        self._goal = goal if all(map(math.isfinite, goal)) else None
        self._goals, self._goal_state = self._goals + 1, GoalState.ACTIVE

    def cancel_goal(self) -> bool:
        """Stop following a goal. Returns whether there was one."""
        if had_goal := self._goal is not None:
            self._goal, self._goal_state, self._command = None, GoalState.CANCELED, Velocity()
        return had_goal

    def step(self, seconds: float) -> None:
        """Move on by ``seconds``."""
        self._command_age += seconds
        if self._goal and math.dist(self.pose.point, self._goal.point) > 0.01:
            self._command = steer(self.pose, self._goal.point, self._settings)
        elif self._goal and any(
            turn := turn_to(self._goal.yaw, self.pose.yaw, self._settings, 0.5)
        ):
            self._command = turn
        elif self._goal:
            self._goal, self._goal_state, self._command = None, GoalState.SUCCEEDED, Velocity()
        elif self._command_age > self._settings.command_timeout + 1e-9:
            self._command = Velocity()
        mean = self._command
        if self._settings.avoids:
            before, rate = complex(*self.velocity[:2]), mean.turn
            change = limited(complex(*mean[:2]) - before, self._settings.max_acceleration * seconds)
            self.velocity = Velocity((before + change).real, (before + change).imag, rate)
            mean = Velocity((before + change / 2).real, (before + change / 2).imag, rate)
        else:
            self.velocity = mean
        if any(mean):
            self.pose = self.pose.moved(mean, seconds)


def place_to_return(plan: DrivePlan, name: str, poses: Mapping[str, Pose]) -> Pose:
    """Where an operator puts a removed robot back: near its start, and well clear of the others."""
    start, own = plan.starts[name], plan.settings(name)
    if not own.radius:
        return start
    others = {other: pose.point for other, pose in poses.items() if other != name}
    # They do not know of it yet, so it stands beyond where they could brake.
    robots = {n: plan.settings(n) for n in others}
    robots = {n: replace(r, margin=r.margin + 2 * r.stopping_distance) for n, r in robots.items()}
    place = spread_out({name: start.point}, others, {**robots, name: own}, plan.obstacles)[name]
    return Pose(*place, start.yaw)


def in_range(
    names: Sequence[str], places: Mapping[str, Point], reach: float
) -> dict[str, tuple[str, ...]]:
    """For each agent, the others within ``reach``. One with no place reaches everyone."""
    points = np.array([complex(*places.get(name, (math.nan, 0.0))) for name in names])
    is_near = ~(abs(points[:, None] - points) > reach)
    np.fill_diagonal(is_near, False)
    rows = zip(names, is_near.tolist(), strict=True)
    return {name: tuple(itertools.compress(names, row)) for name, row in rows}
