"""Seeded drives among crates and walkers, with poor lidars. As a program:

PYTHONPATH=.:test python test/random_crates.py 0 300 --log crates.jsonl
"""

import cmath
import math
from random import Random

import networkx as nx
from drives import drive
from fleets import ends_of, trip
from random_floors import Maze
from seeded_runs import command_for
from unmapped import STANDING, judge, seeing_fleet, walker

LONGEST = 500.0
# Seconds until the walkers leave. One who paces over a robot or its goal leaves no way open.
WALKING_FOR = 120.0


def random_robot(random, start, end, sees_all_round):
    radius = random.uniform(0.15, 0.26)
    field = math.tau if sees_all_round else random.choice([math.tau, 4.7, math.pi, 1.2])
    lidar = {
        "rays": random.choice([120, 360]),
        "field_of_view": field,
        "range": random.choice([3.5, 8.0]),
        "rate": random.choice([5.0, 10.0, 20.0]),
        "noise": random.choice([0.005, 0.01, 0.02]),
        "latency": random.choice([0.0, 0.1, 0.2]),
        "loss": random.choice([0.0, 0.1, 0.3]),
    }
    turned = random.choice([0.0, math.pi / 2, math.pi]) if field == math.tau else 0.0
    return trip(
        [*start, random.uniform(-3, 3)],
        end,
        radius=radius,
        max_speed=random.uniform(0.4, 0.8),
        kinematics=random.choice(["differential", "differential", "holonomic"]),
        lidar=lidar,
        scan_origin=[random.uniform(-0.3, 0.6) * radius, 0.0, turned],
        tf=random.random() < 0.3,
    )


def crate(centre, length, width, turn):
    corners = (centre + turn * complex(x * length, y * width) / 2 for x, y in _CORNERS)
    return {"polygon": [[each.real, each.imag] for each in corners]}


_CORNERS = (1, 1), (-1, 1), (-1, -1), (1, -1)


def crates_in(maze, random):
    """Crates in the openings between cells. They leave a way open, or go after a while."""
    crates = []
    for first, second in random.sample(sorted(maze.ways.edges), random.randint(1, 4)):
        start, end = (complex(*maze.point(cell)) for cell in (first, second))
        across, middle = 1j * (end - start) / maze.pitch, (start + end) / 2
        if random.random() < 0.4:
            # Against the wall, with a metre left beside it.
            length = maze.pitch - 1.15
            side = random.choice([-1, 1]) * across * (maze.pitch - length) / 2
            crates.append(crate(middle + side, length, random.uniform(0.2, 0.5), across))
            continue
        crates.append(crate(middle, maze.pitch - random.uniform(0.2, 0.7), 0.4, across))
        maze.ways.remove_edge(first, second)
        if not nx.is_connected(maze.ways):
            maze.ways.add_edge(first, second)
            crates[-1]["until"] = random.uniform(10, 70)
    return crates


def in_a_maze(random, count, walkers):
    maze = Maze(random, (1.6, 2.2))
    floor = maze.grid() if random.random() < 0.6 else [{"polygon": each} for each in maze.walls()]
    things, cells = crates_in(maze, random), sorted(maze.ways)
    for _ in range(walkers):
        there = [maze.point(c) for c in nx.shortest_path(maze.ways, *random.sample(cells, 2))]
        things.append(walker(*there, *there[-2:0:-1], speed=random.uniform(0.3, 1.4)))
    starts = random.sample(cells, count)
    trips = zip(starts, maze.shuffled(starts), strict=True)
    return floor, things, [(maze.point(start), maze.point(end)) for start, end in trips]


def in_the_open(random, count, walkers):
    def spot(width=2.5):
        return [random.uniform(-width, width), random.uniform(-2.5, 2.5)]

    things = []
    for _ in range(random.randint(2, 7)):
        turn, sides = cmath.rect(1.0, random.uniform(0, math.pi)), random.uniform(0.3, 1.5)
        post = {"circle": [*spot(), random.uniform(0.03, 0.4)]}
        things.append(random.choice([crate(complex(*spot()), sides, 0.5, turn), post]))
    things += [walker(spot(5), spot(5), speed=random.uniform(0.3, 1.4)) for _ in range(walkers)]
    rows, sides = random.sample(range(-2, 3), count), random.choices([-4.2, 4.2], k=count)
    ends = random.sample(range(-2, 3), count)
    return (), things, [([x, y], [-x, to]) for x, y, to in zip(sides, rows, ends, strict=True)]


def random_drive(seed):
    """A scenario in which a way stays open for every robot, and its things as they are written."""
    random = Random(f"crates {seed}")
    count, walkers = random.randint(1, 3), random.choice([0, 0, 1, 1, 2])
    floor, things, trips = random.choice([in_a_maze, in_the_open])(random, count, walkers)
    things = [{**each, "until": WALKING_FOR} if "path" in each else each for each in things]
    # No lidar can keep a robot from the side of a walker that comes out of its blind sector.
    robots = [random_robot(random, *each, sees_all_round=bool(walkers)) for each in trips]
    return seeing_fleet(robots, floor, things, seed=seed, loss=random.choice([0.0, 0.3])), things


def outcome_of(seed):
    scenario, things = random_drive(seed)
    done = drive(scenario, LONGEST)
    ends, (gap, towards, speed) = ends_of(done), judge(done, things)
    late = [
        n for n, s in scenario.agents.items() if math.dist(ends[n], s.robot["destination"]) > 0.05
    ]
    is_contact = gap <= 0 or towards > STANDING
    fault = "contact" if is_contact else done.result.reason or "late" if late else ""
    figures = {"gap": gap, "towards": towards, "speed": speed}
    return {"seconds": done.seconds, **{k: round(v, 3) for k, v in figures.items()}, "fault": fault}


def summary(outcomes):
    bumped = sum(each["speed"] > STANDING for each in outcomes)
    return (
        f"the least gap of {len(outcomes)} was {min(each['gap'] for each in outcomes)} m; in "
        f"{bumped} a walker touched a robot that was moving"
    )


if __name__ == "__main__":
    command_for(outcome_of, summary)()
