"""Orders that come one by one: bids and trades, beside a central replanner and the nearest robot.

The two baselines share no code with the package. They lose no message and no time.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, field
from random import Random
from typing import NamedTuple

from benchmarks.orders.point_fleet import PointFleet
from dpda_ros.floor.kinematics import Place
from dpda_ros.motion.settings import RobotSettings
from dpda_ros.orders.order import Order
from dpda_ros.orders.thresholds import MARKET

# Ten robots on a square floor, with an order every eight seconds, each due in five minutes.
ROBOTS, SIDE, SPEED, CAPACITY, HANDLING = 10, 40.0, 1.0, 4, 2.0
ORDERS, INTERVAL, DUE_IN = 100, 8.0, 300.0
_RUINS = 150


class Job(NamedTuple):
    at: float
    pickup: complex
    dropoff: complex


class Outcome(NamedTuple):
    metres: float
    late: int


# A job, and whether this is its drop-off.
Visit = tuple[Job, bool]


def random_day(seed: int) -> tuple[list[complex], list[Job]]:
    """The robots' starts, and the jobs."""
    random = Random(seed)

    def point() -> complex:
        return complex(random.uniform(0, SIDE), random.uniform(0, SIDE))

    times = itertools.accumulate(random.expovariate(1 / INTERVAL) for _ in range(ORDERS))
    return [point() for _ in range(ROBOTS)], [Job(at, point(), point()) for at in times]


def by_trades(starts: list[complex], jobs: list[Job], loss: float, seed: int) -> Outcome:
    names = [f"r{index}" for index in range(len(starts))]
    own = RobotSettings(max_speed=SPEED, capacity=CAPACITY, handling_time=HANDLING)
    fleet = PointFleet(dict.fromkeys(names, own), dict(zip(names, starts, strict=True)), loss, seed)
    for number, (at, pickup, dropoff) in enumerate(jobs):
        fleet.run(at - fleet.now)
        places = Place(pickup.real, pickup.imag), Place(dropoff.real, dropoff.imag)
        fleet.give(names[number % len(names)], Order(str(number), *places, due=DUE_IN))
    fleet.run(10 * DUE_IN, lambda: len(fleet.delivered) == len(jobs))
    on_time = sum((r.delivered or 0) <= (r.order.due or 0) for r in fleet.delivered.values())
    return Outcome(fleet.driven, len(jobs) - on_time)


def by_nearest_free(starts: list[complex], jobs: list[Job]) -> Outcome:
    """Each job goes to the nearest robot that has none, or else to the first that is free."""
    robots, metres, late = [(0.0, start) for start in starts], 0.0, 0
    for at, pickup, dropoff in jobs:
        free_at, place = min(robots, key=lambda each: (max(each[0], at), abs(each[1] - pickup)))
        robots.remove((free_at, place))
        way = abs(pickup - place) + abs(dropoff - pickup)
        done = max(free_at, at) + way / SPEED + 2 * HANDLING
        robots.append((done, dropoff))
        metres, late = metres + way, late + (done > at + DUE_IN)
    return Outcome(metres, late)


@dataclass
class _Vehicle:
    """It left ``place`` at ``time``. Like our robots, it keeps to the visit that it heads for."""

    place: complex
    time: float = 0.0
    load: int = 0
    route: list[Visit] = field(default_factory=list)
    kept: int = 0
    metres: float = 0.0
    late: int = 0

    def drive_until(self, now: float) -> None:
        while self.route:
            job, is_dropoff = self.route[0]
            way = abs((point := job[1 + is_dropoff]) - self.place)
            if (done := self.time + way / SPEED + HANDLING) > now:
                break
            self.place, self.time, self.metres = point, done, self.metres + way
            self.load += -1 if is_dropoff else 1
            self.late += is_dropoff and done > job.at + DUE_IN
            del self.route[0]
        self.time, self.kept = self.time if self.route else now, min(len(self.route), 1)

    def cost(self, route: list[Visit]) -> float:
        """Metres, and a penalty for lateness. It allows for traffic as our robots do."""
        place, time, load, cost = self.place, self.time, self.load, 0.0
        for job, is_dropoff in route:
            way = abs((point := job[1 + is_dropoff]) - place)
            place, time = point, time + MARKET.slowdown * way / SPEED + HANDLING
            load += -1 if is_dropoff else 1
            if load > CAPACITY:
                return math.inf
            cost += way + 1000 * is_dropoff * max(time - job.at - DUE_IN, 0)
        return cost


def by_central_replanner(starts: list[complex], jobs: list[Job], seed: int) -> Outcome:
    """At each new job, all that are not begun are planned again, by ruin and recreate."""
    random, vehicles = Random(seed), [_Vehicle(start) for start in starts]
    for job in jobs:
        for vehicle in vehicles:
            vehicle.drive_until(job.at)
        best = _recreated(vehicles, [each.route for each in vehicles], [job])
        free = [j for v, r in zip(vehicles, best, strict=True) for j, d in r[v.kept :] if not d]
        for _ in range(min(_RUINS, 5 * len(free) ** 2)):
            ruined = random.sample(free, random.randint(1, min(len(free), 5)))
            routes = [[visit for visit in route if visit[0] not in ruined] for route in best]
            routes = _recreated(vehicles, routes, ruined)
            best = min(best, routes, key=lambda each: sum(map(_Vehicle.cost, vehicles, each)))
        for vehicle, route in zip(vehicles, best, strict=True):
            vehicle.route = route
    for vehicle in vehicles:
        vehicle.drive_until(math.inf)
    return Outcome(sum(each.metres for each in vehicles), sum(each.late for each in vehicles))


def _recreated(
    vehicles: list[_Vehicle], routes: list[list[Visit]], jobs: list[Job]
) -> list[list[Visit]]:
    routes = list(routes)
    for job in jobs:
        least, chosen, best = math.inf, 0, routes[0]
        for index, (vehicle, route) in enumerate(zip(vehicles, routes, strict=True)):
            before, gaps = vehicle.cost(route), range(vehicle.kept, len(route) + 1)
            for i, j in itertools.combinations_with_replacement(gaps, 2):
                tried = [*route[:i], (job, False), *route[i:j], (job, True), *route[j:]]
                if (added := vehicle.cost(tried) - before) < least:
                    least, chosen, best = added, index, tried
        routes[chosen] = best
    return routes
