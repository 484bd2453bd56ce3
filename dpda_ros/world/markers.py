"""A scene as RViz's markers, without ROS's own types, so that a recording can hold them too."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

from dpda_ros.floor.grid import Grid
from dpda_ros.floor.kinematics import Point, Pose
from dpda_ros.floor.obstacles import Obstacles
from dpda_ros.world.scene import RobotSnapshot, Scene, colour

MARKER_TOPIC = "/dpda/markers"
Triple = tuple[float, float, float]
_GREY, _KEEPOUT, _PLACE = (0.5, 0.5, 0.5), (0.9, 0.5, 0.1), (0.2, 0.7, 0.4)
_UNMAPPED = 0.7, 0.4, 0.1
# So that a large site does not flood the topic.
_MOST_PLACES, _MOST_FACES = 200, 2000


class MarkerType(IntEnum):
    """The numbers are those of visualization_msgs/Marker."""

    ARROW = 0
    CUBE = 1
    SPHERE = 2
    CYLINDER = 3
    LINE_STRIP = 4
    LINE_LIST = 5
    TEXT_VIEW_FACING = 9


@dataclass(frozen=True)
class PlainMarker:
    """One marker of the namespace ``group``, at the height ``z``."""

    group: str
    kind: MarkerType
    pose: Pose
    size: Triple
    tint: Triple
    z: float
    points: Sequence[Point] = ()
    text: str = ""


def team_markers(scene: Scene) -> list[PlainMarker]:
    """The robots, the floor, the links and the target."""
    markers = []
    for index, (name, robot) in enumerate(scene.robots.items()):
        markers += robot_markers(name, robot, index)
    markers += floor_markers(scene)
    if scene.links:
        ends = [scene.robots[end].pose.point for link in scene.links for end in link]
        markers.append(_lines("links", MarkerType.LINE_LIST, ends, (0.7, 0.7, 0.7), 0.02))
    if scene.target:
        at, red = Pose(*scene.target), (0.9, 0.1, 0.2)
        markers.append(PlainMarker("target", MarkerType.CUBE, at, (0.25, 0.25, 0.25), red, 0.125))
    return markers


def robot_markers(name: str, robot: RobotSnapshot, index: int) -> list[PlainMarker]:
    """A robot with its heading, name, goal and plan."""
    tint, pose, white = colour(index, robot.state), robot.pose, (1.0, 1.0, 1.0)
    width = 2.0 * robot.radius if robot.radius else 0.35
    above, label = Pose(pose.x, pose.y + 0.4), MarkerType.TEXT_VIEW_FACING
    markers = [
        PlainMarker("robots", MarkerType.CYLINDER, pose, (width, width, 0.15), tint, 0.075),
        PlainMarker("headings", MarkerType.ARROW, pose, (width, 0.05, 0.05), white, 0.17),
        PlainMarker("names", label, above, (0.0, 0.0, 0.22), tint, 0.4, text=name),
    ]
    if robot.goal:
        at, size = Pose(*robot.goal), (0.16, 0.16, 0.16)
        markers.append(PlainMarker("goals", MarkerType.SPHERE, at, size, tint, 0.25))
    if robot.plan:
        markers.append(_lines("plans", MarkerType.LINE_STRIP, robot.plan, tint, 0.03, z=0.05))
    return markers


def floor_markers(scene: Scene) -> list[PlainMarker]:
    """All but a map's walls, which RViz draws from /map."""
    markers = _shapes("obstacles", scene.obstacles, _GREY)
    markers += _shapes("unmapped", scene.unmapped_shapes(), _UNMAPPED)
    for grid in scene.obstacles.grids:
        if not grid.is_walled_in:
            markers.append(_lines("keepout", MarkerType.LINE_LIST, _faces(grid), _KEEPOUT))
    label, size = MarkerType.TEXT_VIEW_FACING, (0.0, 0.0, 0.2)
    for name, place in list(scene.places.items())[:_MOST_PLACES]:
        at = Pose(*place.point)
        markers.append(PlainMarker("places", label, at, size, _PLACE, 0.02, text=name))
    return markers


def _shapes(group: str, shapes: Obstacles, tint: Triple) -> list[PlainMarker]:
    discs = [
        PlainMarker(group, MarkerType.CYLINDER, Pose(x, y), (2 * r, 2 * r, 0.3), tint, 0.15)
        for x, y, r in shapes.circles
    ]
    outlines = ((*polygon, polygon[0]) for polygon in shapes.polygons)
    return discs + [_lines(group, MarkerType.LINE_STRIP, each, tint) for each in outlines]


def _lines(
    group: str,
    kind: MarkerType,
    points: Sequence[Point],
    tint: Triple,
    width: float = 0.05,
    z: float = 0.02,
) -> PlainMarker:
    return PlainMarker(group, kind, Pose(), (width, 0.0, 0.0), tint, z, points)


@functools.lru_cache(maxsize=1)
def _faces(grid: Grid) -> tuple[Point, ...]:
    starts, spans = (part[:_MOST_FACES].tolist() for part in grid.faces())
    ends = (end for start, span in zip(starts, spans, strict=True) for end in (start, start + span))
    return tuple((end.real, end.imag) for end in ends)
