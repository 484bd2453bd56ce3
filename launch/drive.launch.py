"""A scenario's robots in closed loop: in the built-in simulator, in Gazebo, or real ones."""

import os
from typing import Any

from ament_index_python.packages import PackageNotFoundError, get_package_share_directory
from launch.actions import DeclareLaunchArgument
from launch_ros.actions import Node

from dpda_ros.config.shipped import config_folder
from dpda_ros.ros import launching
from launch import LaunchDescription

OPTIONS = {
    "agents": "Replaces the scenario's count.",
    "seed": "For generated data, random graphs and faults.",
    "algorithm": "A method from `dpda list`.",
    "tolerance": "On the solver's relative residuals.",
    "timeout": "Wall-clock seconds.",
    "out": "A folder for the paths and an animation.",
    "record": "A file for a recording, whose name ends in .mcap.",
    "port": "The live page's port.",
}
FLAGS = {
    "once": "Exit when every robot stands at its goal.",
    "view": "Serve the live page, and print its address.",
    "use_rviz": "Show the robots, their goals and their links.",
    "headless": "Run Gazebo without its window.",
    "enable_stamped_cmd_vel": "TwistStamped or Twist. Left out, it follows the base.",
}


def drive(context: Any) -> list[Any]:
    """The actions that run `dpda drive` or `dpda gazebo`, and RViz if it is wanted."""
    given = context.launch_configurations
    if given["simulator"] == "gazebo":
        arguments = ["gazebo", given["scenario"], *launching.flags(context, ["headless"])]
        parameters = []
    else:
        arguments = ["drive", given["scenario"], f"--simulator={given['simulator']}"]
        parameters = ["enable_stamped_cmd_vel"]
    arguments += launching.options(context, OPTIONS) + launching.flags(context, ["once", "view"])
    viewers = [rviz(given["frame"])] if launching.is_on(context, "use_rviz") else []
    return [*viewers, launching.dpda_process(context, arguments, parameters=parameters)]


def rviz(frame: str) -> Any:
    """The action that opens RViz on the markers. The error says how to install it."""
    try:
        get_package_share_directory("rviz2")
    except PackageNotFoundError:
        distribution = os.environ.get("ROS_DISTRO", "jazzy")
        raise RuntimeError(
            "use_rviz:=true needs the package rviz2, which is not installed. Run: "
            f"sudo apt install ros-{distribution}-rviz2"
        ) from None
    arguments = ["-d", str(config_folder() / "drive.rviz"), "-f", frame]
    return Node(package="rviz2", executable="rviz2", arguments=arguments)


def generate_launch_description() -> LaunchDescription:
    """The launch arguments, and the drive."""
    scenario = "A path or a shipped name. With simulator:=none, also one robot's folder."
    frame = "RViz's fixed frame. Give the scenario's, if it names another."
    actions = launching.actions(
        drive,
        *launching.declare({"scenario": scenario}, "formation"),
        DeclareLaunchArgument(
            "simulator",
            default_value="builtin",
            choices=["builtin", "gazebo", "none"],
            description="With a simulator, use_sim_time is always on.",
        ),
        *launching.declare({"frame": frame}, "map"),
        *launching.declare(OPTIONS, ""),
        *launching.declare(FLAGS, "false"),
    )
    return LaunchDescription(actions)
