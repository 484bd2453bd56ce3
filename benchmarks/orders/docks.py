"""Twenty robots with bodies take orders from narrow aisles to two docks."""

from __future__ import annotations

import math
from pathlib import Path
from random import Random

import numpy as np

from dpda_ros.config.drive_plan import plan_drive
from dpda_ros.config.spec import AgentSpec, NetworkSpec, Scenario
from dpda_ros.floor.grid import FloorMap, Grid
from dpda_ros.floor.kinematics import Place
from dpda_ros.orders.order import Order
from dpda_ros.sim.drive import DriveSimulation
from dpda_ros.world.record import DriveRecord
from dpda_ros.world.scene import Scene

_CELL = 0.5


def warehouse(robots: int, orders: int, loss: float, seed: int) -> Scenario:
    """A hall of 26 by 15 m, whose aisles are 1 m wide, so that no two robots pass in them."""
    walls, random = np.zeros((30, 52), bool), Random(seed)
    for row in range(6, 24, 4):
        walls[row : row + 2, 16:28] = walls[row : row + 2, 32:44] = True
    shelves = [Place(x, y) for x in (9.5, 12.5, 17.5, 20.5) for y in (4.5, 6.5, 8.5, 10.5)]
    docks = [Place(0.75, 5.0), Place(0.75, 10.0)]
    homes = [[8 + 1.5 * (index // 2), (0.6, 14.4)[index % 2]] for index in range(robots)]
    return Scenario(
        Path("warehouse.yaml"),
        {f"r{i:02}": AgentSpec(f"r{i:02}", "", robot={"home": at}) for i, at in enumerate(homes)},
        NetworkSpec(loss=loss),
        seed=seed,
        robot={"radius": 0.25, "handling_time": 2},
        map=FloorMap(Grid(walls, _CELL)),
        places={f"place_{index}": place for index, place in enumerate(docks + shelves)},
        orders=tuple(
            Order(f"o{index}", random.choice(shelves), random.choice(docks))
            for index in range(orders)
        ),
    )


def deliver(scenario: Scenario) -> str:
    """A line on the drive. Deliveries are judged from the true poses."""
    simulation, record = DriveSimulation(plan_drive(scenario, "builtin")), DriveRecord()
    docks = {order.dropoff.point for order in scenario.orders}
    # When each stay at a dock began.
    stays: list[float] = []
    docked: set[str] = set()

    def watch(scene: Scene) -> None:
        record.add(scene)
        before, robots = set(docked), scene.robots.items()
        docked.clear()
        for name, robot in robots:
            is_at_dock = min(math.dist(robot.pose.point, dock) for dock in docks) <= 0.05
            docked.update([name] if is_at_dock and robot.state == "handling" else [])
        stays.extend([scene.time] * len(docked - before))

    result = simulation.run(watch, once=True, until=200 + 30 * len(scenario.orders))
    return (
        f"{result.status}: {len(stays)} of {len(scenario.orders)} delivered by {stays[-1]:.0f} s, "
        f"{result.throughput} an hour, at most {np.diff(stays).max():.0f} s apart; "
        f"{sum(record.driven.values()):.0f} m, clearance {record.least_clearance:.3f} m "
        f"{result.reason}"
    )
