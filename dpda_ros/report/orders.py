"""A drive's orders in its result, on the terminal, and as a table."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

from dpda_ros.base.errors import listed
from dpda_ros.base.wording import counted, printable
from dpda_ros.model.outcome import ANSWERS
from dpda_ros.orders.status import STATES, OrderStatus
from dpda_ros.report import files
from dpda_ros.report.result import Result

FILE_NAME = "orders.csv"
_DONE = ("delivered", "cancelled")
_MOST_LINES, _WIDEST_ID = 12, 24


def with_orders(
    result: Result, orders: Mapping[str, OrderStatus], once: bool, stopped: str = ""
) -> Result:
    """The result with its orders. With ``once``, it is an answer only if all of them are done.

    ``stopped`` is "timeout" or "interrupted" if the drive did not end by itself.
    """
    if not orders:
        return result
    times = [each.delivered for each in orders.values() if each.delivered and each.delivered > 0]
    throughput = round(3600 * len(times) / max(times), 1) if times else 0.0
    result = replace(result, orders=orders, throughput=throughput)
    if not (once and (undone := why_unfinished(orders))):
        return result
    status = result.status
    if status in ANSWERS:
        status = stopped or "failed"
    return replace(result, status=status, reason="; ".join(filter(None, (undone, result.reason))))


def order_lines(result: Result) -> list[str]:
    """The counts and the throughput, and then the first orders, those that went wrong first."""
    orders = result.orders or {}
    counts = Counter(each.state for each in orders.values())
    head = f"{counts.pop('delivered', 0)} of {counted(len(orders), 'order')} delivered"
    head += "".join(f", {counts[state]} {state}" for state in STATES if counts[state])
    head += f"; {result.throughput:g} an hour" if result.throughput else ""
    head += f"; {sum(result.motion.driven.values()):.1f} m driven" if result.motion else ""
    shown = sorted(orders, key=lambda key: orders[key].state in _DONE)[:_MOST_LINES]
    labels = [printable(key)[:_WIDEST_ID] for key in shown]
    lines = [
        f"  {label:<{max(map(len, labels))}}  {printable(_text(orders[key]))}"
        for key, label in zip(shown, labels, strict=True)
    ]
    more = len(orders) - len(shown)
    return [head, *lines, *[f"  and {more:,} more; --json gives all"] * bool(more)]


def order_table(orders: Mapping[str, OrderStatus]) -> str:
    """The text of FILE_NAME."""
    return files.csv_text(("id", *OrderStatus._fields), ((k, *each) for k, each in orders.items()))


def why_unfinished(orders: Mapping[str, OrderStatus]) -> str:
    """The orders that are neither delivered nor cancelled, in words. Empty if there are none."""
    by_state = {
        state: [key for key, each in orders.items() if each.state == state]
        for state in STATES
        if state not in _DONE
    }
    parts = [f"{listed(keys)} ({state})" for state, keys in by_state.items() if keys]
    return f"not delivered: {', '.join(parts)}" if parts else ""


def _text(order: OrderStatus) -> str:
    if order.reason:
        return f"{order.state}: {order.reason}"
    word = {"assigned": "to", "carried": "by", "delivered": "by"}.get(order.state)
    text = f"{order.state} {word} {order.robot}" if word else order.state
    text += "" if order.delivered is None else f" at {order.delivered:.1f} s"
    return text + ("" if order.picked_up is None else f", picked up at {order.picked_up:.1f} s")
