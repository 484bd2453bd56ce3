"""What the whole team's tally says. These are few numbers, so plain floats beat NumPy."""

from __future__ import annotations

from collections.abc import Sequence
from math import hypot, sqrt
from typing import NamedTuple

from dpda_ros.algorithms.stopping.tally import SCALARS, Form, Scalars, Tally


class TieSums(NamedTuple):
    # The copies: their size, the one farthest from their mean, and its owner.
    value: float
    widest: float
    straying: int
    # The flows: what is left of their sum, the size of its terms, and who has the largest.
    imbalance: float
    terms: float
    loaded: int
    # The same in the user's units.
    plain_widest: float
    plain_total: float
    plain_size: float


class Sums:
    def __init__(self, tally: Tally, form: Form, is_shared: Sequence[bool]) -> None:
        sums, largest, owners = tally.sums.tolist(), tally.largest.tolist(), tally.owners.tolist()
        count, totals = tally.members, form.squares(tally.total).tolist()
        # Over the members: the sums, in which the norms are squared, and who has the largest.
        self.total, self.owner = Scalars._make(sums[:SCALARS]), Scalars._make(owners[:SCALARS])
        top = Scalars._make(largest[:SCALARS])
        self.steps, self.violation = int(top.steps) if top.steps < 2**62 else 0, top.violation
        self.natural, self.peak = sqrt(self.total.natural), sqrt(self.total.peak)
        self.slope, self.force = sqrt(self.total.slope), sqrt(self.total.force)

        self.primal, self.primal_residual = sqrt(self.total.reach), 0.0
        self.dual, self.dual_residual = self.force, self.slope
        self.gap, self.hidden = self.total.gap, self.total.hidden
        self.ties: list[TieSums] = []
        for index, shared in enumerate(is_shared):
            terms, plain_size, values, flows, plain = range(SCALARS + index, len(sums), form.ties)
            value_total, flow_total, plain_total = totals[index :: form.ties]
            value, spread = sqrt(sums[values] + value_total / count), sqrt(sums[values])
            imbalance = sqrt(flow_total / count)
            self.ties.append(
                TieSums(
                    *(value, sqrt(largest[values]), owners[values]),
                    *(imbalance, sums[terms] / sqrt(count), owners[flows]),
                    *(sqrt(largest[plain]), sqrt(plain_total), sums[plain_size]),
                )
            )
            by_spread = spread * sqrt(sums[flows] + flow_total / count)
            if shared:
                self.primal = hypot(self.primal, value)
                self._add(spread, imbalance, by_spread, value * imbalance)
            else:
                self.dual = hypot(self.dual, value)
                self._add(imbalance, spread, value * imbalance, by_spread)

    def _add(self, primal: float, dual: float, gap: float, hidden: float) -> None:
        self.primal_residual = hypot(self.primal_residual, primal)
        self.dual_residual = hypot(self.dual_residual, dual)
        # Copies of x that differ, and allotments that do not cancel, are paid for in the cost.
        self.gap += gap
        # A slope that is left may hide a lower cost, as far away as the point is large.
        self.hidden += hidden
