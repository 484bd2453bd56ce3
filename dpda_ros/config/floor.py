"""Check that robots with a radius can keep apart from the start, and choose missing starts."""

from __future__ import annotations

import cmath
import itertools
import math
from collections.abc import Container, Iterable, Mapping

import numpy as np

from dpda_ros.base.errors import InputError, listed
from dpda_ros.floor.geometry import Line, unit
from dpda_ros.floor.kinematics import Place, Point, Pose
from dpda_ros.floor.obstacles import Obstacles
from dpda_ros.floor.roadmap import roadmap_for
from dpda_ros.motion.safety.filter import SafetyFilter
from dpda_ros.motion.safety.pose_check import PoseCheck
from dpda_ros.motion.settings import RobotSettings
from dpda_ros.motion.traffic.graph import LaneGraph

_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


def check_radii(drivers: Mapping[str, RobotSettings], has_obstacles: bool) -> list[str]:
    """Refuse robots that would drive through what others avoid. Returns warnings."""
    steered = {name: robot for name, robot in drivers.items() if robot.output == "cmd_vel"}
    blind = [name for name, robot in steered.items() if not robot.radius]
    if blind and len(blind) < len(steered):
        raise InputError(f"robot: some robots have a radius, but not {listed(blind)}; give all one")
    if blind and has_obstacles:
        raise InputError(
            "obstacles: robots avoid them, and a map's walls, only with a radius, as in "
            "robot: {radius: 0.2}"
        )
    navigated = [name for name in drivers if name not in steered]
    if navigated and steered and not blind:
        return [
            f"with output: goal_pose, only Nav2 keeps the others apart from {listed(navigated)}"
        ]
    return []


def check_sensors(drivers: Mapping[str, RobotSettings]) -> None:
    """Refuse a scan that nothing would heed, and two sources of one pose."""
    for name, robot in drivers.items():
        if robot.scan_topic and not robot.radius:
            raise InputError(f"robot: to heed its scan, {name} needs a radius, as in radius: 0.2")
        if robot.scan_topic and robot.output != "cmd_vel":
            raise InputError(
                f"robot: with output: goal_pose it is Nav2 that steers {name}, and must heed its "
                "scan; leave scan_topic out"
            )
        if (
            robot.scan_topic
            and math.hypot(*(robot.scan_origin or Pose()).point) > robot.padded_radius
        ):
            raise InputError(f"robot: the scan_origin of {name} lies outside its radius")
        if robot.tf and robot.pose_topic:
            raise InputError(f"robot: give {name} either tf or pose_topic, not both")


def check_range(robots: Mapping[str, RobotSettings], radio_range: float) -> None:
    """Refuse a range at which two robots would have to brake before they could hear each other."""
    for name, robot in robots.items():
        needed = math.ceil(200 * (robot.padded_radius + robot.stopping_distance)) / 100
        if radio_range < needed:
            raise InputError(
                f"network.range: {radio_range:g} m is too short for {name} to brake from "
                f"{robot.max_speed:g} m/s at {robot.max_acceleration:g} m/s^2; it needs "
                f"{needed:g} m, or a lower max_speed"
            )


def check_starts(
    starts: Mapping[str, Point],
    radii: Mapping[str, float],
    obstacles: Obstacles,
    fixed: Container[str],
) -> None:
    """Refuse starts that overlap a robot or an obstacle. The ``fixed`` come first, unchecked."""
    names = list(starts)
    points = np.array([complex(*starts[name]) for name in names])
    sizes = np.array([radii[name] for name in names])
    for index, name in enumerate(names):
        if name in fixed:
            continue
        where = f"[{starts[name][0]:g}, {starts[name][1]:g}]"
        if obstacles.clearances(points[[index]], 2 * sizes[index])[0] < sizes[index]:
            cause = (
                f"with its radius of {sizes[index]:g} m it is inside an obstacle, or overlaps one"
            )
            if building := obstacles.building:
                low, high = (
                    Place(each.real, each.imag) for each in (building.origin, building.far_corner)
                )
                cause += f". The map's walls count too, and it reaches from {low} to {high}"
            raise InputError(f"robot: {name} starts at {where}, and {cause}")
        distances, needed = abs(points[:index] - points[index]), sizes[:index] + sizes[index]
        for other in np.flatnonzero(distances < needed):
            raise InputError(
                f"robot: {names[other]} and {name} overlap at the start: they are "
                f"{distances[other]:.3g} m apart, and their radii add up to {needed[other]:g} m"
            )


