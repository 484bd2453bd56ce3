"""Seeded shifts in a building, while robots crash, restart, join and are removed. As a program:

PYTHONPATH=.:test python test/random_shifts.py 0 200 --log shifts.jsonl
"""

import math
from random import Random

import numpy as np
from drives import drive
from fleets import fleet_of, gap_of, grid_of, paths_of, remove, send
from scipy import ndimage
from seeded_runs import command_for

from dpda_ros.config.events import AgentEvent

SHIFT, LONGEST_WAIT, PERIOD = 600.0, 60.0, 0.05
CELL, RADIUS = 0.5, 0.2
# Four rooms in a ring, and a store with one door.
BUILDING = grid_of(
    [
        "......#.......#....",
        "...................",
        "...................",
        "......#.......#....",
        "......#.......#....",
        "##..######..#######",
        "......#.......#####",
        "......#.......#####",
        "..............#####",
        "..............#####",
        "......#.......#####",
    ],
    CELL,
)
PLACES = [(x, y) for x in (0.6, 2.2, 4.3, 6.2) for y in (0.6, 1.9, 3.7, 4.9)] + [
    (8.8, 3.6),
    (8.8, 4.9),
]
# Metres around a dead robot that the others cannot know to be free: its radius, the lease that it
# may still have used, and the way that it had driven on that lease.
DOUBT = 1.2


def random_shift(seed, seconds=SHIFT):
    """Four or five robots, of which most are on at any time. One joins late."""
    random = Random(f"shift {seed}")
    count = random.choice([4, 4, 5])
    names, homes = [f"r{index}" for index in range(count)], random.sample(PLACES, count)
    latecomer, at = random.choice(names), random.uniform(10, 60)
    events = [AgentEvent(at, "join", latecomer)]
    while (at := at + random.uniform(15, 90)) < seconds - 30:
        down_until = at
        # With five robots, two may be down together.
        for name in random.sample(names, random.randint(1, count - 3)):
            died = at + random.choice([0.0, random.uniform(0, 10)])
            back = died + random.choice([random.uniform(0.5, 8), random.uniform(8, 100)])
            events.append(AgentEvent(died, "crash", name))
            if back - died > 20 and random.random() < 0.5:
                events.append(remove(random.uniform(died + 5, back - 5), name, count))
            events.append(AgentEvent(back, "restart", name))
            down_until = max(down_until, back)
        at = down_until
    held, at = dict(zip(names, homes, strict=True)), 0.0
    while (at := at + random.uniform(0, 130 / count)) < seconds - 5:
        name = random.choice(names)
        held[name] = random.choice([place for place in PLACES if place not in held.values()])
        events.append(send(at, name, held[name]))
    robots = [{"home": list(home), "radius": RADIUS} for home in homes]
    events = [event for event in events if event.at < seconds] + [send(seconds, name, held[name])]
    return fleet_of(robots, BUILDING, events, seed, loss=0.3, jitter=0.05)


def is_cut_off(position, goal, dead):
    """Whether the dead robots at these places close every way, by a flood fill of small cells."""
    fine = 10
    free = np.pad(~BUILDING.walls.repeat(fine, 0).repeat(fine, 1), 1)
    y, x = (np.indices(free.shape) - 0.5) * CELL / fine
    free = ndimage.distance_transform_edt(free) * CELL / fine >= RADIUS
    for place in dead:
        free &= np.hypot(x - place[0], y - place[1]) > DOUBT + RADIUS
    parts = ndimage.label(free)[0]
    start, end = (parts.flat[np.hypot(x - a, y - b).argmin()] for a, b in (position, goal))
    return not start or start != end


def longest_wait(done):
    """The most seconds that a living robot stayed within a metre of one place, short of its goal.

    A second in which the dead close its only way starts the count again.
    """
    paths, longest = paths_of(done), (0.0, "", 0.0)
    for robot, name in enumerate(done.scenario.names):
        anchor, since = paths[0, robot], 0.0
        for scene, places in list(zip(done.scenes, paths, strict=True))[:: round(1 / PERIOD)]:
            own, position = scene.robots.get(name), places[robot]
            is_busy = own and own.goal and math.dist(position, own.goal) > 0.05
            is_waiting = is_busy and math.dist(position, anchor) < 1.0
            if is_waiting and scene.time - since > 10:
                dead = [each.pose.point for each in scene.robots.values() if each.state == "dead"]
                is_waiting = not (dead and is_cut_off(position, own.goal, dead))
            if not is_waiting:
                anchor, since = position, scene.time
            longest = max(longest, (scene.time - since, name, since))
    return longest


def outcome_of(seed, seconds=SHIFT):
    done = drive(random_shift(seed, seconds), seconds)
    gap, (waited, name, since) = gap_of(done), longest_wait(done)
    fault = "contact" if gap <= 0 else f"{name} waits from {since} s" * (waited > LONGEST_WAIT)
    steps = np.linalg.norm(np.diff(paths_of(done), axis=0), axis=2)
    return {"gap": round(gap, 4), "wait": waited, "driven": round(np.nansum(steps)), "fault": fault}


def summary(outcomes):
    least, longest = min(each["gap"] for each in outcomes), max(each["wait"] for each in outcomes)
    driven = sum(each["driven"] for each in outcomes)
    return f"{len(outcomes)} shifts, {driven} m: least gap {least} m, longest wait {longest} s"


if __name__ == "__main__":
    command_for(outcome_of, summary)()
