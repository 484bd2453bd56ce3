"""The master's plan: bound the root, dive, and then branch and dive by turns."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from random import Random

import numpy as np

from dpda_ros.base.errors import listed
from dpda_ros.model.functions import Vector
from dpda_ros.solver.integer.dive import dive, try_rounding
from dpda_ros.solver.integer.messages import AgentReply, Ending, Offer, Request, Standing
from dpda_ros.solver.integer.pool import SearchNode
from dpda_ros.solver.integer.relaxation import Relaxation, UnboundedCost
from dpda_ros.solver.integer.rows import TeamRows
from dpda_ros.solver.integer.search import Exchanges, IntegerSearch, SearchOver
from dpda_ros.solver.integer.thresholds import PRICES, SEARCH
from dpda_ros.solver.integer.tree import SearchTree

# Turns in a row that need no exchange, after which nothing is left to try.
_MOST_IDLE_TURNS = 20


class Master:
    """``prices`` are those of an earlier solve, by the couplings' names."""

    def __init__(
        self,
        members: Sequence[str],
        rows: TeamRows,
        offers: Sequence[Offer],
        prices: Mapping[str, Vector],
    ) -> None:
        self._members, self._rows, self._random = members, rows, Random(0)
        self._search = IntegerSearch(rows, offers)
        self._has_answer = [offer.has_answer and bool(offer.columns) for offer in offers]
        start = np.zeros(rows.count)
        for block, span in rows.spans.items():
            if not block.is_shared and len(prices.get(block.name, ())) == block.size:
                start[span] = prices[block.name] * rows.units[span]
        self._root = self._new_root(start)
        self._plan = self._run()

    def next_request(self, replies: Sequence[AgentReply] | None) -> tuple[Standing, Request]:
        """Take the replies to the last request, or at first None, and give the next."""
        with np.errstate(all="ignore"):
            request = next(self._plan) if replies is None else self._plan.send(replies)
        return self._search.standing, request

    def _new_root(self, prices: Vector) -> Relaxation:
        search = self._search
        step = PRICES.first_step * search.typical_cost
        return Relaxation(search, search.pool.root, prices, step, -math.inf)

    def _run(self) -> Exchanges[None]:
        with suppress(SearchOver):
            try:
                yield from self._solve()
            except UnboundedCost:
                # That is so only if the team has any answer at all.
                self._search.has_cost, self._search.bound = False, -math.inf
                self._root = self._new_root(np.zeros(self._rows.count))
                yield from self._solve()
        yield Ending(*self._outcome(), self._root.prices / self._rows.units)

    def _solve(self) -> Exchanges[None]:
        search, root = self._search, self._root
        yield from self._try_last_answer()
        yield from self._bound_root()
        if root.is_pruned:
            return
        yield from dive(search, root)
        yield from search.recombine(root.prices)
        tree, turn, idle_turns = SearchTree(search, root), SEARCH.tree_turn, 0
        while idle_turns < _MOST_IDLE_TURNS and search.bound < search.cutoff:
            began, excess = search.exchanges, search.excess
            yield from tree.explore(turn)
            has_gained = search.has_gained_since(excess) or excess == math.inf
            turn = SEARCH.tree_turn if has_gained else max(turn // 2, SEARCH.least_tree_turn)
            if not tree and search.gap <= search.wanted_gap:
                return
            yield from self._dive_near_answer(began + 2 * SEARCH.tree_turn)
            yield from search.recombine(root.prices)
            idle_turns = idle_turns + 1 if search.exchanges == began else 0

    def _try_last_answer(self) -> Exchanges[None]:
        """With new data or a new master, the old patterns are often still a good answer."""
        search, pool = self._search, self._search.pool
        if not any(self._has_answer):
            return
        pairs = zip(pool.of_agent, self._has_answer, strict=True)
        node = SearchNode(tuple(own[0] if has_answer else -1 for own, has_answer in pairs))
        patterns = [pool.patterns[column] for column in node.frozen]
        if all(self._has_answer) and (yield from search.try_patterns(patterns)):
            return
        if pool.leaves_room(node):
            yield from dive(search, self._root.child(node))

    def _bound_root(self) -> Exchanges[None]:
        search, root = self._search, self._root
        done, exchanges = 0, SEARCH.first_recombination
        while done < SEARCH.most_root:
            tolerance = SEARCH.solved_gap / 4
            if done >= SEARCH.tight_root:
                tolerance = max(tolerance, search.wanted_gap / 25)
            yield from root.improve(tolerance, exchanges)
            if root.is_pruned:
                return
            if not (yield from try_rounding(search, root)):
                yield from search.recombine(root.prices)
            if root.is_converged:
                return
            done += exchanges
            exchanges = done

    def _dive_near_answer(self, until: int) -> Exchanges[None]:
        """Free a few agents of the best answer, and dive again; and so on, up to that exchange."""
        search, pool = self._search, self._search.pool
        deciders = np.flatnonzero(pool.integer_counts).tolist()
        for _ in range(_MOST_IDLE_TURNS):
            if not search.answer_columns or search.exchanges >= until or len(deciders) < 3:
                return
            count = self._random.randint(2, min(len(deciders) - 1, 4 + len(deciders) // 5))
            frozen = list(search.answer_columns)
            for agent in self._chosen_to_free(deciders, count):
                frozen[agent] = -1
            yield from dive(search, self._root.child(SearchNode(tuple(frozen))))

    def _chosen_to_free(self, agents: list[int], count: int) -> list[int]:
        """At random, but rather those whose columns are poor at the root's prices."""
        pool, prices = self._search.pool, self._root.prices
        priced = pool.costs + pool.uses @ prices
        is_point, answer = ~pool.is_ray, self._search.answer_columns
        least = np.full(pool.agent_count, np.inf)
        np.minimum.at(least, pool.agents[is_point], priced[is_point])
        excess = (priced[answer] - least)[agents]
        weights = excess + excess.mean() / 2 + 1e-300
        keys = [-math.log(1 - self._random.random()) / weight for weight in weights]
        return [agents[index] for index in np.argsort(keys)[:count]]

    def _outcome(self) -> tuple[str, str]:
        search = self._search
        if search.answer_columns and not search.has_cost:
            return "unbounded", "the cost falls without end, and no constraint stops it"
        if search.answer_columns:
            if search.gap <= SEARCH.solved_gap:
                return "solved", ""
            cause = "" if search.gap <= search.wanted_gap else ", and it has stopped improving"
            if search.gap == math.inf:
                return "feasible", f"no bound on the optimum is proved{cause}"
            return "feasible", f"it is within {100 * search.gap:.2g}% of the optimum{cause}"
        if search.bound < math.inf:
            return "round_limit", (
                f"no answer with whole numbers was found in {search.exchanges:,} exchanges, "
                "and none is disproved"
            )
        blocks = listed([f"the {block}" for block in self._rows.spans])
        if self._root.bound < math.inf:
            return "infeasible", f"no choice of whole numbers meets {blocks}"
        if names := [self._members[agent] for agent in search.without_point]:
            leeway = f", with what the others leave of {blocks}" if blocks else ""
            return "infeasible", f"no point meets the own constraints of {listed(names)}{leeway}"
        return "infeasible", f"no point meets {blocks} within the agents' own constraints"
