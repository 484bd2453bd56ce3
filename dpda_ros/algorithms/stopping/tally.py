"""The records of a check, and the tally that stands for any number of them.

Tallies merge into a tally of the same size, so a large team can add its evidence up on the way.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpda_ros.model.functions import Vector


class Scalars(NamedTuple):
    """What a record says of the agent as a whole."""

    steps: float
    cost: float
    cost_size: float
    # What the agent's own inexactness adds to the cost, and what its private slope may hide.
    gap: float
    hidden: float
    # The worst private constraint, relative to the size of its terms.
    violation: float
    # The rest are norms. Over the private variables: the Lagrangian's slope, and the point.
    slope: float
    reach: float
    # Over all variables: the size of the terms that make up the slope, and the natural size.
    force: float
    natural: float
    # The largest that the point and the force have been, in earlier solves too.
    peak: float


SCALARS = len(Scalars._fields)
_NORMS = slice(Scalars._fields.index("slope"), SCALARS)


class Tally(NamedTuple):
    """The columns are a record's rough numbers, with the norms squared. After them comes the
    squared distance of each part of its exact numbers from their mean.
    """

    members: int
    sums: Vector
    # After a merge the largest distances are upper bounds, which can only delay the stop.
    largest: Vector
    # The rank of the member with the largest.
    owners: Vector
    # The sum of the exact numbers.
    total: Vector


class Form:
    """The layout of a team's records. ``widths`` says how many numbers stand for each tie.

    Rough numbers: the scalars; for each tie the size of its flow's terms; and that, or the size
    of x, in the user's units. Exact numbers, in a part for each tie: the values; the flows; and
    x or the allotment in the user's units.
    """

    def __init__(self, widths: Sequence[int]) -> None:
        self.ties, self._rough = len(widths), SCALARS + 2 * len(widths)
        self._starts = np.array([0, *accumulate([*widths] * 3)][:-1], dtype=np.intp)
        exact, self._columns = 3 * sum(widths), self._rough + 3 * len(widths)
        self.record_type = np.dtype([("rough", "<f4", (self._rough,)), ("exact", "<f8", (exact,))])
        self.tally_size = 1 + 3 * self._columns + exact

    def squares(self, exact: NDArray[np.float64]) -> Vector:
        """The squared length of each part."""
        return np.add.reduceat(exact * exact, self._starts, -1) if self.ties else exact

    def tally(self, records: Any, first_rank: int = 0) -> Tally:
        exact = records["exact"]
        total = np.add.reduce(exact)
        table = np.concatenate([records["rough"], self.squares(exact - total / len(exact))], 1)
        table[:, _NORMS] **= 2
        owners = table.argmax(0) + float(first_rank)
        return Tally(len(exact), np.add.reduce(table), np.maximum.reduce(table), owners, total)

    def merged(self, tallies: Sequence[Tally]) -> Tally:
        members, sums, largest, owners, totals = map(np.array, zip(*tallies, strict=True))
        total, weights = totals.sum(axis=0), members[:, None]
        # How far each tally's own mean is from the common one.
        apart = self.squares(totals / weights - total / members.sum())
        sums[:, self._rough :] += weights * apart
        largest[:, self._rough :] = (np.sqrt(largest[:, self._rough :]) + np.sqrt(apart)) ** 2
        places = largest.argmax(axis=0), np.arange(self._columns)
        return Tally(int(members.sum()), sums.sum(axis=0), largest[places], owners[places], total)

    def flatten(self, tally: Tally) -> Vector:
        return np.concatenate([[tally.members], *tally[1:]])

    def unflatten(self, numbers: Vector) -> Tally:
        end = 1 + 3 * self._columns
        sums, largest, owners = numbers[1:end].reshape(3, -1)
        return Tally(int(numbers[0]), sums, largest, owners, numbers[end:])
