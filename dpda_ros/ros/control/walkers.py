"""Steer Gazebo's walkers along their paths, over the same topics as a robot's."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rclpy.node import Node

from dpda_ros.config.drive_plan import DrivePlan
from dpda_ros.config.unmapped import UnmappedThing
from dpda_ros.floor.geometry import limited
from dpda_ros.floor.kinematics import Velocity
from dpda_ros.ros.control import messages

# Seconds ahead on its path that a walker aims.
_LEAD = 0.25


def unmapped_models(plan: DrivePlan) -> dict[str, UnmappedThing]:
    """Each unmapped thing by the name of its model. That model's position is the thing's offset."""
    return {f"dpda_unmapped_{index}": thing for index, thing in enumerate(plan.unmapped)}


def steer_walkers(node: Node, plan: DrivePlan, time_of: Callable[[float], float]) -> None:
    """``time_of`` gives the seconds of the drive at a stamp, or NaN before it has begun."""

    def steer(thing: UnmappedThing, publisher: Any, odometry: Odometry) -> None:
        pose, stamp = messages.read_pose(odometry)
        if (time := time_of(stamp)) >= 0:
            way = thing.offset(time + _LEAD) - complex(*pose.point)
            velocity, twist = limited(way / _LEAD, 1.2 * thing.speed), Twist()
            messages.write_velocity(Velocity(velocity.real, velocity.imag), twist)
            publisher.publish(twist)

    for name, thing in unmapped_models(plan).items():
        if thing.path:
            follow = partial(steer, thing, node.create_publisher(Twist, f"/{name}/cmd_vel", 1))
            node.create_subscription(Odometry, f"/{name}/odom", follow, messages.NEWEST)
