"""Turn a planned velocity into commands that the base can follow and the guard may allow."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator

from dpda_ros.floor.geometry import dot, limited
from dpda_ros.floor.kinematics import Point, Pose, Velocity
from dpda_ros.motion.safety.filter import SafetyFilter
from dpda_ros.motion.safety.reach import BaseModel, Reach
from dpda_ros.motion.settings import RobotSettings
from dpda_ros.motion.thresholds import CONTROL

# The share of the room that a command aims to use, so that the next need not brake at once.
_AIM = 0.97


def steer(pose: Pose, goal: Point, settings: RobotSettings) -> Velocity:
    """The velocity straight for a goal, slower near it, for a robot that avoids nothing."""
    way = complex(*pose.inverse().compose(Pose(*goal)).point)
    wanted = limited(CONTROL.speed_gain * way, settings.max_speed)
    if settings.kinematics == "holonomic":
        return Velocity(wanted.real, wanted.imag)
    return _unicycle(abs(wanted), cmath.phase(wanted), settings)


def turn_to(heading: float | None, yaw: float, settings: RobotSettings, share: float) -> Velocity:
    """The turn on the spot towards a ``heading``. It is zero within a share of the tolerance."""
    bearing = 0.0 if heading is None else math.remainder(heading - yaw, math.tau)
    if abs(bearing) <= share * CONTROL.heading_tolerance:
        return Velocity()
    return _unicycle(0.0, bearing, settings)


def commands(
    wanted: complex, yaw: float, base: BaseModel, guard: SafetyFilter, settings: RobotSettings
) -> Iterator[Velocity]:
    """Commands for the velocity ``wanted`` in the team's frame, the best first."""
    heading, present, step = cmath.rect(1.0, yaw), base.velocity, base.velocity_step
    past = Reach(base.reach(Velocity()).stretches[:-1])
    speed = min(abs(present) + step, settings.max_speed)
    seconds = settings.command_timeout + speed / (2 * settings.max_acceleration)
    top_speed = min(
        max(_AIM * guard.lease_remaining - past.length, 0.0) / seconds, settings.max_speed
    )
    # Of each wall, in the robot's frame: its direction, the fastest that it may be neared, and
    # the angle by which that direction is in doubt.
    walls = [
        (
            direction / heading,
            max(_AIM * room - past.towards(direction, spread), 0.0) / seconds,
            settings.heading_margin + spread,
        )
        for direction, room, spread in guard.half_planes
        if _AIM * room - past.length < settings.max_speed * seconds
    ]
    limits, wanted = _limits(walls, 0.0), limited(wanted / heading, top_speed)
    if settings.kinematics == "holonomic":
        wanted = _nearest_within(wanted, limits)
        velocity = present + limited(wanted - present, step)
        yield Velocity(velocity.real, velocity.imag)
        velocity = present + limited(_nearest_within(present, limits) - present, step)
        yield Velocity(velocity.real, velocity.imag)
        return
    wanted = _nearest_within(wanted, _limits(walls, CONTROL.steering_slack))
    bearing = cmath.phase(wanted) if abs(wanted) > 0.01 * settings.max_speed else 0.0
    forward, _, turn = _unicycle(abs(wanted), bearing, settings)
    for direction, fastest in limits:
        if forward * direction.real > fastest:
            forward = fastest / direction.real
    slowest = max(present.real - step, 0.0)
    forward = max(slowest, min(forward, present.real + step))
    yield Velocity(forward, 0.0, turn)
    yield Velocity(max(slowest, min(forward, present.real)), 0.0, turn)
    if abs(bearing) < 0.3:
        yield Velocity(forward, 0.0, turn / 4)
    yield Velocity(slowest, 0.0, turn)
    yield Velocity(slowest, 0.0, turn / 4)


def _unicycle(speed: float, bearing: float, settings: RobotSettings) -> Velocity:
    """Turn towards ``bearing``, and drive the slower the farther off that is. Never reverse."""
    turn = max(-settings.max_turn_rate, min(CONTROL.turn_gain * bearing, settings.max_turn_rate))
    return Velocity(speed * max(math.cos(bearing), 0.0) ** 2, 0.0, turn)


def _limits(walls: list[tuple[complex, float, float]], slack: float) -> list[tuple[complex, float]]:
    """Two linear limits on the velocity for each wall: the wall turned either way by its doubt."""
    limits = []
    for direction, fastest, doubt in walls:
        turn = cmath.rect(1.0, doubt + slack)
        limits += [(direction * turn, fastest * turn.real), (direction / turn, fastest * turn.real)]
    return limits


def _nearest_within(wanted: complex, limits: list[tuple[complex, float]]) -> complex:
    """The velocity nearest to ``wanted`` that keeps the limits, which zero does."""
    best = wanted
    for count, (direction, fastest) in enumerate(limits):
        if dot(best, direction) <= fastest:
            continue
        # The optimum then lies on this limit's edge, within the limits before it.
        foot, along = fastest * direction, 1j * direction
        low, high = -math.inf, math.inf
        for other, other_fastest in limits[:count]:
            slope, room = dot(along, other), other_fastest - dot(foot, other)
            if slope > 1e-9:
                high = min(high, room / slope)
            elif slope < -1e-9:
                low = max(low, room / slope)
        best = foot + max(low, min(dot(wanted, along), high)) * along
    return best
