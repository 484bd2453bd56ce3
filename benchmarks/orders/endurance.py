"""Whether a robot's memory and packets grow with the orders that it has seen."""

from __future__ import annotations

import gc
import sys
from collections.abc import Iterator
from random import Random
from types import FunctionType, ModuleType

from benchmarks.orders.point_fleet import PointFleet
from dpda_ros.floor.kinematics import Place
from dpda_ros.motion.settings import RobotSettings
from dpda_ros.orders.order import Order

_ROBOTS, _OPEN, _ROWS = 5, 20, 5


def endure(count: int, loss: float) -> Iterator[str]:
    """A line for each fifth of ``count`` orders. The robots are fast, so that orders are short."""
    random, own = Random(0), RobotSettings(max_speed=40.0, capacity=2)
    names = [f"r{index}" for index in range(_ROBOTS)]
    fleet = PointFleet(dict.fromkeys(names, own), dict.fromkeys(names, 0j), loss)
    given = 0
    for row in range(1, _ROWS + 1):
        fleet.packets = fleet.bytes = fleet.largest_packet = 0
        most_bytes = most_records = 0
        while len(fleet.delivered) < row * count // _ROWS:
            while given < min(len(fleet.delivered) + _OPEN, count):
                places = [Place(random.uniform(0, 20), random.uniform(0, 20)) for _ in range(2)]
                fleet.give(names[given % _ROBOTS], Order(f"order {given:05}", places[0], places[1]))
                given += 1
            fleet.run(1.0)
            if round(fleet.now) % 20 == 0:
                most_bytes = max(most_bytes, _size(fleet.robots[names[0]]))
                most_records = max(most_records, len(fleet.disks[names[0]].records))
        yield (
            f"{len(fleet.delivered):,} delivered: at most {most_bytes / 1e3:.0f} kB and "
            f"{most_records} records at a robot; packets of {fleet.bytes / fleet.packets:.0f} "
            f"bytes, and at most {fleet.largest_packet}"
        )


def _size(root: object) -> int:
    """The bytes of all the data that an object leads to."""
    shared = {id(vars(module)) for module in list(sys.modules.values())}
    seen, waiting, total = shared, [root], 0
    while waiting:
        each = waiting.pop()
        if id(each) not in seen and not isinstance(each, type | ModuleType | FunctionType):
            seen.add(id(each))
            total += sys.getsizeof(each)
            waiting += gc.get_referents(each)
    return total
