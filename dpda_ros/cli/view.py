"""``dpda view``: show a running team, or a recording, in the browser."""

from __future__ import annotations

import math
import os
import select
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path

import click

from dpda_ros.base.errors import InputError
from dpda_ros.base.interrupts import held_interrupts
from dpda_ros.base.settings import check_values
from dpda_ros.cli import commanding, common, watching
from dpda_ros.config.folder import read_folder
from dpda_ros.model.settings import SolverSettings
from dpda_ros.report.recording.reader import Recording

_STEP_EVERY = 0.1


@click.command()
@click.argument("source", required=False, metavar="[FOLDER | FILE.mcap]")
@watching.address_options
@click.option("--call", "calls", multiple=True, metavar="HOST", help="A robot to call. Repeatable.")
@click.option("--timeout", type=float, metavar="SECONDS", help="[default: until Ctrl-C]")
@click.option("--until-input-ends", is_flag=True, hidden=True)
def command(
    source: str | None,
    host: str | None,
    port: int | None,
    calls: tuple[str, ...],
    timeout: float | None,
    until_input_ends: bool,
) -> None:
    """Serve a page that shows the robots on the network, and lets you command them.

    With any robot's FOLDER it shows that team and its map, and signs with the team's key.
    With a file from --record, it replays that.
    """
    check_values(SolverSettings, {"timeout": timeout})
    address = watching.page_address(True, host, port)
    assert address is not None
    deadline = time.monotonic() + (timeout or math.inf)

    def repeat(step: Callable[[], None], interrupts: Sequence[float]) -> None:
        watched = [sys.stdin] if until_input_ends else []
        while not interrupts and time.monotonic() < deadline:
            step()
            if select.select(watched, [], [], _STEP_EVERY)[0]:
                return

    if source is not None and _is_recording(path := Path(os.path.expanduser(source))):
        if calls:
            raise InputError("--call is for a running team, not for a recording")
        with closing(Recording(path)) as recording, held_interrupts() as interrupts:
            if recording.is_cut_off:
                common.warn(f"{source} was cut off, after {recording.duration:.1f} s")
            with watching.serving(recording, address):
                repeat(lambda: None, interrupts)
        return
    folder = None if source is None else read_folder(source)
    with commanding.observing(folder.team if folder else None, calls) as (observer, signals):
        from dpda_ros.ros.viewer.follow import TeamFollower

        follower = TeamFollower(observer, folder)
        with watching.serving(follower.feed, address):
            repeat(follower.step, signals)


def _is_recording(path: Path) -> bool:
    if path.is_dir():
        return False
    if path.suffix in (".yaml", ".yml") or not (path.suffix or path.exists()):
        raise InputError(
            f"{path} is neither a robot's folder nor a recording; to watch a scenario, "
            "add --view to `dpda drive` or `dpda run`"
        )
    return True
