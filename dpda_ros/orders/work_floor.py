"""The floor as it matters to orders: how long a drive takes, and where a robot can wait.

All of this may take long, and is for the background.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable

import numpy as np
from scipy.spatial import cKDTree

from dpda_ros.floor.geometry import Points, as_pairs
from dpda_ros.floor.kinematics import Place
from dpda_ros.floor.obstacles import Obstacles
from dpda_ros.motion.local.trip import why_no_room
from dpda_ros.motion.settings import RobotSettings
from dpda_ros.motion.traffic.routes import Routes
from dpda_ros.orders.order import Order
from dpda_ros.orders.thresholds import MARKET, STATIONS

# Metres that stand for no way at all, so that costs stay finite.
_NO_WAY = 1e6
# The radius that a robot without one is taken to have, when it queues.
_USUAL_RADIUS = 0.3
_ROUND = np.exp(2j * np.pi * np.arange(24) / 24)


class WorkFloor:
    """The floor for one robot. No bay lies near one of the ``stations``."""

    def __init__(
        self, settings: RobotSettings, obstacles: Obstacles, stations: Iterable[Place]
    ) -> None:
        self._settings, self._obstacles = settings, obstacles
        self.radius = settings.padded_radius if settings.radius else _USUAL_RADIUS
        self._routes = Routes(obstacles, self.radius) if obstacles and settings.radius else None
        homes = [complex(*home[:2]) for home in settings.homes.values()]
        self._stations = np.array([*(complex(*each.point) for each in stations), *homes], complex)
        # Seconds a metre.
        self.pace = MARKET.slowdown / settings.max_speed
        self.travel = functools.lru_cache(4096)(self._travel)
        self.bays = functools.lru_cache(64)(self._bays)
        self._why_no_room = functools.lru_cache(256)(self._why_not_at)

    def why_not(self, order: Order, position: complex) -> str:
        """Why a robot that is at ``position`` cannot drive to an order's stops. Empty if it can."""
        for place in filter(None, (order.pickup, order.dropoff)):
            if cause := self._why_no_room(place):
                return cause
            if self.travel(position, complex(*place.point)) >= _NO_WAY * self.pace:
                return f"no way leads to {place} for a robot that is {2 * self.radius:g} m wide"
        return ""

    def _why_not_at(self, place: Place) -> str:
        return why_no_room(place, self._settings, self._obstacles) if self._routes else ""

    def _travel(self, start: complex, end: complex) -> float:
        metres = self._routes.between(start, end) if self._routes else abs(end - start)
        return min(metres, _NO_WAY) * self.pace

    def _bays(self, station: complex) -> list[complex]:
        """Points at which a robot blocks nobody, those nearest to the station first."""
        radius = self.radius
        rings = 1.01 * STATIONS.clear_of_stations + STATIONS.between_bays / 2 * np.arange(6)
        points = station + radius * (rings[:, None] * _ROUND).ravel()
        metres = abs(points - station)
        if routes := self._routes:
            is_seen = routes.graph.roadmap.walls.is_free(points, 1.3 * radius)
            is_seen &= routes.graph.sees(station, points, 0.9)
            points = np.concatenate([points[is_seen], routes.graph.roadmap.places])
            metres = np.concatenate([metres[is_seen], routes.from_places(station)])
        nearest = np.argsort(metres.round(6), kind="stable")[: 10 * STATIONS.most_bays]
        points = points[nearest[metres[nearest] < math.inf]]
        taken = cKDTree(as_pairs(np.append(self._stations, station)))
        is_clear = taken.query(as_pairs(points))[0] >= STATIONS.clear_of_stations * radius
        is_apart = abs(points - station) >= STATIONS.clear_of_stations * radius
        # At need a robot waits in a lane, from which the joint plan can move it.
        choices = points[is_clear & self._is_passable(points)], points[is_clear], points[is_apart]
        return [point for each in choices for point in each[: STATIONS.most_bays].tolist()]

    def _is_passable(self, points: Points) -> Points:
        """Whether the free floor round each point hangs together, with a robot standing on it."""
        if not self._routes:
            return np.ones(len(points), bool)
        circles = points[:, None] + STATIONS.passing_circle * self.radius * _ROUND
        walls = self._routes.graph.roadmap.walls
        is_free = walls.is_free(circles.ravel(), self.radius).reshape(circles.shape)
        return np.asarray((is_free & ~np.roll(is_free, 1, axis=1)).sum(axis=1) <= 1)
