"""What all parts of one robot's work on orders share."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from random import Random
from typing import NamedTuple

from dpda_ros.floor.obstacles import NO_OBSTACLES
from dpda_ros.motion.settings import RobotSettings
from dpda_ros.net.framing import Framing
from dpda_ros.orders.gossip import OrderGossip
from dpda_ros.orders.ledger import Ledger
from dpda_ros.orders.members import FleetMember, Members
from dpda_ros.orders.procedures import Procedure, Procedures
from dpda_ros.orders.quorum import Quorum
from dpda_ros.orders.record import OrderRecord
from dpda_ros.orders.thresholds import LEDGER
from dpda_ros.orders.work_floor import WorkFloor
from dpda_ros.orders.workload import Workload


class JournalPage(NamedTuple):
    """What is to be added to the robot's disk; or all that the disk holds."""

    serial: int = 0
    horizon: float = -1.0
    records: tuple[OrderRecord, ...] = ()
    # All of them, or none if they are as they were.
    members: tuple[FleetMember, ...] = ()

    def followed_by(self, page: JournalPage) -> JournalPage:
        """One page with all that still counts of both."""
        latest = {record.order.id: record for record in (*self.records, *page.records)}
        records = tuple(each for each in latest.values() if each.stamp > page.horizon)
        return JournalPage(page.serial, page.horizon, records, page.members or self.members)


class Office:
    """``team`` names the robots that take orders, and ``saved`` is what the disk holds."""

    def __init__(
        self,
        name: str,
        settings: RobotSettings,
        team: Iterable[str] = (),
        floor: WorkFloor | None = None,
        framing: Framing | None = None,
        seed: int = 0,
        saved: JournalPage | None = None,
    ) -> None:
        floor, saved = floor or WorkFloor(settings, NO_OBSTACLES, ()), saved or JournalPage()
        self.name, self.settings, self.floor, self.random = name, settings, floor, Random(seed)
        self.ledger = Ledger(saved.records, saved.horizon)
        capacity = 0.0 if settings.fixed else float(settings.capacity)
        own = FleetMember(name, capacity=capacity, skills=tuple(settings.skills))
        latest = max([0.0, saved.horizon + 1, *(each.stamp for each in saved.records)])
        self.members = Members(own, [*map(FleetMember, team), *saved.members], latest)
        self.gossip = OrderGossip(self.ledger, self.members, framing or Framing(), self.random)
        self.quorum, self.procedures = Quorum(self.members, self.random), Procedures()
        self.workload = Workload(settings, floor, self.ledger, self.members, self.procedures)
        # The ledger's serial up to which all is on disk.
        self.saved = self.ledger.serial
        self.awake_since = math.inf

    @property
    def has_listened(self) -> bool:
        """Whether this robot has been at work for long enough to tell who is silent."""
        return self.now - self.awake_since > LEDGER.silent_after

    @property
    def now(self) -> float:
        """The fleet's clock."""
        return self.members.now

    def write(self, record: OrderRecord) -> None:
        """Put a change into the ledger, and have its owner told."""
        self.ledger.write(record, round(self.now, 3))
        self.gossip.notify([record.owner])

    def until_saved(self) -> Procedure:
        """Yields until the ledger as it is now is on this robot's disk."""
        serial = self.ledger.serial
        while self.saved < serial:
            yield

    def until_shared(self) -> Procedure:
        """Yields until it is on a majority's disks, and this robot has all that they had."""
        yield from self.until_saved()
        yield from self.quorum.wait()

    def pause(self, seconds: float, until: Callable[[], object] = lambda: False) -> Procedure:
        """Yields for some seconds, or ``until`` that gives something true."""
        end = self.now + seconds
        while self.now < end and not until():
            yield
