"""The all-gathers of one solve, one after another.

A member contributes to one only after the one before is complete, so none is ever two ahead of
another, and each needs to keep only the open all-gather and the previous.
"""

from __future__ import annotations

import zlib
from collections.abc import Sequence

from dpda_ros.protocol.collective.all_gather import REDUCED, AllGather
from dpda_ros.protocol.collective.tree_reduction import Reducer, TreeReduction
from dpda_ros.protocol.thresholds import COLLECTIVE
from dpda_ros.protocol.wire.packet import Header, Packet, ahead


class Collectives:
    """The collective operations among the sorted ``members`` of one epoch, at member ``rank``."""

    def __init__(self, epoch: int, members: tuple[str, ...], rank: int, directed: bool) -> None:
        self.epoch, self.members, self.rank = epoch, members, rank
        self.current = AllGather(0, rank, len(members))
        self.previous = AllGather(-1, rank, len(members))
        self.allows_tree = len(members) >= COLLECTIVE.least_tree_members and not directed
        # This member's part in summing the open all-gather, if that goes along a tree.
        self.reduction: TreeReduction | None = None
        # A hash of the first all-gather, or 0 until that is complete.
        self.digest = 0
        # The size of this member's latest contribution, which the others' are likely to have.
        self.contribution_bytes = 0

    def matches(self, header: Header) -> bool:
        """Whether a header of this epoch can come from this very sequence."""
        if header.digest and self.digest and header.digest != self.digest:
            return False
        number = self.current.wire_number
        return header.gather == number or ahead(header.gather, number) <= 1

    def receive(self, packet: Packet) -> bool:
        """Take a packet's chunks and partial sum. Returns whether any chunk was new."""
        has_news = False
        for number, chunks in packet.chunks:
            if number == self.current.wire_number and self.current.add(chunks, packet.sender):
                has_news = True
        if packet.partial_sum and self.reduction:
            self.reduction.receive(packet.sender, packet.partial_sum)
        return has_news

    def contribute(self, tag: bytes, data: bytes, may_reduce: bool) -> None:
        """Contribute ``tag + data``, or hold ``data`` back for the tree if there is one for it."""
        self.contribution_bytes = len(data)
        if self.reduction and may_reduce:
            self.reduction.hold(data)
        else:
            self.current.contribute(tag + data)

    def reduce(self, tag: bytes, reducer: Reducer, neighbors: Sequence[str]) -> None:
        """Go on summing the data that is held back, or contribute it if the tree has failed.

        The sum of all is contributed with REDUCED in place of the first byte of ``tag``.
        """
        reduction = self.reduction
        assert reduction is not None and reduction.held is not None
        if self.current.has_single_contribution or not reduction.update(reducer, neighbors):
            # It must be the same data, since the root may yet contribute a sum that holds it.
            self.current.contribute(tag + reduction.held)
        elif reduction.is_complete:
            self.current.contribute(REDUCED + tag[1:] + reduction.partial_sum.data)

    def is_holding(self) -> bool:
        """Whether this member has held its data back for the tree of the open all-gather."""
        return self.reduction is not None and self.reduction.held is not None

    def missing(self) -> list[str]:
        """The members that the open all-gather still lacks."""
        return [self.members[rank] for rank in self.current.missing()]

    def open_next(self) -> list[bytes]:
        """Open the next all-gather. Returns the contributions to the one that is complete."""
        contributions = self.current.contributions()
        if self.current.number == 0:
            self.digest = zlib.crc32(b"".join(contributions)) or 1
        self.previous, self.reduction = self.current, None
        self.current = AllGather(self.previous.number + 1, self.rank, len(self.members))
        return contributions

    def use_tree(self, phase: int) -> None:
        """Sum the open all-gather along a tree, if the team is large enough for that to pay."""
        if self.allows_tree:
            number, parent = self.current.wire_number, self.previous.toward_root
            self.reduction = TreeReduction(number, phase, len(self.members), parent)
