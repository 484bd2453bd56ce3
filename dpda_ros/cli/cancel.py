"""``dpda cancel``: drop an order."""

from __future__ import annotations

from typing import Any

import click

from dpda_ros.cli import commanding


@click.command()
@click.argument("key", metavar="ID")
@commanding.options
def command(key: str, **options: Any) -> None:
    """Drop the order ID. Once it is picked up, its robot must be paused or silent for that."""
    commanding.send_to_any("cancel", [(key, f"cancel {key}")], **options)
