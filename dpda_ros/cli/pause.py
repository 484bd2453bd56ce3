"""``dpda pause``: stop running robots until they are resumed."""

from __future__ import annotations

from typing import Any

import click

from dpda_ros.cli import commanding


@click.command()
@click.argument("robots", nargs=-1, metavar="[ROBOT]...")
@commanding.options
def command(robots: tuple[str, ...], **options: Any) -> None:
    """Have each ROBOT, or all, brake and stand until `dpda resume`, also through a restart."""
    commanding.send(robots, "pause", True, **options)
