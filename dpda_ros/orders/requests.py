"""An operator's commands about orders. Each is answered once a majority has its outcome."""

from __future__ import annotations

from dataclasses import dataclass

from dpda_ros.base.errors import InputError
from dpda_ros.orders.office import Office
from dpda_ros.orders.order import Cancel, OrderCommand, Submit
from dpda_ros.orders.procedures import Procedure
from dpda_ros.orders.record import OrderRecord, OrderStage
from dpda_ros.orders.thresholds import LEDGER


@dataclass(eq=False)
class CommandReceipt:
    """``refusal`` is None until the command is decided, and empty if it was obeyed."""

    command: OrderCommand
    refusal: str | None = None


def carry_out(office: Office, receipt: CommandReceipt) -> Procedure:
    """Yields until the command is decided, and then fills the receipt in."""
    command = receipt.command
    try:
        # New orders must get to the others, and the latest of an old one must get here.
        yield from office.until_shared()
        if not isinstance(command, Submit):
            yield from (_cancel if isinstance(command, Cancel) else _release)(office, command.id)
        receipt.refusal = ""
    except InputError as error:
        receipt.refusal = str(error)


def take_in(office: Office, command: Submit) -> None:
    """Write a record for each order that is new. Raises InputError if there are too many."""
    new = [order for order in command.orders if office.ledger.get(order.id) is None]
    if new and len(office.ledger.open) + len(new) > LEDGER.most_open:
        raise InputError(f"a fleet holds at most {LEDGER.most_open:,} orders that are not finished")
    for order in new:
        if office.ledger.get(order.id) is None:
            office.write(OrderRecord(order.later(round(office.now, 3)), office.name, 0.0))


def _cancel(office: Office, key: str) -> Procedure:
    while not (record := _record(office, key)).is_finished:
        holder = office.members.entries.get(record.holder)
        is_out_of_service = office.members.is_silent(record.holder) or (holder and holder.is_paused)
        if is_out_of_service and not record.is_free:
            office.write(record.rewritten(stage=OrderStage.WRITTEN_OFF, owner=record.holder))
        elif record.stage >= OrderStage.STARTED:
            raise InputError(
                f"{record.holder} has already started the order {key}; to cancel it even so, pause "
                "that robot first, and take the load off"
            )
        elif record.stage == OrderStage.OPEN:
            # A robot that has claimed it will either withdraw, or show that it has started.
            office.write(record.rewritten(stage=OrderStage.CANCELLED))
        yield from office.until_shared()
    if record.stage == OrderStage.DELIVERED:
        raise InputError(f"the order {key} has already been delivered")


def _release(office: Office, key: str) -> Procedure:
    record = _record(office, key)
    if record.is_finished:
        raise InputError(f"the order {key} is finished")
    if not office.has_listened:
        yield from office.pause(LEDGER.silent_after, lambda: office.has_listened)
        record = _record(office, key)
    if not office.members.is_silent(record.holder):
        # The command may be a repetition.
        if record.term:
            return
        raise InputError(f"the order {key} is not stranded: {record.holder} is heard")
    if not record.is_free:
        raise InputError(
            f"the order {key} may be aboard {record.holder}; cancel it, and order it anew from "
            "where the load is"
        )
    office.write(record.taken_over(office.name))
    yield from office.until_shared()


def _record(office: Office, key: str) -> OrderRecord:
    if (record := office.ledger.get(key)) is None:
        raise InputError(f"there is no order {key!r:.110}")
    return record
