"""One drive of a fleet between random places, with its times."""

from __future__ import annotations

import math
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

from benchmarks.buildings.floors import CellGraph
from dpda_ros.config.drive_plan import plan_drive
from dpda_ros.config.spec import AgentSpec, NetworkSpec, Scenario
from dpda_ros.floor.grid import FloorMap, Grid
from dpda_ros.robot.robot import Robot
from dpda_ros.sim.drive import DriveSimulation
from dpda_ros.world.record import DriveRecord

RADIUS, SPEED = 0.25, 0.5
# Metres from a start or a goal to the nearest wall.
_ROOM = 0.36


class Run(NamedTuple):
    arrived: int
    seconds: float
    ratio: float
    clearance: float
    # Milliseconds: the median, the 99th percentile and the longest.
    ticks: tuple[float, ...]
    reason: str

    def __str__(self) -> str:
        ticks = " / ".join(f"{each:.1f}" for each in self.ticks)
        return (
            f"{self.arrived} arrived in {self.seconds:.0f} s, ratio {self.ratio:.2f}, clearance "
            f"{self.clearance:.3f} m, ticks {ticks} ms {self.reason}"
        )


def drive(
    grid: Grid, cells: CellGraph, count: int, loss: float, seed: int, has_lidars: bool
) -> Run:
    """Arrivals are judged from the true poses."""
    random = np.random.default_rng(seed)
    starts, goals = (cells.draw(count, _ROOM, random) for _ in range(2))
    longest = cells.distances(starts, goals).max() / SPEED
    agents = {}
    for index, places in enumerate(zip(cells.points[starts], cells.points[goals], strict=True)):
        start, goal = ([float(each.real), float(each.imag)] for each in places)
        own = {"origin": [*start, random.uniform(-math.pi, math.pi)], "destination": goal}
        agents[f"r{index:03}"] = AgentSpec(f"r{index:03}", "", robot=own)
    scenario = Scenario(
        Path("fleet.yaml"),
        agents,
        NetworkSpec(loss=loss),
        seed=seed,
        robot={"radius": RADIUS, "max_speed": SPEED}
        | ({"scan_topic": "scan"} if has_lidars else {}),
        map=FloorMap(grid),
    )
    simulation, record = DriveSimulation(plan_drive(scenario, "builtin")), DriveRecord()
    spent, ticks = Counter[Robot](), list[float]()

    def timed(method: Callable[..., Any], ends_tick: bool) -> Callable[..., Any]:
        def call(robot: Robot, *arguments: Any) -> Any:
            began = time.perf_counter_ns()
            returned = method(robot, *arguments)
            spent[robot] += time.perf_counter_ns() - began
            if ends_tick:
                ticks.append(spent.pop(robot) / 1e6)
            return returned

        return call

    with (
        patch.object(Robot, "receive", timed(Robot.receive, False)),
        patch.object(Robot, "tick", timed(Robot.tick, True)),
    ):
        result = simulation.run(record.add, once=True, until=60 + 8 * longest)
    ends = np.array([complex(*base.pose.point) for base in simulation.bases.values()])
    arrived = int((abs(ends - cells.points[goals]) <= 0.05).sum())
    last = max(at or math.inf for at in record.arrival_times.values())
    percentiles = tuple(np.percentile(ticks, [50, 99, 100]))
    return Run(arrived, last, last / longest, record.least_clearance, percentiles, result.reason)
