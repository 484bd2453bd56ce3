"""The team at one moment, as RViz, the live page and the animation show it."""

from __future__ import annotations

import colorsys
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from dpda_ros.config.unmapped import UnmappedThing, placed
from dpda_ros.floor.kinematics import Place, Point, Pose
from dpda_ros.floor.obstacles import NO_OBSTACLES, Circle, Obstacles, Polygon
from dpda_ros.model.outcome import AgentReport
from dpda_ros.motion.settings import RobotSettings
from dpda_ros.orders.record import OrderRecord
from dpda_ros.robot.state import RobotReport


@dataclass(frozen=True)
class RobotSnapshot:
    """One robot at one moment."""

    pose: Pose
    goal: Point | None
    # "driving", "handling", "arrived", "stopped", "fixed" or "dead".
    state: str
    answers: int = 0
    radius: float | None = None
    plan: tuple[Point, ...] = ()
    commands: int = 0
    goals: int = 0
    is_stuck: bool = False
    load: float = 0.0
    # All that it says of itself. None if it is dead, or has yet to say anything.
    report: RobotReport | None = None


@dataclass(frozen=True)
class Scene:
    """All robots at one moment, with their links and the simulated target."""

    time: float
    robots: dict[str, RobotSnapshot]
    # Those that both ends hear.
    links: tuple[tuple[str, str], ...] = ()
    target: Point | None = None
    obstacles: Obstacles = NO_OBSTACLES
    places: Mapping[str, Place] = field(default_factory=dict)
    unmapped: Sequence[UnmappedThing] = ()
    # It is the same object for as long as no order changes.
    orders: Sequence[OrderRecord] = ()

    def unmapped_shapes(self) -> Obstacles:
        """The unmapped things that are there, where they are."""
        circles, polygons = list[Circle](), list[Polygon]()
        for shape, by in placed(self.unmapped, self.time):
            circles += [(x + by.real, y + by.imag, radius) for x, y, radius in shape.circles]
            polygons += [tuple((x + by.real, y + by.imag) for x, y in p) for p in shape.polygons]
        return Obstacles(circles, polygons)


def snapshot_of(pose: Pose, state: RobotReport | None, settings: RobotSettings) -> RobotSnapshot:
    """A robot at its true ``pose``, with what it says of itself. A dead one says nothing."""
    if state is None:
        return RobotSnapshot(pose, None, "dead", radius=settings.radius)
    goal, activity = (None, "fixed") if settings.fixed else (state.goal, state.activity)
    told = (state.answers, settings.radius, state.plan, state.commands, state.goals)
    return RobotSnapshot(pose, goal, activity, *told, state.is_stuck, state.load, state)


def peers_heard(report: AgentReport) -> tuple[str, ...]:
    """The neighbours whose links to an agent are up."""
    return tuple(peer for peer, link in report.links.items() if link.state == "up")


def two_way_links(heard: Mapping[str, Collection[str]]) -> tuple[tuple[str, str], ...]:
    """The links that both ends hear, given whom each robot hears."""
    return tuple((a, b) for a in heard for b in heard[a] if a < b and a in heard.get(b, ()))


def colour(index: int, state: str = "") -> tuple[float, float, float]:
    """The RGB colour of the robot with this index. Golden-ratio steps keep the hues apart."""
    if state == "dead":
        return 0.6, 0.6, 0.6
    return colorsys.hsv_to_rgb((0.58 + 0.618034 * index) % 1.0, 0.75, 0.82)
