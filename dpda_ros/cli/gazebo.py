"""``dpda gazebo``: drive a scenario's robots in Gazebo, which it starts and ends."""

from __future__ import annotations

from typing import Any

import click

from dpda_ros.cli import common, drive
from dpda_ros.cli.drive_outputs import DriveOutputs
from dpda_ros.report.result import Result


@click.command(cls=common.RosCommand)
@common.scenario_options
@click.option("--headless", is_flag=True, help="No window. [default: if there is no display]")
@drive.options
def command(scenario: str, headless: bool, once: bool, **given: Any) -> None:
    """Start Gazebo with the robots of SCENARIO, and drive them as `dpda drive` does.

    It uses the gz on PATH, and ros_gz if that is installed.
    Whatever follows --ros-args goes to ROS.
    """

    common.require_ros()
    from dpda_ros.ros.gazebo.simulation import running_gazebo

    outputs = DriveOutputs(given)
    plan = drive.load_plan(scenario, "gazebo", **given)

    def run() -> Result:
        with running_gazebo(plan, outputs.log, headless) as gazebo:
            return drive.drive_on_nodes(plan, outputs, given["timeout"], once, gazebo)

    outputs.run_scenario(plan, run)
