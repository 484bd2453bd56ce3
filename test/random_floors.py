"""Seeded drives through random mazes, on which the robot that plans crashes. As a program:

PYTHONPATH=.:test python test/random_floors.py 0 500 --log floors.jsonl
"""

import cmath
import math
from random import Random

import networkx as nx
import numpy as np
from drives import all_links, blackout, drive
from fleets import ends_of, fleet_of, gap_of, remove, trip
from matplotlib.path import Path as Outline
from seeded_runs import command_for

from dpda_ros.config.events import AgentEvent
from dpda_ros.floor.grid import Grid

WALL, CELL, LONGEST = 0.14, 0.05, 400.0


class Maze:
    """Square cells with thin walls between some, turned by any angle."""

    def __init__(self, random, pitches=(1.1, 1.4)):
        self.random, self.pitch = random, random.uniform(*pitches)
        self.turn = cmath.rect(1.0, random.choice([0.0, random.uniform(0, math.tau)]))
        self.size = random.randint(4, 6), random.randint(3, 4)
        whole = nx.grid_2d_graph(*self.size)
        for edge in whole.edges.values():
            edge["weight"] = random.random()
        self.ways, share = nx.minimum_spanning_tree(whole), random.choice([0.1, 0.3, 0.7])
        self.ways.add_edges_from(edge for edge in whole.edges if random.random() < share)

    def point(self, cell):
        spot = self.turn * self.pitch * complex(*cell)
        return [spot.real, spot.imag]

    def walls(self):
        polygons, (width, depth) = [], self.size
        for x, y in np.ndindex(width + 1, depth + 1):
            for step, is_within in ((1, y < depth), (1j, x < width)):
                before = (x - (step == 1), y - (step == 1j))
                if is_within and not self.ways.has_edge(before, (x, y)):
                    middle = self.pitch * (complex(x, y) - step / 2)
                    along, across = (self.pitch + WALL) / 2 * 1j * step, WALL / 2 * step
                    corners = [along + across, along - across, -along - across, across - along]
                    polygons.append([self.turn * (middle + corner) for corner in corners])
        return [[[corner.real, corner.imag] for corner in polygon] for polygon in polygons]

    def grid(self):
        """The walls as a map, as ragged as a robot would have drawn them."""
        walls = np.array(self.walls())
        low, high = walls.min(axis=(0, 1)), walls.max(axis=(0, 1))
        x, y = np.meshgrid(*(np.arange(low[axis], high[axis], CELL) + CELL / 2 for axis in (0, 1)))
        noise = np.random.default_rng(self.random.getrandbits(32))
        points = np.column_stack([x.ravel(), y.ravel()]) + noise.uniform(-0.02, 0.02, (x.size, 2))
        is_wall = np.any([Outline(wall).contains_points(points) for wall in walls], axis=0)
        return Grid(is_wall.reshape(x.shape), CELL, complex(*low))

    def shuffled(self, cells):
        """The cells after many single moves to free ones, so that there is surely a plan."""
        cells = list(cells)
        for _ in range(3000):
            robot = self.random.randrange(len(cells))
            if (to := self.random.choice(list(self.ways[cells[robot]]))) not in cells:
                cells[robot] = to
        return cells


def random_floor(seed):
    """A scenario, and whether it is sure to have a plan. r0 is the first to plan."""
    random = Random(f"floor {seed}")
    maze, count = Maze(random), random.randint(2, 5)
    starts = random.sample(sorted(maze.ways), count)
    robots = [
        trip(
            [*maze.point(start), random.uniform(-3, 3)],
            maze.point(end),
            radius=random.uniform(0.12, 0.26),
            max_speed=random.uniform(0.4, 0.8),
            kinematics=random.choice(["differential", "holonomic"]),
        )
        for start, end in zip(starts, maze.shuffled(starts), strict=True)
    ]
    floor = maze.grid() if random.random() < 0.6 else [{"polygon": each} for each in maze.walls()]
    events, links, at = [], all_links(count), random.uniform(0.5, 10.0)
    for _ in range(random.choice([0, 1, 1, 2])):
        start = random.uniform(0.0, 15.0)
        cut = random.sample(links, random.randint(1, len(links)))
        events += blackout(cut, start, start + random.uniform(0.5, 10.0))
    events.append(AgentEvent(at, "crash", "r0"))
    # A robot that stays where it has died may close the only way.
    fate, at = (
        random.choice(["restart"] * 4 + ["remove"] * 3 + ["stay"]),
        at + random.uniform(1, 15),
    )
    if fate != "stay":
        events.append(AgentEvent(at, fate, "r0") if fate == "restart" else remove(at, "r0", count))
    delay = random.choice([0.0, 0.1, 0.3])
    network = {"loss": random.choice([0.1, 0.3, 0.5]), "burst": random.choice([1.0, 3.0])}
    network |= {"latency": delay / 2, "jitter": delay / 2}
    return fleet_of(robots, floor, events, seed, **network), fate != "stay"


def outcome_of(seed):
    scenario, is_solvable = random_floor(seed)
    done = drive(scenario, LONGEST if is_solvable else 45.0)
    ends, gap = ends_of(done), gap_of(done)
    late = [
        name
        for name in done.result.agents
        if math.dist(ends[name], scenario.agents[name].robot["destination"]) > 0.05
    ]
    fault = "contact" if gap <= 0 else done.result.reason or "late" if late and is_solvable else ""
    return {"solvable": is_solvable, "seconds": done.seconds, "gap": round(gap, 4), "fault": fault}


def summary(outcomes):
    solvable = [each for each in outcomes if each["solvable"]]
    return (
        f"the least gap of {len(outcomes)} was {min(each['gap'] for each in outcomes)} m; all "
        f"arrived in {sum(not each['fault'] for each in solvable)} of {len(solvable)}"
    )


if __name__ == "__main__":
    command_for(outcome_of, summary)()
