"""Read a scenario file, with everything in it checked."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from dpda_ros.base.errors import InputError
from dpda_ros.base.settings import (
    or_empty,
    rules_of,
    section,
    typed_values,
)
from dpda_ros.config import limits, schema, topology
from dpda_ros.config.data import read_data
from dpda_ros.config.document import Document, read_yaml
from dpda_ros.config.events import LinkEvent
from dpda_ros.config.names import check_agent_name
from dpda_ros.config.orders import ORDERS, read_orders
from dpda_ros.config.places import read_robot
from dpda_ros.config.read_events import EVENTS, NAME, read_events, read_link
from dpda_ros.config.sections import COMMON_KEYS, TEAM_NAME, missing_key, read_site, read_solver
from dpda_ros.config.shipped import find_scenario
from dpda_ros.config.spec import AgentSpec, NetworkSpec, Scenario, TeamSettings
from dpda_ros.config.typed_topics import read_topics
from dpda_ros.config.unmapped import UNMAPPED, read_unmapped
from dpda_ros.config.user_code import file_of
from dpda_ros.config.wiring import Wiring
from dpda_ros.floor.kinematics import Place
from dpda_ros.model.settings import SolverSettings
from dpda_ros.motion.settings import AGENT_RULES, TEAM_RULES

_OWN_KEYS = {key: COMMON_KEYS[key] for key in ("problem", "data", "ros")}
_AGENTS = {
    "description": "A count, a list of names, or each agent's own settings by name.",
    "type": ["integer", "array", "object"],
    **dict.fromkeys(("minimum", "minItems", "minProperties"), 1),
    **dict.fromkeys(("maximum", "maxItems", "maxProperties"), limits.MOST_AGENTS),
    "items": NAME,
    "additionalProperties": or_empty(
        section({**_OWN_KEYS, "robot": or_empty(section(AGENT_RULES))})
    ),
}
_NEIGHBORS = {
    "description": "From the network section, or picked among the robots that are heard.",
    "enum": ["scenario", "auto"],
}
_KEYS = {
    **COMMON_KEYS,
    "agents": _AGENTS,
    "network": or_empty(section(rules_of(NetworkSpec))),
    "events": EVENTS,
    "unmapped": UNMAPPED,
    "orders": ORDERS,
    "team": or_empty(
        section({"name": TEAM_NAME, **rules_of(TeamSettings), "neighbors": _NEIGHBORS})
    ),
    "robot": or_empty(section(TEAM_RULES)),
}
SCENARIO_SCHEMA = {
    "$schema": "http://json-schema.org/draft-07/schema#",
    "title": "dpda_ros scenario",
    **section(_KEYS, "agents"),
}


def load_scenario(
    name: str | Path, *, agents: int | None = None, seed: int | None = None, **solver: Any
) -> Scenario:
    """Read and check the scenario ``name``, which is a path or a shipped scenario's name.

    ``agents``, ``seed`` and any solver setting override the file, unless they are None.
    """
    document = read_yaml(find_scenario(name))
    schema.validate(document, SCENARIO_SCHEMA)
    seed = document.root.get("seed", 0) if seed is None else seed
    site = read_site(document)
    specs = _read_agents(document, agents, seed, site["places"])
    scenario = Scenario(
        source=document.path,
        agents=specs,
        network=_read_network(document, specs),
        events=read_events(document, specs, site["places"]),
        solver=_override(read_solver(document), solver, document),
        seed=seed,
        team=document.get(("team",)) or {},
        robot=read_robot(document, ("robot",), site["places"]),
        unmapped=read_unmapped(document),
        orders=read_orders(document, site["places"]),
        **site,
    )
    _check_problem_keys(document, scenario)
    obstacles = scenario.all_obstacles()
    specs = {
        n: spec.on_floor(obstacles, {**scenario.robot, **spec.robot}) for n, spec in specs.items()
    }
    return replace(scenario, agents=specs, warnings=(*document.warnings, *_idle_cuts(scenario)))


def _override(
    settings: SolverSettings, given: dict[str, Any], document: Document
) -> SolverSettings:
    changes = {key: value for key, value in given.items() if value is not None}
    algorithm = changes.get("algorithm", settings.algorithm)
    # A path that was typed on the command line is relative to where it was typed.
    if "algorithm" in changes and (path := file_of(algorithm, Path.cwd())) and path.is_file():
        changes["algorithm"] = f"{path}:{algorithm.rpartition(':')[2]}"
    if settings.options and settings.algorithm not in (algorithm, "auto"):
        left_out = ", ".join(settings.options)
        document.warn(f"the settings for {settings.algorithm} are left out: {left_out}")
        changes["options"] = {}
    return replace(settings, **changes)


def _read_agents(
    document: Document, count: int | None, seed: int, places: Mapping[str, Place]
) -> dict[str, AgentSpec]:
    written = document.root["agents"]
    if count is not None and not 1 <= count <= limits.MOST_AGENTS:
        raise InputError(f"--agents must be from 1 to {limits.MOST_AGENTS:,}, not {count:,}")
    if isinstance(written, int):
        written = [f"agent_{index}" for index in range(count or written)]
    elif count not in (None, len(written)):
        cause = f"{len(written)} agents are named here, so --agents {count} cannot apply"
        raise document.error(("agents",), f"{cause}; it needs a count, as in agents: 6")

    common = read_data(document, ("data",))
    topics = read_topics(document, ("ros",), is_common=True)
    specs = {}
    for index, name in enumerate(written):
        keys = ("agents", name if isinstance(written, dict) else index)
        with document.errors_at(*keys):
            check_agent_name(name)
        if name in specs:
            raise document.error(keys, f"the name {name!r} is repeated")
        own = (written[name] or {}) if isinstance(written, dict) else {}
        specs[name] = AgentSpec(
            name=name,
            problem=own.get("problem", document.root.get("problem", "")).strip(),
            data=read_data(document, (*keys, "data")) if own else {},
            common=common,
            index=index,
            count=len(written),
            seed=seed,
            source=document.path,
            robot=read_robot(document, (*keys, "robot"), places) if own else {},
            topics=read_topics(document, (*keys, "ros"), topics) if own else topics,
        )
    return specs


def _check_problem_keys(document: Document, scenario: Scenario) -> None:
    """Either all agents have a problem, or none has and all are robots with a radius."""
    for name, spec in scenario.agents.items():
        if scenario.has_problem and not spec.problem:
            raise document.error((), f"the key 'problem' is missing, and agent {name} has none")
        robot = scenario.robot if spec.problem else {**scenario.robot, **spec.robot}
        if fault := missing_key(spec, robot):
            raise document.error(("robot",) if spec.problem else (), fault)


def _read_network(document: Document, names: Collection[str]) -> NetworkSpec:
    written = typed_values(NetworkSpec, document.get(("network",)) or {})
    for one, other in (("topology", "edges"), ("rewire_every", "intermittent")):
        if one in written and other in written:
            raise document.error(("network", other), f"give either {one} or {other}, not both")
    directed = written.get("directed", False)
    if "edges" in written:
        keys = ("network", "edges")
        edges = [read_link(document, (*keys, i), names) for i in range(len(written["edges"]))]
        distinct = {edge if directed else frozenset(edge): edge for edge in edges}
        written["edges"] = tuple(distinct.values())
        with document.errors_at(*keys):
            topology.require_connected(list(names), edges, directed)
    elif directed:
        raise document.error(("network", "directed"), "a directed network needs edges")
    links = len(names) * (len(names) - 1) // 2
    if written.get("topology") == "complete" and links > limits.MOST_LINKS:
        cause = f"this makes {links:,} links, and the limit is {limits.MOST_LINKS:,}"
        raise document.error(("network", "topology"), cause)
    return NetworkSpec(**written)


def _idle_cuts(scenario: Scenario) -> list[str]:
    network = scenario.network
    events = [event for event in scenario.events if isinstance(event, LinkEvent)]
    if not events or network.rewire_every or network.range:
        return []
    edges = Wiring(scenario.names, network, (), scenario.seed).edges
    links = topology.arcs(edges + [e.ends for e in events if e.kind == "link"], network.directed)
    return [
        f"the event at {event.at:g} s cuts {'-'.join(event.ends)}, which is not a link"
        for event in events
        if event.ends not in links
    ]
