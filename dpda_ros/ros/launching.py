"""What the launch files share: arguments, and the process that runs a `dpda` command."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Sequence
from typing import Any

from ament_index_python.packages import PackageNotFoundError
from launch.actions import DeclareLaunchArgument, Shutdown
from launch_ros.actions import Node
from launch_ros.substitutions import ExecutableInPackage


def ros_arguments() -> list[Any]:
    """The launch arguments that every launch file has."""
    return [
        DeclareLaunchArgument("params_file", default_value="", description="A parameter file."),
        DeclareLaunchArgument(
            "use_sim_time",
            default_value="false",
            description="For time stamps. The solver always uses the steady clock.",
        ),
        DeclareLaunchArgument("log_level", default_value="info", description="Of the nodes."),
    ]


def is_on(context: Any, name: str) -> bool:
    """Whether a launch argument is true."""
    return context.launch_configurations[name].lower() in ("true", "1")


def options(context: Any, names: Iterable[str]) -> list[str]:
    """The launch arguments that were given, as options of the command."""
    given = context.launch_configurations
    return [f"--{name.replace('_', '-')}={given[name]}" for name in names if given[name]]


def dpda_process(context: Any, arguments: Sequence[str], namespace: str = "") -> Any:
    """The action that runs `dpda` with these arguments. The launch ends, or fails, with it."""
    given = context.launch_configurations
    try:
        program = [ExecutableInPackage("dpda", "dpda_ros").perform(context)]
    except (PackageNotFoundError, OSError, RuntimeError):
        # Installed by pip, which puts scripts where ROS does not look for them.
        program = [sys.executable, "-m", "dpda_ros"]
    params_file = ["--params-file", given["params_file"]] if given["params_file"] else []
    return Node(
        executable=program[0],
        exec_name="dpda",
        namespace=namespace or None,
        arguments=[*program[1:], *arguments],
        ros_arguments=[
            *params_file,
            *("--param", f"use_sim_time:={str(is_on(context, 'use_sim_time')).lower()}"),
            *("--log-level", given["log_level"]),
        ],
        output="screen",
        on_exit=_end,
    )


def _end(event: Any, context: Any) -> Any:
    if context.is_shutdown:
        return None
    if event.returncode:
        raise RuntimeError(f"dpda ended with exit status {event.returncode}")
    return Shutdown(reason="dpda has ended")
