"""Operators' commands as they are sent: a verb, and an argument in JSON's types."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from dpda_ros.base.errors import InputError, error_context
from dpda_ros.config.orders import new_id, order_of
from dpda_ros.config.places import place_of
from dpda_ros.floor.kinematics import Place
from dpda_ros.orders.order import Cancel, Order, Release, Submit
from dpda_ros.robot.commands import GoTo, OperatorCommand, Pause, Remove

COMMAND_VERBS = ("goto", "pause", "remove", "order", "cancel", "release")


def command_of(verb: Any, argument: Any, places: Mapping[str, Place]) -> OperatorCommand:
    """The command, as robot/command_gate.py describes its parts. Raises InputError."""
    match verb, argument:
        case "goto", place:
            return GoTo(None if place is None else place_of(place, places))
        case "pause", bool(is_on):
            return Pause(is_on)
        case "remove", str(name):
            return Remove(name)
        case "order", list(entries):
            return Submit(tuple(_order_of(each, places) for each in entries))
        case "cancel" | "release", str(key):
            return Cancel(key) if verb == "cancel" else Release(key)
    raise InputError(f"it does not know the command {verb!r:.70}")


def _order_of(written: object, places: Mapping[str, Place]) -> Order:
    key = written.get("id") if isinstance(written, dict) else None
    with error_context("" if key is None else f"order {key!r:.110}: "):
        return order_of(written, places, new_id())
