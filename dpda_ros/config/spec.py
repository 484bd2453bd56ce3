"""A scenario once it is read: plain frozen values, with every data file loaded."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from dpda_ros.base.errors import InputError, error_context
from dpda_ros.base.settings import (
    check_values,
    rules_of,
    section,
    setting,
    without,
)
from dpda_ros.config import limits, user_code
from dpda_ros.config.events import Event
from dpda_ros.config.shapes import CIRCLE, COORDINATES, POLYGON
from dpda_ros.config.topology import TOPOLOGIES, Edge
from dpda_ros.config.typed_topics import TypedTopic
from dpda_ros.config.unmapped import UnmappedThing
from dpda_ros.floor.grid import FloorMap
from dpda_ros.floor.kinematics import Place
from dpda_ros.floor.obstacles import Obstacles
from dpda_ros.model.settings import SolverSettings
from dpda_ros.modeling.problem import LocalProblem
from dpda_ros.motion.settings import RobotSettings
from dpda_ros.motion.traffic.routes import Routes
from dpda_ros.orders.order import Order

# Wall-clock seconds that a run may take, unless the user says otherwise.
DEFAULT_TIMEOUT = 600.0
_HOST = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,252}")
_FILE = {"type": "string", "minLength": 1}
_MAP_KEYS = {
    "file": {"description": "Nav2's YAML file, or MovingAI's .map.", **_FILE},
    "resolution": {"description": "Metres a cell of a .map.", "type": "number", "minimum": 0.001},
    "keepout": {"description": "A mask in either format.", **_FILE},
}
_MAP = without(section(_MAP_KEYS, "file"), "type")


@dataclass(frozen=True)
class AgentSpec:
    """All that one agent needs to build its problem, and nothing of any other agent's."""

    name: str
    # "model.py:build", "package.module:function" or a built-in's name. Empty if there is none.
    problem: str
    data: Mapping[str, Any] = field(default_factory=dict)
    # The scenario's data for every agent. A function gets only what it has a parameter for.
    common: Mapping[str, Any] = field(default_factory=dict)
    index: int = 0
    count: int = 1
    seed: int = 0
    # The file that described this agent. Paths are relative to it, and messages name it.
    source: Path = Path("scenario.yaml")
    # This agent's own `robot` section, which overrides the scenario's.
    robot: Mapping[str, Any] = field(default_factory=dict)
    # The scenario's `ros` section, with the agent's own on top.
    topics: tuple[TypedTopic, ...] = ()
    # The robot's ways round the walls, which some built-in problems ask for.
    routes: Routes | None = None

    def fields(self) -> dict[str, Any]:
        """The data that reaches the function: the agent's own, and the common data it takes."""
        accepted = self.parameters()
        taken = {key: value for key, value in self.common.items() if accepted.takes(key)}
        return {**taken, **self.data}

    def parameters(self) -> user_code.Parameters:
        """What the function can be given, including fields left at their defaults."""
        return user_code.parameters(self._function())

    def with_data(self, changes: Mapping[str, Any]) -> AgentSpec:
        """A copy in which these data fields are replaced."""
        return replace(self, data={**self.data, **changes})

    def on_floor(self, obstacles: Obstacles, robot: Mapping[str, Any]) -> AgentSpec:
        """A copy that knows the routes of a robot with this `robot` section."""
        settings = RobotSettings.of(robot)
        if not (obstacles and settings.radius):
            return self
        return replace(self, routes=Routes(obstacles, settings.padded_radius))

    def build(self) -> LocalProblem:
        """Call the problem function. Whatever goes wrong in it is an InputError."""
        context: dict[str, Any] = {"index": self.index, "count": self.count, "seed": self.seed}
        if ":" not in self.problem:
            context["floor_routes"] = self.routes
        with error_context(f"{self.source}: agent {self.name}: "):
            return user_code.call_model(self._function(), self.problem, self.fields(), context)

    def _function(self) -> Any:
        with error_context(f"{self.source}: agent {self.name}: "):
            return user_code.find_model(self.problem, self.source.parent)


@dataclass(frozen=True)
class Intermittent:
    """A changing graph, of which only the union of ``window`` graphs in a row is connected."""

    every: float = setting(0.05, "Seconds that each graph lasts.", minimum=0.001)
    window: int = setting(5, "The number of graphs in a window.", minimum=1, maximum=1000)
    # A window's last graph has all the links that were not yet drawn.
    share: float = setting(0.8, "The share of the links in a graph.", exclusiveMinimum=0, maximum=1)


