"""Maps for the benchmark, random trips on them, and shortest paths by a search of their cells."""

from __future__ import annotations

import math
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from dpda_ros.config.document import Document
from dpda_ros.config.maps import read_map
from dpda_ros.floor.grid import Grid

# Metres a cell of the search, at most.
_FINEST = 0.125
_STEPS = [(y, x) for y in range(4) for x in range(-3, 4) if math.gcd(y, x) == 1 and (y, x) > (0, 0)]


def grid_of(name: str) -> Grid:
    """`rooms`, or the path of a map. One of MovingAI's gets a metre a cell."""
    if name == "rooms":
        return rooms()
    written = {"file": name, "resolution": 1.0} if name.endswith(".map") else name
    floor_map = read_map(Document(Path("benchmark"), {"map": written}))
    assert floor_map is not None
    return floor_map.walls


def rooms(count: int = 5) -> Grid:
    """Rooms of 3 m by 3 m, with a door of 1 m somewhere in each wall between two."""
    pitch, random = 32, np.random.default_rng(0)
    is_wall = np.arange(count * pitch + 2) % pitch < 2
    walls = is_wall[:, None] | is_wall
    for line in range(pitch, count * pitch, pitch):
        for room in range(count):
            for view in (walls, walls.T):
                door = room * pitch + 2 + random.integers(21)
                view[line : line + 2, door : door + 10] = False
    return Grid(walls, 0.1)


class CellGraph:
    """The cells on which a robot fits, in the map's largest connected part."""

    def __init__(self, grid: Grid, radius: float) -> None:
        split = math.ceil(grid.resolution / _FINEST)
        size = grid.resolution / split
        free = np.pad(~grid.walls.repeat(split, 0).repeat(split, 1), 3)
        room = size * (ndimage.distance_transform_edt(free) - 0.5)
        rows, columns = np.nonzero(room >= radius)
        self.points = grid.origin + size * (columns - 2.5 + 1j * (rows - 2.5))
        self._room, count = room[rows, columns], len(rows)
        index = np.full(free.shape, -1, np.int32)
        index[rows, columns] = np.arange(count)
        self._lengths = sparse.csr_matrix((count, count))
        for y, x in _STEPS:
            ends = index[rows + y, columns + x]
            starts = np.flatnonzero(ends >= 0)
            lengths = np.full(len(starts), size * math.hypot(y, x))
            self._lengths += sparse.csr_matrix((lengths, (starts, ends[starts])), (count, count))
        parts = connected_components(self._lengths, False)[1]
        self._is_connected = parts == np.bincount(parts).argmax()

    def draw(self, count: int, room: float, random: np.random.Generator) -> list[int]:
        """Random cells with so much ``room`` to the walls, and twice that between them."""
        chosen: list[int] = []
        for cell in random.permutation(np.flatnonzero(self._is_connected & (self._room >= room))):
            if (abs(self.points[chosen] - self.points[cell]) >= 2 * room).all():
                chosen.append(cell)
            if len(chosen) == count:
                return chosen
        raise ValueError(f"the map has no room for {count} robots")

    def distances(self, starts: list[int], ends: list[int]) -> NDArray[np.float64]:
        """The shortest path from each start to its end."""
        pairs = zip(starts, ends, strict=True)
        return np.array([dijkstra(self._lengths, False, start)[end] for start, end in pairs])
