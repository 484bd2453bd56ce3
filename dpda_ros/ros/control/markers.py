"""A scene as markers for RViz. They have no stamp, so any clock will do."""

from __future__ import annotations

import functools
from collections.abc import Iterable

from builtin_interfaces.msg import Duration
from geometry_msgs.msg import Point as PointMessage
from visualization_msgs.msg import Marker, MarkerArray

from dpda_ros.floor.grid import Grid
from dpda_ros.floor.kinematics import Point, Pose
from dpda_ros.floor.obstacles import Obstacles
from dpda_ros.motion.packet import robot_id
from dpda_ros.ros.control import messages
from dpda_ros.world.scene import RobotSnapshot, Scene, colour

TOPIC = "/dpda/markers"
Triple = tuple[float, float, float]
_GREY, _KEEPOUT, _PLACE = (0.5, 0.5, 0.5), (0.9, 0.5, 0.1), (0.2, 0.7, 0.4)
_UNMAPPED, _THIN = (0.7, 0.4, 0.1), (0.05, 0.0, 0.0)
# So that a large site does not flood the topic.
_MOST_PLACES, _MOST_FACES = 200, 2000
# Seconds for which a robot's own markers outlast it.
_LIFETIME = 2


def markers_of(scene: Scene, frame: str) -> MarkerArray:
    """Markers of the whole team, which replace all earlier ones."""
    drawing = _Drawing(frame)
    drawing.markers.append(Marker(action=Marker.DELETEALL))
    drawing.markers[0].header.frame_id = frame
    for index, (name, robot) in enumerate(scene.robots.items()):
        drawing.add_robot(name, robot, index)
    drawing.add_floor(scene)
    if scene.links:
        lines = drawing.add("links", Marker.LINE_LIST, Pose(), (0.02, 0.0, 0.0), (0.7,) * 3, 0.02)
        lines.points = _points(scene.robots[end].pose.point for link in scene.links for end in link)
    if scene.target:
        drawing.add("target", Marker.CUBE, Pose(*scene.target), (0.25,) * 3, (0.9, 0.1, 0.2), 0.125)
    return MarkerArray(markers=drawing.markers)


def own_markers(scene: Scene, frame: str, index: int) -> MarkerArray:
    """Markers of a scene with one robot, which leave those of other robots as they are."""
    drawing, ((name, robot),) = _Drawing(frame), scene.robots.items()
    drawing.add_floor(scene)
    of_floor = len(drawing.markers)
    drawing.add_robot(name, robot, index)
    for number, marker in enumerate(drawing.markers):
        marker.lifetime = Duration(sec=_LIFETIME)
        marker.id = number if number < of_floor else robot_id(name) % 2**31
    return MarkerArray(markers=drawing.markers)


class _Drawing:
    def __init__(self, frame: str) -> None:
        self._frame = frame
        self.markers: list[Marker] = []

    def add(
        self, group: str, kind: int, pose: Pose, size: Triple, tint: Triple, z: float
    ) -> Marker:
        marker = Marker(ns=group, id=len(self.markers), type=kind, action=Marker.ADD)
        marker.header.frame_id = self._frame
        messages.write_pose(pose, marker.pose)
        marker.pose.position.z = z
        marker.scale.x, marker.scale.y, marker.scale.z = size
        marker.color.r, marker.color.g, marker.color.b, marker.color.a = *tint, 1.0
        self.markers.append(marker)
        return marker

    def add_robot(self, name: str, robot: RobotSnapshot, index: int) -> None:
        tint, pose = colour(index, robot.state), robot.pose
        width = 2.0 * robot.radius if robot.radius else 0.35
        self.add("robots", Marker.CYLINDER, pose, (width, width, 0.15), tint, 0.075)
        self.add("headings", Marker.ARROW, pose, (width, 0.05, 0.05), (1.0, 1.0, 1.0), 0.17)
        above = Pose(pose.x, pose.y + 0.4)
        self.add("names", Marker.TEXT_VIEW_FACING, above, (0.0, 0.0, 0.22), tint, 0.4).text = name
        if robot.goal:
            self.add("goals", Marker.SPHERE, Pose(*robot.goal), (0.16, 0.16, 0.16), tint, 0.25)
        if robot.plan:
            plan = self.add("plans", Marker.LINE_STRIP, Pose(), (0.03, 0.0, 0.0), tint, 0.05)
            plan.points = _points(robot.plan)

    def add_shapes(self, group: str, shapes: Obstacles, tint: Triple) -> None:
        for x, y, radius in shapes.circles:
            size = 2.0 * radius, 2.0 * radius, 0.3
            self.add(group, Marker.CYLINDER, Pose(x, y), size, tint, 0.15)
        for polygon in shapes.polygons:
            outline = self.add(group, Marker.LINE_STRIP, Pose(), _THIN, tint, 0.02)
            outline.points = _points((*polygon, polygon[0]))

    def add_floor(self, scene: Scene) -> None:
        """All but a map's walls, which RViz draws from /map."""
        self.add_shapes("obstacles", scene.obstacles, _GREY)
        self.add_shapes("unmapped", scene.unmapped_shapes(), _UNMAPPED)
        for grid in scene.obstacles.grids:
            if not grid.is_walled_in:
                self.add(
                    "keepout", Marker.LINE_LIST, Pose(), _THIN, _KEEPOUT, 0.02
                ).points = _faces(grid)
        for name, place in list(scene.places.items())[:_MOST_PLACES]:
            at = Pose(*place.point)
            self.add(
                "places", Marker.TEXT_VIEW_FACING, at, (0.0, 0.0, 0.2), _PLACE, 0.02
            ).text = name


@functools.lru_cache(maxsize=1)
def _faces(grid: Grid) -> list[PointMessage]:
    starts, spans = (part[:_MOST_FACES].tolist() for part in grid.faces())
    ends = (end for start, span in zip(starts, spans, strict=True) for end in (start, start + span))
    return _points((end.real, end.imag) for end in ends)


def _points(points: Iterable[Point]) -> list[PointMessage]:
    return [PointMessage(x=float(x), y=float(y)) for x, y in points]
