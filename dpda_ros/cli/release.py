"""``dpda release``: hand a stranded order on."""

from __future__ import annotations

from typing import Any

import click

from dpda_ros.cli import commanding


@click.command()
@click.argument("key", metavar="ID")
@commanding.options
def command(key: str, **options: Any) -> None:
    """Hand the order ID, which a silent robot has not picked up, to the others."""
    commanding.send_to_any("release", [(key, f"release {key}")], **options)
