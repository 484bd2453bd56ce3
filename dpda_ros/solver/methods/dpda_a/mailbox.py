"""DPDA-A's messages on the links that are up.

A message holds z and the link's edge dual f, entry by entry. A long one travels in pieces, and
each piece is useful alone: the rest counts as not heard. Under a matrix penalty that is sound only
in the coordinates in which the penalty is the identity, so a long message is then sent in those.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from dpda_ros.model.functions import Matrix, Vector
from dpda_ros.solver.methods.dpda_a.penalty import Penalty


class Mailbox:
    """Arrays here have a row for each of the ``peers``, and z has ``size`` entries."""

    def __init__(self, peers: Sequence[str], size: int) -> None:
        self._row = {peer: row for row, peer in enumerate(peers)}
        self._sent = np.zeros((len(peers), 2 * size))
        # The share of the entries that the last reading had no news of.
        self.missed = 0.0

    def read(
        self, pieces: Iterable[tuple[str, int, Vector]], z: Vector, f: Matrix, penalty: Penalty
    ) -> tuple[Matrix, Matrix]:
        """The peers' z and f, from pieces that each have a peer, an offset and values.

        Where nothing has come, the peer is taken to agree with this agent's ``z`` and ``f``.
        """
        heard, count = np.full(self._sent.shape, np.nan), self._sent.size
        for peer, offset, values in pieces:
            if peer in self._row:
                heard[self._row[peer], offset : offset + len(values)] = values
        is_missing = np.isnan(heard[:, ::2])
        self.missed = 2 * np.count_nonzero(is_missing) / count if count else 0.0
        their_z, their_f = heard[:, ::2], heard[:, 1::2]
        if penalty.whitens_messages:
            own_z, own_f = penalty.whitened(z, f)
            misses = np.where(is_missing, 0.0, [their_z - own_z, their_f + own_f])
            z_miss, f_miss = penalty.unwhitened(*misses)
            return z + z_miss, f_miss - f
        if self.missed:
            return np.where(is_missing, z, their_z), np.where(is_missing, -f, their_f)
        return their_z, their_f

    def write(self, z: Vector, f: Matrix, penalty: Penalty) -> None:
        """Make the next messages."""
        pair = penalty.whitened(z, f) if penalty.whitens_messages else (z, f)
        self._sent[:, ::2], self._sent[:, 1::2] = pair

    def message(self, peer: str) -> Vector | None:
        """The numbers for one peer, if its link is in use."""
        return self._sent[self._row[peer]] if peer in self._row else None
