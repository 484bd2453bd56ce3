"""The master's store of all columns, and the nodes of its search, which each allow some of them.

Uses and prices are in the units of the team's rows here.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpda_ros.model.functions import Vector
from dpda_ros.solver.integer.messages import Branch, Column, Offer
from dpda_ros.solver.integer.rows import TeamRows

Indices = NDArray[np.intp]
# In a row's units: by how much a column may pass a cap, as HiGHS's points do.
_CAP_TOLERANCE = 1e-6


class SearchNode(NamedTuple):
    """A part of the problem. ``frozen`` has for each agent a column with its pattern, or -1."""

    frozen: tuple[int, ...]
    branches: tuple[Branch, ...] = ()

    def with_frozen(self, agent: int, column: int) -> SearchNode:
        """The node in which one more agent keeps a pattern."""
        return self._replace(frozen=(*self.frozen[:agent], column, *self.frozen[agent + 1 :]))


class ColumnPool:
    """Columns have one index here, and another among their own agent's."""

    def __init__(self, rows: TeamRows, offers: Sequence[Offer]) -> None:
        self.rows, self.agent_count, ranks = rows, len(offers), range(len(offers))
        self.integer_counts = [offer.integer_count for offer in offers]
        self.root = SearchNode((-1,) * len(offers))
        self.placements = [rows.placement(rank) for rank in ranks]
        # The range of each agent's use, and that of each pattern by its label.
        self._ranges = np.array([rows.ranges(rank) for rank in ranks])
        self._pattern_ranges: list[Vector] = []
        self.least_uses = self._ranges[:, 0] / rows.units
        # Each agent's columns, and for each column its number there and its pattern.
        self.of_agent: list[list[int]] = [[] for _ in ranks]
        self.numbers: list[int] = []
        self.patterns: list[Vector] = []
        # What each ray was divided by. It is 1 for a point.
        self.lengths: list[float] = []
        # Equal for an agent's points that have one pattern.
        self._pattern_labels: dict[tuple[int, bytes], int] = {}
        # A row for each column: its agent, whether it is a ray, that label, its cost and its use.
        self._table = np.zeros((64, 4 + rows.count))
        for rank, offer in enumerate(offers):
            self.add(rank, offer.columns)

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def agents(self) -> Indices:
        """The agent of each column."""
        return self._table[: len(self), 0].astype(np.intp)

    @property
    def is_ray(self) -> NDArray[np.bool_]:
        """Whether each column is a ray."""
        return self._table[: len(self), 1] > 0

    @property
    def labels(self) -> Indices:
        """A number for each column, which is the same for one agent's points with one pattern."""
        return self._table[: len(self), 2].astype(np.intp)

    @property
    def costs(self) -> Vector:
        """The cost of each column."""
        return self._table[: len(self), 3]

    @property
    def uses(self) -> Vector:
        """The use of each column, as a row."""
        return self._table[: len(self), 4:]

    def add(self, agent: int, columns: Sequence[Column]) -> list[int]:
        """Add an agent's next columns, and return their indices."""
        first = len(self)
        for cost, own_use, pattern, is_ray, use_range in columns:
            if len(pattern) != self.integer_counts[agent]:
                raise ValueError("a pattern has the wrong length")
            use = self.placements[agent] @ own_use / self.rows.units
            length = abs(use).max(initial=0.0) if is_ray else 1.0
            length = length if length > 1e-12 else 1.0
            labels, key = self._pattern_labels, (agent, (pattern + 0.0).tobytes())
            label = -1 if is_ray else labels.setdefault(key, len(labels))
            if label == len(self._pattern_ranges):
                ends = use_range if len(use_range) else np.tile(own_use, 2)
                self._pattern_ranges.append(self.rows.ranges(agent, ends))
            if len(self) == len(self._table):
                self._table = np.vstack([self._table, self._table])
            self._table[len(self)] = agent, is_ray, label, cost / length, *(use / length)
            self.of_agent[agent].append(len(self))
            self.numbers.append(len(self.of_agent[agent]) - 1)
            self.patterns.append(pattern / length)
            self.lengths.append(length)
        return list(range(first, len(self)))

    def team_range(self, node: SearchNode) -> tuple[Vector, Vector]:
        """The least and the most that the team can use of each row, in the user's units."""
        ranges = [
            self._ranges[agent] if column < 0 else self._pattern_ranges[int(self._table[column, 2])]
            for agent, column in enumerate(node.frozen)
        ]
        least, most = np.sum(ranges, axis=0)
        return least, most

    def leaves_room(self, node: SearchNode) -> bool:
        """Whether the ranges of the other agents could make up for the frozen ones on each row."""
        least, most = (end / self.rows.units for end in self.team_range(node))
        is_short = (most < -_CAP_TOLERANCE) & ~self.rows.is_inequality
        return not ((least > _CAP_TOLERANCE) | is_short).any()

    def allowed(self, node: SearchNode) -> Indices:
        """The columns that meet a node's patterns, branches and caps."""
        team_range, is_ray, found = self.team_range(node), self.is_ray, []
        for agent, listed in enumerate(self.of_agent):
            own = np.array(listed, dtype=np.intp)
            if (column := node.frozen[agent]) >= 0:
                is_kept = self._table[own, 2] == self._table[column, 2]
                is_kept[is_ray[own]] = [not self.patterns[ray].any() for ray in own[is_ray[own]]]
            else:
                lower, upper = (cap / self.rows.units for cap in self.rows.caps(agent, *team_range))
                is_kept = _is_within(self.uses[own], lower, upper, is_ray[own], _CAP_TOLERANCE)
            own = own[is_kept]
            for branch in (each for each in node.branches if each.agent == agent):
                values = np.array([self.patterns[index][branch.entry] for index in own])[:, None]
                ends = np.array([[branch.lower], [branch.upper]])
                own = own[_is_within(values, ends[0], ends[1], is_ray[own], 1e-9)]
            found.append(own)
        return np.concatenate(found)

    def mixed_patterns(self, columns: Indices, weights: Vector) -> list[Vector]:
        """Each agent's integer values in a mixture."""
        mixed, agents = [np.zeros(count) for count in self.integer_counts], self.agents
        for index, weight in zip(columns[weights > 1e-9], weights[weights > 1e-9], strict=True):
            mixed[agents[index]] += weight * self.patterns[index]
        return mixed


def _is_within(
    values: Vector, lower: Vector, upper: Vector, is_ray: NDArray[np.bool_], tolerance: float
) -> NDArray[np.bool_]:
    """Whether each row is within the bounds; or for a ray, never moves towards one."""
    lower, upper = (
        np.where(is_ray[:, None] & np.isfinite(end), 0.0, end) for end in (lower, upper)
    )
    return np.asarray(((values >= lower - tolerance) & (values <= upper + tolerance)).all(axis=1))
