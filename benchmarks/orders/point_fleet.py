"""The robots' real dispatchers on a lossy radio, with points for bodies, which is far quicker."""

from __future__ import annotations

import cmath
from collections.abc import Callable, Mapping
from random import Random

from dpda_ros.motion.settings import RobotSettings
from dpda_ros.motion.thresholds import CONTROL
from dpda_ros.orders.carrier import Whereabouts
from dpda_ros.orders.dispatcher import Dispatcher
from dpda_ros.orders.office import JournalPage, Office
from dpda_ros.orders.order import Order, Submit
from dpda_ros.orders.record import OrderRecord, OrderStage
from dpda_ros.orders.requests import CommandReceipt


class PointFleet:
    """A robot starts at its home, or else at ``starts``, and drives straight at full speed."""

    def __init__(
        self,
        settings: Mapping[str, RobotSettings],
        starts: Mapping[str, complex] = {},
        loss: float = 0.0,
        seed: int = 0,
    ) -> None:
        self.settings, self.loss, self._random = settings, loss, Random(seed)
        self.positions = {
            n: complex(*s.home.point) if s.home else starts[n] for n, s in settings.items()
        }
        self.disks = dict.fromkeys(settings, JournalPage())
        self.robots: dict[str, Dispatcher] = {}
        self.paused: set[str] = set()
        # Whether a packet from one robot can reach another.
        self.carries: Callable[[str, str], bool] = lambda *_: True
        # Called with each robot and each record that it saves.
        self.on_record: Callable[[str, OrderRecord], None] = lambda *_: None
        self.now = self.driven = 0.0
        self.packets = self.bytes = self.largest_packet = 0
        self.delivered: dict[str, OrderRecord] = {}
        self._in_flight: list[tuple[str, bytes]] = []
        for name in settings:
            self.start(name)

    def start(self, name: str) -> None:
        """Start a robot from its disk, in place of one that runs."""
        seed, disk = self._random.getrandbits(60), self.disks[name]
        office = Office(name, self.settings[name], self.settings, seed=seed, saved=disk)
        office.members.set_time(self.now)
        self.robots[name] = Dispatcher(office)

    def give(self, name: str, *orders: Order) -> CommandReceipt:
        """Give a robot orders, whose times count from now."""
        return self.robots[name].obey(Submit(orders))

    def run(self, seconds: float, until: Callable[[], object] = lambda: False) -> None:
        """Step for some seconds, or ``until`` that gives something true."""
        end = self.now + seconds
        while self.now < end and not until():
            self.step()

    def step(self) -> None:
        """One control period."""
        self.now = round(self.now + CONTROL.period, 6)
        arriving, self._in_flight = self._in_flight, []
        for receiver, packet in arriving:
            if receiver in self.robots:
                self.robots[receiver].receive(packet)
        for name, robot in self.robots.items():
            outputs = robot.step(self.now, self._move(name, robot))
            if page := outputs.page:
                self.disks[name] = self.disks[name].followed_by(page)
                robot.note_saved(page.serial)
                for record in page.records:
                    self.on_record(name, record)
                    if record.stage == OrderStage.DELIVERED and record.owner == name:
                        self.delivered[record.order.id] = record
            if outputs.job:
                outputs.job()
            robot.take_refusal()
            for receiver, packet in outputs.packets:
                self.packets, self.bytes = self.packets + 1, self.bytes + len(packet)
                self.largest_packet = max(self.largest_packet, len(packet))
                if self._random.random() >= self.loss and self.carries(name, receiver):
                    self._in_flight.append((receiver, packet))

    def _move(self, name: str, robot: Dispatcher) -> Whereabouts:
        settings, at, goal = self.settings[name], self.positions[name], robot.carrier.goal
        is_paused, home = name in self.paused, settings.home and settings.home.point
        target, reached = goal.point if goal else home, None
        if target and not (is_paused or robot.carrier.must_stand):
            way = complex(*target) - at
            step = min(abs(way), settings.max_speed * CONTROL.period)
            self.positions[name] = at = at + cmath.rect(step, cmath.phase(way))
            self.driven += step
            reached = goal if abs(way) < 1e-6 else None
        return Whereabouts((at.real, at.imag), not is_paused, is_paused, reached, False, home)
