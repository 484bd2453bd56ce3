"""Read one robot's folder into the configuration of its node."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from dpda_ros.base.errors import InputError, error_context
from dpda_ros.base.settings import (
    rules_of,
    section,
    typed_values,
)
from dpda_ros.config import limits, schema, user_code
from dpda_ros.config.data import read_data
from dpda_ros.config.document import Document, read_yaml
from dpda_ros.config.floor import start_lines
from dpda_ros.config.names import check_agent_name
from dpda_ros.config.places import read_robot
from dpda_ros.config.sections import (
    COMMON_KEYS,
    FORMAT,
    TEAM_NAME,
    missing_key,
    read_site,
    read_solver,
)
from dpda_ros.config.spec import AgentSpec, Scenario, Site, TeamSettings
from dpda_ros.config.text import locate, read_text
from dpda_ros.config.typed_topics import read_topics
from dpda_ros.config.wiring import Wiring
from dpda_ros.floor.geometry import Line
from dpda_ros.model.settings import SolverSettings
from dpda_ros.motion.settings import RobotSettings

AGENT_FILE = "agent.yaml"
KEY_FILE = "team.key"

_NAMES = {"type": "array", "items": {"type": "string"}, "maxItems": limits.MOST_AGENTS}
_TEAM = {
    "name": TEAM_NAME,
    **rules_of(TeamSettings),
    "members": _NAMES,
    "key_file": {"type": "string"},
}
_KEYS = {
    **COMMON_KEYS,
    "name": {"type": "string"},
    "index": {"type": "integer", "minimum": 0},
    "count": {"type": "integer", "minimum": 1},
    # A list, or "auto".
    "neighbors": {**_NAMES, "type": ["array", "string"]},
    "senders": _NAMES,
    "team": section(_TEAM, "name"),
    "robot": section(rules_of(RobotSettings)),
}
FOLDER_SCHEMA = section(_KEYS, "name", "team")


@dataclass(frozen=True)
class AgentConfig(Site):
    """The configuration of one node: its problem, team, links and settings."""

    spec: AgentSpec
    team: TeamSettings = TeamSettings()
    # None lets the robot pick among those that it hears.
    neighbors: tuple[str, ...] | None = None
    # Whom it hears on a directed graph. The neighbours are then those that it sends to.
    senders: tuple[str, ...] | None = None
    solver: SolverSettings = field(default_factory=SolverSettings)
    # The scenario's `robot` section, with the agent's own on top.
    robot: Mapping[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    # True where one command runs the whole team on this machine, so that nobody is looked for.
    is_local: bool = False
    # The metres that the scenario's simulated radio carries.
    radio_range: float | None = None
    # The lines between this robot's start and those that are beyond that range.
    start_lines: Mapping[str, Line] = field(default_factory=dict)
    # Where the robot keeps its state through a restart. With None it forgets.
    state_folder: Path | None = None

    @property
    def name(self) -> str:
        return self.spec.name

    def method(self) -> Any:
        """The user's own method class where the algorithm names one, and otherwise None."""
        return user_code.find_method(self.solver.algorithm, self.spec.source.parent)

    @classmethod
    def of(cls, scenario: Scenario, name: str, wiring: Wiring | None = None) -> AgentConfig:
        """The configuration of one agent of a scenario, with the links that it starts with.

        Pass ``wiring`` to avoid drawing the graph again for each agent.
        """
        wiring = wiring or Wiring(scenario.names, scenario.network, (), scenario.seed)
        spec = scenario.agents[name]
        written = {"name": scenario.name[: limits.LONGEST_NAME], **scenario.team}
        with error_context(f"{scenario.source}: team: "):
            team = TeamSettings(**typed_values(TeamSettings, written), members=scenario.names)
        # The others may take a robot with a home to be there, so it must be heard before it moves.
        homes = scenario.robot.get("homes", ())
        starts = {other: start for other, start in scenario.starts.items() if other not in homes}
        return cls(
            spec=spec,
            team=team,
            neighbors=wiring.neighbors(name, 0.0),
            senders=wiring.senders(name, 0.0),
            solver=scenario.solver,
            robot={**scenario.robot, **spec.robot},
            is_local=True,
            radio_range=scenario.network.range,
            start_lines=start_lines(name, starts, scenario.network.range or math.inf),
            **scenario.site(),
        )


