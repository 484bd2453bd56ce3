"""The things in a robot's scans that are on no map: which of them move, and which stay."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Iterator

import numpy as np
from numpy.typing import NDArray

from dpda_ros.floor.geometry import Points
from dpda_ros.motion.thresholds import SENSING
from dpda_ros.motion.traffic.closures import Cell, cells_of

_AROUND = tuple(itertools.product((-1, 0, 1), repeat=2))


class Sightings:
    """Follows the cells of the floor in which unmapped things are seen."""

    def __init__(self) -> None:
        # For each such cell: since when it has had returns, and when it had the last.
        self._times: dict[Cell, tuple[float, float]] = {}
        # The returns from things that move, and when each was seen.
        self.moving: Points = np.zeros(0, complex)
        self.moved_at: Points = np.zeros(0)
        # Those of the last while that were new in their place, and when.
        self._fronts: Points = np.zeros(0, complex)
        self._fronts_at: Points = np.zeros(0)
        # The cells in which something has stayed, and is still seen.
        self.staying: set[Cell] = set()

    def add(
        self, returns: Points, was_free: NDArray[np.bool_], closed: Collection[Cell], now: float
    ) -> None:
        """Take the unmapped returns of one scan, and whether each one's place ``was_free`` lately.

        Other things in ``closed`` cells are known to stay.
        """
        cells = cells_of(returns)
        times = {c: span for c, span in self._times.items() if now - span[1] < SENSING.empty_after}
        times |= {cell: (times.get(cell, (now,))[0], now) for cell in cells}
        self._times = times
        self.staying = {
            c for c, (first, last) in times.items() if last - first > SENSING.closes_after
        }

        def is_settled(cell: Cell) -> bool:
            return cell in closed or now - times.get(cell, (math.inf,))[0] > SENSING.still_after

        new = {cell for cell in set(cells) if not any(map(is_settled, _around(cell)))}
        fronts = {cell: i for i, cell in enumerate(cells) if cell in new or was_free[i]}
        # A walker who turns round covers no new floor for a moment.
        is_recent = now - self._fronts_at < SENSING.moving_for
        self._fronts = np.concatenate([returns[list(fronts.values())], self._fronts[is_recent]])
        self._fronts_at = np.concatenate([np.full(len(fronts), now), self._fronts_at[is_recent]])
        moving = returns[_is_beside(returns, self._fronts)]
        # A thing that has come too near, or gone behind another, is still about there.
        is_lost = ~_is_beside(self.moving, moving) & (now - self.moved_at < SENSING.empty_after)
        self.moving = np.concatenate([moving, self.moving[is_lost]])
        self.moved_at = np.concatenate([np.full(len(moving), now), self.moved_at[is_lost]])

    def hold_near(self, position: complex, metres: float, now: float) -> None:
        """Take the moving things that were last seen this near to be there still."""
        self.moved_at[abs(self.moving - position) < metres] = now

    def is_empty_around(self, cell: Cell) -> bool:
        """Whether a cell and those next to it have had no returns for a while."""
        return not any(each in self._times for each in _around(cell))


def _is_beside(points: Points, others: Points) -> NDArray[np.bool_]:
    """Whether each point may belong to the same person as one of the others."""
    return np.asarray((abs(points[:, None] - others) < SENSING.person_width).any(axis=1))


def _around(cell: Cell) -> Iterator[Cell]:
    return ((cell[0] + x, cell[1] + y) for x, y in _AROUND)
