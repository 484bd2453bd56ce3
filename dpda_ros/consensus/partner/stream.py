"""A reliable, ordered stream to one partner: a sliding window with selective receipts."""

from __future__ import annotations

from itertools import islice

from dpda_ros.consensus.thresholds import PARTNER
from dpda_ros.consensus.wire.packet import CHUNK_BYTES, Receipt, Segment
from dpda_ros.consensus.wire.sections import receipt_section, segment_section


class Stream:
    """One end, for both directions. A transfer goes in numbered segments that each fit a frame.

    One that ``is_eager`` spends more bytes to get through a lossy link soon.
    """

    def __init__(self, is_eager: bool = False) -> None:
        self._is_eager = is_eager
        # The sections that no receipt has covered yet, and the turn at which each was last sent.
        self._unconfirmed: dict[int, bytes] = {}
        self._sent_at: dict[int, int] = {}
        self._next_to_send = self._next_to_read = 0
        # Segments that came before their turn, and the parts so far of the next transfer.
        self._early: dict[int, Segment] = {}
        self._parts: list[bytes] = []
        self._owes_receipt = False

    @property
    def is_idle(self) -> bool:
        """Whether there is nothing to send."""
        return not (self._unconfirmed or self._owes_receipt)

    def send(self, transfer: bytes) -> None:
        """Queue bytes, which the other end will get as one piece."""
        for start in range(0, len(transfer), CHUNK_BYTES):
            end, number = start + CHUNK_BYTES, self._next_to_send
            segment = Segment(number, end >= len(transfer), transfer[start:end])
            self._unconfirmed[number], self._next_to_send = segment_section(segment), number + 1

    def receive(self, segments: list[Segment], receipt: Receipt | None) -> list[bytes]:
        """Take what a packet brought. Returns the transfers that are now whole."""
        if receipt is not None:
            for number in list(islice(self._unconfirmed, PARTNER.window)):
                if number < receipt.first_missing or receipt.has(number):
                    del self._unconfirmed[number]
                    self._sent_at.pop(number, None)
        transfers = []
        for segment in segments:
            self._owes_receipt = True
            if 0 <= segment.number - self._next_to_read < PARTNER.window:
                self._early[segment.number] = segment
        while self._next_to_read in self._early:
            segment = self._early.pop(self._next_to_read)
            self._next_to_read += 1
            self._parts.append(segment.data)
            if segment.is_last:
                transfers.append(b"".join(self._parts))
                self._parts.clear()
        return transfers

    def sections(
        self, turn: int, hops: int, message_bytes: int, is_lossy: bool, with_receipt: bool
    ) -> list[bytes]:
        """The segments for this turn, and a receipt if one is owed or asked for.

        The more ``message_bytes`` go with them, the more segments may. A segment is sent again
        after a round trip over ``hops`` links. Under loss the oldest go again at once, if there is
        room for all or the stream is eager, since each holds up all that follow it.
        """
        share = PARTNER.bytes_per_message_byte * message_bytes // CHUNK_BYTES
        if not message_bytes:
            # The method may be waiting for this very transfer.
            share = len(self._unconfirmed) // PARTNER.idle_turns
        most, sections = max(PARTNER.least_segments, share), list[bytes]()
        repeats = most if is_lossy and len(self._unconfirmed) <= most else 0
        if is_lossy and self._is_eager:
            repeats = max(PARTNER.least_segments, share // PARTNER.repeated_part)
        end = next(iter(self._unconfirmed), 0) + PARTNER.window
        for number, section in self._unconfirmed.items():
            if number >= end or len(sections) == most:
                break
            is_due = number not in self._sent_at or turn - self._sent_at[number] > 2 * hops
            if is_due or repeats > 0:
                self._sent_at[number], repeats = turn, repeats - (not is_due)
                sections.append(section)
        if self._owes_receipt or with_receipt:
            later = sum(1 << (number - self._next_to_read) for number in self._early)
            sections.append(receipt_section(Receipt(self._next_to_read, later)))
        self._owes_receipt = False
        return sections
