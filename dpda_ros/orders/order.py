"""An order, and what an operator can ask about orders."""

from __future__ import annotations

from typing import NamedTuple

from dpda_ros.base.errors import listed
from dpda_ros.floor.kinematics import Place


class Order(NamedTuple):
    """Without a ``pickup`` it is a visit.

    ``at`` and ``due`` are seconds from when it is given. In a record they are the fleet's times.
    """

    id: str
    pickup: Place | None
    dropoff: Place
    load: float = 1.0
    at: float = 0.0
    due: float | None = None
    needs: tuple[str, ...] = ()

    @property
    def weight(self) -> float:
        """The capacity that it takes."""
        return self.load if self.pickup else 0.0

    def later(self, seconds: float) -> Order:
        """The order with both of its times moved on."""
        return self._replace(
            at=self.at + seconds, due=None if self.due is None else self.due + seconds
        )


class Submit(NamedTuple):
    """Take these orders in. One whose id is known is left as it is."""

    orders: tuple[Order, ...]

    def __str__(self) -> str:
        return f"take the order{'s' * (len(self.orders) > 1)} {listed([o.id for o in self.orders])}"


class Cancel(NamedTuple):
    """Drop an order."""

    id: str

    def __str__(self) -> str:
        return f"cancel the order {self.id}"


class Release(NamedTuple):
    """Hand a stranded order to the other robots."""

    id: str

    def __str__(self) -> str:
        return f"release the order {self.id}"


OrderCommand = Submit | Cancel | Release
