"""``dpda check``: validate a scenario without solving it."""

from __future__ import annotations

import os
import sys
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import click
import numpy as np

from dpda_ros.base.errors import InputError, listed
from dpda_ros.base.wording import counted, printable
from dpda_ros.cli import common
from dpda_ros.config.drive_plan import DrivePlan, plan_drive
from dpda_ros.config.events import CommandEvent
from dpda_ros.config.fit import form_of, survey
from dpda_ros.config.prepare import Prepared
from dpda_ros.config.spec import Scenario
from dpda_ros.config.wiring import Wiring
from dpda_ros.floor.kinematics import Place
from dpda_ros.report.arrays import written
from dpda_ros.report.files import write_whole
from dpda_ros.solver import integer
from dpda_ros.solver.layout import blocks_of

_MOST_AGENTS = 6
_MOST_BLOCKS = 20
_VALUE_WIDTH = 48


@click.command()
@common.scenario_options
@click.option("--draw", metavar="FILE", help="Draw the floor, places and roadmap: PNG, SVG or PDF.")
def command(scenario: str, draw: str | None, **overrides: Any) -> None:
    """Validate SCENARIO, show how its data and its map were read, and say which methods fit it."""
    prepared = common.load(scenario, needs_problem=False, **overrides)
    spec = prepared.scenario
    if draw or _has_trips(spec):
        with redirect_stdout(sys.stderr):
            plan = plan_drive(spec, "builtin")
        if draw:
            _draw(plan, Path(os.path.expanduser(draw)))
    misfits = survey(prepared.problems, spec.network.directed) if spec.has_problem else {}
    sections = {
        "Team": list(_team(prepared)),
        "Floor": list(_floor(spec)),
        "Data": list(_data(spec)),
        "Methods that do not fit": list(_by_cause(misfits)),
    }
    page = click.get_current_context().make_formatter()
    page.write(f"{printable(str(spec.source))} is valid.\n")
    for title, rows in sections.items():
        if rows:
            with page.section(title):
                page.write_dl([(printable(name), printable(text)) for name, text in rows])
    if misfits:
        with page.section("Methods that fit"):
            fitting = ", ".join(name for name, why in misfits.items() if not why)
            page.write_text(fitting or f"auto, which is {integer.NAME} here")
    click.echo(page.getvalue(), nl=False)


def _has_trips(scenario: Scenario) -> bool:
    """Whether there are starts or destinations to hold against the floor."""
    sections = [scenario.robot, *(spec.robot for spec in scenario.agents.values())]
    is_sent = any(isinstance(event, CommandEvent) for event in scenario.events)
    has_places = is_sent or any({"destination", "home"} & each.keys() for each in sections)
    return not scenario.has_problem or bool(scenario.robot and (scenario.map or has_places))


def _draw(plan: DrivePlan, path: Path) -> None:
    from dpda_ros.report.floor_plot import floor_picture

    if (kind := path.suffix.lower()[1:]) not in ("png", "svg", "pdf"):
        raise InputError(f"--draw writes a .png, .svg or .pdf file, not {path}")
    write_whole(path, floor_picture(plan, kind))


def _floor(scenario: Scenario) -> Iterator[tuple[str, str]]:
    for grid in scenario.map.grids if scenario.map else ():
        (rows, columns), corners = grid.walls.shape, (grid.origin, grid.far_corner)
        low, high = (Place(each.real, each.imag) for each in corners)
        cells = f"{columns:,} by {rows:,} cells of {grid.resolution:g} m, from {low} to {high}"
        yield (
            "map" if grid.is_walled_in else "keep-out",
            f"{cells}; {grid.walls.sum():,} are closed",
        )
    for name, place in list(scenario.places.items())[:_MOST_BLOCKS]:
        is_in_wall = scenario.all_obstacles().contains(np.array([complex(*place.point)]))[0]
        yield name, f"{place}, which is in a wall" if is_in_wall else str(place)
    if len(scenario.places) > _MOST_BLOCKS:
        yield "...", f"and {counted(len(scenario.places) - _MOST_BLOCKS, 'more place')}"


def _by_cause(misfits: Mapping[str, str]) -> Iterator[tuple[str, str]]:
    for cause in dict.fromkeys(filter(None, misfits.values())):
        yield ", ".join(name for name, why in misfits.items() if why == cause), cause


def _team(prepared: Prepared) -> Iterator[tuple[str, str]]:

    spec, network = prepared.scenario, prepared.scenario.network
    yield counted(len(spec.agents), "agent"), listed(spec.names)
    links = len(Wiring(spec.names, network, (), spec.seed).edges)
    graph = network.topology if network.edges is None else "as listed"
    if spec.has_problem:
        yield counted(links, "link"), graph + ", directed" * network.directed
    if spec.events:
        yield counted(len(spec.events), "event"), f"the last at {spec.events[-1].at:g} s"
    users = Counter(block for problem in prepared.problems.values() for block in blocks_of(problem))
    for block, count in list(users.items())[:_MOST_BLOCKS]:
        yield str(block), f"{form_of(block)}, at {counted(count, 'agent')}"
    if len(users) > _MOST_BLOCKS:
        yield "...", f"and {counted(len(users) - _MOST_BLOCKS, 'more name')}"


def _data(scenario: Scenario) -> Iterator[tuple[str, str]]:
    agents = list(scenario.agents.values())
    yield from _fields("", agents[0].common)
    with_data = [agent for agent in agents if agent.data]
    for agent in with_data[:_MOST_AGENTS]:
        yield from _fields(f"{agent.name}.", agent.data)
    if more := with_data[_MOST_AGENTS:]:
        yield "...", f"and that of {counted(len(more), 'more agent')}"


def _fields(prefix: str, data: Mapping[str, Any]) -> Iterator[tuple[str, str]]:

    for name, value in data.items():
        is_array = isinstance(value, np.ndarray)
        yield prefix + name, written(value, _VALUE_WIDTH) if is_array else f"{value!r:.48}"
