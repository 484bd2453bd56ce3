"""An occupancy grid, whose walls are read as line segments."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dpda_ros.floor.geometry import Points


@dataclass(frozen=True, eq=False)
class Grid:
    """Square cells that are walls or free. The first row of ``walls`` has the lowest y."""

    walls: NDArray[np.bool_]
    # Metres a cell, and the outer corner of the first cell.
    resolution: float
    origin: complex = 0j
    # All that lies outside a map is wall. Outside a keep-out mask it is not.
    is_walled_in: bool = True

    @property
    def far_corner(self) -> complex:
        """The corner opposite the origin."""
        rows, columns = self.walls.shape
        return self.origin + self.resolution * complex(columns, rows)

    def contains(self, points: Points) -> NDArray[np.bool_]:
        """Whether each point is in a wall."""
        cells = (points - self.origin) / self.resolution
        rows, columns = self.walls.shape
        is_within = (cells.imag >= 0) & (cells.imag < rows)
        is_within &= (cells.real >= 0) & (cells.real < columns)
        found = np.full(len(points), self.is_walled_in)
        inner = cells[is_within]
        found[is_within] = self.walls[inner.imag.astype(int), inner.real.astype(int)]
        return found

    def rectangles(self) -> list[tuple[complex, complex]]:
        """The walls as rectangles, each by its lowest and its highest corner."""
        # Runs of the same columns in consecutive rows are joined.
        spans: dict[tuple[int, int], list[list[int]]] = {}
        for row, column, width in zip(*(part.tolist() for part in _runs(self.walls)), strict=True):
            rows = spans.setdefault((column, column + width), [])
            if rows and rows[-1][1] == row:
                rows[-1][1] += 1
            else:
                rows.append([row, row + 1])
        origin, size = self.origin, self.resolution
        return [
            (origin + size * complex(left, bottom), origin + size * complex(right, top))
            for (left, right), rows in spans.items()
            for bottom, top in rows
        ]

    def faces(self, centre: complex = 0j, distance: float = math.inf) -> tuple[Points, Points]:
        """The starts and spans of the walls' faces, at least of those within ``distance``.

        The cost follows the distance, and not the size of the grid.
        """
        cell, reach = (centre - self.origin) / self.resolution, distance / self.resolution + 1
        rows, columns = self.walls.shape
        bottom, top = (int(min(max(cell.imag + way, 0), rows)) for way in (-reach, reach + 1))
        left, right = (int(min(max(cell.real + way, 0), columns)) for way in (-reach, reach + 1))
        # Where the window ends at the grid's edge, it gets a rim of what lies outside.
        low, first = int(bottom == 0), int(left == 0)
        shape = top - bottom + low + (top == rows), right - left + first + (right == columns)
        window, inner = np.full(shape, self.is_walled_in), self.walls[bottom:top, left:right]
        window[low : low + top - bottom, first : first + right - left] = inner
        row, column, width = _runs(window[1:] != window[:-1])
        starts = [column + 1j * (row + 1)]
        column, row, height = _runs((window[:, 1:] != window[:, :-1]).T)
        starts.append(column + 1 + 1j * row)
        corner = complex(left - first, bottom - low)
        return (
            self.origin + self.resolution * (corner + np.concatenate(starts)),
            self.resolution * np.concatenate([width, 1j * height]),
        )


@dataclass(frozen=True)
class FloorMap:
    """A building's ``walls``, and the areas that robots are to keep out of."""

    walls: Grid
    keepout: Grid | None = None

    @property
    def grids(self) -> list[Grid]:
        """Both, since a robot treats them alike."""
        return [self.walls, *filter(None, [self.keepout])]


def _runs(table: NDArray[np.bool_]) -> tuple[Points, Points, Points]:
    """The row, the first column and the length of each run of true cells."""
    changes = np.zeros((len(table), table.shape[1] + 1), bool)
    changes[:, :-1] = table
    changes[:, 1:] ^= table
    rows, columns = changes.nonzero()
    return rows[::2], columns[::2], columns[1::2] - columns[::2]
