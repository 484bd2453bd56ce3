"""The operator of a scenario: it gives each order to a robot, and notes what the robots say of it.

No robot reads from it.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Collection, Iterable, Sequence

from dpda_ros.orders.order import Order, Submit
from dpda_ros.orders.record import OrderRecord
from dpda_ros.orders.status import OrderStatus, status_of
from dpda_ros.orders.thresholds import LEDGER

# Seconds in which no order has got further, after which those that no robot holds are given up.
_PATIENCE = 60.0


class OrderDesk:
    """Times are those of the scenes."""

    def __init__(self, orders: Sequence[Order]) -> None:
        self._orders, self._to_come = orders, deque(orders)
        # The orders that only one robot is known to have, each with that robot.
        self._unshared: dict[str, tuple[Order, str]] = {}
        self.records: dict[str, OrderRecord] = {}
        self._listed: tuple[OrderRecord, ...] | None = ()
        self._open: set[str] = set()
        self._now, self._progress_at = 0.0, -math.inf

    def due(self, now: float, robots: Sequence[str]) -> tuple[str, Submit] | None:
        """The orders to give now, and to which of the ``robots`` that run."""
        self._now, given = now, []
        while robots and self._to_come and self._to_come[0].at <= now:
            if len(self._open) >= LEDGER.most_open / 2:
                break
            order, self._progress_at = self._to_come.popleft(), now
            self._unshared[order.id] = order, robots[0]
            self._open.add(order.id)
            given.append(order.later(-now))
        return (robots[0], Submit(tuple(given))) if given else None

    def take(self, robot: str, records: Iterable[OrderRecord]) -> None:
        """Take the records that have changed at a robot."""
        for record in records:
            key = record.order.id
            known = self.records.get(key)
            self.records[key] = record = known.merged(record) if known else record
            if record != known:
                self._listed = None
            if known is None or (known.stage, known.term) != (record.stage, record.term):
                self._progress_at = self._now
            (self._open.discard if record.is_finished else self._open.add)(key)
            if key in self._unshared and (self._unshared[key][1] != robot or record.is_finished):
                del self._unshared[key]

    def note_death(self, robot: str) -> None:
        """Have the orders given again that only this robot had, as an operator would."""
        lost = [order for order, taker in self._unshared.values() if taker == robot]
        self._to_come.extendleft(reversed(lost))
        self._unshared = {key: each for key, each in self._unshared.items() if each[1] != robot}

    def listed(self) -> tuple[OrderRecord, ...]:
        """All the records. It is the same object until one changes."""
        if self._listed is None:
            self._listed = tuple(self.records.values())
        return self._listed

    @property
    def is_busy(self) -> bool:
        """Whether orders are still to come, or some are open and the fleet has lately got on."""
        if self._to_come and self._to_come[0].at > self._now:
            return True
        return bool(self._open) and self._now - self._progress_at < _PATIENCE

    def statuses(self, living: Collection[str], zero: float = 0.0) -> dict[str, OrderStatus]:
        """Every order by its id. ``zero`` is what the robots' clocks read at the scenes' start."""
        unheard = OrderStatus("queued", reason="no robot had been given it")
        statuses = dict.fromkeys((order.id for order in self._orders), unheard)
        for key, record in self.records.items():
            statuses[key] = status_of(record, lambda name: name not in living, zero)
        return statuses
