"""Find Gazebo, and a bridge between it and ROS."""

from __future__ import annotations

import os
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from ament_index_python.packages import PackageNotFoundError, get_package_prefix

from dpda_ros.base.errors import InputError
from dpda_ros.ros.gazebo.processes import ProcessGroup, Program
from dpda_ros.ros.timing import GAZEBO

BRIDGE_SCRIPT = Path(__file__).with_name("gz_bridge.py")
_HARMONIC = 8
_WHEELS_MARK = "_ROS_WHEELS_BOOTSTRAP_COMPLETE"


def find_gz() -> Path:
    """The `gz` on PATH. Raises InputError with advice if there is none."""
    if found := shutil.which("gz"):
        return Path(found).absolute()
    # Where `make gazebo` installs it. Only that command's own run has it on PATH.
    cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    folder = cache / "dpda_ros" / "gazebo" / "bin"
    if shutil.which("gz", path=folder):
        raise InputError(
            "there is no gz on PATH. To use the Gazebo that `make gazebo` has installed, run: "
            f'export PATH="$PATH":{shlex.quote(str(folder))}'
        )
    raise InputError(f"Gazebo is not installed: there is no gz on PATH. {_advice()}")


def gazebo_environment(gz: Path) -> dict[str, str]:
    """This process's environment, made fit for Gazebo's programs and its Python."""
    environment = dict(os.environ)
    # The rclpy from PyPI puts its own libraries in front of all others.
    if environment.pop(_WHEELS_MARK, None):
        folders = environment.get("LD_LIBRARY_PATH", "").split(os.pathsep)
        kept = (each for each in folders if each and "site-packages" not in each)
        environment["LD_LIBRARY_PATH"] = os.pathsep.join(kept)
    # A conda environment need not be activated.
    prefix = gz.resolve().parents[1]
    if (prefix / "conda-meta").is_dir():
        environment["PATH"] = os.pathsep.join([str(prefix / "bin"), environment.get("PATH", "")])
        environment.setdefault("OGRE2_RESOURCE_PATH", str(prefix / "lib" / "OGRE-Next"))
    return environment


def sim_version(gz: Path, group: ProcessGroup) -> int:
    """The major version of `gz sim`. Raises InputError if it does not run, or is too old."""
    probe = _run(group, "gz sim --versions", [str(gz), "sim", "--versions"], gz)
    found = re.search(r"^(\d+)\.\d+\.\d+", probe.output, re.MULTILINE)
    if probe.process.poll() != 0 or not found:
        raise InputError(f"{gz} cannot run Gazebo: {_how_it_went(probe)}. {_advice()}")
    if int(found[1]) < _HARMONIC:
        raise InputError(f"{gz} has gz-sim {found[0]}, and needs Harmonic's 8 or later")
    return int(found[1])


def bridge_command(
    gz: Path, version: int, robots: Sequence[str], lidars: Sequence[str], group: ProcessGroup
) -> list[str]:
    """The program that carries /clock, odom, cmd_vel and scan: ros_gz's, or our own."""
    if ros_gz := _ros_gz_bridge():
        # [ runs from Gazebo to ROS, and ] the other way.
        topics = ["/clock@rosgraph_msgs/msg/Clock[gz.msgs.Clock"]
        for name in robots:
            topics.append(f"/{name}/odom@nav_msgs/msg/Odometry[gz.msgs.Odometry")
            topics.append(f"/{name}/cmd_vel@geometry_msgs/msg/Twist]gz.msgs.Twist")
        topics += [f"/{name}/scan@sensor_msgs/msg/LaserScan[gz.msgs.LaserScan" for name in lidars]
        return [str(ros_gz), *topics]
    cause = f"there is no Python beside {gz}"
    for folder in dict.fromkeys((gz.parent, gz.resolve().parent)):
        if python := shutil.which("python3", path=folder) or shutil.which("python", path=folder):
            probe = _run(group, "its Python", [python, str(BRIDGE_SCRIPT), str(version)], gz)
            if probe.process.poll() == 0:
                relay = [sys.executable, "-m", "dpda_ros.ros.gazebo.relay"]
                return [*relay, str(gz), python, str(version), *robots]
            cause = _how_it_went(probe)
    raise InputError(
        "connecting Gazebo to ROS needs ros_gz or Gazebo's gz.transport for Python, and neither "
        f"is installed: {cause}. {_advice()}"
    )


def _ros_gz_bridge() -> Path | None:
    try:
        prefix = get_package_prefix("ros_gz_bridge")
    except (PackageNotFoundError, OSError):
        return None
    return Path(prefix, "lib", "ros_gz_bridge", "parameter_bridge")


def _run(group: ProcessGroup, title: str, command: list[str], gz: Path) -> Program:
    try:
        program = group.start(title, command, gazebo_environment(gz))
    except OSError as error:
        raise InputError(f"{command[0]} does not start: {error.strerror}. {_advice()}") from None
    with suppress(subprocess.TimeoutExpired):
        program.process.wait(GAZEBO.start_timeout)
    return program


def _how_it_went(program: Program) -> str:
    return program.failure() or f"{program.title} does not end"


def _advice() -> str:
    distribution = os.environ.get("ROS_DISTRO", "jazzy")
    return (
        f"With ROS, run: sudo apt install ros-{distribution}-ros-gz. Without, run `make gazebo` in "
        "the checkout, or put DIR/bin on PATH after: micromamba create -p DIR -c conda-forge "
        "python=3.11 gz-sim gz-transport-python gz-tools"
    )
