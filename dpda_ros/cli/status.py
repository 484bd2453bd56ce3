"""``dpda status``: watch a running team."""

from __future__ import annotations

import json
import math
import sys
import time
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click
from rich.console import Console, Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from dpda_ros.base.errors import listed
from dpda_ros.base.wording import printable
from dpda_ros.cli import commanding, common
from dpda_ros.cli.main import NOT_SOLVED

if TYPE_CHECKING:
    from dpda_ros.ros.discovery.observer import NetworkObserver, RobotInfo

_LOOK_EVERY = 0.25
# The longest that one table waits for the network to hold still.
_LONGEST_LOOK = 15.0
_WELL = ("solved", "locally_optimal", "feasible", "solving", "no problem")
_NOBODY = "No robot is heard. Check ROS_DOMAIN_ID; where multicast does not work, give --host."


@click.command()
@click.argument("folder", required=False)
@click.option("--host", "hosts", multiple=True, metavar="HOST", help="A robot to call. Repeatable.")
@click.option("--once", is_flag=True, help="Print one table and exit, as when output is piped.")
@click.option("--timeout", type=float, metavar="SECONDS", help="How long to watch.")
@common.json_option
def command(
    folder: str | None, hosts: tuple[str, ...], once: bool, timeout: float | None, as_json: bool
) -> None:
    """Show the robots on the network, what they do, and what keeps a team from forming.

    With any robot's FOLDER it shows that team alone, checks the key, and knows who is absent.
    """
    is_live = sys.stdout.isatty() and not (once or as_json)
    with commanding.observing(commanding.team_of(folder, timeout), hosts) as (observer, interrupts):
        robots = (_follow if is_live else _look_once)(observer, timeout, interrupts)
    if as_json:
        common.emit(json.dumps({"format": 1, "robots": [_entry(each) for each in robots]}))
    elif not is_live:
        Console(width=None if sys.stdout.isatty() else 120).print(_table(robots))
    if not any(robot.beacon for robot in robots):
        sys.exit(NOT_SOLVED)


def _look_once(
    observer: NetworkObserver, timeout: float | None, interrupts: Sequence[float]
) -> list[RobotInfo]:
    deadline = time.monotonic() + (timeout or _LONGEST_LOOK)
    while True:
        robots = observer.look()
        if interrupts or time.monotonic() >= deadline or (timeout is None and observer.is_settled):
            return robots
        time.sleep(_LOOK_EVERY)


def _follow(
    observer: NetworkObserver, timeout: float | None, interrupts: Sequence[float]
) -> list[RobotInfo]:

    deadline = time.monotonic() + (timeout or math.inf)
    robots: list[RobotInfo] = []
    with Live("looking for robots ...", auto_refresh=False) as live:
        live.refresh()
        while not interrupts and time.monotonic() < deadline:
            robots = observer.look()
            if robots or observer.is_settled:
                live.update(_table(robots), refresh=True)
            time.sleep(_LOOK_EVERY)
    return robots


def _entry(robot: RobotInfo) -> dict[str, Any]:
    entry = {**vars(robot), "status": "unheard"}
    if beacon := entry.pop("beacon"):
        shown = ("status", "reason", "algorithm", "team_size", "rounds", "residuals")
        entry.update({key: getattr(beacon, key) for key in shown})
        entry["links"] = {
            peer: {"state": state, "loss": beacon.losses.get(peer)}
            for peer, state in beacon.links.items()
        }
        if beacon.robot.state:
            told = ("state", "reason", "waiting_for", "absent")
            entry["robot"] = {key: getattr(beacon.robot, key) for key in told}
    return entry


def _table(robots: Sequence[RobotInfo]) -> Any:
    from dpda_ros.ros.discovery.beacon import RobotStatus

    if not robots:
        return Text(_NOBODY)
    table = Table(box=None, pad_edge=False)
    for title in ("team", "robot", "address", "status", "size", "rounds", "residual"):
        table.add_column(title, no_wrap=True)
    has_drivers = any(each.beacon and each.beacon.robot.state for each in robots)
    if has_drivers:
        table.add_column("doing")
    table.add_column("links (loss)")
    notes: dict[str, None] = {}
    for robot in robots:
        entry, own = _entry(robot), robot.beacon.robot if robot.beacon else RobotStatus()
        residuals = entry.get("residuals")
        links = (
            f"{peer} {link['loss'] or 0:.0%}"
            if link["state"] == "up"
            else f"{peer} {link['state']}"
            for peer, link in entry.get("links", {}).items()
        )
        cells = (
            robot.team,
            robot.name,
            "".join(robot.addresses[-1:]),
            *(str(entry.get(key, "")) for key in ("status", "team_size", "rounds")),
            f"{max(residuals.values()):.1e}" if residuals else "",
            *[own.state + f" for {listed(own.waiting_for)}" * bool(own.waiting_for)] * has_drivers,
            ", ".join(links),
        )
        is_well = entry["status"] in _WELL and not own.is_in_trouble
        style = "" if is_well else "yellow"
        table.add_row(*(Text(printable(cell)) for cell in cells), style=style)
        if entry["status"] not in (*_WELL, "partial", "unheard"):
            notes[entry["reason"]] = None
        if own.is_in_trouble:
            notes[f"{robot.name}: {own.reason}"] = None
        notes.update(dict.fromkeys(robot.troubles))
    return Group(table, *(Text(f"! {printable(note)}", style="yellow") for note in notes))
