"""Seeded shifts of orders, with loss, crashes, splits and an operator who errs. As a program:

PYTHONPATH=.:test python test/random_orders.py 0 300 --log orders.jsonl
"""

import itertools
import math
from collections import defaultdict
from dataclasses import replace
from random import Random

from drives import blackout, drive
from fleets import fleet_of, gap_of, grid_of, remove
from seeded_runs import command_for

from dpda_ros.config.events import AgentEvent, CommandEvent
from dpda_ros.floor.kinematics import Place
from dpda_ros.orders.order import Cancel, Order, Release, Submit

HANDLING, TOLERANCE, PERIOD, LONGEST = 1.0, 0.05, 0.05, 600.0
# Two rooms, with a wide door.
ROOMS = grid_of(["." * 7 + "#."[row in range(3, 7)] + "." * 7 for row in range(11)], 0.5)
HOMES = [(0.5, 0.5), (7.0, 0.5), (0.5, 5.0), (7.0, 5.0)]
DOCKS = [Place(0.6, 2.75), Place(6.9, 2.75, 0.0)]
SHELVES = [Place(x, y) for x in (1.9, 2.8, 4.7, 5.6) for y in (0.7, 4.8)]


def random_orders(seed):
    """Each order has a shelf of its own, so that a pose tells which one a robot handles."""
    random, names = Random(f"orders {seed}"), ["r0", "r1", "r2", "r3"]
    orders = [
        Order(f"o{index}", shelf, random.choice(DOCKS), at=random.uniform(0, 20))
        for index, shelf in enumerate(random.sample(SHELVES, 6))
    ]
    events, victim, at = [], random.choice(names), random.uniform(1, 30)
    fate = random.choice(["restart", "restart", "remove", "lives"])
    if fate != "lives":
        events.append(AgentEvent(at, "crash", victim))
    if fate == "restart":
        events.append(AgentEvent(at + random.choice([0.5, 5, 20]), "restart", victim))
    if fate == "remove":
        events.append(remove(at + random.uniform(2, 15), victim, len(names)))
    if random.random() < 0.6:
        side, start = random.sample(names, random.choice([1, 2])), random.uniform(0, 25)
        links = [(a, b) for a in side for b in names if b not in side]
        events += blackout(links, start, start + random.uniform(5, 25))
    # The operator repeats orders to other robots, and releases them whether that is wise or not.
    for order in orders:
        again = Submit((order._replace(at=0.0),))
        events.append(CommandEvent(order.at, (random.choice(names),), again))
        for _ in range(3):
            at = order.at + random.uniform(10, 25)
            events.append(CommandEvent(at, (random.choice(names),), Release(order.id)))
    if random.random() < 0.3:
        at = orders[0].at + random.uniform(0, 15)
        events.append(CommandEvent(at, (random.choice(names),), Cancel(orders[0].id)))
    own = {"max_speed": 0.8, "handling_time": HANDLING}
    robots = [{"home": list(at), "capacity": random.choice([1, 2]), **own} for at in HOMES]
    network = {"loss": random.choice([0.0, 0.3, 0.5, 0.7]), "jitter": 0.05, "duplication": 0.1}
    scenario = fleet_of(robots, random.choice([(), ROOMS]), events, seed, **network)
    return replace(scenario, orders=tuple(sorted(orders, key=lambda order: order.at)))


def stays_of(done):
    """For each place, the (robot, first time, last time) of every stop that was made on it."""
    places = {place for order in done.scenario.orders for place in order[1:3] if place}
    stays = defaultdict(list)
    for name in done.scenario.names:

        def place_in(scene, name=name):
            robot = scene.robots.get(name)
            if robot and robot.state == "handling":
                near = (p for p in places if math.dist(p.point, robot.pose.point) <= TOLERANCE)
                return next(near, "nowhere")
            return None

        for place, scenes in itertools.groupby(done.scenes, place_in):
            if place and (times := [scene.time for scene in scenes]):
                stays[place].append((name, times[0], times[-1]))
    return stays


def fault_of(done, may_be_cancelled=()):
    stays, living = stays_of(done), done.result.agents
    if gap_of(done) <= 0 or "nowhere" in stays:
        return "a stop off its place" if "nowhere" in stays else "contact"
    for order in done.scenario.orders:
        picked_up, pickups = done.result.orders[order.id].picked_up, stays[order.pickup]
        # A stop that a crash has cut short is made again, by the same robot.
        again = [start for _, start, _ in pickups if picked_up is not None and start > picked_up]
        if len({name for name, *_ in pickups}) > 1 or again:
            return f"{order.id} is picked up twice"
    for order in done.scenario.orders:
        state, robot, picked_up, delivered, reason = done.result.orders[order.id]
        pickups = stays[order.pickup]
        if state == "delivered":
            for place, at in (order.pickup, picked_up), (order.dropoff, delivered):
                began = at - HANDLING + PERIOD
                if not any(
                    n == robot and a <= began and at <= b + PERIOD for n, a, b in stays[place]
                ):
                    return f"{order.id} is called delivered, and {robot} did not stand at {place}"
        elif state == "cancelled":
            if order.id not in may_be_cancelled or (pickups and robot is None):
                return f"{order.id} is wrongly called cancelled"
        elif state != "stranded" or robot in living:
            return f"{order.id} is {state}: {done.result.reason}"
        elif not pickups and "may have" not in reason:
            return f"{order.id} is left with {robot}, which was removed"
    return ""


def outcome_of(seed):
    done = drive(random_orders(seed), LONGEST)
    commands = [each.command for each in done.scenario.events if isinstance(each, CommandEvent)]
    cancelled = [each.id for each in commands if isinstance(each, Cancel)]
    states = [each.state for each in done.result.orders.values()]
    return {"seconds": done.seconds, "states": states, "fault": fault_of(done, cancelled)}


def summary(outcomes):
    states = sorted(state for each in outcomes for state in each["states"])
    counts = ", ".join(f"{len(list(same))} {state}" for state, same in itertools.groupby(states))
    return f"{len(outcomes)} shifts: {counts}"


if __name__ == "__main__":
    command_for(outcome_of, summary)()
