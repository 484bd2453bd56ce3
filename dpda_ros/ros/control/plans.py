"""A robot's plan as a nav_msgs/Path."""

from __future__ import annotations

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from rclpy.duration import Duration
from rclpy.node import Node

from dpda_ros.motion.thresholds import PLANNING
from dpda_ros.robot.robot import Robot
from dpda_ros.ros.control import messages

# Seconds between two plans. Building the message costs more than planning does.
INTERVAL = 0.2


class PlanPublisher:
    """Publishes on ``~/plan``. Each pose is stamped with the time at which it is to be reached."""

    def __init__(self, node: Node, frame: str, robot: Robot) -> None:
        self._node, self._frame, self._robot = node, frame, robot
        self._publisher = node.create_publisher(Path, "~/plan", 1)

    def publish(self) -> None:
        """Publish the robot's plan, if anyone subscribes."""
        report = self._robot.report()
        if not (report.plan and report.pose and self._publisher.get_subscription_count()):
            return
        now, path = self._node.get_clock().now(), Path()
        path.header.frame_id, path.header.stamp = self._frame, now.to_msg()
        for step, planned in enumerate(report.planned_poses()):
            pose = PoseStamped()
            pose.header.frame_id = self._frame
            pose.header.stamp = (now + Duration(seconds=step * PLANNING.step)).to_msg()
            messages.write_pose(planned, pose.pose)
            path.poses.append(pose)
        self._publisher.publish(path)
