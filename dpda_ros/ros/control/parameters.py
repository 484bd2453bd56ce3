"""The robot's settings as read-only parameters of its node.

What the user sets is merged into the `robot` section before a drive is planned. So a parameter
gets every check that the file gets, and the other robots are told of it in the same way.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.context import Context
from rclpy.node import Node

from dpda_ros.base.errors import InputError, error_context
from dpda_ros.base.settings import (
    check_values,
    without,
)
from dpda_ros.config.spec import Scenario
from dpda_ros.floor.kinematics import Pose
from dpda_ros.motion.settings import AGENT_RULES, RobotSettings
from dpda_ros.ros.runtime import running_ros

# These say what the agent is in its problem and in its team, which is not for ROS to change.
_RULES = without(AGENT_RULES, "position", "goal", "fixed", "destination", "home", "lidar")
_SETTERS = {"-p", "--param", "--params-file"}


def with_parameters(scenario: Scenario, ros_args: Sequence[str]) -> Scenario:
    """The scenario, with what ``ros_args`` set for each agent's node in its `robot` section."""
    if not _SETTERS.intersection(ros_args):
        return scenario
    # The default context is left for the drive.
    with running_ros(ros_args, Context()) as context:
        agents = {
            name: replace(spec, robot={**spec.robot, **given_to(name, context)})
            for name, spec in scenario.agents.items()
        }
    return replace(scenario, agents=agents)


def given_to(agent: str, context: Context) -> dict[str, Any]:
    """The settings that ROS's arguments hold for an agent's node. Raises InputError."""
    # Only a node of the same name is shown them, with the wildcards and remappings resolved.
    node = Node(
        "dpda",
        context=context,
        namespace=agent,
        enable_rosout=False,
        start_parameter_services=False,
    )
    try:
        loose = ParameterDescriptor(dynamic_typing=True)
        values = {name: node.declare_parameter(name, None, loose).value for name in _RULES}
    finally:
        node.destroy_node()
    given = {
        name: value if isinstance(value, str | int | float) else list(value)
        for name, value in values.items()
        if value is not None
    }
    with error_context("parameters: "):
        check_values(RobotSettings, given)
        if isinstance(given.get("origin"), str):
            raise InputError("origin must be [x, y] or [x, y, yaw]")
    return given


def declare(node: Node, settings: RobotSettings) -> None:
    """Show the settings that the drive was planned with."""
    for name, rule in _RULES.items():
        value = getattr(settings, name)
        value = list(value or Pose()) if name in ("origin", "scan_origin") else value
        value = list(value) or None if name == "skills" else value
        descriptor = ParameterDescriptor(
            description=rule["description"], read_only=True, dynamic_typing=True
        )
        node.declare_parameter(name, value, descriptor, ignore_override=True)