def check_neighbors(name: str, neighbors: Iterable[str]) -> tuple[str, ...]:
    """The distinct ``neighbors`` of the agent ``name``. Raises InputError for a bad name."""
    if isinstance(neighbors, str):
        raise InputError(f"neighbors must be a list of names, not {neighbors!r:.70}")
    distinct = tuple(dict.fromkeys(neighbors))
    if len(distinct) >= limits.MOST_AGENTS:
        raise InputError(f"a team has at most {limits.MOST_AGENTS:,} agents")
    for neighbor in distinct:
        check_agent_name(neighbor)
        if neighbor == name:
            raise InputError(f"{name} cannot be its own neighbour")
    return distinct


def read_folder(place: str | os.PathLike[str]) -> AgentConfig:
    """Read and check a robot's folder. ``place`` is the folder, or its agent.yaml."""
    document = read_yaml(_find_agent_file(Path(os.path.expanduser(place))))
    version = document.root.get("format") if isinstance(document.root, dict) else None
    if isinstance(version, int) and version > FORMAT:
        cause = f"this folder is of format {version}, and needs a newer dpda_ros"
        raise document.error(("format",), cause)
    schema.validate(document, FOLDER_SCHEMA)
    written, name = document.root, document.root["name"]
    with document.errors_at("name"):
        check_agent_name(name)
    team = _read_team(document, name)
    neighbors, senders = (_read_links(document, end, name) for end in ("neighbors", "senders"))
    if senders is not None and neighbors is None:
        raise document.error(("senders",), "a directed graph needs a list of neighbors too")
    spec = AgentSpec(
        name=name,
        problem=written.get("problem", "").strip(),
        data=read_data(document, ("data",)),
        index=written.get("index", team.members.index(name)),
        count=written.get("count", len(team.members)),
        seed=written.get("seed", 0),
        source=document.path,
        topics=read_topics(document, ("ros",)),
    )
    solver, site = read_solver(document), read_site(document)
    robot, warnings = read_robot(document, ("robot",), site["places"]), tuple(document.warnings)
    if not spec.problem and (fault := missing_key(spec, robot)):
        raise document.error((), fault)
    spec = spec.on_floor(Site(**site).all_obstacles(), robot)
    config = AgentConfig(spec, team, neighbors, senders, solver, robot, warnings, **site)
    return replace(config, state_folder=document.path.parent)


def read_key(path: Path) -> bytes:
    """The team key in a file of hexadecimal digits."""
    text = "".join(read_text(path, 2**20).content.split())
    if not re.fullmatch(r"([0-9a-fA-F]{2}){16,64}", text):
        raise InputError(f"{path} is not a team key: it must hold 32 to 128 hexadecimal digits")
    return bytes.fromhex(text)


def _find_agent_file(path: Path) -> Path:
    if not os.path.exists(path):
        raise InputError(f"there is no folder {path}; `dpda split` writes one for each robot")
    if not path.is_dir():
        return path
    if not os.path.exists(path / AGENT_FILE):
        inner = sorted(path.glob(f"*/{AGENT_FILE}"))
        hint = f"name one robot's, such as {inner[0].parent}" if inner else "`dpda split` writes it"
        raise InputError(f"{path} is not a robot's folder, since it has no {AGENT_FILE}; {hint}")
    return path / AGENT_FILE


def _read_team(document: Document, name: str) -> TeamSettings:
    written, key = document.root["team"], None
    members = tuple(dict.fromkeys((*written.get("members", ()), name)))
    with document.errors_at("team", "members"):
        for member in members:
            check_agent_name(member)
    if "key_file" in written:
        with document.errors_at("team", "key_file"):
            # The message about a missing file would show the key.
            if re.fullmatch(r"[0-9a-fA-F]{32,}", written["key_file"]):
                raise InputError("must name the key's file, not hold the key")
            key = read_key(locate(written["key_file"], document.path.parent))
    with document.errors_at("team"):
        return TeamSettings(**typed_values(TeamSettings, {**written, "members": members}), key=key)


def _read_links(document: Document, key: str, name: str) -> tuple[str, ...] | None:
    written = document.root.get(key, "auto")
    with document.errors_at(key):
        return None if written == "auto" else check_neighbors(name, written)
