"""What an operator can tell a robot."""

from __future__ import annotations

from typing import NamedTuple

from dpda_ros.floor.kinematics import Place
from dpda_ros.orders.order import OrderCommand


class GoTo(NamedTuple):
    """Drive to a place. With None, follow the problem's goal again, or go home."""

    place: Place | None

    def __str__(self) -> str:
        return f"go to {self.place}" if self.place else "drop the destination"


class Pause(NamedTuple):
    """Brake and stand, or go on again."""

    is_on: bool

    def __str__(self) -> str:
        return "pause" if self.is_on else "resume"


class Remove(NamedTuple):
    """Another robot is off the floor."""

    name: str

    def __str__(self) -> str:
        return f"remove {self.name}"


OperatorCommand = GoTo | Pause | Remove | OrderCommand
