"""``dpda drive``: solve in closed loop, and move the robots."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import replace
from functools import partial
from typing import Any, NoReturn

import click

from dpda_ros.base.errors import InputError
from dpda_ros.cli import common
from dpda_ros.config.drive_plan import DrivePlan, plan_drive
from dpda_ros.config.folder import read_folder
from dpda_ros.report import drive_log, files
from dpda_ros.report.drive_log import DriveLog
from dpda_ros.report.result import Result

options = common.together(
    common.algorithm_option,
    click.option(
        "--tolerance", type=float, metavar="T", help="On the solver's relative residuals."
    ),
    click.option(
        "--timeout", type=float, metavar="SECONDS", help="Wall clock. [default: no limit]"
    ),
    click.option("--once", is_flag=True, help="Exit when all orders and trips are done."),
    common.json_option,
    click.option("--out", metavar="DIR", help="Write the result, orders, paths and an animation."),
    common.verbose_option,
)


@click.command(cls=common.RosCommand)
@common.scenario_options
@click.option(
    "--simulator",
    type=click.Choice(["builtin", "none", "gazebo"]),
    help="none drives real robots, or another program's. gazebo drives those in a Gazebo that you "
    "have started and bridged; `dpda gazebo` does all that. "
    "[default: builtin, and none for a robot's folder]",
)
@click.option(
    "--backend",
    type=click.Choice(["ros", "sim"]),
    default="ros",
    show_default=True,
    help="Real nodes, or the same robot code on a virtual clock, which repeats exactly. There, "
    "--timeout counts virtual seconds unless --once is given.",
)
@options
def command(
    scenario: str, backend: str, as_json: bool, out: str | None, verbose: bool, **given: Any
) -> None:
    """Drive the robots of SCENARIO to their goals, solving as they move, until stopped.

    SCENARIO may also be one robot's folder from `dpda split`, to drive that robot alone.
    Robots avoid collisions if the scenario gives them a radius.
    Whatever follows --ros-args goes to ROS.
    """

    if backend == "ros":
        common.require_ros("To drive without ROS, add --backend sim.")
    log = DriveLog(out is not None, verbose)
    is_robot = common.is_robot_folder(scenario)
    if backend == "sim" and is_robot:
        raise InputError(f"--backend sim needs a whole scenario, and {scenario} is one robot's")
    with redirect_stdout(sys.stderr):
        prepare = _simulated if backend == "sim" else _robot if is_robot else _team
        drive = prepare(scenario, log, **given)
    run_and_finish(drive, log, given["timeout"], as_json, out)


def load_plan(name: str, simulator: str, **overrides: Any) -> DrivePlan:
    """Read a scenario, plan its drive with the ROS parameters in it, and print its warnings."""

    with redirect_stdout(sys.stderr):
        scenario = common.read_scenario(name, **overrides)
        if ros_args := common.ros_arguments():
            from dpda_ros.ros.control.parameters import with_parameters

            scenario = with_parameters(scenario, ros_args)
        plan = plan_drive(scenario, simulator, overrides["tolerance"])
    common.show_warnings(plan.prepared)
    return plan


def run_and_finish(
    drive: Callable[..., Result],
    log: DriveLog,
    timeout: float | None,
    as_json: bool,
    out: str | None,
) -> NoReturn:
    """Call ``drive``, save what ``log`` has recorded in ``out``, print the result, and exit."""

    folder = None if out is None else files.writable_folder(out, drive_log.FILE_NAMES)
    result = log.completed(drive(timeout=timeout, ros_args=common.ros_arguments()))

    def save() -> None:
        if folder:
            log.save(folder, result)
            click.echo(f"paths and animation: {click.format_filename(folder)}", err=True)

    common.finish(result, as_json, save)


def _team(
    name: str, log: DriveLog, simulator: str | None, once: bool, **overrides: Any
) -> Callable[..., Result]:
    from dpda_ros.ros.control.team import drive_fleet

    plan = load_plan(name, simulator or "builtin", **overrides)
    return partial(drive_fleet, plan, log, log.add, once=once)


def _simulated(
    name: str, log: DriveLog, simulator: str | None, once: bool, **overrides: Any
) -> Callable[..., Result]:
    from dpda_ros.sim.drive import DriveSimulation

    if simulator not in (None, "builtin") or common.ros_arguments():
        raise InputError("another --simulator, and --ros-args, need --backend ros")
    simulation = DriveSimulation(load_plan(name, "builtin", **overrides), log)

    def run(timeout: float | None, **_: Any) -> Result:
        with redirect_stdout(sys.stderr):
            if once:
                return simulation.run(log.add, once=True, timeout=timeout)
            return simulation.run(log.add, until=timeout or math.inf)

    return run


def _robot(
    folder: str, log: DriveLog, simulator: str | None, **given: Any
) -> Callable[..., Result]:
    from dpda_ros.ros.control.onboard import drive_robot

    for option in ("agents", "seed", "once"):
        if given.pop(option) not in (None, False):
            raise InputError(f"--{option} needs a whole scenario, and {folder} is one robot's")
    if simulator not in (None, "none"):
        raise InputError(f"{folder} is one real robot's folder, so the simulator must be none")
    config = read_folder(folder)
    solver = replace(config.solver, **{k: v for k, v in given.items() if v is not None})
    config = replace(config, solver=solver)
    return partial(drive_robot, config, log.add, tolerance=given["tolerance"])
