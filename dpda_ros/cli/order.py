"""``dpda order``: give a running fleet orders."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import click

from dpda_ros.base.errors import InputError, error_context, listed
from dpda_ros.cli import commanding, common
from dpda_ros.config.folder import read_folder
from dpda_ros.config.orders import check_order, identified, new_id, order_of
from dpda_ros.config.tables.orders import place_in, read_order_table
from dpda_ros.config.text import locate

# A command is sent whole or not at all, so on a lossy network a short one is quicker.
_BYTES_A_COMMAND = 2000


@click.command()
@click.argument("places", nargs=-1, metavar="[PICKUP] DROPOFF")
@click.option("--id", "key", metavar="ID", help="An id that is given twice is one order.")
@click.option("--load", type=float, metavar="LOAD", help="The capacity that it takes. [default: 1]")
@click.option("--due", type=float, metavar="SECONDS", help="From now.")
@click.option("--needs", multiple=True, metavar="SKILL", help="May be given several times.")
@click.option("--file", "table", metavar="CSV", help="Give all the orders in a table instead.")
@commanding.options
def command(
    places: tuple[str, ...],
    key: str | None,
    load: float | None,
    due: float | None,
    needs: tuple[str, ...],
    table: str | None,
    **options: Any,
) -> None:
    """Have a load taken from PICKUP to DROPOFF. With one place, a robot only visits it.

    A place is a name, or numbers as in "[2, 3]". The order is confirmed once most robots have it.
    """
    given = {"id": key, "load": load, "due": due, "needs": list(needs) or None}
    given = {name: value for name, value in given.items() if value is not None}
    if table is not None:
        if places or given:
            raise InputError("give either --file, or one order's places and options")
        entries, warnings = read_order_table(locate(table, Path()))
        entries = identified(entries, f"{new_id()}_", warnings)
        for warning in warnings:
            common.warn(warning)
    elif len(places) in (1, 2):
        stops = dict(zip(("dropoff", "pickup"), map(place_in, places[::-1]), strict=False))
        entries = [("the order", {"id": new_id(), **stops, **given})]
    else:
        raise InputError('give two places, as in `dpda order shelf_7 "[2, 3]"`, or --file')
    # Without a folder, only the robots know the names of the places.
    known = read_folder(options["folder"]).places if options["folder"] else None
    for where, written in entries:
        with error_context(f"{where}: "):
            check_order(written)
            if known is not None:
                order_of(written, known, "")
    batches = _batches([written for _, written in entries])
    commands = [(batch, listed([each["id"] for each in batch])) for batch in batches]
    commanding.send_to_any("order", commands, **options)


def _batches(orders: list[dict[str, Any]]) -> list[list[dict[str, Any]]]:
    batches: list[list[dict[str, Any]]] = []
    for order in orders:
        if not batches or len(json.dumps([*batches[-1], order])) > _BYTES_A_COMMAND:
            batches.append([])
        batches[-1].append(order)
    return batches
