"""The robot's settings as read-only parameters of its node."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from jsonschema import Draft7Validator
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from dpda_ros.errors import InputError
from dpda_ros.motion.kinematics import Pose
from dpda_ros.motion.settings import RobotSettings
from dpda_ros.scenario import schema


def declare(node: Node, settings: RobotSettings) -> RobotSettings:
    """Declare the parameters, and return the settings with what the user has overridden."""
    changes: dict[str, Any] = {}
    for name, rule in schema.definitions()["agent_robot"]["properties"].items():
        # The whole team's plan depends on these.
        if name in ("position", "goal", "fixed"):
            continue
        default = list(settings.origin or Pose()) if name == "origin" else getattr(settings, name)
        descriptor = ParameterDescriptor(
            description=rule["description"], read_only=True, dynamic_typing=True
        )
        value = node.declare_parameter(name, default, descriptor).value
        value = value if isinstance(value, str | int | float | None) else list(value)
        if value != default:
            changes[name] = _checked(name, value, rule)
    return replace(settings, **changes)


def _checked(name: str, value: Any, rule: Any) -> Any:
    for error in Draft7Validator(rule).iter_errors(value):
        raise InputError(f"parameters: {name}: {error.message:.200}")
    numbers = value if isinstance(value, list) else [value]
    if any(isinstance(number, float) and not math.isfinite(number) for number in numbers):
        raise InputError(f"parameters: {name} must be finite")
    return Pose(*map(float, value)) if name == "origin" else value