def check_ways_out(
    starts: Mapping[str, Point], robots: Mapping[str, RobotSettings], obstacles: Obstacles
) -> None:
    """Refuse robots that start so far inside their margins that none of them may move first."""
    left = {name: complex(*start) for name, start in starts.items()}
    while free := [name for name in left if _can_leave(name, left, robots, obstacles)]:
        left = {name: place for name, place in left.items() if name not in free}
    if left:
        raise InputError(
            f"robot: at the start, obstacles or other robots are within the margin of "
            f"{listed(list(left))} on so many sides that no direction is safe; leave more room, "
            "or lower margin or heading_margin"
        )


def _can_leave(
    name: str,
    places: Mapping[str, complex],
    robots: Mapping[str, RobotSettings],
    obstacles: Obstacles,
) -> bool:
    own, settings = places[name], robots[name]
    guard, within = SafetyFilter(own, settings), settings.padded_radius
    for other, place in places.items():
        if other != name:
            line = Line.through(place, unit(own - place))
            guard.keep_behind(line, place, robots[other].padded_radius, within)
    guard.keep_off(zip(*obstacles.pieces_near(own, 2 * within), strict=True), within)
    return guard.has_way_out() and not PoseCheck(settings, obstacles).is_in_obstacle(own)


def start_lines(name: str, starts: Mapping[str, Point], radio_range: float) -> dict[str, Line]:
    """The line halfway to each robot that starts out of range, with this robot's side."""
    if name not in starts:
        return {}
    places = {other: complex(*start) for other, start in starts.items()}
    own = places[name]
    return {
        other: Line.through((own + place) / 2, unit(own - place))
        for other, place in places.items()
        if abs(own - place) > radio_range
    }


def spread_out(
    wanted: Mapping[str, Point],
    taken: Mapping[str, Point],
    robots: Mapping[str, RobotSettings],
    obstacles: Obstacles,
) -> dict[str, Point]:
    """A free place for each robot, at or near where it is ``wanted``."""
    places = dict(taken)
    for name, point in wanted.items():
        radius = robots[name].padded_radius + robots[name].margin
        others = np.array([complex(*place) for place in places.values()])
        needed = radius + np.array([robots[other].padded_radius for other in places])
        for spot in _spots_near(complex(*point), radius, obstacles):
            is_apart = (abs(others - spot) >= needed).all()
            if is_apart and obstacles.clearances(np.array([spot]), 2 * radius)[0] >= radius:
                places[name] = (spot.real, spot.imag)
                break
        else:
            raise InputError(f"robot: the map has no room left for {name} to start in")
    return {name: places[name] for name in wanted}


def _spots_near(point: complex, radius: float, obstacles: Obstacles) -> Iterable[complex]:
    """Points ever farther off. On a map they lie in its largest connected part."""
    if obstacles.building:
        graph = LaneGraph(roadmap_for(obstacles, [radius], np.array([point])), radius)
        largest = np.bincount(graph.parts, minlength=1).argmax()
        places = graph.roadmap.places[graph.parts == largest]
        return places[np.argsort(abs(places - point))].tolist()
    turns = itertools.count()
    return (point + cmath.rect(radius / 2 * math.sqrt(n), _GOLDEN_ANGLE * n) for n in turns)
