"""Fleets with no problem on the virtual clock, and a judge of contact on maps."""

import math
from pathlib import Path

import numpy as np
from drives import BULGE, drive, least_gap
from scipy import ndimage
from scipy.spatial import cKDTree

from dpda_ros.config.events import CommandEvent, in_order
from dpda_ros.config.spec import AgentSpec, NetworkSpec, Scenario
from dpda_ros.floor.grid import FloorMap, Grid
from dpda_ros.floor.kinematics import Place
from dpda_ros.robot.commands import GoTo, Remove

# Where a robot that is off the floor is taken to be, in metres times its number.
AWAY = 1e3


def fleet_of(robots, floor=(), events=(), seed=0, **network):
    """``robots`` are `robot` sections, named r0, r1 and so on. ``floor`` is a Grid or obstacles."""
    site = {"map": FloorMap(floor)} if isinstance(floor, Grid) else {"obstacles": tuple(floor)}
    return Scenario(
        Path("fleet.yaml"),
        {f"r{index}": AgentSpec(f"r{index}", "", robot=own) for index, own in enumerate(robots)},
        NetworkSpec(**network),
        in_order(events),
        seed=seed,
        robot={"radius": 0.2},
        **site,
    )


def trip(start, end, **settings):
    return {"origin": list(start), "destination": list(end), **settings}


def send(at, name, place):
    return CommandEvent(at, (name,), GoTo(place and Place(*place)))


def remove(at, name, count):
    others = tuple(f"r{index}" for index in range(count) if f"r{index}" != name)
    return CommandEvent(at, others, Remove(name))


def grid_of(rows, resolution=1.0):
    """A map from rows of text, the top one first, in which # is a wall."""
    return Grid(np.array([[cell == "#" for cell in row] for row in rows[::-1]]), resolution)


def paths_of(done):
    """As ``paths[time, robot]``, with NaN for a robot that is off the floor."""
    names, nowhere = done.scenario.names, (math.nan, math.nan)
    return np.array(
        [[s.robots[n].pose.point if n in s.robots else nowhere for n in names] for s in done.scenes]
    )


def gap_of(done):
    """The least gap of any robot to another, an obstacle or a cell of the map."""
    scenario, paths, least = done.scenario, paths_of(done), math.inf
    radii = np.array([{**scenario.robot, **s.robot}["radius"] for s in scenario.agents.values()])
    is_there = ~np.isnan(paths[:, :, 0])
    changes = np.flatnonzero((is_there[1:] != is_there[:-1]).any(axis=1)) + 1
    for part, there in zip(np.split(paths, changes), np.split(is_there, changes), strict=True):
        if len(part) > 1:
            least = min(least, least_gap(part[:, there[0]], radii[there[0]], scenario.obstacles))
    if scenario.map:
        for robot, radius in enumerate(radii):
            points = np.unique(paths[is_there[:, robot], robot], axis=0)
            least = min(
                least, distances_to_walls(scenario.map.walls, points).min() - radius - BULGE
            )
    return float(least)


def distances_to_walls(grid, points):
    """From the nearest wall cells, as squares. What lies outside the map is wall."""
    walls = np.pad(grid.walls, 1, constant_values=True)
    cells = (points - [grid.origin.real, grid.origin.imag]) / grid.resolution + 1
    index = np.clip(cells.astype(int), 0, np.array(walls.shape[::-1]) - 1)
    edge = np.argwhere(walls & ndimage.binary_dilation(~walls, np.ones((3, 3))))[:, ::-1] + 0.5
    near = edge[cKDTree(edge).query(cells, 8)[1]]
    outside = np.linalg.norm(np.maximum(abs(near - cells[:, None]) - 0.5, 0), axis=2).min(axis=1)
    return np.where(walls[index[:, 1], index[:, 0]], 0.0, outside * grid.resolution)


def ends_of(done):
    return {name: robot.pose.point for name, robot in done.scenes[-1].robots.items()}


def assert_fleet_arrives(scenario, status="solved", until=150.0, **moved):
    """Each living robot must end at its destination, or at the place in ``moved``."""
    done = drive(scenario, until)
    assert (done.result.status, gap_of(done) > 0) == (status, True), done.result.reason
    for name in done.result.agents:
        if wanted := moved.get(name, scenario.agents[name].robot.get("destination")):
            assert math.dist(ends_of(done)[name], wanted[:2]) <= 0.05, name
    return done
