"""Insertion into a route, against trying every position."""

import itertools
import math
from random import Random

import pytest

from dpda_ros.orders.routing import Stop, Tour, Vehicle
from dpda_ros.orders.thresholds import MARKET


def random_stops(random, key):
    start, load = random.uniform(0, 60), random.randint(1, 3)

    def stop(is_last, earliest):
        point, latest = complex(random.uniform(0, 20), random.uniform(0, 20)), earliest + 40
        times = random.choice([(earliest, latest, 0.0), (0.0, math.inf, 0.3)])
        return Stop(key, is_last, point, -load if is_last else load, 2.0, *times)

    return stop(False, start), stop(True, start + 20)


def cost_of(route, capacity):
    here, time, load, cost = 0j, 0.0, 0.0, 0.0
    for stop in route:
        drive = abs(stop.point - here)
        here, time, load = stop.point, max(time + drive, stop.earliest), load + stop.load
        cost += drive + stop.urgency * time + MARKET.lateness * max(time - stop.latest, 0)
        cost, time = cost if load <= capacity else math.inf, time + stop.service
    return cost + abs(here - 5j)


@pytest.mark.parametrize("seed", range(20))
def test_an_order_goes_where_it_costs_least(seed):
    random = Random(seed)
    vehicle = Vehicle(0j, 0.0, 0.0, 4.0, lambda start, end: abs(end - start), home=5j)
    tour = vehicle.repaired((), [])
    for key in "abcdef":
        (pickup, dropoff), old = (stops := random_stops(random, key)), tour.route
        gaps = itertools.combinations_with_replacement(range(len(old) + 1), 2)
        tried = ((*old[:i], pickup, *old[i:j], dropoff, *old[j:]) for i, j in gaps)
        tour = vehicle.inserted(tour, stops)
        assert tour.cost == pytest.approx(min(cost_of(route, 4) for route in tried))
        assert tour.cost == pytest.approx(cost_of(tour.route, 4))


def test_a_route_that_would_overload_the_robot_is_made_afresh():
    random = Random(1)
    first, second = random_stops(random, "a"), random_stops(random, "b")
    vehicle = Vehicle(0j, 0.0, first[0].load, 3.0, lambda start, end: abs(end - start))
    heavy = second[0]._replace(load=3), second[1]._replace(load=-3)
    tour = vehicle.repaired((*heavy, first[1]), [first[1:], heavy])
    assert tour.route == (first[1], *heavy)
    assert vehicle.inserted(Tour(0.0, ()), heavy) is None
