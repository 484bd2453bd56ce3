"""Make the stops of a robot's route, one after the other: queue, drive, claim and handle."""

from __future__ import annotations

import math
from collections.abc import Generator
from typing import NamedTuple

from dpda_ros.base.errors import listed
from dpda_ros.floor.kinematics import Place, Point
from dpda_ros.motion.goal import Goal
from dpda_ros.motion.hindrance import Delay
from dpda_ros.orders.handling import Handling
from dpda_ros.orders.office import Office
from dpda_ros.orders.procedures import Procedure
from dpda_ros.orders.record import OrderRecord, OrderStage
from dpda_ros.orders.routing import Stop
from dpda_ros.orders.stations import StationQueue
from dpda_ros.orders.thresholds import STATIONS

_ERRAND = "errand"


class Whereabouts(NamedTuple):
    """How a robot stands after a command."""

    # None while the robot cannot be sure of it.
    position: Point | None = None
    # Whether it may drive to an order. It may not if it is paused, or has been sent elsewhere.
    is_free: bool = False
    is_paused: bool = False
    # The goal at which it stands, and whether something that may last keeps it from its goal.
    reached: Goal | None = None
    is_stuck: bool = False
    # Where it goes when it has no work.
    resting_place: Point | None = None


class Carrier:
    """The robot drives to ``goal`` if there is one, and stands while it ``must_stand``."""

    def __init__(self, office: Office) -> None:
        self._office, self._queue = office, StationQueue(office)
        self.handling, self.where = Handling(office), Whereabouts()
        self.goal: Goal | None = None
        self.must_stand = self.is_handling = False
        self.delay = Delay()
        # Until when each stop that could not be made is left alone, and why.
        self._postponed: dict[Stop, tuple[float, Delay]] = {}
        self._made_way_at: Point | None = None
        self._action = ""

    @property
    def stop(self) -> tuple[str, str] | None:
        """The order of the stop that the robot makes, and "pickup", "dropoff" or "visit"."""
        if (stop := self._office.workload.current) is None:
            return None
        return stop.order, self._action

    @property
    def is_stuck(self) -> bool:
        """Whether every stop that the robot could make now has failed before."""
        if self.handling.failures >= STATIONS.stuck_after_failures:
            return True
        possible = self._possible() if self._postponed and not self.is_handling else []
        return bool(possible) and all(stop in self._postponed for stop in possible)

    def step(self, where: Whereabouts) -> None:
        """End an errand that has lost its point, and begin the next."""
        office, workload, self.where = self._office, self._office.workload, where
        stop = workload.current
        is_going_on = where.is_free or self.is_handling
        if stop and not (workload.is_next(stop) and is_going_on and _ERRAND in office.procedures):
            self._end_errand()
        if workload.current is None:
            self._withdraw_claims()
            self._postponed = {s: why for s, why in self._postponed.items() if workload.is_next(s)}
            if stop := self._next_stop() if where.is_free else None:
                workload.current = stop
                office.procedures.start(_ERRAND, lambda: self._make(stop))
            else:
                self._rest()

    def _end_errand(self) -> None:
        self._office.procedures.stop(_ERRAND)
        self._office.workload.current, self.goal, self.delay = None, None, Delay()
        self.must_stand = self.is_handling = False
        self.handling.reset()
        self._queue.leave()

    def _withdraw_claims(self) -> None:
        office = self._office
        for record in [each for each in office.ledger.open.values() if each.claims]:
            if record.stage < OrderStage.STARTED and office.name in record.claimants:
                office.write(record.with_claim(office.name, False))

    def _possible(self) -> list[Stop]:
        workload = self._office.workload
        room = self._office.settings.capacity + 1e-9 - workload.load
        return [stop for stop in workload.route if workload.is_next(stop) and stop.load <= room]

    def _next_stop(self) -> Stop | None:
        office, possible = self._office, self._possible()
        # What a restart has cut short may be half aboard.
        possible.sort(
            key=lambda stop: office.workload.records[stop.order].stage != OrderStage.STARTED
        )
        for stop in possible:
            if office.now >= self._postponed.get(stop, (-math.inf,))[0]:
                drive = abs(stop.point - (office.workload.position or 0j)) * office.floor.pace
                return stop if office.now + drive >= stop.earliest else None
        return None

    def _rest(self) -> None:
        """With no stop to make, keep clear of the places at which others have one."""
        office, where = self._office, self.where
        self.delay = next((why for _, why in self._postponed.values()), Delay())
        place = where.resting_place or office.members.own.bay or where.position
        if not (place and where.is_free):
            self.goal = None
            return
        clear = 0.99 * STATIONS.clear_of_stations * office.floor.radius
        wanted = (each.errand.place for each in office.members.heard() if each.errand)
        if station := next((each for each in wanted if math.dist(each, place) < clear), None):
            self._made_way_at = station
        elif where.resting_place:
            self._made_way_at = None
        bay = self._queue.bay_near(self._made_way_at) if self._made_way_at else None
        self._queue.set_bay(bay)
        self.goal = Goal(bay) if bay else None

    def _make(self, stop: Stop) -> Procedure:
        office, order = self._office, self._record(stop).order
        place = order.dropoff if stop.is_last or not order.pickup else order.pickup
        self._action = "pickup" if not stop.is_last else "dropoff" if order.pickup else "visit"
        self._queue.set_bay(None)
        self._queue.join(order.id, place.point)
        self._made_way_at = None
        failure = yield from self._drive_to(place, stop)
        if not failure:
            self._queue.occupy()
            self.must_stand, self._made_way_at = True, place.point
            if self._record(stop).stage < OrderStage.STARTED:
                failure = yield from self._claim(stop)
        if failure:
            self._postponed[stop] = office.now + STATIONS.postponed_for, failure
            return
        self.is_handling = True
        yield from office.until_saved()
        for _ in self.handling.run():
            self.delay = self._handling_delay(stop)
            yield
        record, now = self._record(stop), round(office.now, 3)
        if stop.is_last:
            office.write(record.rewritten(stage=OrderStage.DELIVERED, delivered=now))
        else:
            office.write(record.rewritten(stage=OrderStage.CARRIED, picked_up=now))
        office.gossip.notify(office.gossip.neighbors()[:2])
        self._postponed.clear()

    def _drive_to(self, place: Place, stop: Stop) -> Generator[None, None, Delay | None]:
        """Yields until the robot stands at the place. Returns why, if it has given up."""
        office, goal = self._office, Goal(place.point, place.yaw, is_exact=True)

        def is_there() -> bool:
            return self.goal == goal == self.where.reached

        hopeful_at = moved_at = office.now
        while office.now < max(moved_at + STATIONS.settles_for, stop.earliest) or not is_there():
            moved_at = moved_at if is_there() else office.now
            if ahead := self._queue.ahead(office.workload.position or 0j):
                self.goal = Goal(self._queue.bay_near(place.point))
                self.delay = Delay(f"it queues for {place} behind {listed(ahead)}", ahead, True)
            else:
                self._queue.set_bay(None)
                self.goal, self.delay = goal, Delay()
            if ahead or not self.where.is_stuck:
                hopeful_at = office.now
            elif office.now - hopeful_at > STATIONS.gives_up_after:
                return Delay(f"it could not get to {place} for the order {stop.order}")
            yield
        return None

    def _claim(self, stop: Stop) -> Generator[None, None, Delay | None]:
        """Yields until the order is this robot's for good. Returns why, if it has given up."""
        office, name = self._office, self._office.name
        office.write(self._record(stop).with_claim(name, True))
        deadline = office.now + STATIONS.gives_up_after
        for _ in office.until_shared():
            if office.now > deadline - STATIONS.gives_up_after / 2:
                awaited = office.quorum.awaited
                text = (
                    f"a majority must agree before it starts the order {stop.order}, and there is "
                    f"no word from {listed(awaited)}; `dpda remove` counts a robot out"
                )
                self.delay = Delay(text if awaited else "its orders cannot be saved", awaited)
            if office.now > deadline:
                return self.delay
            yield
        record = self._record(stop)
        if not record.may_be_started_by(name):
            return Delay(f"another robot has claimed the order {stop.order} too", record.claimants)
        office.write(record.rewritten(stage=OrderStage.STARTED))
        return None

    def _handling_delay(self, stop: Stop) -> Delay:
        text, failure = f"it handles the {self._action} of {stop.order}", self.handling.failure
        if not failure:
            return Delay(text, is_usual=True)
        return Delay(f"{text}, and {self._office.settings.handling_service} has failed: {failure}")

    def _record(self, stop: Stop) -> OrderRecord:
        record = self._office.ledger.get(stop.order)
        assert record is not None
        return record
