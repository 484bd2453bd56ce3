"""Orders as users write them: in a scenario, in a table, or as JSON."""

from __future__ import annotations

import secrets
from collections.abc import Iterable, Mapping
from typing import Any

from dpda_ros.base.errors import InputError, error_context
from dpda_ros.base.settings import Rule, fault_of, section, without
from dpda_ros.base.suggest import suggestion
from dpda_ros.config import limits
from dpda_ros.config.document import Document
from dpda_ros.config.places import place_of, read_place
from dpda_ros.config.tables.orders import read_order_table
from dpda_ros.config.text import locate
from dpda_ros.floor.kinematics import Place
from dpda_ros.motion.settings import AGENT_RULES, LONGEST_TEXT, MOST_SKILLS
from dpda_ros.orders.order import Order

# Seconds: a year. A larger time is a date.
_LATEST = 31_622_400
_PLACE = {"type": ["array", "string"]}
_SKILL = AGENT_RULES["skills"]["items"]
ORDER_ID: Rule = {"type": "string", "minLength": 1, "maxLength": LONGEST_TEXT}
_RULES: dict[str, Rule] = {
    "id": {"description": "Any text. One that is given twice is one order.", **ORDER_ID},
    "pickup": {"description": "A place. Without one, the order is a visit.", **_PLACE},
    "dropoff": {"description": "A place.", **_PLACE},
    "load": {"description": "The default is 1.", "type": "number", "minimum": 0, "maximum": 10**9},
    "at": {"description": "When it comes.", "type": "number", "minimum": 0, "maximum": _LATEST},
    "due": {"description": "When it is due.", "type": "number", "minimum": 0, "maximum": _LATEST},
    "needs": {"description": "Skills.", "type": "array", "items": _SKILL, "maxItems": MOST_SKILLS},
}
ORDERS = {
    "description": "A list of orders, or a mapping with a CSV file.",
    **without(section({"file": {"type": "string", "minLength": 1}}, "file"), "type"),
    "type": ["array", "object", "null"],
    "items": section(_RULES, "dropoff"),
    "maxItems": limits.MOST_ORDERS,
}


def new_id() -> str:
    """An id for an order that is given to a running fleet without one."""
    return f"order_{secrets.token_hex(5)}"


def check_order(written: Any) -> None:
    """Raise InputError unless this is an order, whatever its places mean."""
    if not isinstance(written, Mapping):
        raise InputError('an order is a mapping, as in {"pickup": "shelf", "dropoff": "dock"}')
    for key, value in written.items():
        if key not in _RULES:
            raise InputError(f"unknown key {key!r:.70}{suggestion(key, _RULES)}")
        faults = [fault_of(value, _RULES[key])]
        faults += (
            [fault_of(each, _SKILL) for each in value] if key == "needs" and not faults[0] else []
        )
        if fault := next(filter(None, faults), ""):
            raise InputError(f"{key} {fault}")
    if "dropoff" not in written:
        raise InputError("it has no dropoff")
    if written.get("due", _LATEST) < written.get("at", 0):
        raise InputError("it is due before it comes; due and at count from the same start")


def order_of(written: Any, places: Mapping[str, Place], default_id: str) -> Order:
    """The order in a mapping, whose empty values count as left out. Raises InputError."""
    if isinstance(written, Mapping):
        written = {key: value for key, value in written.items() if value is not None}
        if type(written.get("id")) is int:
            written["id"] = str(written["id"])
    check_order(written)
    found = {}
    for key in written.keys() & {"pickup", "dropoff"}:
        with error_context(f"{key}: "):
            found[key] = place_of(written[key], places)
    due = written.get("due")
    return Order(
        written.get("id", default_id),
        found.get("pickup"),
        found["dropoff"],
        float(written.get("load", 1)),
        float(written.get("at", 0)),
        None if due is None else float(due),
        tuple(dict.fromkeys(written.get("needs", ()))),
    )


def read_orders(document: Document, places: Mapping[str, Place]) -> tuple[Order, ...]:
    """A scenario's orders, in the order in which they come."""
    written = document.get(("orders",)) or []
    if isinstance(written, dict):
        with document.errors_at("orders", "file"):
            entries, warnings = read_order_table(locate(written["file"], document.path.parent))
        document.warnings += warnings
    else:
        entries = [(document.where(("orders", index)), each) for index, each in enumerate(written)]
        for index, each in enumerate(written):
            for key in each.keys() & {"pickup", "dropoff"}:
                read_place(document, ("orders", index, key), places)
    orders = []
    for where, each in identified(entries, "order_", document.warnings):
        with error_context(f"{where}: "):
            orders.append(order_of(each, places, ""))
    return tuple(sorted(orders, key=lambda order: order.at))


def identified(
    entries: Iterable[tuple[str, dict[str, Any]]], prefix: str, warnings: list[str]
) -> list[tuple[str, dict[str, Any]]]:
    """The entries, each with where it stands, and with an id. A repeated id is dropped."""
    entries = list(entries)
    given = {each.get("id") for _, each in entries}
    found: dict[str, tuple[str, dict[str, Any]]] = {}
    for number, (where, each) in enumerate(entries, 1):
        made_up = f"{prefix}{number}"
        while made_up in given:
            made_up += "_"
        each = {"id": made_up, **each}
        if found.setdefault(each["id"], (where, each))[1] != each:
            warnings.append(
                f"{where}: an earlier order has the id {each['id']!r}, so this is left out"
            )
    return list(found.values())
