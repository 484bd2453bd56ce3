"""Spread the ledger and the members' entries, and carry inquiries and quotes.

A robot takes a peer's entries only when it has all of that peer's log. So whoever holds an entry
also holds every record that its author had then, by whichever way it came. `quorum.py` needs that.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from random import Random

from dpda_ros.base.errors import PeerError
from dpda_ros.motion.thresholds import RADIO
from dpda_ros.net.framing import ORDERS, Framing
from dpda_ros.orders import packet as wire
from dpda_ros.orders.ledger import Ledger
from dpda_ros.orders.members import Members
from dpda_ros.orders.packet import Inquiry, OrderPacket, Quote
from dpda_ros.orders.thresholds import LEDGER

# The share of gossip that goes to any robot, and not to one that has been heard directly.
_TO_ANYONE = 0.2


@dataclass
class Contact:
    """All that is known of one session of a peer."""

    session: int = 0
    heard_at: float = -math.inf
    # The serials up to which this robot has the peer's log, and the peer has this robot's.
    received: int = 0
    acknowledged: int = 0
    is_owed_reply: bool = False
    has_more: bool = False
    copies_due: int = 0
    # The peer's latest inquiry and this robot's quote for it; and the other way round.
    their_inquiry: Inquiry | None = None
    own_quote: Quote | None = None
    own_inquiry: Inquiry | None = None
    their_quote: Quote | None = None


class OrderGossip:
    """Pass packets to ``receive``, and call ``send`` at each tick."""

    def __init__(self, ledger: Ledger, members: Members, framing: Framing, random: Random) -> None:
        self._ledger, self._members, self._framing, self._random = ledger, members, framing, random
        self._session = 1 + random.getrandbits(52)
        self.contacts: dict[str, Contact] = defaultdict(Contact)
        self._gossip_due = self._retry_due = -math.inf

    def neighbors(self) -> list[str]:
        """The robots from which packets have come lately."""
        since, is_silent = self._members.now - LEDGER.silent_after, self._members.is_silent
        return [
            n for n, each in self.contacts.items() if each.heard_at > since and not is_silent(n)
        ]

    def notify(self, names: Iterable[str]) -> None:
        """Have these robots told at once what is new."""
        for name in names:
            if name != self._members.name and name in self._members.entries:
                self.contacts[name].copies_due, self._retry_due = LEDGER.copies, -math.inf

    def receive(self, data: bytes) -> bool:
        """Take any bytes. Returns whether they were a packet for this robot."""
        members, ledger = self._members, self._ledger
        try:
            body = self._framing.unwrap(data, members.name.encode())[1]
            packet = wire.decode(body, members.is_news)
        except PeerError:
            return False
        names = members.entries.keys() | {each.name for each in packet.members}
        if packet.sender == members.name or packet.sender not in names:
            return False
        if len(names | self.contacts.keys()) > RADIO.most_robots:
            return False
        members.note_time(packet.time)
        contact = self.contacts[packet.sender]
        if packet.session != contact.session:
            contact = Contact(packet.session, own_inquiry=contact.own_inquiry)
            self.contacts[packet.sender] = contact
        contact.heard_at = members.now
        for record in packet.records:
            ledger.merge(record, packet.session)
        # A log that begins after 0 leaves out what was acknowledged, maybe by an earlier session.
        is_to_this_session = packet.acknowledged_session == self._session
        if is_to_this_session:
            contact.acknowledged = max(
                contact.acknowledged, min(packet.acknowledged, ledger.serial)
            )
            if packet.first <= contact.received:
                contact.received = max(contact.received, packet.last)
        if has_all := contact.received >= packet.head:
            ledger.forget(packet.horizon)
            for entry in packet.members:
                members.merge(entry)
        if is_to_this_session and has_all:
            self._take_business(packet, contact)
        contact.has_more = not has_all
        contact.is_owed_reply |= packet.wants_reply or not has_all
        return True

    def send(self, awaited: Iterable[str]) -> list[tuple[str, bytes]]:
        """The packets that are due. The ``awaited`` robots are asked again and again."""
        now, random = self._members.now, self._random
        asked: list[str] = []
        if now >= self._gossip_due and (others := self._others()):
            self._gossip_due = now + random.uniform(0.7, 1.3) * LEDGER.gossip_interval
            near = self.neighbors()
            asked.append(random.choice(near if near and random.random() > _TO_ANYONE else others))
        if now >= self._retry_due:
            self._retry_due = now + 0.99 * LEDGER.retry_interval
            awaited = sorted(awaited)
            asked += random.sample(awaited, min(len(awaited), LEDGER.peers_a_try))
            for name, contact in self.contacts.items():
                asked += [name] if contact.copies_due or contact.own_inquiry else []
                contact.copies_due = max(contact.copies_due - 1, 0)
        owed = [name for name, contact in self.contacts.items() if contact.is_owed_reply]
        return [(name, self._packet(name, name in asked)) for name in dict.fromkeys(asked + owed)]

    def _others(self) -> list[str]:
        # A removed robot that is switched on again must learn that there are orders.
        return [name for name in self._members.entries if name != self._members.name]

    def _take_business(self, packet: OrderPacket, contact: Contact) -> None:
        inquiry, quote, known = packet.inquiry, packet.quote, contact.their_inquiry
        if inquiry and (known is None or inquiry.number > known.number):
            contact.their_inquiry, contact.own_quote = inquiry, None
        elif inquiry is None and packet.wants_reply and contact.own_quote:
            # It has stopped asking, so the quote need not ride on every packet.
            contact.own_quote = Quote(contact.own_quote.number)
        if quote and contact.own_inquiry and quote.number == contact.own_inquiry.number:
            contact.own_inquiry, contact.their_quote = None, quote

    def _packet(self, name: str, wants_reply: bool) -> bytes:
        ledger, members, contact = self._ledger, self._members, self.contacts[name]
        contact.is_owed_reply, first = False, contact.acknowledged
        changes, last = [], first
        if members.now - contact.heard_at < LEDGER.silent_after:
            changes = [each for each in ledger.since(first) if each.source != contact.session]
            is_whole = len(changes) <= LEDGER.records_a_packet
            changes = changes[: LEDGER.records_a_packet]
            last = ledger.serial if is_whole else changes[-1].serial
        packet = OrderPacket(
            members.name,
            self._session,
            round(members.now, 3),
            wants_reply or contact.has_more,
            contact.session,
            contact.received,
            first,
            last,
            ledger.serial,
            [change.record for change in changes],
            ledger.horizon,
            list(members.entries.values()) if last == ledger.serial else [members.own],
            contact.own_inquiry,
            contact.own_quote,
        )
        return self._framing.wrap(ORDERS, wire.encode(packet), name.encode())
