"""An agent's side of one solve: its offer, and its replies to the master."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from dpda_ros.model.functions import Vector
from dpda_ros.model.problem import Problem
from dpda_ros.solver.implied_bounds import Interval
from dpda_ros.solver.integer.local_model import LocalModel
from dpda_ros.solver.integer.messages import AgentReply, Column, Offer, Pricing, Proposal
from dpda_ros.solver.integer.pricer import Pricer
from dpda_ros.solver.integer.rows import TeamRows
from dpda_ros.solver.integer.thresholds import LOCAL
from dpda_ros.solver.layout import blocks_of


class WarmStart(NamedTuple):
    """What an agent takes from one solve into the next: its points, and the team's prices."""

    points: Sequence[Vector] = ()
    answer: Vector | None = None
    # On its own rows, and by the names of the team's couplings.
    own_prices: Vector | None = None
    prices: Mapping[str, Vector] = {}


class Bidder:
    """Holds the point behind each of the agent's columns. Call ``offer``, and then ``join``."""

    def __init__(self, problem: Problem) -> None:
        self.model = model = LocalModel(problem)
        self._pricer = Pricer(model)
        self.points: list[Vector] = []
        self._columns: list[Column] = []
        self._known: set[bytes] = set()
        # The point of each proposal that has held here, by its number.
        self.proposed: dict[int, Vector] = {}
        self.own_prices: Vector | None = None

    def offer(self, gap: float, warm: WarmStart) -> Offer:
        """The agent's offer, with those of its earlier points that still hold."""
        model = self.model
        prices = np.zeros(len(model.use_offset))
        if warm.own_prices is not None and len(warm.own_prices) == len(prices):
            prices = warm.own_prices
        answer = self._repaired(warm.answer, prices)
        size, room = model.problem.size, len(prices) + len(model.integers) + 1
        points = [u for u in warm.points if len(u) == size and model.is_feasible(u)]
        points.sort(key=lambda u: model.problem.cost(u) + prices @ model.use(u))
        points = points[: min(LOCAL.carried_columns, LOCAL.carried_numbers // room)]
        columns = [c for u in (answer, *points) if u is not None for c in self._add_point(u)]
        magnitudes = abs(model.use_matrix)
        return Offer(
            blocks_of(model.problem),
            gap,
            model.typical_cost(),
            model.has_whole_cost(),
            len(model.integers),
            *model.use_range,
            abs(model.use_offset),
            magnitudes.max(axis=1).toarray().ravel() if len(prices) else prices,
            answer is not None,
            columns,
        )

    def join(self, rows: TeamRows, rank: int) -> None:
        """Take the agent's place in its team."""
        self._rows, self._rank, self._placement = rows, rank, rows.placement(rank)

    def warm_points(self) -> list[Vector]:
        """The points of its columns, without the rays."""
        return [
            u for u, column in zip(self.points, self._columns, strict=False) if not column.is_ray
        ]

    def price(self, request: Pricing) -> AgentReply:
        """The reply to the master's prices."""
        count, frozen = len(self.model.integers), request.frozen[self._rank]
        pattern, caps = Interval(np.full(count, -np.inf), np.full(count, np.inf)), None
        if frozen >= 0:
            pattern = Interval(*np.array([self._columns[frozen].pattern] * 2))
        else:
            caps = self._own_caps(request)
        for agent, entry, lower, upper in request.branches:
            if agent == self._rank:
                pattern.lower[entry] = max(pattern.lower[entry], lower)
                pattern.upper[entry] = min(pattern.upper[entry], upper)
        prices = self._placement.T @ request.prices
        if request.is_at_root:
            self.own_prices = prices
        bound, point, ray = self._pricer.price(
            prices, request.has_cost, request.slack, pattern, caps
        )
        columns = [] if point is None else self._add_point(point)
        if ray:
            direction, cost = ray
            use = self.model.use(direction) - self.model.use_offset
            columns += self._add(direction, Column(cost, use, direction[self.model.integers], True))
        return AgentReply(bound, columns)

    def check(self, request: Proposal) -> AgentReply:
        """Mix the columns, and hold the point against the agent's own constraints."""
        model, own = self.model, request.weights[request.weights[:, 0] == self._rank]
        u = model.cleaned(own[:, 2] @ np.array([self.points[int(index)] for index in own[:, 1]]))
        if not model.is_feasible(u):
            return AgentReply(math.inf)
        self.proposed[request.number] = u
        self.points.append(u)
        self._columns.append(self._column_of(u))
        return AgentReply(0.0, self._columns[-1:], model.use_terms(u))

    def _own_caps(self, request: Pricing) -> Interval:
        caps = self._rows.caps(self._rank, request.least, request.most)
        own = Interval(*np.outer([-1, 1], np.full(self._placement.shape[1], np.inf)))
        rows, columns = self._placement.nonzero()
        is_coupling = self._rows.is_coupling[rows]
        for mine, teams in zip(own, caps, strict=True):
            mine[columns[is_coupling]] = teams[rows[is_coupling]]
        return own

    def _repaired(self, answer: Vector | None, prices: Vector) -> Vector | None:
        """The last answer, or where new data has broken it, another point with its pattern."""
        model = self.model
        if answer is None or len(answer) != model.problem.size:
            return None
        if model.is_feasible(answer):
            return answer
        pattern = Interval(answer[model.integers], answer[model.integers])
        return self._pricer.price(prices, True, 0.01 * model.typical_cost(), pattern, None).point

    def _column_of(self, u: Vector) -> Column:
        model = self.model
        column = Column(model.problem.cost(u), model.use(u), u[model.integers])
        return (
            column
            if model.is_rigid
            else column._replace(use_range=np.ravel(model.use_range_with(u)))
        )

    def _add_point(self, u: Vector) -> list[Column]:
        return self._add(u, self._column_of(u))

    def _add(self, u: Vector, column: Column) -> list[Column]:
        """The column, unless it has been sent. What differs only by rounding is the same."""
        numbers = np.concatenate([[column.cost, column.is_ray], column.use, column.pattern])
        mantissas, exponents = np.frexp(numbers + 0.0)
        if (key := mantissas.round(11).tobytes() + exponents.tobytes()) in self._known:
            return []
        self._known.add(key)
        self.points.append(u)
        self._columns.append(column)
        return [column]
