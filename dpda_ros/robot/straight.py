"""Drive to a goal with no collision avoidance of ours: straight at it, or through a navigator."""

from __future__ import annotations

import math

from dpda_ros.floor.kinematics import Point, Pose
from dpda_ros.motion.local.steering import steer, turn_to
from dpda_ros.motion.settings import RobotSettings
from dpda_ros.motion.thresholds import CONTROL
from dpda_ros.robot.navigation import Command, GoalDispatcher


def drive_straight(
    pose: Pose,
    goal: Point,
    heading: float | None,
    had_arrived: bool,
    settings: RobotSettings,
    navigator: GoalDispatcher | None,
    now: float,
) -> tuple[Command | None, bool]:
    """The next command, and whether the robot has arrived."""
    share = 1.0 if had_arrived else CONTROL.stop_within
    is_there = math.dist(pose.point, goal) <= share * settings.goal_tolerance
    turn = turn_to(heading, pose.yaw, settings, share)
    has_arrived = is_there and not any(turn)
    if navigator:
        has_arrived |= navigator.has_arrived(pose, goal, now)
        return navigator.go(pose, goal, now, heading), has_arrived
    return turn if is_there else steer(pose, goal, settings), has_arrived
