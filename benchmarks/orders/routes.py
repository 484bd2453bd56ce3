"""Li and Lim's pickup and delivery problems with time windows, planned ahead by bids and trades."""

from __future__ import annotations

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.orders.point_fleet import PointFleet
from dpda_ros.floor.kinematics import Place
from dpda_ros.motion.settings import RobotSettings
from dpda_ros.orders.order import Order
from dpda_ros.orders.routing import Route, Stop
from dpda_ros.orders.thresholds import MARKET

# The best known distances, among the solutions with the fewest vehicles. From SINTEF's tables.
BEST_KNOWN = {
    "lc101": 828.94,
    "lc109": 1000.60,
    "lr101": 1650.80,
    "lr110": 1159.35,
    "lr201": 1253.23,
    "lrc101": 1708.80,
    "lrc104": 1128.40,
}
# PyVRP counts in whole numbers.
_SCALE = 1000


class Site(NamedTuple):
    point: complex
    load: float
    earliest: float
    latest: float
    service: float
    # The site to which its load goes. Zero for the depot, and for a delivery.
    delivery: int


class Instance(NamedTuple):
    vehicles: int
    capacity: float
    # The depot is the first.
    sites: list[Site]

    @property
    def pairs(self) -> list[tuple[int, int]]:
        return [(index, site.delivery) for index, site in enumerate(self.sites) if site.delivery]

    def distance(self, routes: list[list[int]]) -> float:
        """The length of routes through sites, or infinity if they break any of the rules."""
        if sorted(index for route in routes for index in route) != [*range(1, len(self.sites))]:
            return math.inf
        total = 0.0
        for route in routes:
            here, time, load = self.sites[0], 0.0, 0.0
            for position, index in enumerate([*route, 0]):
                site = self.sites[index]
                total += (drive := abs(site.point - here.point))
                time, load = max(time + here.service + drive, site.earliest), load + site.load
                is_paired = not site.delivery or site.delivery in route[position:]
                if time > site.latest + 0.01 or load > self.capacity or not is_paired:
                    return math.inf
                here = site
        return total


def read_instance(path: Path) -> Instance:
    head, rows = path.read_text().split(None, 2)[:2], np.loadtxt(path, skiprows=1).tolist()
    sites = [Site(complex(x, y), *rest, int(to)) for _, x, y, *rest, _, to in rows]
    return Instance(int(head[0]), float(head[1]), sites)


def by_trades(instance: Instance, loss: float, seconds: float, seed: int) -> float:
    """The distance of the routes that the robots hold after planning for some seconds."""
    sites, depot = instance.sites, instance.sites[0]
    home = Place(depot.point.real, depot.point.imag)
    # At this speed a unit of distance is priced as a unit of time.
    own = RobotSettings(home=home, capacity=instance.capacity, max_speed=MARKET.slowdown)
    names = [f"r{index:02}" for index in range(instance.vehicles)]
    fleet = PointFleet(dict.fromkeys(names, own), loss=loss, seed=seed)

    def stop_at(key: str, index: int) -> Stop:
        """An order has only a start and a due time, so the windows are put in here."""
        point, load, earliest, latest, service, delivery = sites[index]
        from_depot = abs(point - depot.point)
        window = max(earliest, from_depot), min(latest, depot.latest - service - from_depot)
        return Stop(key, not delivery, point, load, service, *(seconds + each for each in window))

    stops: dict[str, Route] = {
        str(a): (stop_at(str(a), a), stop_at(str(a), b)) for a, b in instance.pairs
    }
    for robot in fleet.robots.values():
        robot.office.workload.stops_of = lambda order: stops[order.id]
    orders = []
    for key, (first, last) in stops.items():
        places = (Place(stop.point.real, stop.point.imag) for stop in (first, last))
        orders.append(Order(key, next(places), next(places), first.load, seconds, last.latest))
    fleet.give(names[0], *orders)
    fleet.run(seconds - MARKET.slowdown)
    # A trade may be half done.
    fleet.run(20, lambda: instance.distance(_routes(fleet, sites)) < math.inf)
    return instance.distance(_routes(fleet, sites))


def _routes(fleet: PointFleet, sites: list[Site]) -> list[list[int]]:
    routes = (robot.office.workload.route for robot in fleet.robots.values())
    return [
        [sites[int(s.order)].delivery if s.is_last else int(s.order) for s in r] for r in routes
    ]


def by_pyvrp(instance: Instance, iterations: int, seed: int) -> float:
    """The distance of PyVRP's routes, with as many vehicles as it likes."""
    from pyvrp import Model
    from pyvrp.stop import MaxIterations

    model, sites = Model(), instance.sites
    places = [model.add_location(site.point.real, site.point.imag) for site in sites]
    end = round(_SCALE * sites[0].latest)
    model.add_depot(places[0], tw_late=end)
    model.add_vehicle_type(instance.vehicles, round(instance.capacity), tw_late=end)
    for pair in instance.pairs:
        times = {
            f"{kind}_{key}": round(_SCALE * value)
            for kind, index in zip(("pickup", "delivery"), pair, strict=True)
            for key, value in zip(
                ("tw_early", "tw_late", "service_duration"), sites[index][2:5], strict=True
            )
        }
        model.add_shipment(*(places[i] for i in pair), amount=round(sites[pair[0]].load), **times)
    for start, one in zip(places, sites, strict=True):
        for to, other in zip(places, sites, strict=True):
            length = math.ceil(_SCALE * abs(one.point - other.point))
            model.add_edge(start, to, length, length)
    best = model.solve(MaxIterations(iterations), seed, display=False).best
    pairs = instance.pairs
    return instance.distance(
        [
            [pairs[a.idx][a.is_delivery()] for a in route if not a.is_depot()]
            for route in best.routes()
        ]
    )
