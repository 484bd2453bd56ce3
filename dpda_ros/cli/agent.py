"""``dpda agent``: run one robot's node."""

from __future__ import annotations

from dataclasses import replace

import click

from dpda_ros.base.errors import InputError
from dpda_ros.cli import common
from dpda_ros.config.folder import read_folder
from dpda_ros.config.spec import DEFAULT_TIMEOUT


@click.command(cls=common.RosCommand)
@click.argument("folder")
@click.option("--once", is_flag=True, help="Wait for the whole team, solve, and exit.")
@click.option(
    "--timeout", type=float, metavar="SECONDS", help="Wall clock. [default: 600 with --once]"
)
@common.json_option
def command(folder: str, once: bool, timeout: float | None, as_json: bool) -> None:
    """Run the node of the robot whose FOLDER this is, until it is stopped.

    Whatever follows --ros-args goes to ROS, such as --params-file FILE or -p NAME:=VALUE.
    """

    config = read_folder(folder)
    if not config.spec.problem:
        raise InputError(f"{config.spec.source} has no problem to solve; it is for `dpda drive`")
    if timeout is None and once:
        timeout = config.solver.timeout or DEFAULT_TIMEOUT
    config = replace(config, solver=replace(config.solver, timeout=timeout))
    common.require_ros()
    from dpda_ros.ros.standalone import run_agent

    result = run_agent(config, once=once, timeout=timeout, ros_args=common.ros_arguments())
    common.finish(result, as_json)
