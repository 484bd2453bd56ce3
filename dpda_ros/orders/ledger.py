"""All the records that one robot knows, with a log of their changes.

Each change gets the next **serial**, so a peer or the disk asks only for what lies after its last.
Records whose stamp is at or before the **horizon** are forgotten, and are not taken in again.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from dpda_ros.orders.record import OrderRecord


class Change(NamedTuple):
    """A record as it is now. It came whole from the peer with the session ``source``, if not 0."""

    serial: int
    record: OrderRecord
    source: int


class Ledger:
    """``open`` has the records that are not finished, by id."""

    def __init__(self, records: Iterable[OrderRecord] = (), horizon: float = -1.0) -> None:
        self.serial, self.horizon = 0, horizon
        # In the order of their serials.
        self._changes: dict[str, Change] = {}
        self.open: dict[str, OrderRecord] = {}
        for record in records:
            self.merge(record)

    def __len__(self) -> int:
        return len(self._changes)

    def get(self, order: str) -> OrderRecord | None:
        """The record with this id."""
        change = self._changes.get(order)
        return change.record if change else None

    def records(self) -> list[OrderRecord]:
        """All of them, the one that changed last at the end."""
        return [change.record for change in self._changes.values()]

    def write(self, record: OrderRecord, now: float) -> None:
        """Take a change that this robot has made."""
        self.merge(record._replace(stamp=max(now, record.stamp)))

    def merge(self, record: OrderRecord, source: int = 0) -> None:
        """Take any copy of a record."""
        key = record.order.id
        known = self.get(key)
        merged = known.merged(record) if known else record
        if merged == known or merged.stamp <= self.horizon:
            return
        self.serial += 1
        self._changes.pop(key, None)
        self._changes[key] = Change(self.serial, merged, source if merged == record else 0)
        if merged.is_finished:
            self.open.pop(key, None)
        else:
            self.open[key] = merged

    def since(self, serial: int) -> list[Change]:
        """The changes after a serial, the oldest first."""
        found = []
        for change in reversed(self._changes.values()):
            if change.serial <= serial:
                break
            found.append(change)
        return found[::-1]

    def forget(self, horizon: float) -> None:
        """Move the horizon on. Every open order must by now have a later stamp."""
        if horizon > self.horizon:
            self.serial, self.horizon = self.serial + 1, horizon
            self._changes = {k: c for k, c in self._changes.items() if c.record.stamp > horizon}
            self.open = {key: each for key, each in self.open.items() if key in self._changes}
