"""A scenario on this machine, one node an agent. Prints the answer and exits."""

from typing import Any

from launch.actions import DeclareLaunchArgument, OpaqueFunction

from dpda_ros.ros import launching
from launch import LaunchDescription

OPTIONS = {
    "agents": "Replaces the scenario's count.",
    "seed": "For generated data, random graphs and faults.",
    "algorithm": "A method from `dpda list`.",
    "tolerance": "On the relative residuals.",
    "max_rounds": "The most exchanges that an agent makes.",
    "timeout": "Wall-clock seconds.",
    "out": "A folder for the result and the report.",
}
FLAGS = {
    "check": "Also solve the pooled problem centrally.",
    "stay": "Keep the nodes up after the answer, until Ctrl-C.",
}


def fleet(context: Any) -> list[Any]:
    """The action that runs `dpda run`."""
    # The supervisor of `dpda run` starts the nodes, since events kill and restart them.
    arguments = ["run", context.launch_configurations["scenario"], "--visible"]
    arguments += launching.options(context, OPTIONS)
    arguments += [f"--{flag}" for flag in FLAGS if launching.is_on(context, flag)]
    return [launching.dpda_process(context, arguments)]


def generate_launch_description() -> LaunchDescription:
    """The launch arguments, and the fleet."""
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "scenario", default_value="rendezvous", description="A path, or a shipped name."
            ),
            *(
                DeclareLaunchArgument(n, default_value="", description=d)
                for n, d in OPTIONS.items()
            ),
            *(
                DeclareLaunchArgument(name, default_value="false", description=text)
                for name, text in FLAGS.items()
            ),
            *launching.ros_arguments(),
            OpaqueFunction(function=fleet),
        ]
    )
