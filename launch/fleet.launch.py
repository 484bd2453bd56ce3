"""A scenario on this machine, one node an agent. Prints the answer and exits."""

from typing import Any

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
    "port": "The live page's port.",
}
FLAGS = {
    "check": "Also solve the pooled problem centrally.",
    "stay": "Keep the nodes up after the answer, until Ctrl-C.",
    "view": "Serve the live page, and stay up until Ctrl-C.",
}


def fleet(context: Any) -> list[Any]:
    """The action that runs `dpda run`."""
    # The supervisor of `dpda run` starts the nodes, since events kill and restart them.
    arguments = ["run", context.launch_configurations["scenario"], "--visible"]
    arguments += launching.options(context, OPTIONS)
    arguments += launching.flags(context, FLAGS)
    return [launching.dpda_process(context, arguments)]


def generate_launch_description() -> LaunchDescription:
    """The launch arguments, and the fleet."""
    actions = launching.actions(
        fleet,
        *launching.declare({"scenario": "A path, or a shipped name."}, "rendezvous"),
        *launching.declare(OPTIONS, ""),
        *launching.declare(FLAGS, "false"),
    )
    return LaunchDescription(actions)
