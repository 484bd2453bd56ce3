"""``dpda resume``: let paused robots drive again."""

from __future__ import annotations

from typing import Any

import click

from dpda_ros.cli import commanding


@click.command()
@click.argument("robots", nargs=-1, metavar="[ROBOT]...")
@commanding.options
def command(robots: tuple[str, ...], **options: Any) -> None:
    """Let each ROBOT, or all, drive again after `dpda pause`."""
    commanding.send(robots, "pause", False, **options)
