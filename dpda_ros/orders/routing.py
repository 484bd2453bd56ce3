"""One robot's route through the stops of its orders, and what that costs."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from dpda_ros.orders.order import Order
from dpda_ros.orders.thresholds import MARKET

_ROUNDING = 1e-9


class Stop(NamedTuple):
    """A pickup, a drop-off or a visit. Times are of the fleet's clock."""

    order: str
    is_last: bool
    point: complex
    # What it adds to the robot's load, and the seconds that it takes.
    load: float
    service: float
    earliest: float = -math.inf
    latest: float = math.inf
    # The cost of each second until it is reached.
    urgency: float = 0.0


Route = tuple[Stop, ...]


def stops_of(order: Order, service: float) -> Route:
    """An order's stops, in their order."""
    due = math.inf if order.due is None else order.due - service
    urgency = MARKET.waiting if order.due is None else MARKET.waiting_until_due
    end = complex(*order.dropoff.point)
    last = Stop(order.id, True, end, -order.weight, service, order.at, due, urgency)
    if order.pickup is None:
        return (last,)
    return Stop(order.id, False, complex(*order.pickup.point), order.load, service, order.at), last


def straight_length(points: Sequence[complex]) -> float:
    """The metres through some points, as the crow flies."""
    return sum(abs(end - start) for start, end in itertools.pairwise(points))


class Tour(NamedTuple):
    """A route with its cost."""

    cost: float
    route: Route


class _Leaving(NamedTuple):
    """How a robot leaves its start or a stop."""

    point: complex
    time: float
    load: float
    cost: float


class Vehicle(NamedTuple):
    """A robot as it is now. It ends at ``home``, if it has one."""

    position: complex
    now: float
    load: float
    capacity: float
    # The seconds that it takes from one point to another.
    travel: Callable[[complex, complex], float]
    home: complex | None = None
    # The stop that it is already making, which stays the first.
    first: Stop | None = None

    def repaired(self, preferred: Iterable[Stop], orders: Sequence[Route]) -> Tour:
        """A tour through the stops of the ``orders``, in the ``preferred`` order where it can."""
        wanted, start = {stop for stops in orders for stop in stops}, self._start()
        route = (*start, *(s for s in preferred if s in wanted and s != self.first))
        if any(each.load > self.capacity + _ROUNDING for each in self._leavings(route)):
            route = start
        missing = [tuple(stop for stop in stops if stop not in route) for stops in orders]
        tour = self._tour(route)
        # Loads that are aboard come first, since they make room.
        for stops in sorted(filter(None, missing), key=len):
            tour = self.inserted(tour, stops) or self._tour((*tour.route, *stops))
        return tour

    def subsets(self, base: Tour, pool: Sequence[Route | None]) -> list[Tour | None]:
        """The tour with each subset of the pool, by its bits. None where that cannot be driven."""
        tours: list[Tour | None] = [base]
        for stops in pool:
            tours += [tour and stops and self.inserted(tour, stops) or None for tour in tours]
        return tours

    def without(self, tour: Tour, orders: Iterable[str]) -> Tour:
        """The tour with some orders taken out."""
        dropped = set(orders)
        route = tuple(stop for stop in tour.route if stop.order not in dropped)
        return self._tour(route)

    def inserted(self, tour: Tour, stops: Route) -> Tour | None:
        """The cheapest tour with one more order's stops, or None if there is no room."""
        route, best = tour.route, None
        leavings = self._leavings(route)
        for bound, i, j in sorted(self._positions(route, leavings, stops)):
            limit = best.cost if best else math.inf
            if tour.cost + bound >= limit:
                break
            rest = (*stops[:-1], *route[i:j], stops[-1], *route[j:])
            if (cost := self._cost(leavings[i], rest, limit)) < limit:
                best = Tour(cost, route[:i] + rest)
        return best

    def _tour(self, route: Route) -> Tour:
        return Tour(self._cost(self._leavings(())[0], route), route)

    def _start(self) -> Route:
        return (self.first,) if self.first else ()

    def _positions(
        self, route: Route, leavings: Sequence[_Leaving], stops: Route
    ) -> list[tuple[float, int, int]]:
        """Where the first stop and the last may go, with a lower bound on what that adds."""
        gaps = range(len(self._start()), len(leavings))
        last = {j: self._least_added(route, leavings, j, stops[-1:]) for j in gaps}
        if len(stops) == 1:
            return [(bound, j, j) for j, bound in last.items()]
        room, found = self.capacity + _ROUNDING - stops[0].load, []
        for i in gaps:
            if leavings[i].load <= room:
                found.append((self._least_added(route, leavings, i, stops), i, i))
                first = self._least_added(route, leavings, i, stops[:1])
                for j in range(i + 1, len(leavings)):
                    if leavings[j].load > room:
                        break
                    found.append((first + last[j], i, j))
        return found

    def _least_added(
        self, route: Route, leavings: Sequence[_Leaving], gap: int, stops: Route
    ) -> float:
        """The detour for stops in one gap, with the lateness that it causes up to the next."""
        travel, before = self.travel, leavings[gap]
        point, time, added = before.point, before.time, 0.0
        for stop in stops:
            time += (drive := travel(point, stop.point))
            added += drive + MARKET.lateness * max(time - stop.latest, 0.0)
            point, time = stop.point, max(time, stop.earliest) + stop.service
        if gap == len(route):
            home = self.home
            return (
                added if home is None else added + travel(point, home) - travel(before.point, home)
            )
        after = route[gap]
        onward, direct = travel(point, after.point), travel(before.point, after.point)
        late = time + onward - max(after.latest, before.time + direct)
        return added + onward - direct + MARKET.lateness * max(late, 0.0)

    def _leavings(self, route: Route) -> list[_Leaving]:
        leavings = [_Leaving(self.position, self.now, self.load, 0.0)]
        for stop in route:
            point, time, load, cost = leavings[-1]
            drive = self.travel(point, stop.point)
            time = max(time + drive, stop.earliest)
            cost += drive + self._penalty(stop, time)
            leavings.append(_Leaving(stop.point, time + stop.service, load + stop.load, cost))
        return leavings

    def _cost(self, start: _Leaving, route: Route, limit: float = math.inf) -> float:
        """The cost up to the end of a route. It may stop counting at the ``limit``."""
        point, time, _, cost = start
        for stop in route:
            drive = self.travel(point, stop.point)
            time = max(time + drive, stop.earliest)
            cost += drive + self._penalty(stop, time)
            if cost >= limit:
                return cost
            point, time = stop.point, time + stop.service
        return cost if self.home is None else cost + self.travel(point, self.home)

    def _penalty(self, stop: Stop, time: float) -> float:
        late = time - stop.latest
        return stop.urgency * (time - self.now) + (MARKET.lateness * late if late > 0 else 0.0)
