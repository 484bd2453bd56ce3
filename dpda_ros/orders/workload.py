"""One robot's own orders: their stops, the order in which it means to make them, and prices."""

from __future__ import annotations

from collections.abc import Callable, Generator, Sequence
from functools import partial
from typing import NamedTuple

from dpda_ros.motion.settings import RobotSettings
from dpda_ros.orders.ledger import Ledger
from dpda_ros.orders.members import Members
from dpda_ros.orders.order import Order
from dpda_ros.orders.procedures import Procedure, Procedures
from dpda_ros.orders.record import OrderRecord, OrderStage
from dpda_ros.orders.routing import Route, Stop, Tour, Vehicle, stops_of, straight_length
from dpda_ros.orders.thresholds import MARKET
from dpda_ros.orders.work_floor import WorkFloor


class Prices(NamedTuple):
    """A robot's tour as it is, and with each subset of a pool of orders instead of its own."""

    present: Tour
    tours: Sequence[Tour | None]
    # Why it can never do one of them.
    refusal: str


class Workload:
    """Call ``step`` at each tick."""

    def __init__(
        self,
        settings: RobotSettings,
        floor: WorkFloor,
        ledger: Ledger,
        members: Members,
        procedures: Procedures,
    ) -> None:
        self._settings, self._floor = settings, floor
        self.stops_of: Callable[[Order], Route] = partial(stops_of, service=settings.handling_time)
        self._ledger, self._members, self._procedures = ledger, members, procedures
        self.position: complex | None = None
        # The stop that the robot is making.
        self.current: Stop | None = None
        # Its orders by id, and the stops that are left of each.
        self.records: dict[str, OrderRecord] = {}
        self._stops: dict[str, Route] = {}
        # It may also hold stops that are done, or that have been promised in a trade.
        self.preferred: Route = ()
        self.is_busy, self._read_at = False, -1

    @property
    def route(self) -> list[Stop]:
        """The stops that are left, as far as they have been put in order."""
        return [stop for stop in self.preferred if stop in self._stops.get(stop.order, ())]

    @property
    def load(self) -> float:
        """What is aboard."""
        return sum(r.order.weight for r in self.records.values() if r.stage == OrderStage.CARRIED)

    def is_next(self, stop: Stop) -> bool:
        """Whether a stop is the first that is left of its order."""
        return self._stops.get(stop.order, ())[:1] == (stop,)

    def tradable(self) -> list[OrderRecord]:
        """The orders that the robot could give away."""
        self.refresh()
        current = self.current and self.current.order
        return [each for key, each in self.records.items() if each.is_free and key != current]

    def refresh(self) -> None:
        """Read the robot's orders from the ledger, if that has changed."""
        if self._read_at != self._ledger.serial:
            self._read_at = self._ledger.serial
            self.records = {k: r for k, r in self._ledger.open.items() if self._is_own(r)}
            self._stops = {
                key: self.stops_of(each.order)[-1 if each.stage == OrderStage.CARRIED else 0 :]
                for key, each in self.records.items()
            }

    def step(self) -> None:
        """Have the route mended if it lacks a stop."""
        self.refresh()
        route = self.route
        if len(route) < sum(map(len, self._stops.values())) and self.position is not None:
            self._procedures.start("route", self._mend)
        points = [self.position or 0j, *(stop.point for stop in route)]
        # Straight lines will do for this, and need no search.
        metres = straight_length(points)
        seconds = metres * self._floor.pace + sum(stop.service for stop in route)
        self.is_busy = seconds > MARKET.busy_from or len(self.records) >= MARKET.most_held

    def prices(self, pool: Sequence[Order]) -> Generator[None, None, Prices]:
        """Yields until the pool is priced. The robot must have a position."""
        self.refresh()
        floor, own, settings = self._floor, self._members.own, self._settings
        position, orders, preferred = self.position or 0j, dict(self._stops), self.preferred
        home = complex(*settings.home.point) if settings.home else None
        first = self.current if self.current and self.is_next(self.current) else None
        state = self._members.now, self.load, settings.capacity
        vehicle = Vehicle(position, *state, floor.travel, home, first)
        pooled = [self.stops_of(order) for order in pool]
        room = MARKET.most_held - len(orders.keys() - {order.id for order in pool})

        def work() -> Prices:
            present = vehicle.repaired(preferred, list(orders.values()))
            causes = [floor.why_not(order, position) for order in pool]
            possible = [
                stops if own.suits(order) and not cause else None
                for order, stops, cause in zip(pool, pooled, causes, strict=True)
            ]
            base = vehicle.without(present, (order.id for order in pool))
            tours = vehicle.subsets(base, possible)
            tours = [t if bits.bit_count() <= room else None for bits, t in enumerate(tours)]
            return Prices(present, tours, next(filter(None, causes), ""))

        return (yield from self._procedures.in_background(work))

    def _is_own(self, record: OrderRecord) -> bool:
        name = self._members.name
        if record.stage == OrderStage.OPEN:
            return record.owner == record.holder == name and not record.is_queued
        return record.owner == name and record.stage in (OrderStage.STARTED, OrderStage.CARRIED)

    def _mend(self) -> Procedure:
        before = self.preferred
        prices = yield from self.prices(())
        if self.preferred is before:
            self.preferred = prices.present.route
