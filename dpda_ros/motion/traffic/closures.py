"""The cells of the floor that some robot's lidar has found closed. Every robot has a copy.

A cell has a version, which is odd while it is closed. Any robot may raise it, and copies are merged
by keeping the higher one, so news may be lost, late or repeated.
"""

from __future__ import annotations

import itertools
import math
import zlib
from collections.abc import Iterable, Sequence, Set
from typing import NamedTuple

import numpy as np

from dpda_ros.floor.geometry import Points
from dpda_ros.floor.obstacles import Circle
from dpda_ros.motion.traffic.thresholds import TRAFFIC

Cell = tuple[int, int]
# Metres: the side of a cell, and the radius of the circle around it.
CELL = 0.1
CELL_RADIUS = CELL / math.sqrt(2)
# What fits a packet's fields. More cells than this are not kept; the oldest go.
_LARGEST, _MOST_CELLS = 2**31 - 1, 3000


class ClosureNews(NamedTuple):
    """A hash of the sender's closed cells, and if the receiver's differ, some x, y and versions."""

    digest: int = 0
    cells: Sequence[tuple[int, int, int]] = ()


def cells_of(points: Points) -> list[Cell]:
    """The cell that each point lies in."""
    x, y = (np.rint(part / CELL).astype(int).tolist() for part in (points.real, points.imag))
    return list(zip(x, y, strict=True))


def centres_of(cells: Iterable[Cell]) -> Points:
    """The middle of each cell."""
    return CELL * np.array([complex(*cell) for cell in cells], complex)


class Closures:
    """Times are of the robot's own clock."""

    def __init__(self) -> None:
        # Each cell's version, and when this robot learned of that. The latest come last.
        self._versions: dict[Cell, tuple[int, float]] = {}
        self._in_view: Set[Cell] = set()
        # How many cells have been told in turn, and how many have been opened.
        self._sent = self.openings = 0
        self._summarize()

    def note_in_view(self, cells: Set[Cell], now: float) -> None:
        """Close the cells in which this robot sees something stay."""
        self._in_view = cells
        self._flip(sorted(cells - self.cells.keys()), now)

    def open(self, cells: Iterable[Cell], now: float) -> None:
        """Open some closed cells."""
        self._flip(cells, now)

    def expire(self, now: float, is_cut_off: bool) -> None:
        """Open the cells that are due to be tried again, which is soon if there is no other way."""
        due = []
        for cell, (version, since) in list(self._versions.items()):
            # One that was found closed again stays so for longer, so that other ways get a turn.
            lifetime = TRAFFIC.closed_for * min(1 + version // 2, TRAFFIC.most_closed_times)
            if not version % 2:
                if now - since > 2 * TRAFFIC.most_closed_times * TRAFFIC.closed_for:
                    del self._versions[cell]
            elif now - since > (TRAFFIC.closed_without_way_for if is_cut_off else lifetime):
                due.append(cell)
        self._flip((cell for cell in due if cell not in self._in_view), now)

    def news_for(self, digest: int) -> ClosureNews:
        """What to tell a robot with that digest: the latest changes, and the others in turn."""
        if digest == self.digest:
            return ClosureNews(digest)
        cells, half = list(self._versions)[::-1], TRAFFIC.cells_a_packet // 2
        if len(older := cells[half:]) > half:
            self._sent += half
            start = self._sent % len(older)
            older = (older + older)[start : start + half]
        told = [(*cell, self._versions[cell][0]) for cell in cells[:half] + older]
        return ClosureNews(self.digest, told)

    def merge(self, news: ClosureNews, now: float) -> None:
        """Take another robot's news."""
        later = {(x, y): v for x, y, v in reversed(news.cells) if v > self._version_of((x, y))}
        self._store(later, now)

    def _version_of(self, cell: Cell) -> int:
        return self._versions.get(cell, (0,))[0]

    def _flip(self, cells: Iterable[Cell], now: float) -> None:
        self._store({cell: self._version_of(cell) + 1 for cell in cells}, now)

    def _store(self, versions: dict[Cell, int], now: float) -> None:
        if not versions:
            return
        for cell, version in versions.items():
            self._versions.pop(cell, None)
            self.openings += cell in self.cells and not version % 2
            if max(*map(abs, cell), version) <= _LARGEST:
                self._versions[cell] = version, now
        for cell in list(
            itertools.islice(self._versions, max(len(self._versions) - _MOST_CELLS, 0))
        ):
            del self._versions[cell]
        self._summarize()

    def _summarize(self) -> None:
        # The closed cells with their versions. It is a new object after each change.
        self.cells = {cell: version for cell, (version, _) in self._versions.items() if version % 2}
        self.centres = centres_of(self.cells)
        self.circles: list[Circle] = [(CELL * x, CELL * y, CELL_RADIUS) for x, y in self.cells]
        table = np.array(sorted((*cell, version) for cell, version in self.cells.items()), "<i4")
        self.digest = zlib.crc32(table.tobytes())
