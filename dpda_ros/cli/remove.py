"""``dpda remove``: tell a fleet that a robot is off the floor."""

from __future__ import annotations

from typing import Any

import click

from dpda_ros.cli import commanding
from dpda_ros.config.names import check_agent_name


@click.command()
@click.argument("robot")
@commanding.options
def command(robot: str, **options: Any) -> None:
    """Tell the others that ROBOT is off the floor. They will drive through the place where it was.

    If it is heard again, it joins as a new robot does.
    """
    check_agent_name(robot)
    commanding.send((), "remove", robot, **options)