@dataclass(frozen=True)
class NetworkSpec:
    """A scenario's `network` section: the graph and its faults."""

    topology: str = setting("ring", "The shape of the graph.", enum=list(TOPOLOGIES))
    edges: tuple[Edge, ...] | None = setting(None, "The links, instead of a topology.")
    directed: bool = setting(False, "[a, b] then means from a to b.")
    # None leaves it to the backend.
    latency: float | None = setting(None, "Seconds one way.", minimum=0)
    jitter: float = setting(0.0, "Up to this many seconds more.", minimum=0)
    loss: float = setting(0.0, "The chance that a message is lost.", minimum=0, maximum=1)
    burst: float = setting(1.0, "How many messages in a row share one fate, on average.", minimum=1)
    duplication: float = setting(0.0, "The chance that one arrives twice.", minimum=0, maximum=1)
    mtu: int | None = setting(None, "Loss strikes each fragment of this many bytes.", minimum=64)
    rewire_every: float | None = setting(None, "Seconds between new random graphs.", minimum=0.001)
    intermittent: Intermittent | None = setting(None, "Links come and go.")
    range: float | None = setting(None, "Metres that a moving radio carries.", exclusiveMinimum=0)


@dataclass(frozen=True)
class TeamSettings:
    """How the robots of a team find and know each other."""

    name: str = "team"
    # Who is expected. Others may join.
    members: tuple[str, ...] = ()
    key: bytes | None = field(default=None, repr=False)
    discovery: str = setting(
        "auto",
        "auto is zeroconf, unless the ROS settings confine or replace discovery.",
        enum=["auto", "zeroconf", "dds"],
    )
    hosts: tuple[str, ...] = setting((), "Addresses or host names, where multicast does not work.")
    degree: int = setting(4, "The most neighbours that a robot picks by itself.", minimum=2)
    data_topics: bool = setting(True, "Whether new data is taken on ~/data/<field>.")

    def __post_init__(self) -> None:
        check_values(TeamSettings, vars(self))
        for host in self.hosts:
            if not _HOST.fullmatch(host):
                raise InputError(f"hosts: {host!r:.70} is not an IPv4 address or a host name")


@dataclass(frozen=True, kw_only=True)
class Site:
    """The top-level keys that describe where robots drive. Each robot's folder gets them all."""

    obstacles: tuple[Mapping[str, Any], ...] = setting(
        (),
        "What robots with a radius drive around.",
        items=section({"circle": CIRCLE, "polygon": POLYGON}),
        maxItems=1000,
    )

    map: FloorMap | None = setting(
        None, "Nav2's map file, or a mapping with a file.", **_MAP, type=["string", "object"]
    )
    places: Mapping[str, Place] = setting(
        {},
        "Names for [x, y] or [x, y, yaw].",
        additionalProperties={**COORDINATES, "minItems": 2, "maxItems": 3},
        maxProperties=limits.MOST_PLACES,
    )

    def all_obstacles(self) -> Obstacles:
        """The map's walls and the other obstacles."""
        return Obstacles.of(self.obstacles, self.map.grids if self.map else ())

    def site(self) -> dict[str, Any]:
        """These keys' values."""
        return {name: getattr(self, name) for name in rules_of(Site)}


@dataclass(frozen=True)
class Scenario(Site):
    """A scenario file once it is read and checked. Its problems are not yet built."""

    source: Path
    # In the order of the file.
    agents: Mapping[str, AgentSpec]
    network: NetworkSpec = NetworkSpec()
    # In the order of time.
    events: tuple[Event, ...] = ()
    solver: SolverSettings = field(default_factory=SolverSettings)
    seed: int = 0
    # These two stay as written, since each agent adds to them before they become settings.
    team: Mapping[str, Any] = field(default_factory=dict)
    robot: Mapping[str, Any] = field(default_factory=dict)
    # Where a simulator puts the robots that keep apart, once a drive is planned.
    starts: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    # What was doubtful in the files.
    warnings: tuple[str, ...] = ()
    unmapped: tuple[UnmappedThing, ...] = ()
    # In the order in which they come.
    orders: tuple[Order, ...] = ()

    @property
    def name(self) -> str:
        return self.source.stem

    @property
    def has_problem(self) -> bool:
        """False for a fleet that only drives."""
        return any(spec.problem for spec in self.agents.values())

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.agents)

    def method(self) -> Any:
        """The user's own method class where the algorithm names one, and otherwise None."""
        return user_code.find_method(self.solver.algorithm, self.source.parent)
