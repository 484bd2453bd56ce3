"""What the launch files share: arguments, and the process that runs a `dpda` command."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from ament_index_python.packages import PackageNotFoundError
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.substitutions import ExecutableInPackage

from dpda_ros.ros.timing import NODE

_TRUE, _FALSE = ("true", "1", "yes", "on"), ("false", "0", "no", "off", "")
_GIVEN = "dpda_given_arguments"


def declare(descriptions: Mapping[str, str], default: str) -> list[Any]:
    """A launch argument for each name, all with one default."""
    return [
        DeclareLaunchArgument(name, default_value=default, description=text)
        for name, text in descriptions.items()
    ]


def ros_arguments() -> list[Any]:
    """The launch arguments that every launch file has. Users' copies of those files call this."""
    return [
        *declare({"params_file": "A parameter file."}, ""),
        *declare({"use_sim_time": "For stamps. The solver keeps the steady clock."}, "false"),
        *declare({"log_level": "Of the nodes."}, "info"),
    ]


def actions(start: Callable[[Any], list[Any]], *arguments: Any) -> list[Any]:
    """A launch's actions: declare these arguments and the common ones, and then call ``start``."""
    return [
        OpaqueFunction(function=_note_given),
        *arguments,
        *ros_arguments(),
        OpaqueFunction(function=start),
    ]


def is_on(context: Any, name: str) -> bool:
    """Whether a launch argument is true. Raises RuntimeError if it is neither true nor false."""
    value = context.launch_configurations[name]
    if value.lower() not in _TRUE + _FALSE:
        raise RuntimeError(f"{name} must be true or false, not {value!r}")
    return value.lower() in _TRUE


def options(context: Any, names: Iterable[str]) -> list[str]:
    """The launch arguments that have a value, as options of the command."""
    given = context.launch_configurations
    return [f"--{name.replace('_', '-')}={given[name]}" for name in names if given[name]]


def flags(context: Any, names: Iterable[str]) -> list[str]:
    """The launch arguments that are true, as flags of the command."""
    return [f"--{name}" for name in names if is_on(context, name)]


def dpda_process(
    context: Any, arguments: Sequence[str], namespace: str = "", parameters: Sequence[str] = ()
) -> Any:
    """The action that runs `dpda` with these arguments. The launch ends, or fails, with it.

    ``parameters`` name the launch arguments that set a Boolean parameter, if the user gives them.
    """
    given = context.launch_configurations
    try:
        program = [ExecutableInPackage("dpda", "dpda_ros").perform(context)]
    except (PackageNotFoundError, OSError, RuntimeError):
        # Installed by pip, which puts scripts where ROS does not look for them.
        program = [sys.executable, "-m", "dpda_ros"]
    passed = ["--log-level", given["log_level"]]
    if given["params_file"]:
        # A shell leaves the ~ after := as it is.
        passed += ["--params-file", os.path.expanduser(given["params_file"])]
    for name in ("use_sim_time", *parameters):
        # A default must not override the parameter file.
        if name in given.get(_GIVEN, name).split():
            passed += ["--param", f"{name}:={str(is_on(context, name)).lower()}"]
    return Node(
        executable=program[0],
        exec_name="dpda",
        namespace=namespace or None,
        arguments=[*program[1:], *arguments],
        ros_arguments=passed,
        output="screen",
        sigterm_timeout=LaunchConfiguration("sigterm_timeout", default=NODE.launch_stop_timeout),
        on_exit=_end,
    )


def _note_given(context: Any) -> None:
    """Note which arguments the user has given, before the defaults are filled in."""
    context.launch_configurations[_GIVEN] = " ".join(context.launch_configurations)


def _end(event: Any, context: Any) -> Any:
    if context.is_shutdown:
        return None
    if event.returncode:
        raise RuntimeError(f"dpda ended with exit status {event.returncode}")
    return Shutdown(reason="dpda has ended")
