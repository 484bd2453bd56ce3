"""One robot's node, from the folder that `dpda split` wrote for it."""

from typing import Any

from launch.actions import DeclareLaunchArgument

from dpda_ros.ros import launching
from launch import LaunchDescription


def agent(context: Any) -> list[Any]:
    """The action that runs `dpda agent`."""
    given = context.launch_configurations
    arguments = ["agent", given["folder"], *launching.options(context, ["timeout"])]
    arguments += launching.flags(context, ["once"])
    return [launching.dpda_process(context, arguments, given["namespace"])]


def generate_launch_description() -> LaunchDescription:
    """The launch arguments, and the node."""
    actions = launching.actions(
        agent,
        DeclareLaunchArgument("folder", description="The robot's folder."),
        *launching.declare({"namespace": "The default is the robot's name."}, ""),
        *launching.declare({"once": "Exit when the team has its answer."}, "false"),
        *launching.declare({"timeout": "Wall-clock seconds."}, ""),
    )
    return LaunchDescription(actions)
