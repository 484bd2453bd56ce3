"""The queue for a place, and the bays in which robots wait.

Each robot works out its own turn from the others' entries. Two may for a moment both think that it
is theirs, which collision avoidance makes harmless.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

from dpda_ros.floor.kinematics import Point
from dpda_ros.orders.members import Errand, FleetMember, Turn
from dpda_ros.orders.office import Office
from dpda_ros.orders.procedures import Procedure
from dpda_ros.orders.thresholds import STATIONS

_TIMING, _TIMED_EVERY = "timing", 1.0


class StationQueue:
    """This robot's place in the queue for its next stop."""

    def __init__(self, office: Office) -> None:
        self._office = office
        # The station that the bays are for, and those.
        self._station: Point | None = None
        self._bays: Sequence[complex] = ()
        # The seconds of driving that are left to the place, by the true way.
        self._seconds_left = math.inf

    def join(self, order: str, place: Point) -> None:
        """Take a ticket for a place."""
        office = self._office
        radius = office.floor.radius + office.settings.goal_tolerance
        metres = abs(complex(*place) - (office.workload.position or 0j))
        ticket, self._seconds_left = round(office.now + metres * office.floor.pace, 1), math.inf
        self._tell(Errand(order, place, radius, Turn.QUEUING, ticket))
        office.procedures.start(_TIMING, partial(self._time_the_way, complex(*place)))

    def occupy(self) -> None:
        """Note that the robot stands at the place."""
        if errand := self._office.members.own.errand:
            self._tell(errand._replace(turn=Turn.AT_THE_PLACE))

    def leave(self) -> None:
        """Give the place, or the ticket for it, up."""
        self._office.procedures.stop(_TIMING)
        self._tell(None)

    def ahead(self, position: complex) -> list[str]:
        """Review this robot's turn. Returns those that go before it, the first one first."""
        office, own = self._office, self._office.members.own
        errand, radius = own.errand, office.floor.radius
        assert errand is not None
        rivals = sorted(self._rivals(errand), key=_rank)
        before = [each.name for each in rivals if _rank(each) < _rank(own)]
        is_in_bay = own.bay is not None and abs(complex(*own.bay) - position) < 4 * radius
        is_near = self._seconds_left < STATIONS.called_within * radius * office.floor.pace
        ticket, expected_at = errand.ticket, round(office.now + self._seconds_left, 1)
        if is_in_bay or is_near:
            ticket = min(ticket, round(office.now, 1))
        elif STATIONS.new_ticket_after < abs(expected_at - ticket) < math.inf:
            ticket = ticket if errand.turn == Turn.CALLED else expected_at
        is_called = not before and (is_in_bay or is_near or errand.turn < Turn.QUEUING)
        self._tell(errand._replace(turn=Turn.CALLED if is_called else Turn.QUEUING, ticket=ticket))
        return before

    def bay_near(self, station: Point) -> Point | None:
        """Where the robot is to wait. None while that is worked out, or if there is no room."""
        office, members = self._office, self._office.members
        if station != self._station:
            office.procedures.start("bays", partial(self._find_bays, station))
            return None
        radius, bay = office.floor.radius, members.own.bay
        others = members.heard()
        places = [complex(*each.errand.place) for each in others if each.errand]

        def is_free(point: complex, rivals: Sequence[FleetMember]) -> bool:
            bays = (complex(*each.bay) for each in rivals if each.bay)
            is_apart = all(abs(point - other) >= STATIONS.between_bays * radius for other in bays)
            clear = 0.99 * STATIONS.clear_of_stations * radius
            return is_apart and all(abs(point - place) >= clear for place in places)

        # Of two that have picked one bay, the first by name keeps it.
        if not (bay and is_free(complex(*bay), [e for e in others if e.name < office.name])):
            free = next((point for point in self._bays if is_free(point, others)), None)
            bay = None if free is None else (round(free.real, 3), round(free.imag, 3))
            self.set_bay(bay)
        return bay

    def set_bay(self, bay: Point | None) -> None:
        """Tell the others where the robot waits."""
        members = self._office.members
        if bay != members.own.bay:
            members.tell(bay=bay)
            self._office.gossip.notify(self._concerned(members.own.errand) if bay else ())

    def _find_bays(self, station: Point) -> Procedure:
        work = partial(self._office.floor.bays, complex(*station))
        self._bays = yield from self._office.procedures.in_background(work)
        self._station = station
        self.set_bay(None)

    def _time_the_way(self, place: complex) -> Procedure:
        office = self._office
        while True:
            work = partial(office.floor.travel, office.workload.position or 0j, place)
            self._seconds_left = yield from office.procedures.in_background(work)
            yield from office.pause(_TIMED_EVERY)

    def _rivals(self, errand: Errand) -> list[FleetMember]:
        return [
            each
            for each in self._office.members.heard()
            if (other := each.errand)
            and math.dist(other.place, errand.place) < other.radius + errand.radius
        ]

    def _concerned(self, errand: Errand | None) -> list[str]:
        return [each.name for each in sorted(self._rivals(errand), key=_rank)] if errand else []

    def _tell(self, errand: Errand | None) -> None:
        members = self._office.members
        if errand != (before := members.own.errand):
            members.tell(errand=errand)
            self._office.gossip.notify(self._concerned(errand or before))


def _rank(member: FleetMember) -> tuple[Turn, float, str]:
    assert member.errand is not None
    return member.errand.turn, member.errand.ticket, member.name
