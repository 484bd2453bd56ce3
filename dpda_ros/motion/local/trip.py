"""One robot's present way: its corners, the spot at which it ends, and the progress along it."""

from __future__ import annotations

import math

import numpy as np

from dpda_ros.floor.geometry import TINY, Points, dot, from_segments, limited
from dpda_ros.floor.kinematics import Place
from dpda_ros.floor.obstacles import Circle, Obstacles, Pieces
from dpda_ros.floor.roadmap import LEAST_ROOM
from dpda_ros.motion.local.stall import StallTimer
from dpda_ros.motion.local.vacancy import Vacancy
from dpda_ros.motion.settings import RobotSettings
from dpda_ros.motion.thresholds import CONTROL, PLANNING
from dpda_ros.motion.traffic.follower import Directions

# Metres by which a spot stands farther out than it must, so that rounding leaves it free.
_SLACK = 1e-4
# The share of the goal tolerance by which a wall may keep a robot off its destination.
_NEAR_ENOUGH = 0.5


class Trip:
    """Call ``set_goal`` and then ``update`` at each command."""

    def __init__(self, settings: RobotSettings, obstacles: Obstacles) -> None:
        self._settings, self._fixed = settings, obstacles
        self._clearance = settings.padded_radius + LEAST_ROOM
        # With the places where silent robots may be, and the cells that are closed.
        self.obstacles = obstacles
        self._discs: list[Circle] = []
        self._goal = complex(math.inf)
        # Where the robot can stand nearest to its goal. Deep in an obstacle that depends on the
        # side that it comes from, so it is None until then, and found by sliding.
        self.spot: complex | None = None
        self._slid_to: complex | None = None
        self._corners: list[complex] = []
        # In a crowd around the goal, the place that the way passes first.
        self.vacancy: Vacancy | None = None
        self.end, self.remaining, self.is_reachable = 0j, 0.0, True
        self.stall, self._parked_for = StallTimer(), 0.0

    @property
    def next_corner(self) -> complex:
        """Where the straight way ends."""
        return self._corners[0]

    @property
    def main_corners(self) -> list[complex]:
        """The next few corners, and the end."""
        return [*self._corners[:-1][: PLANNING.told_corners - 1], *self._corners[-1:]]

    @property
    def offset(self) -> float:
        """How far the way ends from the goal, if a robot there is still within its tolerance."""
        offset = abs(self.end - self._goal)
        return offset if offset <= _NEAR_ENOUGH * self._settings.goal_tolerance else 0.0

    def set_goal(self, goal: complex, discs: list[Circle]) -> None:
        """Find the goal's ``spot``, among the obstacles and the ``discs`` that come and go."""
        if discs != self._discs:
            self._discs, self.obstacles = discs, self._fixed.with_circles(discs)
            self.stall.restart()
        elif abs(goal - self._goal) < (_SLACK if self.spot != self._goal else TINY):
            return
        self._goal, self.spot, self._slid_to = goal, goal, None
        if self.obstacles:
            pieces = self.obstacles.pieces_near(goal, 3 * self._clearance)
            is_inside = self.obstacles.contains(np.array([goal]))[0]
            self.spot = None if is_inside else _pushed_out(goal, pieces, self._clearance)

    def go_by(self, vacancy: Vacancy | None) -> None:
        """From the next update on, drive to this place first, or with None straight to the goal."""
        if vacancy is not self.vacancy:
            self.vacancy = vacancy
            self.stall.restart()

    def update(self, position: complex, directions: Directions, seconds: float) -> None:
        """Take the traffic's directions, and measure the progress over ``seconds``."""
        self._corners, self.is_reachable = list(directions.corners), True
        if directions.heads_for_goal:
            end = self._end_from((self._corners or [position])[-1])
            if self.vacancy:
                self._corners = self.vacancy.route_from(position) or []
            self._corners.append(end)
            self.is_reachable = not self._is_kept_away(end)
        else:
            self.vacancy = self._slid_to = None
        self.end, self.remaining = self._corners[-1], 0.0
        for corner in self._corners:
            self.remaining, position = self.remaining + abs(corner - position), corner
        self.stall.update(self.remaining, self.end, seconds)

    def note_parked(self, is_parked: bool, seconds: float) -> None:
        """Take back the time of an update in which the robot stood at its goal."""
        # Robots may push each other off their goals in turns, so only a long rest clears the count.
        self._parked_for = self._parked_for + seconds if is_parked else 0.0
        if self._parked_for > CONTROL.blocked_after:
            self.stall.restart()
        elif is_parked:
            self.stall.seconds = max(self.stall.seconds - seconds, 0.0)

    def preferred(self, position: complex, detours: list[complex], turn: complex) -> Points:
        """The velocity that the robot would like at each step, were it to stray by ``detours``.

        ``turn`` rotates them all.
        """
        settings, corners, index = self._settings, self._corners, 0
        top_speed, braking = settings.max_speed, settings.max_acceleration
        if self.vacancy:
            # Any faster, it would overshoot the tight bends around the others.
            top_speed = min(top_speed, PLANNING.crowd_speed * settings.padded_radius)
        gain, step = PLANNING.approach_gain, PLANNING.step
        near = min(PLANNING.lookahead * top_speed, self._clearance)
        beyond, velocities = self.remaining - abs(corners[0] - position), list[complex]()
        for detour in detours:
            aim = corners[index] - position
            while index + 1 < len(corners):
                onward = corners[index + 1] - corners[index]
                has_passed = dot(aim, onward) < 0 and abs(aim) < step * top_speed + 3 * near
                if abs(aim) > near and not (has_passed and velocities):
                    break
                index, aim, beyond = index + 1, aim + onward, beyond - abs(onward)
            distance = abs(aim)
            left = max(distance + beyond, 0.0)
            speed = min(gain * left, math.sqrt(braking * left), top_speed)
            velocities.append(velocity := turn * aim * (speed / (distance + TINY)))
            position += step * (velocity + detour)
        return np.array(velocities)

    def _end_from(self, start: complex) -> complex:
        if self.spot is not None:
            return self.spot
        if self._slid_to is None:
            reach = min(abs(self._goal - start), PLANNING.longest_slide * self._clearance)
            pieces = self.obstacles.pieces_near(start, reach + 2 * self._clearance)
            self._slid_to = _slide(start, self._goal, reach, pieces, self._clearance)
        return self._slid_to

    def _is_kept_away(self, end: complex) -> bool:
        """Whether only those discs keep this robot from its goal, and none of them is on it."""
        goal = self._goal
        if not self._discs or abs(end - goal) <= self._settings.goal_tolerance:
            return False
        is_taken = any(abs(complex(x, y) - goal) < 2 * self._clearance for x, y, _ in self._discs)
        return not is_taken and self._fixed.clearances(np.array([goal]))[0] >= self._clearance


