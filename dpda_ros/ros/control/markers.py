"""A scene's markers as messages for RViz. They have no stamp, so any clock will do."""

from __future__ import annotations

import functools

from builtin_interfaces.msg import Duration
from geometry_msgs.msg import Point as PointMessage
from visualization_msgs.msg import Marker, MarkerArray

from dpda_ros.floor.kinematics import Point
from dpda_ros.motion.packet import robot_id
from dpda_ros.ros.control import messages
from dpda_ros.world.markers import PlainMarker, floor_markers, robot_markers, team_markers
from dpda_ros.world.scene import Scene

# Seconds for which a robot's own markers outlast it.
_LIFETIME = 2


def markers_of(scene: Scene, frame: str) -> MarkerArray:
    """Markers of the whole team, which replace all earlier ones."""
    clear = Marker(action=Marker.DELETEALL)
    clear.header.frame_id = frame
    drawn = enumerate(team_markers(scene), 1)
    return MarkerArray(markers=[clear, *(_message(each, n, frame) for n, each in drawn)])


def own_markers(scene: Scene, frame: str, index: int) -> MarkerArray:
    """Markers of a scene with one robot, which leave those of other robots as they are."""
    ((name, robot),) = scene.robots.items()
    own_id = robot_id(name) % 2**31
    markers = [_message(each, n, frame) for n, each in enumerate(floor_markers(scene))]
    markers += [_message(each, own_id, frame) for each in robot_markers(name, robot, index)]
    for marker in markers:
        marker.lifetime = Duration(sec=_LIFETIME)
    return MarkerArray(markers=markers)


def _message(plain: PlainMarker, number: int, frame: str) -> Marker:
    marker = Marker(ns=plain.group, id=number, type=int(plain.kind), text=plain.text)
    marker.header.frame_id, marker.action = frame, Marker.ADD
    messages.write_pose(plain.pose, marker.pose)
    marker.pose.position.z = plain.z
    marker.scale.x, marker.scale.y, marker.scale.z = map(float, plain.size)
    marker.color.r, marker.color.g, marker.color.b, marker.color.a = *plain.tint, 1.0
    marker.points = [_point(each) for each in plain.points]
    return marker


# A floor's outlines are the same in every message, and making a point is slow.
@functools.lru_cache(maxsize=16384)
def _point(point: Point) -> PointMessage:
    return PointMessage(x=float(point[0]), y=float(point[1]))
