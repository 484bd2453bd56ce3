"""The auction of the orders that a robot holds in its queue, one at a time."""

from __future__ import annotations

import math
from collections.abc import Mapping

from dpda_ros.base.errors import listed
from dpda_ros.orders.inquiries import Inquiries
from dpda_ros.orders.members import FleetMember
from dpda_ros.orders.office import Office
from dpda_ros.orders.order import Order
from dpda_ros.orders.packet import LONGEST_REASON, Inquiry, Purpose, Quote
from dpda_ros.orders.procedures import Procedure
from dpda_ros.orders.record import OrderRecord, OrderStage
from dpda_ros.orders.thresholds import MARKET


class Auctioneer:
    """The order that is due first goes first, and then the oldest."""

    def __init__(self, office: Office, inquiries: Inquiries) -> None:
        self._office, self._inquiries = office, inquiries
        # When each order that nobody took is tried again, and the orders that a majority has.
        self._again_at: dict[str, float] = {}
        self._shared: set[str] = set()

    def next_order(self) -> OrderRecord | None:
        """The order to auction now, if a robot may want one or it must be refused."""
        office = self._office
        queue = self._queue()
        self._again_at = {key: at for key, at in self._again_at.items() if at > office.now}
        waiting = (each for key, each in queue.items() if key not in self._again_at)
        voters, is_silent = office.members.voters, office.members.is_silent
        all_are_busy = all(each.is_busy or is_silent(each.name) for each in voters)
        for record in sorted(waiting, key=_priority):
            is_known = record.order.id in self._shared
            if not (all_are_busy and is_known and record.order.due is None):
                return record
        return None

    def sell(self, record: OrderRecord) -> Procedure:
        """Collect bids, and hand the order to the lowest, or refuse it, or leave it queued."""
        office, key = self._office, record.order.id
        if key not in self._shared:
            # Other robots may have been given the same order, or know what has become of it.
            queued = set(self._queue())
            yield from office.until_shared()
            self._shared = queued
            return
        able = [each.name for each in self._candidates(record) if each.name != office.name]
        inquiry, gossip = Inquiry(0, Purpose.BID, (key,)), office.gossip
        is_first_try = office.now < office.awake_since + MARKET.bids_for
        quotes = yield from self._inquiries.ask(
            [name for name in able if is_first_try or not office.members.is_silent(name)],
            inquiry,
            MARKET.bids_for,
            lambda name: is_first_try or name in gossip.neighbors(),
        )
        quotes[office.name] = yield from self._inquiries.bid(0, record)
        if latest := self._queue().get(key):
            self._again_at[key] = office.now + MARKET.auction_again
            if (decided := self._decide(latest, quotes)) != latest:
                office.write(decided)

    def _queue(self) -> dict[str, OrderRecord]:
        office = self._office
        own = (item for item in office.ledger.open.items() if item[1].owner == office.name)
        return {key: each for key, each in own if each.is_queued and each.is_free}

    def _candidates(self, record: OrderRecord) -> list[FleetMember]:
        suited = (each for each in self._office.members.voters if each.suits(record.order))
        return [each for each in suited if each.name not in record.declined]

    def _decide(self, record: OrderRecord, quotes: Mapping[str, Quote]) -> OrderRecord:
        office, members = self._office, self._office.members
        bids = {
            name: cost - quote.present_cost
            for name, quote in quotes.items()
            if len(quote.costs) == 2 and (cost := quote.costs[1]) is not None
        }
        if bids:
            return record.handed_to(min(sorted(bids), key=bids.__getitem__))
        refusals = {name: quote.refusal for name, quote in quotes.items() if quote.refusal}
        if refusals.keys() - record.declined:
            declined = tuple(sorted({*record.declined, *refusals}))
            record = record.rewritten(declined=declined, reason=min(refusals.values()))
        left = self._candidates(record)
        heard = [each for each in left if not members.is_silent(each.name)]
        # What the walls forbid to all that are heard is refused, though a silent robot is smaller.
        if not left or (record.declined and not heard and office.has_listened):
            reason = record.reason if record.declined else _why_nobody(record.order, members.voters)
            return record.rewritten(stage=OrderStage.REFUSED, reason=reason[:LONGEST_REASON])
        unasked = [e.name for e in heard if e.name not in quotes and e.is_ready and not e.is_busy]
        if far := [name for name in unasked if name not in office.gossip.neighbors()]:
            # It is out of the radio's range, and can ask those that are near it.
            return record.rewritten(owner=office.random.choice(far))
        if record.declined:
            return record
        names = listed([each.name for each in left])
        reason = f"it waits for a silent robot that may be able to do it: {names}"[:LONGEST_REASON]
        reason = reason if office.has_listened and not heard else ""
        return record if reason == record.reason else record.rewritten(reason=reason)


def _priority(record: OrderRecord) -> tuple[float, float]:
    order = record.order
    return math.inf if order.due is None else order.due, order.at


def _why_nobody(order: Order, robots: list[FleetMember]) -> str:
    skilled = [each for each in robots if all(skill in each.skills for skill in order.needs)]
    if not skilled:
        return f"no robot has the skill{'s' * (len(order.needs) > 1)} {listed(order.needs)}"
    most = max(each.capacity or 0.0 for each in skilled)
    which = "robot with those skills" if order.needs else "robot"
    return f"its load is {order.load:g}, and no {which} carries more than {most:g}"
