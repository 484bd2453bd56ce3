"""A scenario's robots in closed loop: in the built-in simulator, in Gazebo, or real ones."""

import os
from typing import Any

from ament_index_python.packages import PackageNotFoundError, get_package_share_directory
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node

from dpda_ros.ros import launching
from dpda_ros.scenario.shipped import config_folder
from launch import LaunchDescription

OPTIONS = {
    "agents": "Replaces the scenario's count.",
    "seed": "For generated data, random graphs and faults.",
    "algorithm": "A method from `dpda list`.",
    "tolerance": "On the solver's relative residuals.",
    "timeout": "Wall-clock seconds.",
    "out": "A folder for the paths and an animation.",
}
FLAGS = {
    "once": "Exit when every robot stands at its goal.",
    "use_rviz": "Show the robots, their goals and their links.",
    "headless": "Run Gazebo without its window.",
    "enable_stamped_cmd_vel": "TwistStamped or Twist. Left out, it follows the base.",
}


def note_given(context: Any) -> None:
    """Note, before the defaults are filled in, whether the user has chosen the commands' type."""
    given = context.launch_configurations
    given["chooses_cmd_vel"] = str("enable_stamped_cmd_vel" in given)


def drive(context: Any) -> list[Any]:
    """The actions that run `dpda drive` or `dpda gazebo`, and RViz if it is wanted."""
    given = context.launch_configurations
    is_gazebo = given["simulator"] == "gazebo"
    if is_gazebo:
        arguments = ["gazebo", given["scenario"]]
        arguments += ["--headless"] if launching.is_on(context, "headless") else []
    else:
        arguments = ["drive", given["scenario"], f"--simulator={given['simulator']}"]
    arguments += launching.options(context, OPTIONS)
    arguments += ["--once"] if launching.is_on(context, "once") else []
    if launching.is_on(context, "chooses_cmd_vel") and not is_gazebo:
        is_stamped = launching.is_on(context, "enable_stamped_cmd_vel")
        arguments += ["--ros-args", "--param", f"enable_stamped_cmd_vel:={str(is_stamped).lower()}"]
    viewers = [rviz(given["frame"])] if launching.is_on(context, "use_rviz") else []
    return [*viewers, launching.dpda_process(context, arguments)]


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
    texts = {"scenario": ("formation", "A path, or a shipped name.")}
    texts |= {"frame": ("map", "RViz's fixed frame. Give the scenario's, if it names another.")}
    texts |= {name: ("", text) for name, text in OPTIONS.items()}
    texts |= {name: ("false", text) for name, text in FLAGS.items()}
    return LaunchDescription(
        [
            OpaqueFunction(function=note_given),
            DeclareLaunchArgument(
                "simulator",
                default_value="builtin",
                choices=["builtin", "gazebo", "none"],
                description="With a simulator, use_sim_time is always on.",
            ),
            *(
                DeclareLaunchArgument(name, default_value=default, description=text)
                for name, (default, text) in texts.items()
            ),
            *launching.ros_arguments(),
            OpaqueFunction(function=drive),
        ]
    )
