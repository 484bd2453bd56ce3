"""The team's rows: every coupling, and each copy of a shared variable less the copies' mean."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from dpda_ros.model.cones import price_in_user_shape
from dpda_ros.model.functions import Matrix, Vector
from dpda_ros.solver.arrays import spans_of
from dpda_ros.solver.integer.messages import Offer
from dpda_ros.solver.integer.thresholds import PRICES
from dpda_ros.solver.layout import Block
from dpda_ros.solver.method import Halt

# The share of a row's unit by which a cap is widened, so that rounding cuts off no point.
_CAP_MARGIN = 1e-12


class TeamRows:
    """The members' uses must sum to zero on each row, or on an inequality to at most zero.

    Every member works this out from the same offers. Raises Halt if they do not fit together.
    """

    def __init__(self, members: Sequence[str], offers: Sequence[Offer]) -> None:
        self._offers, users = offers, _users_of(members, offers)
        blocks = sorted(users, key=lambda block: (block.is_shared, block.name))
        sizes = [block.size * (len(users[block]) if block.is_shared else 1) for block in blocks]
        self.count, self._users = sum(sizes), users
        if self.count > PRICES.most_rows:
            raise Halt(
                "failed",
                f"the couplings, and the copies of the shared variables, have {self.count:,} rows; "
                f"with integer variables the limit is {PRICES.most_rows:,}",
            )
        self.spans = dict(zip(blocks, spans_of(sizes), strict=True))
        self.is_inequality = np.repeat([b.kind == "nonnegative" for b in blocks], sizes).astype(
            bool
        )
        self.is_coupling = np.repeat([not b.is_shared for b in blocks], sizes).astype(bool)

    def placement(self, rank: int) -> Matrix:
        """The matrix that takes a member's use to the team's rows."""
        parts = [sparse.csr_matrix((self.count, 0))]
        for block in self._offers[rank].blocks:
            shares = np.ones(1)
            if block.is_shared:
                users = np.array(self._users[block])
                shares = (users == rank) - 1 / len(users)
            own = sparse.coo_matrix(sparse.kron(shares[:, None], sparse.identity(block.size)))
            places = own.row + self.spans[block].start, own.col
            parts.append(sparse.csr_matrix((own.data, places), (self.count, block.size)))
        return sparse.hstack(parts, format="csr")

    def spread(self, rank: int, values: Vector, elsewhere: float = 0.0) -> Vector:
        """A member's number for each of its rows, on the team's rows, and on every copy's."""
        spread, blocks = np.full(self.count, elsewhere), self._offers[rank].blocks
        for block, own in zip(blocks, spans_of(each.size for each in blocks), strict=True):
            span = self.spans[block]
            spread[span] = np.resize(values[own], span.stop - span.start)
        return spread

    def ranges(self, rank: int, own: Vector | None = None) -> Vector:
        """The least and the most that a member adds to each row. Shared rows get no range.

        ``own`` replaces the two that it has offered for its own rows.
        """
        offer = self._offers[rank]
        ends = (offer.least, offer.most) if own is None else own.reshape(2, -1)
        spread = [self.spread(rank, end) for end in ends]
        return np.where(self.is_coupling, spread, [[-np.inf], [np.inf]])

    def caps(self, rank: int, least: Vector, most: Vector) -> tuple[Vector, Vector]:
        """The range that a member's use must be in, given that of the team's with the member's."""
        own_least, own_most = self.ranges(rank)
        has_least, has_most = np.isfinite(least), np.isfinite(most) & ~self.is_inequality
        lower, upper = np.full(self.count, -np.inf), np.full(self.count, np.inf)
        for cap, sign, rows, own, total in (
            (upper, 1, has_least, own_least, least),
            (lower, -1, has_most, own_most, most),
        ):
            margin = _CAP_MARGIN * (abs(own[rows]) + abs(total[rows]))
            cap[rows] = own[rows] - total[rows] + sign * (margin + self._margins[rows])
        return lower, upper

    @cached_property
    def units(self) -> Vector:
        """By how much one member's use of each row typically varies."""
        ranks = range(len(self._offers))
        widths = np.array(
            [self.spread(r, self._offers[r].most - self._offers[r].least) for r in ranks]
        )
        widths = np.ma.masked_where(~np.isfinite(widths) | (widths <= 0), widths)
        typical = np.ma.median(widths, axis=0).filled(np.inf) if self.count else np.zeros(0)
        constants = np.sum([self.spread(r, self._offers[r].constants) for r in ranks], axis=0)
        coefficients = np.max([self.spread(r, self._offers[r].coefficients) for r in ranks], axis=0)
        # A bound that only stands for infinity says nothing of the row.
        stated = np.maximum(constants, coefficients)
        units = np.where(constants > 0, np.minimum(typical, 10 * stated), typical)
        units = np.where(np.isfinite(units), units, stated / len(ranks) ** 0.5)
        return np.where(units > 0, units, 1.0)

    def user_prices(self, prices: Vector) -> dict[str, Vector]:
        """Each coupling's price, by name and in its own shape."""
        return {
            block.name: price_in_user_shape(block.kind, block.shape, prices[span] + 0.0)
            for block, span in self.spans.items()
            if not block.is_shared
        }

    @cached_property
    def _margins(self) -> Vector:
        # The sums lose what is small beside the largest finite range.
        ends = np.array([self.ranges(rank) for rank in range(len(self._offers))])
        sizes = np.where(np.isfinite(ends), abs(ends), 0.0).sum(axis=(0, 1))
        return np.asarray(1e-14 * sizes + _CAP_MARGIN * self.units)


def _users_of(members: Sequence[str], offers: Sequence[Offer]) -> dict[Block, list[int]]:
    users, first = defaultdict(list), dict[tuple[bool, str], tuple[Block, str]]()
    for rank, (name, offer) in enumerate(zip(members, offers, strict=True)):
        for block in offer.blocks:
            known, owner = first.setdefault((block.is_shared, block.name), (block, name))
            if known != block:
                raise Halt("failed", f"the {block} has another form at {owner} than at {name}")
            users[block].append(rank)
    return dict(users)
