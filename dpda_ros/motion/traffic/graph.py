"""The part of a roadmap that a robot of one size can use, and its ways on and off it."""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Mapping, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dpda_ros.floor.geometry import Points, as_pairs, from_segments
from dpda_ros.floor.roadmap import Roadmap
from dpda_ros.motion.safety.terms import Disc
from dpda_ros.motion.traffic.thresholds import SEARCH

_DISCS_AT_ONCE = 32


class LaneGraph:
    """The lanes that fit ``radius``, and pass none of the ``discs``."""

    def __init__(self, roadmap: Roadmap, radius: float, discs: Sequence[Disc] = ()) -> None:
        self.roadmap, self._radius = roadmap, radius
        self._centres = np.array([disc.centre for disc in discs], complex)
        self._sizes = np.array([disc.radius for disc in discs], float)
        places, lanes = roadmap.places, [lane for lane in roadmap.lanes if lane.fits >= radius]
        ends = np.array([lane[:2] for lane in lanes], int).reshape(-1, 2)
        is_open = self._passes_discs(*places[ends.T])
        self.lanes: list[dict[int, float]] = [{} for _ in places]
        self._corners: dict[tuple[int, int], tuple[complex, ...]] = {}
        for (start, end, length, _, corners), is_usable in zip(lanes, is_open, strict=True):
            if corners:
                way = np.array([places[start], *corners, places[end]])
                is_usable = self._passes_discs(way[:-1], way[1:]).all()
                self._corners |= {(start, end): corners, (end, start): corners[::-1]}
            if is_usable:
                self.lanes[start][end] = self.lanes[end][start] = length
        self.lengths = sparse.csr_matrix(
            (
                [length for each in self.lanes for length in each.values()],
                np.array([to for each in self.lanes for to in each], np.int32),
                np.cumsum([0, *map(len, self.lanes)], dtype=np.int32),
            ),
            (len(places),) * 2,
            dtype=float,
        )
        self.lengths.sort_indices()
        # The connected part that each place lies in.
        self.parts = connected_components(self.lengths)[1] if len(places) else np.zeros(0, int)

    def way(self, places: Sequence[int]) -> list[complex]:
        """The corners of a way along lanes, with its first place and its last."""
        points = [complex(self.roadmap.places[places[0]])]
        for pair in itertools.pairwise(places):
            points += [*self._corners.get(pair, ()), complex(self.roadmap.places[pair[1]])]
        return points

    def is_free(self, point: complex) -> bool:
        """Whether a point is outside all obstacles and discs."""
        is_inside = self.roadmap.obstacles.contains(np.array([point]))[0]
        return not (is_inside or (abs(point - self._centres) < self._sizes).any())

    def anchors(self, point: complex) -> dict[int, float]:
        """Near places to which a robot can drive straight from ``point``, with their distances."""
        roadmap, count = self.roadmap, min(SEARCH.anchors, len(self.lanes))
        if not count:
            return {}
        distances, near = roadmap.tree.query(as_pairs(np.array(point)), list(range(1, count + 1)))
        ends = roadmap.places[near]
        fits = roadmap.walls.widths(ends, ends, self._radius) >= self._radius
        fits &= self._passes_discs(ends, ends)
        # The local planner slides round a corner, so at need a way may graze one.
        for share in (0.9, 0.5):
            if (is_clear := fits & self.sees(point, ends, share)).any():
                return dict(zip(near[is_clear].tolist(), distances[is_clear].tolist(), strict=True))
        return {}

    def sees(self, point: complex, ends: Points, share: float) -> Points:
        """Whether the way to each end leaves a ``share`` of the room that a robot needs."""
        walls, start = self.roadmap.walls, np.array([point])
        # A goal may lie nearer to a wall than a robot can stand, which then stops short of it.
        own = min(walls.clearances(start)[0], self._radius)
        if own < 0.5 * self._radius:
            away = start - walls.nearest(start)
            start, own = (
                start + 0.5 * self._radius * np.exp(1j * np.angle(away)),
                0.5 * self._radius,
            )
        is_clear = walls.widths(start, ends, self._radius) >= share * own
        needed = share * np.minimum(abs(point - self._centres), self._sizes + self._radius)
        gaps = abs(from_segments(self._centres, point, (ends - point)[:, None]))
        return np.asarray(is_clear & (gaps >= needed).all(axis=1))

    def nearest(self, anchors: Mapping[int, float], count: int) -> dict[int, tuple[float, int]]:
        """The ``count`` nearest places by way of the anchors: distance, and the place before."""
        heap = sorted((distance, place, -1) for place, distance in anchors.items())
        found: dict[int, tuple[float, int]] = {}
        while heap and len(found) < count:
            distance, place, before = heapq.heappop(heap)
            if place not in found:
                found[place] = distance, before
                for to, length in self.lanes[place].items():
                    heapq.heappush(heap, (distance + length, to, place))
        return found

    def _passes_discs(self, starts: Points, ends: Points) -> Points:
        is_clear = np.ones(len(starts), bool)
        # A few discs at a time, since a large map has many lanes.
        for first in range(0, len(self._centres), _DISCS_AT_ONCE):
            some = slice(first, first + _DISCS_AT_ONCE)
            gaps = abs(from_segments(self._centres[some, None], starts, ends - starts))
            is_clear &= (gaps >= self._sizes[some, None] + self._radius).all(axis=0)
        return is_clear
