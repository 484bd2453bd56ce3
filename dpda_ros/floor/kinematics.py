"""Poses and velocities in the plane."""

from __future__ import annotations

import math
from typing import NamedTuple

Point = tuple[float, float]


class Velocity(NamedTuple):
    """Metres and radians a second, in the robot's own frame."""

    forward: float = 0.0
    left: float = 0.0
    turn: float = 0.0


class Place(NamedTuple):
    """Somewhere that a robot is sent, with a heading in radians if that matters."""

    x: float
    y: float
    yaw: float | None = None

    @property
    def point(self) -> Point:
        """The position alone."""
        return self.x, self.y

    def numbers(self) -> list[float]:
        """The place as a user writes it."""
        return [number for number in self if number is not None]

    def __str__(self) -> str:
        return f"[{', '.join(f'{number:g}' for number in self.numbers())}]"


class Pose(NamedTuple):
    """A position in metres and a heading in radians."""

    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0

    @property
    def point(self) -> Point:
        """The position alone."""
        return self.x, self.y

    def compose(self, inner: Pose) -> Pose:
        """Turn ``inner``, which is given in this pose's frame, into the outer frame."""
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        return Pose(
            self.x + cos * inner.x - sin * inner.y,
            self.y + sin * inner.x + cos * inner.y,
            math.remainder(self.yaw + inner.yaw, math.tau),
        )

    def inverse(self) -> Pose:
        """The pose that composes with this one to the origin."""
        return Pose(yaw=-self.yaw).compose(Pose(-self.x, -self.y))

    def moved(self, velocity: Velocity, seconds: float) -> Pose:
        """The pose after driving at ``velocity`` for ``seconds``."""
        half_turn = Pose(yaw=velocity.turn * seconds / 2)
        step = Pose(velocity.forward * seconds, velocity.left * seconds, half_turn.yaw)
        return self.compose(half_turn).compose(step)
