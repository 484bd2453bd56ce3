"""How far one robot has to drive round the walls, with no other robot in its way."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import dijkstra

from dpda_ros.floor.geometry import Points
from dpda_ros.floor.obstacles import Obstacles
from dpda_ros.floor.roadmap import roadmap_for
from dpda_ros.motion.traffic.graph import LaneGraph


@dataclass(frozen=True)
class Routes:
    """For a robot of this ``radius``, its margin included. The roadmap is made at first need."""

    obstacles: Obstacles
    radius: float

    def lengths(self, start: complex, ends: Points) -> Points:
        """The metres from ``start`` to each end. They are infinite where there is no way.

        An end at which the robot cannot stand is reached from the nearest place that has room.
        """
        graph, to_ends = _distances_to(self, tuple(ends.tolist()))
        lengths = _least(graph.anchors(start), to_ends)
        if graph.is_free(start):
            in_sight = graph.sees(start, ends, 0.9)
            lengths[in_sight] = abs(ends - start)[in_sight]
        return lengths

    @property
    def graph(self) -> LaneGraph:
        """The lanes among the obstacles."""
        return _graph_of(self, ())

    def from_places(self, end: complex) -> Points:
        """The metres to a point from each place of the graph."""
        return _from_places(self, end)

    def between(self, start: complex, end: complex) -> float:
        """The metres from one point to another. Searches from the last ends are kept."""
        graph = self.graph
        if start == end or graph.sees(start, np.array([end]), 0.9)[0]:
            return abs(end - start)
        table = self.from_places(end)
        return float(_least(_anchors(graph, start), table[:, None])[0])


@functools.lru_cache(maxsize=128)
def _from_places(routes: Routes, end: complex) -> Points:
    graph = routes.graph
    anchors = _anchors(graph, end)
    return _by_way_of(graph, anchors) if anchors else np.zeros(0)


def _by_way_of(graph: LaneGraph, anchors: dict[int, float]) -> Points:
    """The metres from each place to the point that has these anchors."""
    rows = dijkstra(graph.lengths, True, list(anchors))
    return np.asarray((rows + np.array(list(anchors.values()))[:, None]).min(axis=0))


def _anchors(graph: LaneGraph, point: complex) -> dict[int, float]:
    """A robot may stand where no place is in sight, as when it is pushed close to a wall."""
    gaps = abs(graph.roadmap.places - point)
    nearest = {int(gaps.argmin()): float(gaps.min())} if len(gaps) else {}
    return graph.anchors(point) or nearest


@functools.lru_cache(maxsize=16)
def _distances_to(routes: Routes, ends: tuple[complex, ...]) -> tuple[LaneGraph, Points]:
    """The graph, and a table of the distance from each of its places to each end."""
    graph = _graph_of(routes, () if routes.obstacles.building else ends)
    places = graph.roadmap.places
    table = np.full((len(places), len(ends)), math.inf)
    for column, end in enumerate(ends if len(places) else ()):
        anchors = graph.anchors(end) if graph.is_free(end) else {}
        if not anchors and routes.obstacles.clearances(np.array([end]))[0] < routes.radius:
            nearest = int(abs(places - end).argmin())
            anchors = {nearest: abs(places[nearest] - end)}
        if anchors:
            table[:, column] = _by_way_of(graph, anchors)
    return graph, table


@functools.lru_cache(maxsize=4)
def _graph_of(routes: Routes, points: tuple[complex, ...]) -> LaneGraph:
    roadmap = roadmap_for(routes.obstacles, [routes.radius], np.array(points, complex))
    return LaneGraph(roadmap, routes.radius)


def _least(anchors: dict[int, float], table: Points) -> Points:
    ways = table[list(anchors)] + np.array(list(anchors.values()))[:, None]
    return ways.min(axis=0, initial=math.inf)
