"""An order as a user sees it."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from dpda_ros.orders.record import OrderRecord, OrderStage

STATES = ("queued", "assigned", "carried", "delivered", "cancelled", "stranded", "refused")


class OrderStatus(NamedTuple):
    """``state`` is one of STATES. The times are None until they have come."""

    state: str
    robot: str | None = None
    picked_up: float | None = None
    delivered: float | None = None
    reason: str = ""

    def to_dict(self) -> dict[str, object]:
        """The entry in JSON's types."""
        return {key: value for key, value in self._asdict().items() if key != "reason" or value}


def status_of(
    record: OrderRecord, is_silent: Callable[[str], bool], zero: float = 0.0
) -> OrderStatus:
    """``zero`` is the time of the fleet's clock from which times are counted."""
    times = (record.picked_up, record.delivered)
    picked_up, delivered = (None if time is None else round(time - zero, 3) for time in times)
    robot = record.holder
    if record.stage == OrderStage.DELIVERED:
        return OrderStatus("delivered", robot, picked_up, delivered)
    if record.stage == OrderStage.WRITTEN_OFF:
        return OrderStatus("cancelled", robot, picked_up)
    if record.is_finished:
        is_refused = record.stage == OrderStage.REFUSED
        return (
            OrderStatus("refused", reason=record.reason) if is_refused else OrderStatus("cancelled")
        )
    if record.is_queued and record.is_free:
        return OrderStatus("queued", reason=record.reason)
    if not is_silent(robot):
        return OrderStatus(
            "carried" if record.stage == OrderStage.CARRIED else "assigned", robot, picked_up
        )
    where = "has it aboard" if record.stage == OrderStage.CARRIED else "may have it aboard"
    where = "has not picked it up; `dpda release` hands it on" if record.is_free else where
    return OrderStatus("stranded", robot, picked_up, reason=f"{robot} is silent, and {where}")
