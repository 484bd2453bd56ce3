"""The two ways to move a robot: velocities, or goals for Nav2."""

from __future__ import annotations

import math
from typing import Any

from action_msgs.srv import CancelGoal
from geometry_msgs.msg import PoseStamped
from rclpy.duration import Duration
from rclpy.node import Node

from dpda_ros.motion.controller import steer
from dpda_ros.motion.kinematics import Point, Pose, Velocity
from dpda_ros.motion.settings import CONTROL, RobotSettings
from dpda_ros.ros import names
from dpda_ros.ros.control import messages

_FLUSH_TIMEOUT = Duration(seconds=1)
CANCEL_SERVICE = "navigate_to_pose/_action/cancel_goal"


class VelocityOutput:
    """Publishes at every tick, zero included, since a base may time its commands out."""

    def __init__(self, node: Node, settings: RobotSettings, prefix: str = "") -> None:
        self._node, self._settings = node, settings
        topic = names.robot_topic(prefix, settings.cmd_vel_topic)
        kind = messages.velocity_type(settings)
        self._publisher = node.create_publisher(kind, topic, 1)
        self._message = kind()

    def go(self, pose: Pose, goal: Point, has_arrived: bool) -> None:
        """Steer towards the goal, or stand if the robot has arrived."""
        self._publish(Velocity() if has_arrived else steer(pose, goal, self._settings))

    def stop(self, pose: Pose | None) -> None:
        """Publish zero."""
        self._publish(Velocity())

    def take_over(self) -> None:
        """Take over from a dead node. There is nothing to do, since each stop is sent."""

    def flush(self) -> None:
        """Wait until the base has received the last command."""
        self._publisher.wait_for_all_acked(_FLUSH_TIMEOUT)

    def _publish(self, velocity: Velocity) -> None:
        messages.write_velocity(velocity, self._message)
        if self._settings.enable_stamped_cmd_vel:
            self._message.header.stamp = self._node.get_clock().now().to_msg()
            self._message.header.frame_id = "base_link"
        self._publisher.publish(self._message)


class GoalOutput:
    """Publishes goals for Nav2, and cancels them to stop."""

    def __init__(self, node: Node, settings: RobotSettings, prefix: str = "") -> None:
        self._node, self._settings = node, settings
        topic = names.robot_topic(prefix, messages.GOAL_TOPIC)
        self._publisher = node.create_publisher(PoseStamped, topic, 1)
        self._cancel = node.create_client(CancelGoal, names.robot_topic(prefix, CANCEL_SERVICE))
        self._sent: Point | None = None
        self._sent_at, self._readers = -math.inf, 0
        self._is_stopped = True

    def go(self, pose: Pose, goal: Point, has_arrived: bool) -> None:
        """Send the goal, if it has moved or has a new reader."""
        now = self._node.get_clock().now().nanoseconds * 1e-9
        readers = self._publisher.get_subscription_count()
        if readers > self._readers:
            self._sent = None
        self._readers = readers
        if self._sent is None or (
            math.dist(goal, self._sent) > self._settings.goal_tolerance / 2
            and abs(now - self._sent_at) >= CONTROL.goal_interval
        ):
            heading = pose.yaw if has_arrived else math.atan2(goal[1] - pose.y, goal[0] - pose.x)
            self._publish(Pose(*goal, heading))
            self._sent, self._sent_at, self._is_stopped = goal, now, False

    def stop(self, pose: Pose | None) -> None:
        """Cancel Nav2's goal. Any other follower is sent to where the robot was last seen."""
        if self._is_stopped:
            return
        if self._cancel.service_is_ready():
            # A request with no goal and no time cancels every goal.
            self._cancel.call_async(CancelGoal.Request())
        elif pose and self._publisher.get_subscription_count():
            self._publish(pose)
        else:
            return
        self._sent, self._is_stopped = None, True

    def take_over(self) -> None:
        """Take over from a dead node, whose goal may still be out."""
        self._is_stopped = False

    def flush(self) -> None:
        """Wait until the last goal has been received."""
        self._publisher.wait_for_all_acked(_FLUSH_TIMEOUT)

    def _publish(self, pose: Pose) -> None:
        message = PoseStamped()
        message.header.stamp = self._node.get_clock().now().to_msg()
        message.header.frame_id = self._settings.frame
        messages.write_pose(pose, message.pose)
        self._publisher.publish(message)


def output_for(node: Node, settings: RobotSettings, prefix: str = "") -> Any:
    """The output that the settings name. ``prefix`` is the robot, for a node outside it."""
    kind = GoalOutput if settings.output == "goal_pose" else VelocityOutput
    return kind(node, settings, prefix)
