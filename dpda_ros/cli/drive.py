"""``dpda drive``: solve in closed loop, and move the robots."""

from __future__ import annotations

import math
import sys
from contextlib import redirect_stdout
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, NoReturn

import click

from dpda_ros.base.errors import InputError
from dpda_ros.cli import common, drive_outputs
from dpda_ros.cli.drive_outputs import DriveOutputs
from dpda_ros.config.drive_plan import DrivePlan, plan_drive
from dpda_ros.config.folder import read_folder
from dpda_ros.report.result import Result

if TYPE_CHECKING:
    from dpda_ros.ros.control.team import ExternalSimulator

options = common.together(
    common.algorithm_option,
    click.option(
        "--tolerance", type=float, metavar="T", help="On the solver's relative residuals."
    ),
    click.option(
        "--timeout", type=float, metavar="SECONDS", help="Wall clock. [default: no limit]"
    ),
    click.option("--once", is_flag=True, help="Exit when all orders and trips are done."),
    drive_outputs.options,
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
def command(scenario: str, backend: str, **given: Any) -> None:
    """Drive the robots of SCENARIO to their goals, solving as they move, until stopped.

    SCENARIO may also be one robot's folder from `dpda split`, to drive that robot alone.
    Robots avoid collisions if the scenario gives them a radius.
    Whatever follows --ros-args goes to ROS.
    """

    if backend == "ros":
        common.require_ros("To drive without ROS, add --backend sim.")
    outputs = DriveOutputs(given)
    is_robot = common.is_robot_folder(scenario)
    if backend == "sim" and is_robot:
        raise InputError(f"--backend sim needs a whole scenario, and {scenario} is one robot's")
    if is_robot:
        _robot(scenario, outputs, **given)
    (_simulated if backend == "sim" else _team)(scenario, outputs, **given)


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


def drive_on_nodes(
    plan: DrivePlan,
    outputs: DriveOutputs,
    timeout: float | None,
    once: bool,
    simulator: ExternalSimulator | None = None,
) -> Result:
    """Drive a scenario with a process for each robot."""
    from dpda_ros.ros.control.team import drive_fleet

    return drive_fleet(
        plan,
        outputs.log,
        outputs.add,
        timeout=timeout,
        once=once,
        ros_args=common.ros_arguments(),
        simulator=simulator,
        operator=outputs.operator,
    )


def _team(
    name: str, outputs: DriveOutputs, simulator: str | None, once: bool, **overrides: Any
) -> NoReturn:
    plan = load_plan(name, simulator or "builtin", **overrides)
    outputs.run_scenario(plan, partial(drive_on_nodes, plan, outputs, overrides["timeout"], once))


def _simulated(
    name: str, outputs: DriveOutputs, simulator: str | None, once: bool, **overrides: Any
) -> NoReturn:
    from dpda_ros.sim.drive import DriveSimulation

    if simulator not in (None, "builtin") or common.ros_arguments():
        raise InputError("another --simulator, and --ros-args, need --backend ros")
    plan, timeout = load_plan(name, "builtin", **overrides), overrides["timeout"]
    with redirect_stdout(sys.stderr):
        simulation = DriveSimulation(plan, outputs.log)

    def drive() -> Result:
        run = partial(simulation.run, outputs.add, operator=outputs.operator)
        with redirect_stdout(sys.stderr):
            return run(once=True, timeout=timeout) if once else run(until=timeout or math.inf)

    outputs.run_scenario(plan, drive, is_virtual=True)


def _robot(folder: str, outputs: DriveOutputs, simulator: str | None, **given: Any) -> NoReturn:
    from dpda_ros.ros.control.onboard import drive_robot

    for option in ("agents", "seed", "once"):
        if given.pop(option) not in (None, False):
            raise InputError(f"--{option} needs a whole scenario, and {folder} is one robot's")
    if simulator not in (None, "none"):
        raise InputError(f"{folder} is one real robot's folder, so the simulator must be none")
    with redirect_stdout(sys.stderr):
        config = read_folder(folder)
    solver = replace(config.solver, **{k: v for k, v in given.items() if v is not None})
    config = replace(config, solver=solver)
    limits = {key: given[key] for key in ("timeout", "tolerance")}
    drive = partial(drive_robot, config, outputs.add, ros_args=common.ros_arguments(), **limits)
    outputs.run_robot(folder, config, drive)
