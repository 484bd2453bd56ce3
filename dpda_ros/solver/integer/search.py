"""What all parts of the master share: its exchanges, the best answer, the bound, and when to stop.

The master is a generator. It yields each request, and is sent the members' replies.
"""

from __future__ import annotations

import math
from collections.abc import Generator, Sequence
from typing import TypeVar

import numpy as np

from dpda_ros.model.functions import Vector
from dpda_ros.solver.integer import recombine
from dpda_ros.solver.integer.bundle import Bundle
from dpda_ros.solver.integer.messages import AgentReply, Offer, Pricing, Proposal, Request, Standing
from dpda_ros.solver.integer.pool import ColumnPool, SearchNode
from dpda_ros.solver.integer.rows import TeamRows
from dpda_ros.solver.integer.thresholds import LOCAL, PRICES, SEARCH

T = TypeVar("T")
Exchanges = Generator[Request, Sequence[AgentReply], T]
# The share of their sizes that is taken off the sum of the agents' bounds, for rounding.
_BOUND_MARGIN = 1e-12


class SearchOver(Exception):
    """The gap is reached, or the search has stopped improving."""


class IntegerSearch:
    """Prices are in the units of the team's rows."""

    def __init__(self, rows: TeamRows, offers: Sequence[Offer]) -> None:
        self.pool = ColumnPool(rows, offers)
        self.wanted_gap = min(offer.gap for offer in offers)
        typical = [offer.typical_cost for offer in offers if offer.typical_cost > 0]
        self.typical_cost = float(np.median(typical)) if typical else 1.0
        self._has_whole_cost = all(offer.has_whole_cost for offer in offers)
        # False once the cost is known to fall without end, if there is any answer.
        self.has_cost = True
        self.bound, self.objective, self._summed_costs = -math.inf, math.inf, 0.0
        # The best answer: the number of its proposal, and each agent's column.
        self._answer, self._proposals = 0, 0
        self.answer_columns: list[int] = []
        # The agents that had no point in the last exchange.
        self.without_point: list[int] = []
        self.exchanges = self._progress_at = self._recombined_with = 0
        self._progress_excess, self._reached_at = math.inf, math.inf

    @property
    def standing(self) -> Standing:
        """What every member is told with each request."""
        bound = min(self.bound, self.objective) if self.has_cost else -math.inf
        return Standing(bound, self._answer, self.objective, self.size())

    @property
    def gap(self) -> float:
        """The proved relative gap of the best answer."""
        return self.excess / self.size()

    @property
    def excess(self) -> float:
        """By how much the best answer may be above the optimum."""
        return self.objective - self.bound if self._answer else math.inf

    @property
    def cutoff(self) -> float:
        """From this bound on, a node holds no answer that is worth having."""
        if not self._answer:
            return math.inf
        return (
            self.objective
            - SEARCH.prune_share * min(SEARCH.solved_gap, self.wanted_gap) * self.size()
        )

    @property
    def most_step(self) -> float:
        """The longest step of the prices. An answer corrects a typical cost that is too low."""
        return PRICES.most_step * max(self.typical_cost, 1e-3 * self.size() if self._answer else 0)

    def has_gained_since(self, excess: float) -> bool:
        """Whether the excess has shrunk notably from an earlier one."""
        return self.excess < (1 - SEARCH.least_progress) * excess

    def size(self, otherwise: float = 0.0) -> float:
        """What a gap is relative to: the best objective, or while there is none, ``otherwise``."""
        if not self._answer:
            known = [abs(each) for each in (otherwise, self.bound) if math.isfinite(each)]
            return max(*known, self.typical_cost, 0.0)
        least = SEARCH.least_size_share * self._summed_costs
        return max(abs(self.objective), least, SEARCH.least_typical_share * self.typical_cost)

    def rounded_up(self, bound: float) -> float:
        """The bound, or the next whole number if every answer's cost is one."""
        if self._has_whole_cost and math.isfinite(bound):
            return float(math.ceil(bound - 1e-6 * (1 + abs(bound))))
        return bound

    def prove(self, bound: float) -> None:
        """Note a bound on the whole problem."""
        self.bound = max(self.bound, bound)

    def price(
        self, node: SearchNode, prices: Vector, has_cost: bool, slack: float
    ) -> Exchanges[tuple[float, list[int]]]:
        """One exchange. Returns the sum of the agents' bounds, and the new columns."""
        pool = self.pool
        frozen = [pool.numbers[column] if column >= 0 else -1 for column in node.frozen]
        slack, prices = slack / pool.agent_count, prices / pool.rows.units
        request = Pricing(prices, has_cost, slack, frozen, node.branches, *pool.team_range(node))
        replies = yield from self._ask(request)
        new = [i for agent, each in enumerate(replies) for i in pool.add(agent, each.columns)]
        bounds = [reply.bound for reply in replies]
        self.without_point = [agent for agent, bound in enumerate(bounds) if bound == math.inf]
        if self.without_point or -math.inf in bounds:
            return max(bounds) if self.without_point else -math.inf, new
        return math.fsum(bounds) - _BOUND_MARGIN * math.fsum(map(abs, bounds)), new

    def try_patterns(self, patterns: Sequence[Vector]) -> Exchanges[bool]:
        """Propose the best mixture with these integer values. Returns whether there is one."""
        pool = self.pool
        mixture = recombine.best_weights(pool, patterns, self.has_cost, self.typical_cost)
        if mixture is None:
            return False
        columns, weights = mixture
        # A mixture's true cost may be below its columns', so a near miss is worth an exchange.
        is_mixed = len(columns) > pool.agent_count
        margin = self.size() * (1e-3 if is_mixed and not self._is_answer(patterns) else -1e-9)
        if pool.costs[columns] @ weights < self.objective + margin:
            own = [(pool.agents[i], pool.numbers[i], 1 / pool.lengths[i]) for i in columns]
            self._proposals += 1
            table = np.array(own) * np.column_stack([np.ones((len(own), 2)), weights])
            self._take_check((yield from self._ask(Proposal(self._proposals, table))))
        return True

    def recombine(self, prices: Vector) -> Exchanges[None]:
        """Look for a better answer among the columns that are best at the root's prices."""
        pool = self.pool
        bundle = Bundle(pool, pool.allowed(pool.root), self.has_cost)
        growth = SEARCH.recombination_growth if self._answer else 1.0
        if len(pool) <= growth * self._recombined_with or not bundle.is_complete:
            return
        self._recombined_with, excess = len(pool), bundle.excess(prices)
        limit = np.sort(excess)[: SEARCH.recombined_columns + pool.agent_count][-1]
        is_kept = (excess <= limit) | pool.is_ray[bundle.columns]
        columns = np.union1d(bundle.columns[is_kept], self.answer_columns).astype(np.intp)
        costs = self.has_cost * pool.costs[columns]
        patterns = recombine.best_patterns(pool, columns, costs, self.typical_cost, self.cutoff)
        if patterns is not None:
            yield from self.try_patterns(patterns)

    def _is_answer(self, patterns: Sequence[Vector]) -> bool:
        known = (self.pool.patterns[column] for column in self.answer_columns)
        return bool(self._answer) and all(map(np.array_equal, patterns, known))

    def _take_check(self, replies: Sequence[AgentReply]) -> None:
        """Make a proposal the best answer, if it holds at every agent and on the team's rows."""
        pool, rows = self.pool, self.pool.rows
        columns = [i for agent, each in enumerate(replies) for i in pool.add(agent, each.columns)]
        if [len(reply.columns) for reply in replies] != [1] * pool.agent_count:
            return
        terms = sum(abs(at) @ each.terms for at, each in zip(pool.placements, replies, strict=True))
        use = pool.uses[columns].sum(axis=0)
        excess = np.where(rows.is_inequality, use, abs(use))
        objective = math.fsum(pool.costs[columns])
        is_met = (excess <= LOCAL.row_share * (terms / rows.units + 1)).all()
        if is_met and objective < self.objective:
            self._answer, self.objective, self.answer_columns = self._proposals, objective, columns
            self._summed_costs = float(abs(pool.costs[columns]).sum())

    def _ask(self, request: Request) -> Exchanges[Sequence[AgentReply]]:
        if not isinstance(request, Proposal) and self._is_over():
            raise SearchOver
        self.exchanges += 1
        return (yield request)

    def _is_over(self) -> bool:
        if not self._answer:
            return self.exchanges > SEARCH.patience_without_answer
        if not self.has_cost:
            return True
        gap, now = self.gap, self.exchanges
        if self.has_gained_since(self._progress_excess) or not self._progress_at:
            self._progress_excess, self._progress_at = self.excess, now
        if gap <= self.wanted_gap:
            self._reached_at = min(self._reached_at, now)
        patience = SEARCH.patience * (SEARCH.near_patience if gap < 1.5 * self.wanted_gap else 1)
        return (
            gap <= min(SEARCH.solved_gap, self.wanted_gap)
            or now - self._reached_at >= SEARCH.grace
            or now - self._progress_at >= patience
        )
