"""A poll: every member posts one row of bytes, and every member gets all the rows.

Rows travel in chunks that ride on the solver's packets. Any chunk is good from any neighbour at
any time, so a poll survives loss and a changing graph.
"""

from __future__ import annotations

from collections.abc import Iterable

from dpda_ros.protocol.codec import Chunk, chunk_body, encode_chunk

CHUNK_BYTES = 1_000
MOST_ROW_BYTES = 256 * CHUNK_BYTES
# If the first member's row starts with this, it speaks for all and finishes the poll.
FOR_ALL = b"\xff"


class Poll:
    """Chunk ``index`` of member ``rank`` is bit ``index * size + rank`` of a set of chunks."""

    def __init__(self, number: int, size: int) -> None:
        self.number, self._size = number, size
        self.have = 0
        self.is_posted = self.is_complete = self.is_summed = False
        # The neighbour from which the first member's row came first.
        self.informant: str | None = None
        self._chunks: dict[int, bytes] = {}
        self._last: dict[int, int] = {}
        self._announced = 0

    @property
    def has_own_rows(self) -> bool:
        """Whether any member is known to have posted for itself alone."""
        return len(self._last) > (0 in self._last) or (0 in self._chunks and not self.is_summed)

    def post(self, rank: int, row: bytes) -> None:
        last = max(len(row) - 1, 0) // CHUNK_BYTES
        parts = (row[index * CHUNK_BYTES : (index + 1) * CHUNK_BYTES] for index in range(last + 1))
        self.is_posted = True
        self.take(
            (rank, index, last, encode_chunk(rank, index, last, part))
            for index, part in enumerate(parts)
        )

    def take(self, chunks: Iterable[Chunk], own_rank: int = -1, sender: str | None = None) -> bool:
        """Say whether any chunk was new."""
        before, size = len(self._chunks), self._size
        for rank, index, last, encoded in chunks:
            bit = index * size + rank
            if bit in self._chunks or rank >= size or rank == own_rank:
                continue
            if rank not in self._last:
                self._last[rank] = last
                self._announced += last
            if self._last[rank] == last and len(encoded) <= CHUNK_BYTES + 16:
                self._chunks[bit] = encoded
                self.have |= 1 << bit
                if not bit:
                    self.informant, self.is_summed = sender, chunk_body(encoded)[:1] == FOR_ALL
        count = len(self._chunks)
        if self.is_summed:
            self.is_complete = all(bit in self._chunks for bit in self._bits(0))
        else:
            self.is_complete = self.is_posted and len(self._last) == size == count - self._announced
        return count > before

    def has(self, rank: int) -> bool:
        return rank in self._last

    def missing(self) -> list[int]:
        """The members whose rows have not come whole."""
        return [
            rank
            for rank in range(self._size)
            if any(bit not in self._chunks for bit in self._bits(rank))
        ]

    def rows(self) -> list[bytes]:
        chunks, ranks = self._chunks, range(1 if self.is_summed else self._size)
        if not self._announced:
            return [chunk_body(chunks[rank]) for rank in ranks]
        return [b"".join(chunk_body(chunks[bit]) for bit in self._bits(rank)) for rank in ranks]

    def _bits(self, rank: int) -> range:
        return range(rank, (self._last.get(rank, 0) + 1) * self._size, self._size)

    def pick(self, wanted: int, budget: int, start: int) -> tuple[list[bytes], int, int]:
        """Chunks out of ``wanted`` that fill the budget, their set, and the bit to go on from.

        Senders start at different bits, so that a receiver seldom gets one chunk twice.
        """
        start %= wanted.bit_length()
        picked: list[bytes] = []
        bits = 0
        for part, base in ((wanted >> start, start), (wanted & ((1 << start) - 1), 0)):
            while part:
                lowest = part & -part
                bit = base + lowest.bit_length() - 1
                chunk = self._chunks[bit]
                budget -= len(chunk)
                if budget < 0 and picked:
                    return picked, bits, bit
                picked.append(chunk)
                bits |= lowest << base
                part ^= lowest
        return picked, bits, 0
