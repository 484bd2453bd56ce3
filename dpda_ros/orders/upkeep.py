"""Chores on the ledger: find new holders for orders that have none, and forget old orders."""

from __future__ import annotations

from dpda_ros.orders.office import Office
from dpda_ros.orders.procedures import Procedure
from dpda_ros.orders.thresholds import LEDGER


def adopt_orphans(office: Office) -> None:
    """Take over what a removed robot had not started, and what a silent one had yet to auction."""
    members = office.members
    heard = [office.name, *(each.name for each in members.heard())]
    if not (office.has_listened and office.name == min(heard) and members.is_majority(heard)):
        return
    for record in list(office.ledger.open.values()):
        if record.is_free and members.is_silent(record.owner):
            owner = members.entries.get(record.owner)
            if record.is_queued or (owner and owner.is_removed):
                office.write(record.taken_over(office.name))


def give_back(office: Office) -> None:
    """Put the orders that this robot has not started up for auction again."""
    for record in office.workload.tradable():
        office.write(record.rewritten(is_queued=True))


def has_too_many(office: Office) -> bool:
    """Whether it is time to forget."""
    return len(office.ledger) - len(office.ledger.open) > 1.5 * LEDGER.kept_finished


def forget(office: Office) -> Procedure:
    """Move the horizon on, once a majority has every open order with a stamp beyond it."""
    ledger, began = office.ledger, round(office.now, 3)
    stamps = sorted(each.stamp for each in ledger.records() if each.is_finished)
    horizon = stamps[-LEDGER.kept_finished - 1]
    if horizon >= began - LEDGER.silent_after:
        return
    # This robot may have been away, and hold orders as open that are long finished.
    yield from office.until_shared()
    while old := [each for each in ledger.open.values() if each.stamp <= horizon]:
        for record in old:
            ledger.write(record, began)
        yield from office.until_shared()
    ledger.forget(horizon)
