"""One robot's node, from the folder that `dpda split` wrote for it."""

from typing import Any

from launch.actions import DeclareLaunchArgument, OpaqueFunction

from dpda_ros.ros import launching
from launch import LaunchDescription


def agent(context: Any) -> list[Any]:
    """The action that runs `dpda agent`."""
    given = context.launch_configurations
    arguments = ["agent", given["folder"], *launching.options(context, ["timeout"])]
    arguments += ["--once"] if launching.is_on(context, "once") else []
    return [launching.dpda_process(context, arguments, given["namespace"])]


def generate_launch_description() -> LaunchDescription:
    """The launch arguments, and the node."""
    return LaunchDescription(
        [
            DeclareLaunchArgument("folder", description="The robot's folder."),
            DeclareLaunchArgument(
                "namespace", default_value="", description="The default is the robot's name."
            ),
            DeclareLaunchArgument(
                "once", default_value="false", description="Exit when the team has its answer."
            ),
            DeclareLaunchArgument("timeout", default_value="", description="Wall-clock seconds."),
            *launching.ros_arguments(),
            OpaqueFunction(function=agent),
        ]
    )
