"""An agent's links as a whole: packets in, packets out, and the count of both."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence

from dpda_ros.algorithms.method import Message, Method
from dpda_ros.errors import PeerError
from dpda_ros.protocol import codec, outbox
from dpda_ros.protocol.codec import HEARS_YOU, LAST, Codec, Packet
from dpda_ros.protocol.link import WRAP, Link
from dpda_ros.protocol.logbook import Logbook
from dpda_ros.protocol.roster import Roster
from dpda_ros.protocol.session import Session, Terms

# Links to former neighbours are remembered, so that their old packets are still known as old.
_MOST_FORMER = 256
# In a large team gossip, not the steps, would decide how many rounds a solve takes.
_LARGE_TEAM, _LARGE_TEAM_BUDGET = 300, 2_000
# Causes for dropping a packet that any changing network gives.
_HARMLESS = ("repeated", "not a neighbour", "earlier incarnation")


class Network:
    def __init__(self, terms: Terms, team_name: str, key: bytes | None, log: Logbook) -> None:
        self._name, self._incarnation = terms.name, terms.incarnation
        self._directed, self._log = terms.directed, log
        self._codec = Codec(terms.name, team_name, key)
        self._view = 0
        self._known: dict[str, Link] = {}
        # The links that packets come in on, and go out on. They differ on a directed graph.
        self.incoming: dict[str, Link] = {}
        self.outgoing: dict[str, Link] = {}
        self.dropped: Counter[str] = Counter()
        self._turn = 0

    def rewire(self, neighbors: Iterable[str], senders: Iterable[str] | None, now: float) -> None:
        before = self.incoming
        self.outgoing = self._links(neighbors, now)
        self.incoming = self.outgoing if senders is None else self._links(senders, now)
        for peer in self.incoming.keys() - before.keys():
            self.incoming[peer].resume(now)
        former = [p for p in self._known if p not in self.incoming and p not in self.outgoing]
        for peer in former[:-_MOST_FORMER]:
            del self._known[peer]

    def _links(self, peers: Iterable[str], now: float) -> dict[str, Link]:
        wanted = [peer for peer in dict.fromkeys(peers) if peer != self._name]
        for peer in wanted:
            if peer not in self._known:
                self._known[peer] = Link(now, self._directed)
        return {peer: self._known[peer] for peer in wanted}

    def open(self, data: bytes, now: float) -> tuple[Packet, Link, bool] | None:
        """The packet, its link, and whether it is the newest there. None for a mere greeting."""
        packet = self._codec.decode(data)
        link, header = self.incoming.get(packet.sender), packet.header
        if link is None:
            raise PeerError("own name" if packet.sender == self._name else "not a neighbour")
        if header.echo != self._incarnation and not self._directed:
            link.greet(header, now)
            return None
        is_newest = link.accept(header, now)
        if not (self._directed or header.flags & HEARS_YOU):
            return None
        if is_newest:
            link.have = packet.have or 0
            if header.flags & LAST:
                link.state_step = header.step
        return packet, link, is_newest

    def drop(self, cause: str, packet: bytes = b"") -> None:
        self.dropped[cause] += 1
        if self.dropped[cause] == 1:
            sender = codec.sender_of(packet)
            source = f" from {sender[:64]!r}" if sender else ""
            text = f"dropped a packet{source}: {cause}. More of these are only counted"
            self._log.say("info" if cause in _HARMLESS else "warning", text)

    def deliver(self, session: Session, method: Method) -> None:
        """Hand the method the messages that have come for it."""
        solve = (session.view, session.digest, session.phase)
        for peer, link in self.incoming.items():
            for header, states in link.inbox:
                if (header.view, header.digest, header.phase) == solve:
                    try:
                        for label, offset, values in states:
                            method.receive(peer, label, offset, values)
                    except PeerError:
                        self.drop("another problem")
            link.inbox.clear()

    def partners(self, session: Session) -> list[str]:
        """The neighbours that a method's messages can reach now."""
        if self._directed:
            return [peer for peer in self.outgoing if peer in session.member_set]
        return [
            peer
            for peer, link in self.outgoing.items()
            if link.is_up and link.latest is not None and link.latest.view == session.view
        ]

    def send(
        self,
        session: Session,
        roster: Roster,
        messages: dict[str, Sequence[Message]],
        flags: int,
        step: int,
        now: float,
    ) -> list[tuple[str, bytes]]:
        self._turn += 1
        if self._view != session.view:
            self._view = session.view
            for link in self.outgoing.values():
                link.offered.clear()
        poll, view, packets = session.poll, session.view, []
        have = codec.have_section(poll.have) if poll.have and not self._directed else b""
        number, spare = poll.number % WRAP, self._codec.overhead + len(have)
        solve = (step, view, number, session.digest, session.phase)
        for peer, link in self.outgoing.items():
            sections = outbox.state_sections(messages.get(peer, ()), link.needs_frames)
            latest = link.latest
            is_level = latest is not None and latest.view == view and latest.poll == number
            has_news = not is_level or poll.have & ~link.have or session.branch
            if self._directed or (has_news and link.flags & HEARS_YOU):
                sections = self._gossip(session, roster, peer, sections) + sections
            room = (codec.FRAME_BYTES if link.needs_frames else codec.MOST_BYTES) - spare
            bodies = outbox.pack(sections, room)
            left = len(bodies)
            for body in bodies:
                left -= 1
                own = flags | link.flags | (0 if left else LAST)
                header = (self._incarnation, *link.stamp(now), *solve)
                packets.append((peer, self._codec.encode(peer, own, header, body + have)))
        return packets

    def _gossip(
        self, session: Session, roster: Roster, peer: str, states: list[bytes]
    ) -> list[bytes]:
        link, sections = self.outgoing[peer], []
        if self._directed:
            needs_records = self._turn % 4 == 0 or session.poll.number == 0
        else:
            needs_records = link.latest is not None and link.latest.view != session.view
        if needs_records:
            records, link.record_cursor = roster.excerpt(link.record_cursor, outbox.ROW_BUDGET)
            sections += outbox.record_sections(records)
        # Rows may take as much room as the messages, so that long ones do not hold up a check.
        budget = max(outbox.ROW_BUDGET, sum(map(len, states)), 4 * session.row_bytes)
        if len(session.members) > _LARGE_TEAM:
            budget = max(budget, _LARGE_TEAM_BUDGET)
        if self._directed:
            return sections + outbox.blind_poll_sections(session, peer, link, budget, self._turn)
        branch = session.branch
        if branch and branch.parent == peer and branch.held and not session.poll.is_posted:
            sections += outbox.subtotal_sections(branch, link, self._turn)
        return sections + outbox.poll_sections(session, link, budget, self._turn)
