"""The edges of a pose graph, as a table.

A row holds the ids of two poses, and then the numbers of a g2o line: the measured pose, and the
upper triangle of its information. An id has 64 bits, which no float holds, so it takes two
columns: its highest 16 bits, and the rest. A prior is an edge from the WORLD.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from dpda_ros.base.errors import InputError
from dpda_ros.model.checks import finite_array
from dpda_ros.model.functions import Matrix, Vector
from dpda_ros.problems.slam import rotations

WORLD = (-1, 0)
_LOW_BITS = 48
# For a table's width, the dimension. The last two are without the ids' high halves.
_DIMENSIONS = {13: 2, 32: 3, 11: 2, 30: 3}


def halves_of(pose: int) -> tuple[int, int]:
    """The two columns of an id."""
    return divmod(pose, 2**_LOW_BITS)


def ids_of(halves: Matrix) -> list[int]:
    """The id in each row of two columns. That of the WORLD is negative."""
    return [(int(high) << _LOW_BITS) + int(low) for high, low in np.reshape(halves, (-1, 2))]


class Edges:
    """Reads a table. ``starts`` and ``ends`` are ids."""

    def __init__(self, table: Matrix) -> None:
        self.table, self.dimension = table, _DIMENSIONS[table.shape[1]]
        self.starts, self.ends = ids_of(table[:, :2]), ids_of(table[:, 2:4])
        self.steps = table[:, 4 : 4 + self.dimension]
        self._information_at = 7 if self.dimension == 2 else 11

    @classmethod
    def checked(cls, value: Any, name: str) -> Edges:
        """The data field ``name``. Raises InputError."""
        if isinstance(value, str):
            raise InputError(f"{name} is text; to read that file, write {{file: {value:.60}}}")
        table = np.atleast_2d(finite_array(value, name))
        if table.ndim != 2 or table.shape[1] not in _DIMENSIONS:
            raise InputError(
                f"{name} needs 11 columns, or 30 in 3-D, but has the shape {np.shape(value)}"
            )
        if table.shape[1] in (11, 30):
            table = np.insert(table, [0, 1], 0.0, axis=1)
        if (table[:, :4] % 1).any() or (table[:, 1:4] < 0).any():
            raise InputError(f"{name} must start with the ids of poses, which are whole numbers")
        edges = cls(table)
        if fault := edges.first_fault():
            raise InputError(f"{name}, row {fault[0] + 1}: {fault[1]}")
        return edges

    @cached_property
    def turns(self) -> Matrix:
        """Each measured rotation, as a matrix."""
        return rotations.from_user(self.table[:, 4 + self.dimension : self._information_at])

    @cached_property
    def weights(self) -> tuple[Vector, Vector]:
        """For each edge, κ of its rotation and τ of its translation."""
        of_turn, of_step = (np.trace(np.linalg.inv(b), axis1=1, axis2=2) for b in self._blocks)
        return (1.0 if self.dimension == 2 else 1.5) / of_turn, self.dimension / of_step

    @cached_property
    def is_closure(self) -> Any:
        """Whether each edge is neither a prior nor odometry: the first between consecutive ids."""
        found, seen = np.zeros(len(self.table), bool), set()
        for row, (start, end) in enumerate(zip(self.starts, self.ends, strict=True)):
            pair = min(start, end), max(start, end)
            found[row] = start >= 0 and (abs(end - start) != 1 or pair in seen)
            seen.add(pair)
        return found

    def first_fault(self) -> tuple[int, str] | None:
        """The first row that is no measurement, and why."""
        least = np.minimum(*(np.linalg.eigvalsh(block)[:, 0] for block in self._blocks))
        lengths = np.linalg.norm(self.table[:, 7:11], axis=1)
        faults = {
            "the edge joins a pose to itself": (self.table[:, :2] == self.table[:, 2:4]).all(1),
            "the quaternion's length is not 1": (self.dimension == 3) & (abs(lengths - 1) > 0.01),
            "the information matrix is not positive definite; the last numbers must be its upper "
            "triangle, row by row": least <= 0,
        }
        found = [(int(rows.argmax()), why) for why, rows in faults.items() if rows.any()]
        return min(found, default=None)

    @cached_property
    def _blocks(self) -> tuple[Matrix, Matrix]:
        """The information of the rotations, and that of the translations."""
        size, steps = 3 * (self.dimension - 1), self.dimension
        whole, (rows, columns) = np.zeros((len(self.table), size, size)), np.triu_indices(size)
        whole[:, rows, columns] = whole[:, columns, rows] = self.table[:, self._information_at :]
        return whole[:, steps:, steps:], whole[:, :steps, :steps]
