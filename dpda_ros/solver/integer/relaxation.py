"""Column generation at one node, with prices from a proximal bundle method.

At any prices, the agents' bounds sum to a bound on the node. Only those count as proof.
"""

from __future__ import annotations

import math

import numpy as np

from dpda_ros.model.functions import Vector
from dpda_ros.solver.integer import recombine
from dpda_ros.solver.integer.bundle import Bundle, Mixture
from dpda_ros.solver.integer.pool import SearchNode
from dpda_ros.solver.integer.search import Exchanges, IntegerSearch
from dpda_ros.solver.integer.thresholds import PRICES

# In a row's units: the least miss that a Farkas certificate must show.
_LEAST_MISS = 1e-6
_ACCURACY = 1e-10


class UnboundedCost(Exception):
    """Rays of the agents lower the team's cost for ever."""


class Relaxation:
    """The convex hull of each agent's points in a node. ``bound`` is infinite if it is empty."""

    def __init__(
        self, search: IntegerSearch, node: SearchNode, prices: Vector, step: float, bound: float
    ) -> None:
        self._search, self.node = search, node
        self.prices, self.step, self.bound = prices, step, bound
        # The last mixture, once every agent has a point.
        self.mixture: Mixture | None = None
        self.is_converged = False
        self._columns = search.pool.allowed(node)
        self._is_centre_priced, self._null_steps = False, 0
        # The last step at which the model was not exact. Near the optimum the step only grows.
        self._usual_step = step
        self._suspect_step, self._farkas_exchanges = PRICES.suspect_growth * step, 2

    @property
    def is_pruned(self) -> bool:
        """Whether the node is proved to hold no better answer."""
        return self.bound >= self._search.cutoff

    def child(self, node: SearchNode) -> Relaxation:
        """The relaxation of a part of this node."""
        return Relaxation(self._search, node, self.prices, self._usual_step, self.bound)

    def improve(self, tolerance: float, exchanges: int) -> Exchanges[None]:
        """Go on for so many exchanges, or until the bound is within this share of the hull's."""
        search = self._search
        last = search.exchanges + exchanges
        while not self.is_pruned:
            bundle = Bundle(search.pool, self._columns, search.has_cost)
            trial, doubt = self.prices, search.typical_cost
            if bundle.is_complete:
                trial, doubt = self._next_prices(bundle, tolerance)
            if self.is_converged or search.exchanges >= last:
                return
            if self.step >= self._suspect_step and bundle.is_complete:
                yield from self._seek_certificate()
                if self.is_pruned:
                    return
            bound = yield from self._price(trial, search.has_cost, PRICES.slack_share * doubt)
            self._raise_bound(search.rounded_up(bound))
            self._judge(bundle, trial)

    def _next_prices(self, bundle: Bundle, tolerance: float) -> tuple[Vector, float]:
        """The prices to try, and the gain that the model predicts of them."""
        search, most = self._search, self._search.most_step
        while True:
            self.mixture = mixture = bundle.step(self.prices, self.step, _ACCURACY * search.size())
            model = bundle.value(mixture.prices)
            allowed = tolerance * search.size(model)
            # The hull's optimum is at most about this, since the mixture nearly meets the rows.
            miss = float(np.linalg.norm(mixture.residual))
            reach = PRICES.price_doubt * float(np.linalg.norm(mixture.prices)) + search.typical_cost
            optimum = model + reach * miss if miss < max(10 * tolerance, 1e-3) else math.inf
            self.is_converged = -math.inf < optimum <= self.bound + allowed
            gain = model - bundle.value(self.prices)
            is_too_short = self._is_centre_priced and gain < 0.01 * allowed and self.step < most
            if self.is_converged or not is_too_short or optimum <= model + allowed / 2:
                doubt = gain if self._is_centre_priced and gain < math.inf else allowed
                return mixture.prices, min(max(doubt, allowed), 100 * allowed)
            self.step *= 10

    def _price(self, prices: Vector, has_cost: bool, slack: float) -> Exchanges[float]:
        search = self._search
        bound, new = yield from search.price(self.node, prices, has_cost, slack)
        self._columns = np.append(self._columns, new).astype(np.intp)
        if not self._is_centre_priced:
            # Others of the node's columns may have come since it was made.
            self._columns = np.union1d(self._columns, search.pool.allowed(self.node))
        has_new_ray = search.has_cost and search.pool.is_ray[new].any()
        if has_new_ray and recombine.is_cost_unbounded(search.pool, search.typical_cost):
            raise UnboundedCost
        return bound

    def _raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, bound)
        if self.node == self._search.pool.root:
            self._search.prove(self.bound)

    def _judge(self, before: Bundle, trial: Vector) -> None:
        """Accept the prices if they gained enough of what was predicted, and adapt the step."""
        search = self._search
        after = Bundle(search.pool, self._columns, search.has_cost)
        start, reached = after.value(self.prices), after.value(trial)
        if not (self._is_centre_priced and before.is_complete and start > -math.inf):
            self.prices, self._is_centre_priced = trial, True
            return
        predicted, gained = before.value(trial) - start, reached - start
        is_exact = gained >= PRICES.exact_share * predicted
        if not is_exact:
            self._usual_step = min(self.step, PRICES.suspect_growth * search.typical_cost)
        if gained >= PRICES.serious_share * predicted:
            self.prices, self._null_steps = trial, 0
            if gained >= PRICES.good_share * predicted:
                # With no new column, nothing has been learnt, so the next step must go far.
                factor = 16 if len(after.columns) == len(before.columns) else 4 if is_exact else 2
                self.step = min(factor * self.step, search.most_step)
        elif gained < 0:
            self._null_steps += 1
            if self._null_steps >= PRICES.null_steps:
                self.step, self._null_steps = self.step / 2, 0

    def _seek_certificate(self) -> Exchanges[None]:
        """Price what the columns miss, with no costs. If none can make it up, there is no point."""
        search, origin = self._search, np.zeros(len(self.prices))
        for _ in range(self._farkas_exchanges):
            miss = Bundle(search.pool, self._columns, False).step(origin, 1.0, 1e-18).prices
            if (distance := float(np.linalg.norm(miss))) < _LEAST_MISS:
                self._suspect_step = math.inf
                return
            if (yield from self._price(miss / distance, False, distance / 10)) > _LEAST_MISS:
                self._raise_bound(math.inf)
                return
        self._farkas_exchanges *= 2
        self._suspect_step = min(10 * self.step, search.most_step)
