"""The records that go to the page as JSON. web/static/types.d.ts repeats them.

Recordings store them too, so a field is never changed or dropped, and a new one has a default.
A point is `[x, y]` in metres, and an empty list means that there is none.
"""

from __future__ import annotations

from dataclasses import dataclass, field

Numbers = list[float]


@dataclass(frozen=True)
class ShapesView:
    """Circles as x, y and radius, and polygons by their corners."""

    circles: list[Numbers] = field(default_factory=list)
    polygons: list[list[Numbers]] = field(default_factory=list)


@dataclass(frozen=True)
class SiteView:
    """What never moves, apart from the maps."""

    title: str = ""
    shapes: ShapesView = ShapesView()
    places: dict[str, Numbers] = field(default_factory=dict)


@dataclass(frozen=True)
class RobotView:
    """One robot, or an agent that only solves, whose state is then the status of its solve."""

    name: str
    # As on the `robot` topic; or "fixed", "starting" or "silent".
    state: str
    reason: str = ""
    waiting_for: list[str] = field(default_factory=list)
    # x, y and yaw. For a silent robot it is the last that is known.
    pose: Numbers = field(default_factory=list)
    radius: float = 0.0
    goal: Numbers = field(default_factory=list)
    # The way ahead, without the robot's own position.
    plan: list[Numbers] = field(default_factory=list)
    sightings: list[Numbers] = field(default_factory=list)
    orders: list[str] = field(default_factory=list)
    is_loaded: bool = False


@dataclass(frozen=True)
class OrderView:
    """One order. ``stops`` has its pickup, if any, and its dropoff."""

    id: str
    state: str
    robot: str
    reason: str
    stops: list[Numbers]


@dataclass(frozen=True)
class OrdersView:
    """How many orders are in each state, and the first of them: open ones, and then the latest."""

    counts: dict[str, int] = field(default_factory=dict)
    listed: list[OrderView] = field(default_factory=list)


@dataclass(frozen=True)
class ResidualSample:
    """The team's worst residuals after so many rounds."""

    rounds: int
    residuals: dict[str, float]


@dataclass(frozen=True)
class SolveView:
    """A team's solve. The status is empty if there is none."""

    status: str = ""
    reason: str = ""
    rounds: int = 0
    tolerance: float = 0.0
    history: list[ResidualSample] = field(default_factory=list)
    # Links of the graph that carry no packets.
    silent_links: list[list[str]] = field(default_factory=list)
    # Only with an answer: the objective, and an agent, a variable and its value in each row.
    objective: str = ""
    answer: list[list[str]] = field(default_factory=list)


@dataclass(frozen=True)
class FleetView:
    """Everything at one moment."""

    time: float
    robots: list[RobotView]
    # Those that carry packets both ways.
    links: list[list[str]] = field(default_factory=list)
    orders: OrdersView = OrdersView()
    solve: SolveView = SolveView()
    # What only a simulator knows: the unmapped things, and the target.
    unmapped: ShapesView = ShapesView()
    target: Numbers = field(default_factory=list)
    # Troubles of the team as a whole.
    notes: list[str] = field(default_factory=list)
