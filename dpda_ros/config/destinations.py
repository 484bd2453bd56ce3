"""Check that robots can stand at the places that they are sent to, and get there."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping

import numpy as np

from dpda_ros.base.errors import InputError, error_context
from dpda_ros.config.events import CommandEvent, Event
from dpda_ros.floor.kinematics import Place, Point
from dpda_ros.floor.obstacles import Obstacles
from dpda_ros.motion.local.trip import why_no_room
from dpda_ros.motion.settings import RobotSettings
from dpda_ros.motion.traffic.routes import Routes
from dpda_ros.robot.commands import GoTo


def check_destinations(
    robots: Mapping[str, RobotSettings],
    starts: Mapping[str, Point],
    events: Iterable[Event],
    obstacles: Obstacles,
) -> None:
    """Refuse a destination or a home in a wall, or one that no way leads to from the start."""
    sent = [(name, robot.destination) for name, robot in robots.items() if robot.destination]
    for event in events:
        if isinstance(event, CommandEvent) and isinstance(command := event.command, GoTo):
            sent += [(name, command.place) for name in event.agents if command.place]
    for name, robot in robots.items():
        places = [place for receiver, place in sent if receiver == name]
        with error_context(f"robot: {name}: "):
            if robot.fixed and places:
                raise InputError("it is fixed, so it cannot have a destination")
            if robot.radius and obstacles and not robot.fixed:
                _check_robot(robot, starts.get(name), places, obstacles)


def _check_robot(
    robot: RobotSettings, start: Point | None, places: list[Place], obstacles: Obstacles
) -> None:
    home = robot.home
    if home and obstacles.clearances(np.array([complex(*home.point)]))[0] < (robot.radius or 0.0):
        raise InputError(f"its home {home} is inside an obstacle, or too near one for its radius")
    for place in places:
        if cause := why_no_room(place, robot, obstacles):
            raise InputError(cause)
    places = list(dict.fromkeys([*places, *filter(None, [home])]))
    if start is None or not (places and robot.avoids):
        return
    ends = np.array([complex(*place.point) for place in places])
    # Most ways are plain, and then need no roadmap.
    if all(abs(end - complex(*start)) < robot.padded_radius for end in ends):
        return
    lengths = Routes(obstacles, robot.padded_radius).lengths(complex(*start), ends)
    for place, length in zip(places, lengths, strict=True):
        if math.isinf(length):
            raise InputError(
                f"no way leads from its start {Place(*start)} to {place} for a robot that is "
                f"{2 * robot.padded_radius:g} m wide with its margins"
            )
