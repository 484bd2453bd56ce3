"""What an agent sends to and gets from its partners in one solve, and relays for others."""

from __future__ import annotations

import bisect
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from dpda_ros.base.graphs import Graph
from dpda_ros.consensus.link.link import LinkEnd
from dpda_ros.consensus.partner.stream import Stream
from dpda_ros.consensus.thresholds import PARTNER
from dpda_ros.consensus.wire.packet import CHUNK_BYTES, Packet, Piece
from dpda_ros.consensus.wire.sections import pack, parcel_section, read_sections
from dpda_ros.net.flood_router import FloodRouter, Parcel


@dataclass
class _Partner:
    rank: int
    stream: Stream
    # Exchanges since it was last heard.
    silence: int = 0


class Partners:
    """``names`` are the partners of member ``rank``, and ``graph`` is that of the handshake.

    If it ``is_eager``, streams repeat sooner, and a routed parcel crosses a lossy link twice. That
    saves a team that is not convex many rounds, and a convex one none.
    """

    def __init__(
        self,
        members: tuple[str, ...],
        rank: int,
        graph: Graph,
        names: Iterable[str],
        is_eager: bool = False,
    ) -> None:
        self._members, self._rank, self._is_eager = members, rank, is_eager
        self._router = FloodRouter(graph, rank, PARTNER.repeats)
        self._partners = {
            name: _Partner(self._rank_of(name), Stream(is_eager)) for name in sorted(names)
        }
        self._turn, self._patience = 0, PARTNER.silent_after
        self._neighbors: Sequence[str] = ()
        # The turn at which the neighbours last changed, and exchanges in a row with a flood.
        self._changed_at, self.flooding = -PARTNER.silent_after, 0
        # What has come, for the solve to take: relayed messages with their phase, and transfers.
        self.relayed: list[tuple[str, int, list[Piece]]] = []
        self.transfers: list[tuple[str, bytes]] = []

    def send(self, name: str, transfer: bytes) -> None:
        """Queue bytes for a partner. They will all arrive, and in order."""
        self._partners[name].stream.send(transfer)

    def receive(self, packet: Packet) -> None:
        """Take a neighbour's segments, receipt and parcels. Raises PeerError if malformed."""
        if packet.segments or packet.receipt:
            self._take(packet)
        neighbor = self._rank_of(packet.sender) if packet.parcels else -1
        for parcel in packet.parcels:
            if self._router.receive(parcel, neighbor):
                origin = self._members[parcel.origin]
                inner = read_sections(origin, packet.header, parcel.body)
                self._take(inner)
                if inner.pieces:
                    self.relayed.append((origin, parcel.phase, inner.pieces))

    def take_silence(self) -> bool:
        """Whether a partner may be dead. After each yes, it waits longer for the next."""
        for partner in self._partners.values():
            if partner.silence and self._overdue(partner) > self._patience:
                self._patience = min(2 * self._patience, PARTNER.most_patience)
                return True
        return False

    def add_sections(
        self,
        sections: dict[str, list[bytes]],
        links: Mapping[str, LinkEnd],
        neighbors: Sequence[str],
        phase: int | None,
    ) -> None:
        """Make an exchange's ``sections`` by receiver into all that goes to each neighbour.

        ``neighbors`` are those whose links are up. ``phase`` is None once the solve has ended.
        """
        self._turn += 1
        new: set[str] = set()
        if neighbors != self._neighbors:
            new = set(neighbors).difference(self._neighbors)
            if self._neighbors:
                self._changed_at = self._turn
            self._neighbors = neighbors
        is_routing = is_flooding = False
        for name, partner in self._partners.items():
            if name in neighbors:
                partner.silence = 0
                if not partner.stream.is_idle or links[name].is_lossy:
                    own = sections.setdefault(name, [])
                    size, is_lossy = sum(map(len, own)), links[name].is_lossy
                    own += partner.stream.sections(self._turn, 1, size, is_lossy, is_lossy)
            elif phase is not None:
                is_routing = True
                is_lossy = self._is_eager and any(
                    links[neighbor].is_lossy for neighbor in neighbors
                )
                is_flooding |= self._post(partner, sections.pop(name, []), phase, is_lossy)
        self.flooding = self.flooding + 1 if is_flooding else 0
        if is_routing or new or not self._router.is_idle:
            names = {self._rank_of(name): name for name in neighbors}
            lossy = [rank for rank, name in names.items() if links[name].is_lossy]
            fresh = [rank for rank, name in names.items() if name in new]
            parcels = self._router.take_parcels(names, lossy, fresh)
            if self._is_eager:
                parcels += [
                    (rank, each) for rank, each in parcels if rank in lossy and not each.reach
                ]
            for rank, parcel in parcels:
                sections.setdefault(names[rank], []).append(parcel_section(parcel))

    def _take(self, packet: Packet) -> None:
        if (partner := self._partners.get(packet.sender)) is not None:
            partner.silence = 0
            for transfer in partner.stream.receive(packet.segments, packet.receipt):
                self.transfers.append((packet.sender, transfer))

    def _post(self, partner: _Partner, messages: list[bytes], phase: int, is_lossy: bool) -> bool:
        """Put all that is for a distant partner into parcels. Returns whether they are flooded."""
        partner.silence += 1
        neighbor, hops = self._router.route(partner.rank)
        overdue = self._overdue(partner)
        is_flood = (
            neighbor < 0
            or self._members[neighbor] not in self._neighbors
            or overdue > PARTNER.silent_after // 2
            or self._turn - self._changed_at < PARTNER.silent_after
        )
        doublings = min(max(overdue, 0) // PARTNER.reach_doubles_every, 16)
        reach = min((hops + PARTNER.detour) << doublings, len(self._members)) if is_flood else 0
        # The receipt also tells a partner that gets no messages that this member is alive.
        size = sum(map(len, messages))
        segments = partner.stream.sections(
            self._turn, hops, size, is_lossy and not is_flood, with_receipt=True
        )
        # Short sections share a parcel, as far as that still fits a frame.
        for slot, section in enumerate(pack(messages + segments, CHUNK_BYTES)):
            parcel = Parcel(self._rank, partner.rank, self._turn, slot, 0, reach, phase, section)
            self._router.post(parcel)
        return is_flood

    def _overdue(self, partner: _Partner) -> int:
        """Exchanges for which a partner has been silent, beyond one round trip."""
        _, hops = self._router.route(partner.rank)
        return partner.silence - 2 * hops

    def _rank_of(self, name: str) -> int:
        return bisect.bisect_left(self._members, name)
