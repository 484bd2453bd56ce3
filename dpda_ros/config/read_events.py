"""Read a scenario's `events`, and the names of agents and links that they hold."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

from dpda_ros.base.settings import Rule, section
from dpda_ros.base.suggest import suggestion
from dpda_ros.config.data import DATA, read_data
from dpda_ros.config.document import Document, KeyPath
from dpda_ros.config.events import AgentEvent, CommandEvent, DataEvent, Event, LinkEvent, in_order
from dpda_ros.config.orders import ORDER_ID
from dpda_ros.config.places import read_place
from dpda_ros.config.topology import Edge
from dpda_ros.floor.kinematics import Place
from dpda_ros.motion.settings import AGENT_RULES
from dpda_ros.orders.order import Cancel, Release
from dpda_ros.robot.commands import GoTo, Pause, Remove

NAME = {"description": "An agent's name.", "type": "string"}
_LINK = {"type": "array", "items": NAME, "minItems": 2, "maxItems": 2}
_SOME = {"description": "all, a name or names.", "type": ["string", "array"], "items": NAME}
# An event has exactly one of these keys.
_ACTIONS: dict[str, Rule] = {
    **dict.fromkeys(("cut", "link"), _LINK),
    **dict.fromkeys(("crash", "restart", "join", "agent", "remove"), NAME),
    **dict.fromkeys(("pause", "resume"), _SOME),
    **dict.fromkeys(("cancel", "release"), {"description": "An order's id.", **ORDER_ID}),
}
_AT = {"description": "Seconds after the team starts.", "type": "number", "minimum": 0}
# What `agent` goes with.
_CHANGES = {"data": DATA, "destination": AGENT_RULES["destination"]}
EVENTS = {"type": ["array", "null"], "items": section({"at": _AT, **_ACTIONS, **_CHANGES}, "at")}


def read_events(
    document: Document, names: Collection[str], places: Mapping[str, Place]
) -> tuple[Event, ...]:
    """The events in the order of time."""
    return in_order(
        event
        for index in range(len(document.get(("events",)) or ()))
        for event in _read_entry(document, ("events", index), names, places)
    )


def read_link(document: Document, keys: KeyPath, names: Collection[str]) -> Edge:
    """The two agents at ``keys``."""
    a, b = (_read_name(document, (*keys, end), names) for end in (0, 1))
    if a == b:
        raise document.error(keys, f"a link needs two agents, but both ends are {a}")
    return a, b


def _read_entry(
    document: Document, keys: KeyPath, names: Collection[str], places: Mapping[str, Place]
) -> list[Event]:
    written = document.get(keys)
    actions: list[Any] = [action for action in _ACTIONS if action in written]
    if "destination" in written and "agent" not in written:
        raise document.error(keys, "a destination needs its robot, as in agent: ada")
    has_change = any(key in written for key in _CHANGES)
    if has_change != ("agent" in written) or written.get("data", True) in (None, {}):
        raise document.error(keys, "new data needs both keys, as in agent: ada, data: {need: 5}")
    if len(actions) != 1:
        found = f", but this has {' and '.join(actions)}" if actions else ""
        raise document.error(keys, f"an event needs exactly one of {', '.join(_ACTIONS)}{found}")
    at, action = float(written["at"]), actions[0]
    if action in ("cut", "link"):
        return [LinkEvent(at, action, read_link(document, (*keys, action), names))]
    if action in ("pause", "resume"):
        robots = _read_some(document, (*keys, action), names)
        return [CommandEvent(at, robots, Pause(action == "pause"))]
    if action in ("cancel", "release"):
        command = (Cancel if action == "cancel" else Release)(written[action])
        return [CommandEvent(at, tuple(names), command)]
    agent = _read_name(document, (*keys, action), names)
    if action == "remove":
        return [CommandEvent(at, tuple(name for name in names if name != agent), Remove(agent))]
    if action != "agent":
        return [AgentEvent(at, action, agent)]
    events: list[Event] = []
    if "data" in written:
        events.append(DataEvent(at, agent, read_data(document, (*keys, "data"))))
    if "destination" in written:
        place = read_place(document, (*keys, "destination"), places)
        events.append(CommandEvent(at, (agent,), GoTo(place)))
    return events


def _read_some(document: Document, keys: KeyPath, names: Collection[str]) -> tuple[str, ...]:
    written = document.get(keys)
    if isinstance(written, list):
        return tuple(_read_name(document, (*keys, index), names) for index in range(len(written)))
    return tuple(names) if written == "all" else (_read_name(document, keys, names),)


def _read_name(document: Document, keys: KeyPath, names: Collection[str]) -> str:
    name = str(document.get(keys))
    if name not in names:
        raise document.error(keys, f"there is no agent {name!r:.70}{suggestion(name, names)}")
    return name
