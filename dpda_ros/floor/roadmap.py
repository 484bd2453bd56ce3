"""A roadmap: places where a robot can wait, and lanes that no robot at a third place blocks.

Places lie along the middle of narrow passages, beside the walls of wider ones, and on a hexagonal
lattice in the open. Straight lanes join them. Where a robot fits through and no straight lane
does, a lane follows the medial axis, so the roadmap reaches wherever the floor does.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Set
from typing import NamedTuple

import numpy as np
import shapely
from scipy import sparse
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import cKDTree

from dpda_ros.floor.geometry import Points, as_pairs, from_segments
from dpda_ros.floor.obstacles import Obstacles
from dpda_ros.floor.skeleton import Extent, MedialAxis, WallCloud

# In radii of the largest robot: between a lane and any other place, and between two places.
PASSING, SPACING = 2.35, 2.8
# In radii of the robot that is to fit: from a wall to a place beside it, and to a straight lane.
_BESIDE_WALL, _COMFORT = 1.6, 1.15
# Metres that a gap must leave on each side of a robot. A narrower one counts as closed.
LEAST_ROOM = 0.01
# In spacings: of the lattice, the longest straight lane, and the longest bent one that only saves
# a detour.
_LATTICE, _LONGEST_LANE, _LONGEST_SHORTCUT = 1.15, 2.4, 4.0
# In spacings: the farthest that the place at a passage's mouth is from the last one in it.
_MOUTH = 1.3
# How often places are taken out of the way of bent lanes.
_MOST_CLEARINGS = 3
# Radians between the nearest walls from which a point is in a passage, and not in a corner.
_PASSAGE_ANGLE = 1.9
# A larger floor gets a wider lattice.
_MOST_LATTICE_PLACES = 60_000


class Lane(NamedTuple):
    """A way between two places, for robots up to the radius ``fits``."""

    start: int
    end: int
    length: float
    fits: float
    # The corners between the two places.
    corners: tuple[complex, ...] = ()


class Roadmap:
    """For robots of these ``radii``, margins included. It covers the obstacles, and ``points``."""

    def __init__(
        self, obstacles: Obstacles, radii: Iterable[float], points: Iterable[complex] = ()
    ) -> None:
        self.radii = sorted(set(radii), reverse=True)
        self.obstacles, self.spacing = obstacles, SPACING * self.radii[0]
        self.walls = WallCloud(obstacles, self.radii[-1] / 2)
        self.box = Extent.around(np.append(self.walls.points, list(points)), 5 * self.spacing)
        if building := obstacles.building:
            self.box = Extent(building.origin, building.far_corner)
        axis = self.walls.medial_axis(self.box, self.radii[-1] + LEAST_ROOM)
        # A small robot gets places of its own only where the large ones have none.
        sizes = sorted({self.radii[0], self.radii[len(self.radii) // 2], self.radii[-1]})[::-1]
        self.places = self._spaced(np.concatenate([self._candidates(axis, r) for r in sizes]))
        self._join_places(axis)
        for _ in range(_MOST_CLEARINGS):
            if in_the_way := self._places_on_bent_lanes():
                self.places = np.delete(self.places, in_the_way)
                self._join_places(axis)

    def serves(self, radii: Set[float], points: Points) -> bool:
        """Whether it is for robots of these radii, and leaves room around these points."""
        is_walled_in = self.obstacles.building is not None
        corners = np.array(Extent.around(points, 2 * self.spacing))
        return radii <= set(self.radii) and (is_walled_in or all(self.box.holds(corners)))

    def _join_places(self, axis: MedialAxis) -> None:
        self.tree = cKDTree(as_pairs(self.places))
        self.lanes = self._straight_lanes()
        for radius in self.radii:
            self.lanes += self._bent_lanes(axis, radius)

    def _places_on_bent_lanes(self) -> list[int]:
        """The places at which a robot would block a bent lane."""
        tree, found = shapely.STRtree(shapely.points(self.tree.data)), set[int]()
        for start, end, _, _, corners in self.lanes:
            if corners:
                way = np.array([self.places[start], *corners, self.places[end]])
                line = shapely.linestrings(as_pairs(way))
                near = set(tree.query(line, "dwithin", PASSING * self.radii[0]).tolist())
                found |= near - {start, end}
        return sorted(found)

    def _candidates(self, axis: MedialAxis, radius: float) -> Points:
        """Points for places, the most useful first."""
        beside, least = _BESIDE_WALL * radius, radius + LEAST_ROOM
        roomiest = np.argsort(-axis.clearances.round(3), kind="stable")
        points, clearances = axis.points[roomiest], axis.clearances[roomiest]
        is_narrow = (clearances >= least) & (clearances < beside + self.spacing / 2)
        is_passage = is_narrow & (axis.angles[roomiest] > _PASSAGE_ANGLE)
        passages = self._spaced(points[is_passage])
        # A place in front of each passage's mouth leads straight into it.
        to_passage = cKDTree(as_pairs(passages)).query(as_pairs(points))[0]
        mouths = points[(to_passage < _MOUTH * self.spacing) & (clearances >= beside)]
        lattice = self._lattice()
        lattice = lattice[self.walls.is_free(lattice, beside)]
        return np.concatenate(
            [passages, mouths, self._beside_walls(beside), lattice, points[is_narrow]]
        )

    def _beside_walls(self, distance: float) -> Points:
        """Points at ``distance`` from a wall, where there is room for a second lane."""
        walls = self.walls
        sample = walls.points[np.unique((walls.points / distance).round(), return_index=True)[1]]
        points = (sample[:, None] + distance * np.exp(2j * np.pi * np.arange(10) / 10)).ravel()
        points = points[walls.is_free(points, 0.8 * distance)]
        if not len(points):
            return points
        feet = walls.nearest(points)
        outward = (points - feet) / abs(points - feet)
        middle = distance + self.spacing / 2
        is_wide = walls.clearances(feet + middle * outward, middle) > 0.9 * middle
        points = (feet + distance * outward)[is_wide]
        # In their order along each wall, so that they pack evenly.
        return points[np.argsort(points.real + 0.7 * points.imag, kind="stable")]

    def _lattice(self) -> Points:
        size = self.box.high - self.box.low
        widest = math.sqrt(size.real * size.imag / _MOST_LATTICE_PLACES)
        step = max(_LATTICE * self.spacing, widest)
        rows = np.arange(size.imag / step / math.sin(math.pi / 3))[:, None]
        columns = np.arange(size.real / step)
        return (
            self.box.low + step * (columns + rows % 2 / 2 + rows * math.sqrt(0.75) * 1j)
        ).ravel()

    def _spaced(self, points: Points) -> Points:
        """Each of the points that is not too near one before it."""
        pairs, chosen = as_pairs(points), []
        tree, is_left = cKDTree(pairs), np.ones(len(points), bool)
        for index in range(len(points)):
            if is_left[index]:
                chosen.append(index)
                is_left[tree.query_ball_point(pairs[index], self.spacing)] = False
        return points[chosen]

    def _straight_lanes(self) -> list[Lane]:
        if len(self.places) < 2:
            return []
        places = self.places
        apart = np.median(self.tree.query(self.tree.data, [2])[0]) / _LATTICE
        pairs = self.tree.query_pairs(
            _LONGEST_LANE * max(self.spacing, apart), output_type="ndarray"
        )
        pairs = pairs[np.lexsort(pairs.T)]
        starts, ends = places[pairs.T]
        count = min(6, len(places))
        near = self.tree.query(as_pairs((starts + ends) / 2), count)[1].reshape(-1, count)
        gaps = abs(from_segments(places[near], starts[:, None], (ends - starts)[:, None]))
        is_third = (near != pairs[:, :1]) & (near != pairs[:, 1:])
        is_open = ~(is_third & (gaps < PASSING * self.radii[0])).any(axis=1)
        pairs, starts, ends = pairs[is_open], starts[is_open], ends[is_open]
        fits = self.walls.widths(starts, ends, 2 * self.radii[0]) / _COMFORT
        lanes = map(Lane, *pairs.T.tolist(), abs(ends - starts).tolist(), fits.tolist())
        return [lane for lane in lanes if lane.fits >= self.radii[-1]]

    def _bent_lanes(self, axis: MedialAxis, radius: float) -> list[Lane]:
        """Lanes along the medial axis, between places that the other lanes leave far apart."""
        count = len(self.places)
        if count < 2 or not len(axis.points):
            return []
        points = np.concatenate([self.places, axis.points])
        edges = self._edges_with_axis(axis, radius + LEAST_ROOM)
        steps = abs(points[edges[:, 0]] - points[edges[:, 1]]) + 1e-9
        graph = sparse.csr_matrix((steps, tuple(edges.T)), (len(points),) * 2)
        distances, before, owners = dijkstra(
            graph, False, np.arange(count), return_predecessors=True, min_only=True
        )
        # Each edge on the border between two places' parts of the axis gives a way between them.
        is_border = owners[edges[:, 0]] != owners[edges[:, 1]]
        edges, lengths = edges[is_border], (distances[edges].sum(axis=1) + steps)[is_border]
        if not len(edges):
            return []

        usable = np.array([lane[:2] for lane in self.lanes if lane.fits >= radius], int)
        joined = sparse.csr_matrix((np.ones(len(usable)), usable.reshape(-1, 2).T), (count, count))
        joined = joined + joined.T + sparse.identity(count)
        is_near = np.asarray((joined @ joined @ joined)[tuple(owners[edges].T)]).ravel() > 0
        parts = connected_components(joined)[1]
        connected, lanes = DisjointSet(set(parts.tolist())), dict[frozenset[int], Lane]()
        for index in np.flatnonzero(~is_near)[np.argsort(lengths[~is_near], kind="stable")]:
            start, end = owners[edges[index]].tolist()
            is_needed = connected.merge(parts[start], parts[end])
            is_short = lengths[index] < _LONGEST_SHORTCUT * self.spacing
            if (is_needed or is_short) and frozenset((start, end)) not in lanes:
                first, second = (_way_back(before, node) for node in edges[index])
                way = _simplified(points[first[::-1] + second])
                corners = way[1:-1] or ((way[0] + way[1]) / 2,)
                lanes[frozenset((start, end))] = Lane(start, end, lengths[index], radius, corners)
        return list(lanes.values())

    def _edges_with_axis(self, axis: MedialAxis, least: float) -> Points:
        """The axis's edges that are wide enough, and ramps onto it. Places are counted first."""
        wide, count = np.flatnonzero(axis.clearances >= least), len(self.places)
        if not len(wide):
            return np.zeros((0, 2), int)
        ranks = list(range(1, min(3, len(wide)) + 1))
        nearest = wide[cKDTree(as_pairs(axis.points[wide])).query(self.tree.data, ranks)[1]].ravel()
        places = np.repeat(np.arange(count), len(ranks))
        is_near = abs(self.places[places] - axis.points[nearest]) < 2 * self.spacing
        places, nearest = places[is_near], nearest[is_near]
        is_clear = self.walls.widths(self.places[places], axis.points[nearest], least) >= least
        ramps = np.column_stack([places, count + nearest])[is_clear]
        return np.concatenate([ramps, count + axis.edges[axis.widths >= least]])


def roadmap_for(obstacles: Obstacles, radii: Iterable[float], points: Points) -> Roadmap:
    """A roadmap that covers the points. That of a map does not depend on them, and is kept."""
    if obstacles.building:
        return _roadmap_of_building(obstacles, frozenset(radii))
    return Roadmap(obstacles, radii, points)


@functools.lru_cache(maxsize=4)
def _roadmap_of_building(obstacles: Obstacles, radii: frozenset[float]) -> Roadmap:
    return Roadmap(obstacles, radii)


def _way_back(before: Points, node: int) -> list[int]:
    way = [node]
    while before[way[-1]] >= 0:
        way.append(before[way[-1]])
    return way


def _simplified(way: Points) -> tuple[complex, ...]:
    line = shapely.simplify(shapely.linestrings(as_pairs(way)), 2 * LEAST_ROOM)
    return tuple((shapely.get_coordinates(line) @ [1, 1j]).tolist())
