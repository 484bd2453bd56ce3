"""The arguments for ros_gz's programs: the world, each robot's spawner, and the bridge."""

from __future__ import annotations

import shlex
from string import Template

from dpda_ros.motion.scene import colour
from dpda_ros.scenario.drive_plan import DrivePlan
from dpda_ros.scenario.shipped import config_folder

PACKAGES = ("ros_gz_sim", "ros_gz_bridge")


def server_arguments(headless: bool) -> str:
    """ros_gz_sim hands these to a shell. -r starts the world unpaused."""
    world = config_folder() / "gazebo" / "world.sdf"
    return shlex.join(["-r", *(["-s"] if headless else []), str(world)])


def robot_model(name: str, index: int) -> str:
    """One robot's SDF."""
    template = Template((config_folder() / "gazebo" / "robot.sdf").read_text(encoding="utf-8"))
    return template.substitute(name=name, colour=" ".join(f"{c:.2f}" for c in colour(index)))


def spawn_arguments(plan: DrivePlan) -> list[list[str]]:
    """For `create`, once a robot. With no -world it waits until Gazebo has one."""
    return [
        [
            f"-string={robot_model(name, plan.scenario.names.index(name))}",
            f"-name={name}",
            *(f"-x={start.x}", f"-y={start.y}", "-z=0.01", f"-Y={start.yaw}"),
        ]
        for name, start in plan.starts.items()
    ]


def bridge_arguments(plan: DrivePlan) -> list[str]:
    """For `parameter_bridge`: [ runs from Gazebo to ROS, and ] the other way."""
    topics = ["/clock@rosgraph_msgs/msg/Clock[gz.msgs.Clock"]
    for name in plan.starts:
        topics.append(f"/{name}/odom@nav_msgs/msg/Odometry[gz.msgs.Odometry")
        topics.append(f"/{name}/cmd_vel@geometry_msgs/msg/Twist]gz.msgs.Twist")
    return topics
