"""What the commands to running robots share: their options, and sending until it is confirmed."""

from __future__ import annotations

import sys
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import click

from dpda_ros.base.errors import listed
from dpda_ros.base.interrupts import clean_up, held_interrupts
from dpda_ros.base.settings import check_values
from dpda_ros.base.wording import printable
from dpda_ros.cli import common
from dpda_ros.cli.main import NOT_SOLVED
from dpda_ros.config.folder import read_folder
from dpda_ros.config.names import check_agent_name
from dpda_ros.config.spec import TeamSettings
from dpda_ros.model.settings import SolverSettings

_SEND_EVERY = 0.1

options = common.together(
    click.option("--folder", metavar="FOLDER", help="Any robot's. Signs with the team's key."),
    click.option("--host", "hosts", multiple=True, metavar="HOST", help="A robot to call."),
    click.option(
        "--timeout", default=20.0, show_default=True, metavar="SECONDS", help="For the answers."
    ),
)


def send(
    robots: Sequence[str],
    verb: str,
    argument: Any,
    folder: str | None,
    hosts: tuple[str, ...],
    timeout: float,
    is_one_enough: bool = False,
) -> None:
    """Command the ``robots``, or all if there are none. Exits with 1 unless they confirm."""
    for name in robots:
        check_agent_name(name)
    check_values(SolverSettings, {"timeout": timeout})
    own = read_folder(folder).team if folder else None
    team = replace(own or TeamSettings(), hosts=(own.hosts if own else ()) + hosts)
    common.require_ros()
    from dpda_ros.ros.discovery.addresses import preset_hosts
    from dpda_ros.ros.discovery.commander import Commander
    from dpda_ros.ros.discovery.observer import NetworkObserver
    from dpda_ros.ros.runtime import running_ros

    preset_hosts(team)
    with held_interrupts() as interrupts, running_ros(()) as context:
        observer = NetworkObserver(context, team, bool(own), lambda _, text: common.warn(text))
        commander = Commander(observer, own, robots, verb, argument)
        deadline = time.monotonic() + timeout
        try:
            while not (interrupts or commander.is_done or time.monotonic() > deadline):
                if is_one_enough and commander.confirmed:
                    break
                commander.step()
                time.sleep(_SEND_EVERY)
        finally:
            clean_up(observer.close)
    if commander.confirmed:
        common.emit(f"confirmed by {listed(sorted(commander.confirmed))}")
        if is_one_enough:
            return
    if commander.off:
        common.warn(f"not sent to the robots that are off: {listed(commander.off)}")
    for name, cause in commander.failures.items():
        click.echo(printable(f"error: {name} did not confirm: {cause}"), err=True)
    if not (commander.confirmed or commander.failures):
        click.echo("error: no robot that drives is heard; see `dpda status`", err=True)
    if commander.failures or not commander.confirmed:
        sys.exit(NOT_SOLVED)
