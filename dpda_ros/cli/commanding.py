"""What the commands to running robots share: their options, and sending until it is confirmed."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any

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

if TYPE_CHECKING:
    from dpda_ros.ros.discovery.commander import Commander
    from dpda_ros.ros.discovery.observer import NetworkObserver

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
) -> None:
    """Command the ``robots``, or all if there are none. Exits with 1 unless they confirm."""
    for name in robots:
        check_agent_name(name)
    team = team_of(folder, timeout)
    with observing(team, hosts) as (observer, interrupts):
        from dpda_ros.ros.discovery.commander import Commander

        commander = Commander(observer, team, robots, verb, argument)
        _repeat(commander, timeout, lambda: interrupts)
    if commander.confirmed:
        common.emit(f"confirmed by {listed(sorted(commander.confirmed))}")
    if commander.off:
        common.warn(f"not sent to the robots that are off: {listed(commander.off)}")
    _exit_unless_confirmed(commander)


def send_to_any(
    verb: str,
    arguments: Sequence[tuple[Any, str]],
    folder: str | None,
    hosts: tuple[str, ...],
    timeout: float,
) -> None:
    """Give one robot a command for each argument, and print the text that goes with that.

    Exits with 1 at the first that is not confirmed.
    """
    team = team_of(folder, timeout)
    with observing(team, hosts) as (observer, interrupts):
        from dpda_ros.ros.discovery.commander import AnyOneCommander

        for argument, text in arguments:
            commander = AnyOneCommander(observer, team, verb, argument)
            _repeat(commander, timeout, lambda: interrupts)
            _exit_unless_confirmed(commander)
            common.emit(printable(f"{text}: confirmed by {listed(sorted(commander.confirmed))}"))


def team_of(folder: str | None, timeout: float | None) -> TeamSettings | None:
    """The team of a folder, if one is given. It checks the time-out too."""
    check_values(SolverSettings, {"timeout": timeout})
    return read_folder(folder).team if folder else None


@contextmanager
def observing(
    own: TeamSettings | None, hosts: tuple[str, ...]
) -> Iterator[tuple[NetworkObserver, Sequence[float]]]:
    """An observer of the network, or of a folder's team alone, and the times of each Ctrl-C."""
    team = replace(own or TeamSettings(), hosts=(own.hosts if own else ()) + hosts)
    common.require_ros()
    from dpda_ros.ros.discovery.addresses import preset_hosts
    from dpda_ros.ros.discovery.observer import NetworkObserver
    from dpda_ros.ros.runtime import running_ros

    preset_hosts(team)
    with held_interrupts() as interrupts, running_ros(()) as context:
        observer = NetworkObserver(context, team, bool(own), lambda _, text: common.warn(text))
        try:
            yield observer, interrupts
        finally:
            clean_up(observer.close)


def _repeat(commander: Commander, timeout: float, must_stop: Callable[[], object]) -> None:
    deadline = time.monotonic() + timeout
    while not (must_stop() or commander.is_done or time.monotonic() > deadline):
        commander.step()
        time.sleep(_SEND_EVERY)


def _exit_unless_confirmed(commander: Commander) -> None:
    for name, cause in commander.failures.items():
        click.echo(printable(f"error: {name} did not confirm: {cause}"), err=True)
    if not (commander.confirmed or commander.failures):
        click.echo("error: no robot that drives is heard; see `dpda status`", err=True)
    if commander.failures or not commander.confirmed:
        sys.exit(NOT_SOLVED)
