"""Trades: two robots pool a few like orders, price every subset, and take the cheapest split."""

from __future__ import annotations

import math
from collections.abc import Generator, Sequence

from dpda_ros.orders.inquiries import Inquiries
from dpda_ros.orders.office import Office
from dpda_ros.orders.order import Order
from dpda_ros.orders.packet import Inquiry, Purpose, Quote
from dpda_ros.orders.procedures import Procedure
from dpda_ros.orders.record import OrderRecord
from dpda_ros.orders.routing import straight_length
from dpda_ros.orders.thresholds import MARKET
from dpda_ros.orders.workload import Prices

# The higher it is, the more often the likest order is the one that is picked.
_CHOOSINESS = 4


class Trader:
    """The robot that invites picks the split. Each side then gives, and nothing is taken."""

    def __init__(self, office: Office, inquiries: Inquiries) -> None:
        self._office, self._inquiries = office, inquiries
        self._interval, self._due = MARKET.trade_interval, -math.inf
        self._held: set[str] = set()
        self._asked_at: dict[str, float] = {}
        self._planning_since = math.inf

    @property
    def is_due(self) -> bool:
        """Whether it is time for a trade. A new order makes that sooner."""
        office, held = self._office, self._office.workload.records.keys()
        if held - self._held:
            self._interval = MARKET.trade_interval
            self._due = min(self._due, office.now + self._interval)
        self._held = set(held)
        is_free = office.members.own.is_ready and not self._inquiries.is_trading
        return is_free and office.now >= self._due and bool(office.workload.tradable())

    def trade(self) -> Procedure:
        """Make one trade, or try to."""
        office, inquiries = self._office, self._inquiries
        partner, pool = self._choose()
        is_worth_more = False
        if partner:
            inquiries.trading_until = math.inf
            try:
                is_worth_more = yield from self._negotiate(partner, pool)
            finally:
                inquiries.trading_until = -math.inf
        slower = min(2 * self._interval, MARKET.longest_trade_interval)
        self._interval = MARKET.trade_interval if is_worth_more else slower
        self._due = office.now + office.random.uniform(0.3, 1.7) * self._interval

    def _negotiate(self, partner: str, pool: Sequence[Order]) -> Generator[None, None, bool]:
        office, inquiries, keys = self._office, self._inquiries, tuple(each.id for each in pool)
        before = {each.order.id for each in office.workload.tradable()}.intersection(keys)
        inquiry = Inquiry(0, Purpose.TRADE, keys)
        quote = (yield from inquiries.ask([partner], inquiry, MARKET.trade_for / 2)).get(partner)
        if quote and not quote.costs:
            return True
        theirs, warmth = None, self._warmth(pool)
        if quote and len(quote.costs) == 2 ** len(pool):
            prices = yield from office.workload.prices(pool)
            if before <= {each.order.id for each in office.workload.tradable()}:
                theirs = self._split(prices, quote, keys, before, warmth)
            if theirs is not None and (tour := prices.tours[~theirs]):
                inquiries.settle(partner, keys, tour)
        deal = Inquiry(0, Purpose.DEAL, subset=theirs)
        # A deal that is lost leaves one side with more than was priced, so it is tried for longer.
        patience = MARKET.trade_for * (0.25 if theirs is None else 2.0)
        yield from inquiries.ask([partner], deal, patience)
        return theirs is not None or warmth > 0

    def _split(
        self, prices: Prices, quote: Quote, keys: Sequence[str], own: set[str], warmth: float
    ) -> int | None:
        """The bits of the orders that the partner is to have, or None if nothing is to change."""
        totals = {
            theirs: cost + tour.cost - quote.present_cost - prices.present.cost
            for theirs, cost in enumerate(quote.costs)
            if cost is not None and (tour := prices.tours[~theirs])
        }
        as_it_is = sum(1 << bit for bit, key in enumerate(keys) if key not in own)
        if totals.get(as_it_is, 0.0) > -MARKET.least_gain:
            totals.pop(as_it_is, None)
        best = min(totals, key=totals.__getitem__, default=None)
        # As in simulated annealing, a loss is likelier to be taken the smaller it is.
        an_order = prices.present.cost / max(len(self._office.workload.records), 1)
        if warmth:
            an_order = min(an_order, 4 * self._mean_trip(prices))
        allowed = MARKET.temperature * warmth * an_order * self._office.random.expovariate(1.0)
        return best if best is not None and totals[best] < allowed - MARKET.least_gain else None

    def _mean_trip(self, prices: Prices) -> float:
        """Seconds from one stop to the next, as the crow flies."""
        points = [stop.point for stop in prices.present.route]
        metres = straight_length(points)
        return self._office.floor.pace * metres / max(len(points) - 1, 1)

    def _warmth(self, pool: Sequence[Order]) -> float:
        """The share that is left of the time from the robot's first trade to the pool's start."""
        start, office = min(order.at for order in pool), self._office
        if start <= office.now:
            self._planning_since = math.inf
            return 0.0
        self._planning_since = min(self._planning_since, office.now)
        return (start - office.now) / (start - self._planning_since)

    def _choose(self) -> tuple[str, list[Order]]:
        """A partner and a pool, which has one of this robot's orders and those most like it."""
        office, random = self._office, self._office.random
        entries, own = office.members.entries, office.workload.tradable()
        partners = [name for name in office.gossip.neighbors() if entries[name].is_ready]
        if not (partners and own):
            return "", []
        seed = random.choice(own).order
        begun = {errand.order for name in partners if (errand := entries[name].errand)}
        offered = [
            each
            for key, each in office.ledger.open.items()
            if each.owner in partners and each.is_free and not each.is_queued and key not in begun
        ]
        offered.sort(key=lambda each: self._unlikeness(seed, each))
        if offered and random.random() > MARKET.other_partners:
            partner = offered[int(len(offered) * random.random() ** _CHOOSINESS)].owner
        else:
            partner = min(partners, key=lambda name: self._asked_at.get(name, -random.random()))
        self._asked_at[partner] = office.now
        both = own + [each for each in offered if each.owner == partner]
        both.sort(key=lambda each: self._unlikeness(seed, each) * random.uniform(0.5, 1.5))
        pool = [each.order for each in both[: MARKET.pool_ahead]]
        pool = pool if all(order.at > office.now for order in pool) else pool[: MARKET.pool]
        random.shuffle(pool)
        return partner, pool

    def _unlikeness(self, seed: Order, other: OrderRecord) -> float:
        """Seconds between two orders' first stops and between their last, in space and in time."""
        stops_of, pace = self._office.workload.stops_of, self._office.floor.pace
        ours, theirs, total = stops_of(seed), stops_of(other.order), 0.0
        for one, another in ((ours[0], theirs[0]), (ours[-1], theirs[-1])):
            apart = max(one.earliest, another.earliest) - min(one.latest, another.latest)
            total += pace * abs(one.point - another.point) + 0.2 * max(apart, 0.0)
        return total
