"""``dpda goto``: send a running robot to a place."""

from __future__ import annotations

from typing import Any

import click

from dpda_ros.base.errors import InputError
from dpda_ros.cli import commanding
from dpda_ros.config.places import place_of


# A negative coordinate looks like an option.
@click.command(context_settings={"ignore_unknown_options": True})
@click.argument("robot")
@click.argument("words", nargs=-1, metavar="PLACE | X Y [YAW]")
@click.option("--clear", is_flag=True, help="Drop the robot's destination instead.")
@commanding.options
def command(robot: str, words: tuple[str, ...], clear: bool, **options: Any) -> None:
    """Send ROBOT to one of its named places, or to X and Y in metres, facing YAW in radians."""
    if clear == bool(words):
        raise InputError("give either a place, as in `dpda goto ada 2 3`, or --clear")
    if unknown := [word for word in words if word.startswith("--")]:
        raise click.NoSuchOption(unknown[0])
    place: Any = words[0] if words else None
    if len(words) > 1:
        try:
            numbers = [float(word) for word in words]
        except ValueError:
            raise InputError(
                f"a place is one name, or X Y [YAW], not {' '.join(words)!r:.70}"
            ) from None
        place = place_of(numbers, {}).numbers()
    commanding.send([robot], "goto", place, **options)
