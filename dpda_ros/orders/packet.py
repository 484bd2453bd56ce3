"""What robots send each other about orders: JSON, compressed. All that arrives is checked."""

from __future__ import annotations

import json
import re
import zlib
from collections.abc import Callable, Sequence
from enum import IntEnum
from typing import Any, NamedTuple, TypeVar

from dpda_ros.base.errors import PeerError
from dpda_ros.floor.kinematics import Place, Point
from dpda_ros.motion.settings import LONGEST_TEXT, MOST_SKILLS
from dpda_ros.motion.thresholds import RADIO
from dpda_ros.orders.members import Errand, FleetMember, Turn
from dpda_ros.orders.order import Order
from dpda_ros.orders.record import OrderRecord, OrderStage
from dpda_ros.orders.thresholds import LEDGER, MARKET

LONGEST_REASON = 300
_MOST_BYTES, _LARGEST = 2**20, 1e15
_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]{0,63}")
_FAULTS = (ValueError, TypeError, KeyError, RecursionError, zlib.error)
_Item = TypeVar("_Item")


class Purpose(IntEnum):
    """What a robot asks another for."""

    # The costs of its route with each subset of some orders: for an auction, or for a trade.
    BID = 0
    TRADE = 1
    # To end the trade of the last inquiry.
    DEAL = 2


class Inquiry(NamedTuple):
    """It is repeated until a quote with its ``number`` comes. The numbers rise."""

    number: int
    purpose: Purpose
    orders: tuple[str, ...] = ()
    # In a deal: a bit for each order that the receiver is to have. None if all stays as it is.
    subset: int | None = None


class Quote(NamedTuple):
    """With no ``costs``, the robot takes no part. A subset that it cannot have costs None."""

    number: int
    present_cost: float = 0.0
    costs: tuple[float | None, ...] = ()
    # Why it can never do the order of an auction.
    refusal: str = ""


class OrderPacket(NamedTuple):
    """A session is a random number that is new at each start."""

    sender: str
    session: int
    time: float
    wants_reply: bool
    # The receiver's session, and the serial of its log up to which the sender has all.
    acknowledged_session: int
    acknowledged: int
    # ``records`` are the sender's log after ``first`` and up to ``last``. It ends at ``head``.
    first: int
    last: int
    head: int
    records: Sequence[OrderRecord]
    # These two hold only for a receiver that has all of the log.
    horizon: float
    members: Sequence[FleetMember]
    inquiry: Inquiry | None
    quote: Quote | None


def encode(packet: OrderPacket) -> bytes:
    """The body of a packet."""
    return zlib.compress(json.dumps(packet, separators=(",", ":"), allow_nan=False).encode(), 3)


def decode(body: bytes, is_news: Callable[[str, float], bool] = lambda *_: True) -> OrderPacket:
    """The packet, with those members whose name and beat are news. Raises PeerError."""
    try:
        inflater = zlib.decompressobj()
        text = inflater.decompress(body, _MOST_BYTES)
        _require(inflater.eof and not inflater.unused_data)
        raw = OrderPacket(*json.loads(text))
        entries = _some(list, raw.members, RADIO.most_robots)
        return OrderPacket(
            _name(raw.sender),
            _count(raw.session),
            _number(raw.time),
            _flag(raw.wants_reply),
            _count(raw.acknowledged_session),
            _count(raw.acknowledged),
            _count(raw.first),
            _count(raw.last),
            _count(raw.head),
            _some(record_of, raw.records, LEDGER.records_a_packet),
            _number(raw.horizon),
            [member_of(each) for each in entries if is_news(*each[:2])],
            _optional(_inquiry, raw.inquiry),
            _optional(_quote, raw.quote),
        )
    except _FAULTS:
        raise PeerError("malformed") from None


def record_of(values: Any) -> OrderRecord:
    """A record from JSON's types. Raises ValueError or TypeError."""
    raw = OrderRecord(*values)
    return OrderRecord(
        _order(raw.order),
        _name(raw.owner),
        _number(raw.stamp),
        OrderStage(raw.stage),
        _count(raw.term),
        _count(raw.version),
        _flag(raw.is_queued),
        _some(_name, raw.declined, RADIO.most_robots),
        _text(raw.reason, LONGEST_REASON),
        _optional(_number, raw.picked_up),
        _optional(_number, raw.delivered),
        _some(_claim, raw.claims, RADIO.most_robots),
    )


def member_of(values: Any) -> FleetMember:
    """An entry from JSON's types. Raises ValueError or TypeError."""
    raw = FleetMember(*values)
    return FleetMember(
        _name(raw.name),
        _number(raw.beat),
        _flag(raw.is_removed),
        _optional(_number, raw.capacity),
        _some(_text, raw.skills, MOST_SKILLS),
        _flag(raw.is_ready),
        _flag(raw.is_busy),
        _flag(raw.is_paused),
        _optional(_errand, raw.errand),
        _optional(_point, raw.bay),
        _count(raw.token),
        _some(_count, raw.echoes, RADIO.most_robots),
    )


def _order(values: Any) -> Order:
    key, pickup, dropoff, load, at, due, needs = values
    _require(_number(load) >= 0)
    places = _optional(_place, pickup), _place(dropoff)
    times = _number(at), _optional(_number, due)
    return Order(_text(key), *places, float(load), *times, _some(_text, needs, MOST_SKILLS))


def _errand(values: Any) -> Errand:
    order, place, radius, turn, ticket = values
    return Errand(_text(order), _point(place), _number(radius), Turn(turn), _number(ticket))


def _inquiry(values: Any) -> Inquiry:
    number, purpose, orders, subset = values
    orders = _some(_text, orders, MARKET.pool_ahead)
    _require(len(set(orders)) == len(orders) and (purpose != Purpose.BID or len(orders) == 1))
    return Inquiry(_count(number), Purpose(purpose), orders, _optional(_count, subset))


def _quote(values: Any) -> Quote:
    number, present, costs, refusal = values
    costs = _some(lambda cost: _optional(_number, cost), costs, 2**MARKET.pool_ahead)
    return Quote(_count(number), _number(present), costs, _text(refusal, LONGEST_REASON))


def _claim(values: Any) -> tuple[str, int]:
    name, count = values
    return _name(name), _count(count)


def _place(values: Any) -> Place:
    x, y, yaw = values
    return Place(_number(x), _number(y), _optional(_number, yaw))


def _point(values: Any) -> Point:
    x, y = values
    return _number(x), _number(y)


def _some(read: Callable[[Any], _Item], values: Any, most: int) -> tuple[_Item, ...]:
    _require(type(values) is list and len(values) <= most)
    return tuple(map(read, values))


def _optional(read: Callable[[Any], _Item], value: Any) -> _Item | None:
    return None if value is None else read(value)


def _number(value: Any) -> float:
    _require(type(value) in (int, float) and abs(value) <= _LARGEST)
    return float(value)


def _count(value: Any) -> int:
    _require(type(value) is int and 0 <= value < 2**63)
    return int(value)


def _flag(value: Any) -> bool:
    _require(type(value) is bool)
    return bool(value)


def _text(value: Any, longest: int = LONGEST_TEXT) -> str:
    _require(type(value) is str and len(value) <= longest)
    return str(value)


def _name(value: Any) -> str:
    _require(_NAME.fullmatch(value))
    return str(value)


def _require(condition: object) -> None:
    if not condition:
        raise ValueError