def why_no_room(place: Place, settings: RobotSettings, obstacles: Obstacles) -> str:
    """Why a robot cannot stand within its tolerance of a destination. Empty if it can."""
    point, needed = complex(*place.point), settings.padded_radius + LEAST_ROOM
    if obstacles.contains(np.array([point]))[0]:
        return f"the destination {place} is inside a wall or an obstacle, or outside the map"
    pieces = obstacles.pieces_near(point, 3 * needed)
    spot = _pushed_out(point, pieces, needed)
    if spot is None or abs(spot - point) > _NEAR_ENOUGH * settings.goal_tolerance:
        return (
            f"the destination {place} is {pieces.clearances(point):.3g} m from an obstacle, and "
            f"the robot needs {needed:g} m with its margin"
        )
    return ""


def _pushed_out(point: complex, pieces: Pieces, clearance: float) -> complex | None:
    """A point near one outside the obstacles, with that clearance. None in too narrow a gap."""
    for _ in range(6):
        away = from_segments(point, pieces.starts, pieces.spans)
        depths = clearance + pieces.radii - abs(away)
        if depths.max(initial=0.0) <= 0:
            return point
        deepest = depths.argmax()
        point += complex((depths[deepest] + _SLACK) * np.exp(1j * np.angle(away[deepest])))
    return None


def _slide(
    start: complex, goal: complex, reach: float, pieces: Pieces, clearance: float
) -> complex:
    """Go from ``start`` towards the goal and along the walls, for as long as that gets nearer."""
    point, step = _pushed_out(start, pieces, clearance) or start, clearance / 2
    for _ in range(60):
        moved = _pushed_out(point + limited(goal - point, step), pieces, clearance)
        if moved is None or abs(moved - start) > reach + clearance:
            step /= 2
        elif abs(moved - goal) < abs(point - goal) - _SLACK:
            point = moved
        else:
            break
    return point
