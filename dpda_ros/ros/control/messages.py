"""Poses, velocities and maps as ROS messages, and back."""

from __future__ import annotations

import math
from array import array
from typing import Any

from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import OccupancyGrid
from rclpy.qos import QoSProfile, ReliabilityPolicy

from dpda_ros.floor.grid import Grid
from dpda_ros.floor.kinematics import Pose, Velocity
from dpda_ros.motion.settings import RobotSettings

# For a subscriber. It matches any publisher, and never works through a backlog.
NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
GOAL_TOPIC = "goal_pose"


def read_pose(message: Any) -> tuple[Pose, float]:
    """The pose and the stamp of an Odometry, a PoseStamped or a PoseWithCovarianceStamped."""
    pose, stamp = getattr(message.pose, "pose", message.pose), message.header.stamp
    q = pose.orientation
    # This form holds for a quaternion of any length.
    yaw = math.atan2(2 * (q.w * q.z + q.x * q.y), q.w * q.w + q.x * q.x - q.y * q.y - q.z * q.z)
    return Pose(pose.position.x, pose.position.y, yaw), stamp.sec + stamp.nanosec * 1e-9


def write_pose(pose: Pose, message: Any) -> None:
    """Write a pose into a geometry_msgs/Pose."""
    message.position.x, message.position.y = float(pose.x), float(pose.y)
    message.orientation.z, message.orientation.w = math.sin(pose.yaw / 2), math.cos(pose.yaw / 2)


def velocity_type(settings: RobotSettings) -> Any:
    """The message type of this robot's commands, until its base is seen to take the other."""
    return TwistStamped if settings.enable_stamped_cmd_vel else Twist


def read_velocity(message: Any) -> Velocity:
    """The velocity in a Twist, or in a message that holds one."""
    twist = getattr(message, "twist", message)
    return Velocity(twist.linear.x, twist.linear.y, twist.angular.z)


def write_velocity(velocity: Velocity, message: Any) -> None:
    """Write a velocity into a Twist, or into a message that holds one."""
    twist = getattr(message, "twist", message)
    twist.linear.x, twist.linear.y, twist.angular.z = map(float, velocity)


def map_message(grid: Grid, frame: str) -> OccupancyGrid:
    """A grid's walls as occupied cells, and the rest as free ones."""
    message = OccupancyGrid(data=array("b", (100 * grid.walls.astype("i1")).tobytes()))
    message.header.frame_id, message.info.resolution = frame, float(grid.resolution)
    message.info.height, message.info.width = grid.walls.shape
    write_pose(Pose(grid.origin.real, grid.origin.imag), message.info.origin)
    return message


def type_name(kind: Any) -> str:
    """The name that the ROS graph gives a class of geometry_msgs."""
    return f"geometry_msgs/msg/{kind.__name__}"
