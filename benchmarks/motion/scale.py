"""A robot's work and traffic, among 20 robots and among 100 at equal density."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from dpda_ros.config.drive_plan import plan_drive
from dpda_ros.config.spec import AgentSpec, NetworkSpec, Scenario
from dpda_ros.floor.kinematics import Place
from dpda_ros.robot.commands import GoTo
from dpda_ros.sim.drive import DriveSimulation
from dpda_ros.world.scene import Scene

SPACING = 1.5
# Seconds for the start, in which every robot meets every other, and for the work that follows.
START, WORK = 10.0, 20.0
COUNTS, RANGES = (20, 100), (None, 3.0)


def rows() -> Iterator[list[str]]:
    yield ["Range", "Robots", "m driven", "ms a second", "kB a second", "kB in the first 10 s"]
    for radio_range in RANGES:
        label = f"{radio_range:g} m" if radio_range else "none"
        figures = [measure(count, radio_range) for count in COUNTS]
        for count, each in zip(COUNTS, figures, strict=True):
            yield [label, str(count), *(f"{figure:.1f}" for figure in each)]
        yield [label, "Ratio", *(f"{ratio:.2f}" for ratio in figures[1] / figures[0])]


def measure(count: int, radio_range: float | None) -> np.ndarray:
    """Robots on a grid. Each that arrives is sent on, to a free place anywhere on it."""
    random, columns = np.random.default_rng(0), math.ceil(math.sqrt(count))
    grid = SPACING * np.array([divmod(index, columns) for index in range(count)], float)
    starts, between = grid + random.uniform(-0.3, 0.3, grid.shape), grid + SPACING / 2
    free = [Place(*each) for each in random.permutation([*grid, *between]).tolist()]
    agents = {
        f"r{index}": AgentSpec(f"r{index}", "", robot={"origin": start.tolist()})
        for index, start in enumerate(starts)
    }
    scenario = Scenario(
        Path("fleet.yaml"), agents, NetworkSpec(range=radio_range), robot={"radius": 0.2}
    )
    simulation, paths = DriveSimulation(plan_drive(scenario, "builtin")), []
    at_start: list[float] = []

    def sent() -> float:
        of_agents = sum(report.bytes for report in simulation.reports().values())
        return (simulation.motion_bytes + of_agents) / 1e3

    def dispatch(scene: Scene) -> None:
        for name, simulated in simulation.robots.items():
            if scene.robots[name].state == "arrived":
                free.extend(filter(None, [simulated.robot.destination]))
                simulated.robot.obey(GoTo(free.pop(random.integers(len(free)))))
        if scene.time >= START:
            at_start.extend(() if at_start else (time.perf_counter(), sent()))
            paths.append([robot.pose.point for robot in scene.robots.values()])

    simulation.run(dispatch, until=START + WORK)
    work = 1e3 * (time.perf_counter() - at_start[0])
    driven = np.linalg.norm(np.diff(paths, axis=0), axis=2).sum()
    return np.array([driven, work / WORK, (sent() - at_start[1]) / WORK, at_start[1]]) / count
