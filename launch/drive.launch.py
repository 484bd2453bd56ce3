"""A scenario's robots in closed loop: in the built-in simulator, in Gazebo, or real ones."""

import os
from typing import Any

from ament_index_python.packages import PackageNotFoundError, get_package_share_directory
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, OpaqueFunction
from launch.launch_description_sources import PythonLaunchDescriptionSource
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
    "enable_stamped_cmd_vel": "TwistStamped instead of Twist. Not for Gazebo.",
}


def drive(context: Any) -> list[Any]:
    """The actions that run `dpda drive`, and RViz if it is wanted."""
    given = context.launch_configurations
    simulator = given["simulator"]
    actions = gazebo_actions(context) if simulator == "gazebo" else []
    if launching.is_on(context, "use_rviz"):
        share_of("rviz2", "use_rviz:=true", "rviz2")
        view = ["-d", str(config_folder() / "drive.rviz"), "-f", given["frame"]]
        actions.append(Node(package="rviz2", executable="rviz2", arguments=view))
    arguments = ["drive", given["scenario"], f"--simulator={simulator}"]
    arguments += launching.options(context, OPTIONS)
    arguments += ["--once"] if launching.is_on(context, "once") else []
    if launching.is_on(context, "enable_stamped_cmd_vel") and simulator != "gazebo":
        arguments += ["--ros-args", "--param", "enable_stamped_cmd_vel:=true"]
    return [*actions, launching.dpda_process(context, arguments)]


def gazebo_actions(context: Any) -> list[Any]:
    """The actions that start Gazebo, spawn the robots and bridge them."""
    from dpda_ros.ros.gazebo import ros_gz
    from dpda_ros.scenario.drive_plan import plan_drive
    from dpda_ros.scenario.load import load_scenario

    shares = {name: share_of(name, "simulator:=gazebo", "ros-gz") for name in ros_gz.PACKAGES}
    given = context.launch_configurations
    numbers = {name: int(given[name]) for name in ("agents", "seed") if given[name]}
    plan = plan_drive(load_scenario(given["scenario"], **numbers), "gazebo")
    server = {
        "gz_args": ros_gz.server_arguments(launching.is_on(context, "headless")),
        "on_exit_shutdown": "true",
    }
    source = os.path.join(shares["ros_gz_sim"], "launch", "gz_sim.launch.py")
    bridge = ros_gz.bridge_arguments(plan)
    return [
        IncludeLaunchDescription(
            PythonLaunchDescriptionSource(source), launch_arguments=server.items()
        ),
        *(
            Node(package="ros_gz_sim", executable="create", arguments=arguments, output="screen")
            for arguments in ros_gz.spawn_arguments(plan)
        ),
        Node(package="ros_gz_bridge", executable="parameter_bridge", arguments=bridge),
    ]


def share_of(package: str, wanted_by: str, apt_name: str) -> str:
    """A package's share folder. The error says how to install it."""
    try:
        return str(get_package_share_directory(package))
    except PackageNotFoundError:
        distribution = os.environ.get("ROS_DISTRO", "jazzy")
        raise RuntimeError(
            f"{wanted_by} needs the package {package}, which is not installed. Run: "
            f"sudo apt install ros-{distribution}-{apt_name}"
        ) from None


def generate_launch_description() -> LaunchDescription:
    """The launch arguments, and the drive."""
    texts = {"scenario": ("formation", "A path, or a shipped name.")}
    texts |= {"frame": ("map", "RViz's fixed frame. Give the scenario's, if it names another.")}
    texts |= {name: ("", text) for name, text in OPTIONS.items()}
    texts |= {name: ("false", text) for name, text in FLAGS.items()}
    return LaunchDescription(
        [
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
