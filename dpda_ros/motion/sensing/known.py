"""Tell which returns come from the walls of the map, or from teammates."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from dpda_ros.floor.geometry import TINY, Points, as_pairs
from dpda_ros.floor.obstacles import NO_OBSTACLES, Obstacles
from dpda_ros.motion.links.neighbor import Neighbor
from dpda_ros.motion.packet import PARKED
from dpda_ros.motion.thresholds import SAFETY

# Metres between the points that stand for a wall, and that a robot drives until they are renewed.
_SPACING, _RENEWED_AFTER = 0.03, 1.0


class KnownWalls:
    """The obstacles up to ``reach`` from a robot, at a cost that does not grow with the map."""

    def __init__(self, obstacles: Obstacles, reach: float) -> None:
        self._obstacles, self._reach = obstacles, reach + 2 * _RENEWED_AFTER
        self._centre, self._tree = complex(math.inf), cKDTree(np.zeros((0, 2)))
        self._circles = NO_OBSTACLES.pieces

    def explain(self, points: Points, tolerances: Points, position: complex) -> NDArray[np.bool_]:
        """Whether each point near ``position`` is within its tolerance of an obstacle."""
        if abs(position - self._centre) > _RENEWED_AFTER:
            self._renew(position)
        farthest = tolerances.max(initial=0.0)
        distances = self._tree.query(as_pairs(points), distance_upper_bound=farthest)[0]
        is_wall = np.minimum(distances, self._circles.clearances(points)) < tolerances
        if not is_wall.all():
            is_wall[~is_wall] = self._obstacles.contains(points[~is_wall])
        return is_wall

    def _renew(self, centre: complex) -> None:
        pieces = self._obstacles.pieces_near(centre, self._reach)
        self._centre, self._circles = centre, pieces.select(pieces.radii > 0)
        starts, spans, _ = pieces.select(pieces.radii == 0)
        # Of a long wall, only the near part.
        lengths = abs(spans)
        directions = spans / (lengths + TINY)
        feet = ((centre - starts) * directions.conjugate()).real
        first, last = (np.clip(feet + way, 0.0, lengths) for way in (-self._reach, self._reach))
        counts = np.ceil((last - first) / _SPACING).astype(int) + 1
        piece = np.repeat(np.arange(len(counts)), counts)
        steps = np.arange(len(piece)) - (counts.cumsum() - counts)[piece]
        along = np.minimum(first[piece] + _SPACING * steps, last[piece])
        self._tree = cKDTree(as_pairs(starts[piece] + along * directions[piece]))


def explained_by_teammates(
    points: Points, tolerances: Points, teammates: Iterable[Neighbor], seen_at: float
) -> NDArray[np.bool_]:
    """Whether each point is where some teammate may have been at the time ``seen_at``."""
    is_teammate = np.zeros(len(points), bool)
    for neighbor in teammates:
        other, agreement = neighbor.newest, neighbor.agreement
        if silent := neighbor.silent:
            is_teammate |= abs(points - silent.centre) < silent.radius + tolerances
        elif not agreement.is_removed:
            may_be, driven = np.ones(len(points), bool), 0.0
            if other:
                seconds = abs(seen_at - neighbor.spoke_at) + SAFETY.latency
                # One that was parked needs a while to get going.
                driven = (
                    other.max_speed * seconds * (min(seconds, 1.0) if other.flags & PARKED else 1)
                )
                may_be = abs(points - other.position) < other.radius + driven + tolerances
            if agreement.agreed and may_be.any():
                # However long it has been silent, it keeps to its side of their line.
                normal, offset = agreement.agreed.line
                beyond = (points * normal.conjugate()).real - offset
                may_be &= beyond < tolerances + min(driven, other.radius if other else 0.0)
            is_teammate |= may_be
    return is_teammate
