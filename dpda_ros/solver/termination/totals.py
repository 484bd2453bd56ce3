"""The record that an agent sends at a termination check, and the totals of any number of them.

Totals merge into totals of the same size, so a large team can add its records up along a tree.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpda_ros.model.functions import Matrix, Vector


class Scalars(NamedTuple):
    """What a record says of the agent as a whole."""

    cost: float
    cost_size: float
    cost_peak: float
    # What the gradient's terms would add to the cost over the distance of u from zero.
    cost_range: float
    # The largest entry of u, in the user's units.
    largest_value: float
    # What the agent's own inexactness adds to the cost, and what its private gradient may hide.
    gap: float
    hidden_cost: float
    # The worst row of the private constraints and the worst entry of the private gradient, each
    # relative to the size of its terms.
    violation: float
    gradient_entry: float
    steps: float
    # The rest are scaled norms, which are summed as squares.
    # Over the private variables: the gradient, and the point.
    gradient: float
    point: float
    # Over all variables: the gradient's terms, their peak, and the size that the scaling expects.
    gradient_terms: float
    gradient_peak: float
    expected_size: float
    # The largest that the point and the gradient's terms have been, in earlier solves too.
    peak: float


class Entries(NamedTuple):
    """What a record says of each entry of z, in the user's units."""

    value: Vector
    # The gradient in x, or the allotment of a coupling's row; the size of its terms; their peak.
    demand: Vector
    terms: Vector
    terms_peak: Vector
    value_peak: Vector
    # How far away the optimal value may be.
    radius: Vector


SCALARS = len(Scalars._fields)
_NORMS = slice(Scalars._fields.index("gradient"), SCALARS)
# The rows of Totals.sums and of Totals.largest that follow the scalars.
SUM_ROWS = VALUE, DEMAND, DEMAND_SIZE, TERMS, TERMS_PEAK = range(5)
LARGEST_ROWS = HIGHEST, MINUS_LOWEST, VALUE_PEAK, RADIUS = range(4)
# The rows of the sums, of the largest and of the owners.
HEIGHTS = len(SUM_ROWS), len(LARGEST_ROWS), 2


class Totals(NamedTuple):
    """Each array holds the scalars, with the norms squared, and then rows over some entries."""

    members: int
    sums: Vector
    largest: Vector
    # The rank of the member with the largest, for the scalars and the first two rows.
    owners: Vector

    def flattened(self) -> Vector:
        """The totals as numbers to send."""
        return np.concatenate([[self.members], *self[1:]])


class RecordFormat:
    """The bytes of records, and the numbers of totals, that cover these ``entries`` of z."""

    def __init__(self, entries: NDArray[np.intp]) -> None:
        self.entries, count = entries, len(entries)
        # Values and demands cancel over the team, so they need all their digits.
        self.record_type = np.dtype(
            [
                ("scalars", "<f4", (SCALARS,)),
                ("exact", "<f8", (2, count)),
                ("sizes", "<f4", (4, count)),
            ]
        )
        self._owned = SCALARS + 2 * count
        self._ends = np.cumsum(
            [1, SCALARS + len(SUM_ROWS) * count, SCALARS + len(LARGEST_ROWS) * count, self._owned]
        )
        self.totals_size = int(self._ends[-1])

    def encode(self, scalars: Scalars, entries: Entries) -> bytes:
        """One agent's record."""
        table = np.array(entries)[:, self.entries]
        parts = np.array(scalars, "<f4"), table[:2].astype("<f8"), table[2:].astype("<f4")
        return b"".join(part.tobytes() for part in parts)

    def totals(self, records: Any, first_rank: int = 0) -> Totals:
        """The totals of an array of ``record_type``, from members with consecutive ranks."""
        scalars, exact, sizes = records["scalars"].astype(float), records["exact"], records["sizes"]
        scalars[:, _NORMS] **= 2
        value, demand = exact[:, 0], exact[:, 1]
        summed = np.concatenate([scalars, value, demand, abs(demand), sizes[:, 0], sizes[:, 1]], 1)
        compared = np.concatenate([scalars, value, -value, sizes[:, 2], sizes[:, 3]], 1)
        owners = compared[:, : self._owned].argmax(0) + float(first_rank)
        return Totals(len(records), np.add.reduce(summed), np.maximum.reduce(compared), owners)

    def merged(self, parts: Sequence[Totals]) -> Totals:
        """The totals over all members of ``parts``."""
        members, sums, largest, owners = map(np.array, zip(*parts, strict=True))
        places = largest[:, : self._owned].argmax(axis=0), np.arange(self._owned)
        return Totals(int(members.sum()), sums.sum(axis=0), largest.max(axis=0), owners[places])

    def unflatten(self, numbers: Vector) -> Totals:
        """The inverse of ``Totals.flattened``."""
        return Totals(int(numbers[0]), *np.split(numbers, self._ends)[1:4])

    def rows(self, totals: Totals) -> tuple[Matrix, ...]:
        """The sums, the largest and the owners without their scalars, with a column an entry."""
        pairs = zip(totals[1:], HEIGHTS, strict=True)
        return tuple(part[SCALARS:].reshape(height, len(self.entries)) for part, height in pairs)
