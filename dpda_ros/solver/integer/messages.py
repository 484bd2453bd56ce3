"""What the members of a team with integers tell each other, and its bytes.

Every member gets every message. No message holds a constraint, or the name of a private variable.
"""

from __future__ import annotations

import json
import struct
import zlib
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from dpda_ros.model.functions import Vector
from dpda_ros.solver.layout import SHARED, Block

_MOST_BYTES = 50_000_000


class Column(NamedTuple):
    """A point of one agent. A ray is a direction in which any of its points may move for ever."""

    cost: float
    use: Vector
    pattern: Vector
    is_ray: bool = False
    # The least and then the most use of any point with this pattern. Empty if both are ``use``.
    use_range: Vector = np.zeros(0)


class Offer(NamedTuple):
    """What an agent says of itself at the start of a solve. Arrays are over the rows of its use."""

    blocks: Sequence[Block]
    gap: float
    typical_cost: float
    has_whole_cost: bool
    integer_count: int
    least: Vector
    most: Vector
    # The sizes of each row's constant and of its largest coefficient.
    constants: Vector
    coefficients: Vector
    # From earlier solves. If it ``has_answer``, the first has the pattern of its last answer.
    has_answer: bool
    columns: Sequence[Column]


class Standing(NamedTuple):
    """How the search stands. ``answer`` is the number of the best proposal, or 0."""

    bound: float
    answer: int
    objective: float
    size: float


class Branch(NamedTuple):
    """One entry of one agent's pattern lies between two bounds."""

    agent: int
    entry: int
    lower: float
    upper: float


class Pricing(NamedTuple):
    """Asks each agent for its best column at these prices, and for a bound."""

    prices: Vector
    # False asks for the least priced use, whatever it costs.
    has_cost: bool
    # By how much each agent may miss its optimum.
    slack: float
    # The column whose pattern each agent must keep, or -1.
    frozen: Sequence[int]
    branches: Sequence[Branch]
    # The least and the most that the whole team can use of each row, from which caps follow.
    least: Vector
    most: Vector

    @property
    def is_at_root(self) -> bool:
        """Whether it is about the whole problem."""
        return self.has_cost and not self.branches and max(self.frozen) < 0


class Proposal(NamedTuple):
    """Asks each agent to check a mixture. Each row has an agent, its column and a weight."""

    number: int
    weights: Vector


class Ending(NamedTuple):
    """Ends the solve, with the prices of the team's rows."""

    status: str
    reason: str
    prices: Vector


Request = Pricing | Proposal | Ending


class AgentReply(NamedTuple):
    """To a Pricing: a bound, and the new columns. They are numbered in the order sent.

    To a Proposal that holds: the point as one column, and the sizes of the terms of its use.
    """

    bound: float
    columns: Sequence[Column] = ()
    terms: Vector = np.zeros(0)


def encode_offer(offer: Offer) -> bytes:
    """The bytes of an offer."""
    blocks = [[block.name, block.kind, block.shape] for block in offer.blocks]
    numbers = offer.gap, offer.typical_cost, offer.has_whole_cost, offer.integer_count
    rows = offer.least, offer.most, offer.constants, offer.coefficients
    arrays = [(*numbers, offer.has_answer), *rows, *_column_arrays(offer.columns)]
    return _pack(blocks, arrays)


def decode_offer(data: bytes) -> Offer:
    """Raises ValueError or TypeError if it is malformed, as the other decoders do."""
    listed, (numbers, least, most, constants, coefficients, *rest) = _unpack(data)
    blocks = [Block(str(name), kind, tuple(map(int, shape))) for name, kind, shape in listed]
    gap, typical, is_whole, count, has_answer = numbers.tolist()
    rows = least, most, constants, coefficients
    if any(block.kind not in (SHARED, "zero", "nonnegative") for block in blocks):
        raise ValueError("a block is not linear")
    if {len(each) for each in rows} != {sum(block.size for block in blocks)}:
        raise ValueError("the rows do not fit the blocks")
    columns = list(_columns_of(rest))
    return Offer(blocks, gap, typical, bool(is_whole), int(count), *rows, bool(has_answer), columns)


def encode_request(standing: Standing, request: Request) -> bytes:
    """The bytes of the master's message."""
    match request:
        case Pricing(prices, has_cost, slack, frozen, branches, least, most):
            return _pack(
                "price", [standing, (has_cost, slack), prices, frozen, branches, least, most]
            )
        case Proposal(number, weights):
            return _pack("check", [standing, [number], weights])
    return _pack([request.status, request.reason], [standing, request.prices])


def decode_request(data: bytes) -> tuple[Standing, Request]:
    """The master's message."""
    kind, (head, *arrays) = _unpack(data)
    bound, answer, objective, size = head.tolist()
    standing = Standing(bound, int(answer), objective, size)
    if kind == "check":
        return standing, Proposal(int(arrays[0].item()), arrays[1].reshape(-1, 3))
    if kind != "price":
        status, reason = map(str, kind)
        return standing, Ending(status, reason, *arrays)
    (has_cost, slack), prices, frozen, listed, least, most = arrays
    branches = [Branch(int(a), int(i), *ends) for a, i, *ends in listed.reshape(-1, 4).tolist()]
    columns = frozen.astype(int).tolist()
    return standing, Pricing(prices, bool(has_cost), float(slack), columns, branches, least, most)


def encode_reply(reply: AgentReply) -> bytes:
    """The bytes of a reply."""
    return _pack(None, [[reply.bound], reply.terms, *_column_arrays(reply.columns)])


def decode_reply(data: bytes) -> AgentReply:
    """An agent's reply."""
    _, (bound, terms, *rest) = _unpack(data)
    return AgentReply(bound.item(), list(_columns_of(rest)), terms)


def _column_arrays(columns: Sequence[Column]) -> Iterator[Any]:
    for column in columns:
        yield from ((column.cost, column.is_ray), column.use, column.pattern, column.use_range)


def _columns_of(arrays: Sequence[Vector]) -> Iterator[Column]:
    for (cost, is_ray), use, pattern, use_range in zip(*[iter(arrays)] * 4, strict=True):
        if not np.isfinite([cost, use.sum(), pattern.sum()]).all():
            raise ValueError("a column is not finite")
        yield Column(float(cost), use, pattern, bool(is_ray), use_range)


def _pack(head: Any, arrays: Sequence[Any]) -> bytes:
    flat = [np.asarray(each, "<f8").ravel() for each in arrays]
    text = json.dumps([head, [len(each) for each in flat]], separators=(",", ":")).encode()
    # Columns are mostly zeros and ones.
    return zlib.compress(struct.pack("<I", len(text)) + text + b"".join(map(bytes, flat)))


def _unpack(data: bytes) -> tuple[Any, list[Vector]]:
    try:
        whole = zlib.decompressobj().decompress(data, _MOST_BYTES)
        end = 4 + struct.unpack_from("<I", whole)[0]
        head, sizes = json.loads(whole[4:end])
    except (zlib.error, struct.error, RecursionError) as error:
        raise ValueError(error) from None
    numbers = np.frombuffer(whole[end:], "<f8")
    if sum(sizes) != len(numbers) or np.isnan(numbers).any():
        raise ValueError("the numbers do not fit")
    return head, np.split(numbers, np.cumsum(sizes[:-1], dtype=np.intp))
