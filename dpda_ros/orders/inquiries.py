"""Ask other robots for prices, and answer them."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Generator
from functools import partial

from dpda_ros.orders.gossip import Contact
from dpda_ros.orders.office import Office
from dpda_ros.orders.packet import LONGEST_REASON, Inquiry, Purpose, Quote
from dpda_ros.orders.procedures import Procedure
from dpda_ros.orders.record import OrderRecord
from dpda_ros.orders.routing import Tour
from dpda_ros.orders.thresholds import MARKET
from dpda_ros.orders.workload import Prices

# A cost beyond this cannot be sent.
_DEAREST = 1e14


def quote_of(number: int, prices: Prices) -> Quote:
    """The prices as they are sent."""
    costs = tuple(tour and round(min(tour.cost, _DEAREST), 2) for tour in prices.tours)
    present = round(min(prices.present.cost, _DEAREST), 2)
    return Quote(number, present, costs, prices.refusal[:LONGEST_REASON])


class Inquiries:
    """A robot takes part in one trade at a time, since each makes its other prices stale."""

    def __init__(self, office: Office) -> None:
        self._office, self._number = office, 0
        self.trading_until = -math.inf
        # The trade that this robot has quoted for: its partner and inquiry, and the tours.
        self._quoted: tuple[str, Inquiry, Prices] | None = None

    @property
    def is_trading(self) -> bool:
        """Whether the robot is in a trade."""
        return self._office.now < self.trading_until

    def ask(
        self,
        robots: Collection[str],
        inquiry: Inquiry,
        seconds: float,
        is_awaited: Callable[[str], bool] = lambda _: True,
    ) -> Generator[None, None, dict[str, Quote]]:
        """Yields until the awaited ``robots`` have quoted or the time is up. Returns the quotes."""
        gossip, self._number = self._office.gossip, self._number + 1
        contacts, inquiry = gossip.contacts, inquiry._replace(number=self._number)
        for name in robots:
            contacts[name].own_inquiry, contacts[name].their_quote = inquiry, None
        gossip.notify(robots)
        yield from self._office.pause(
            seconds, lambda: not any(contacts[n].own_inquiry and is_awaited(n) for n in robots)
        )
        for name in robots:
            contacts[name].own_inquiry = None
        return {name: quote for name in robots if (quote := contacts[name].their_quote)}

    def step(self) -> None:
        """Begin to answer the inquiries that have come."""
        for name, contact in self._office.gossip.contacts.items():
            if (inquiry := contact.their_inquiry) and contact.own_quote is None:
                answer = partial(self._answer, name, contact, inquiry)
                self._office.procedures.start(("inquiry", name), answer)

    def bid(self, number: int, record: OrderRecord | None) -> Generator[None, None, Quote]:
        """Yields until this robot has priced an order that is auctioned."""
        office = self._office
        if not (record and office.members.own.is_ready):
            return Quote(number)
        quote = quote_of(number, (yield from office.workload.prices([record.order])))
        has_enough = office.workload.is_busy and record.order.due is None
        return quote._replace(costs=()) if has_enough else quote

    def settle(self, partner: str, orders: Collection[str], tour: Tour) -> None:
        """Keep those of a pool's ``orders`` that are in the tour, and give the partner the rest."""
        office, kept = self._office, {stop.order for stop in tour.route}
        for record in office.workload.tradable():
            if record.order.id in orders and record.order.id not in kept:
                office.write(record.handed_to(partner))
        office.workload.preferred = tour.route

    def _answer(self, name: str, contact: Contact, inquiry: Inquiry) -> Procedure:
        quote = Quote(inquiry.number)
        if inquiry.purpose == Purpose.BID:
            record = self._office.ledger.open.get(inquiry.orders[0])
            quote = yield from self.bid(inquiry.number, record)
        elif inquiry.purpose == Purpose.DEAL:
            self._close_trade(name, inquiry)
        elif pool := self._pool(name, inquiry):
            self.trading_until = self._office.now + MARKET.trade_for
            prices = yield from self._office.workload.prices([each.order for each in pool])
            self._quoted, quote = (name, inquiry, prices), quote_of(inquiry.number, prices)
        if contact.their_inquiry is inquiry:
            contact.own_quote, contact.is_owed_reply = quote, True

    def _pool(self, partner: str, inquiry: Inquiry) -> list[OrderRecord]:
        """The records of a trade that this robot can take part in."""
        office = self._office
        if self.is_trading or not office.members.own.is_ready:
            return []
        own = office.workload.tradable()
        found = (office.ledger.open.get(key) for key in inquiry.orders)
        pool = [each for each in found if each and (each in own or each.owner == partner)]
        return pool if len(pool) == len(inquiry.orders) else []

    def _close_trade(self, name: str, deal: Inquiry) -> None:
        if not self._quoted:
            return
        partner, inquiry, prices = self._quoted
        if (partner, inquiry.number + 1) == (name, deal.number):
            self._quoted, self.trading_until = None, -math.inf
            is_deal = deal.subset is not None and deal.subset < len(prices.tours)
            if is_deal and (tour := prices.tours[deal.subset or 0]):
                self.settle(partner, inquiry.orders, tour)
