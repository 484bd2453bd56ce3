"""One robot's whole part in the fleet's orders, with no clock, thread or socket."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from dpda_ros.base.errors import InputError
from dpda_ros.orders import requests, upkeep
from dpda_ros.orders.auction import Auctioneer
from dpda_ros.orders.carrier import Carrier, Whereabouts
from dpda_ros.orders.inquiries import Inquiries
from dpda_ros.orders.members import FleetMember
from dpda_ros.orders.office import JournalPage, Office
from dpda_ros.orders.order import OrderCommand, Submit
from dpda_ros.orders.requests import CommandReceipt
from dpda_ros.orders.status import OrderStatus, status_of
from dpda_ros.orders.thresholds import LEDGER, MARKET
from dpda_ros.orders.trade import Trader

# Seconds between looks at the whole ledger, and between the packets of a robot that sleeps.
_CHORES_EVERY, _GREETS_EVERY = 0.5, 2.0
# Ticks whose packets may wait for the disk. Older ones are dropped.
_MOST_HELD_TICKS = 20


class DispatchOutputs(NamedTuple):
    """What a driver is to do after a step."""

    packets: Sequence[tuple[str, bytes]] = ()
    # Long work, to be called outside the control loop.
    job: Callable[[], None] | None = None
    # To be added to the disk. Answer it with ``note_saved``.
    page: JournalPage | None = None
    # The number of a call of the handling service. Answer it through ``carrier.handling``.
    call: int | None = None


class Dispatcher:
    """It sleeps until the robot first hears of an order."""

    def __init__(self, office: Office) -> None:
        self.office, self.carrier = office, Carrier(office)
        self._inquiries = Inquiries(office)
        self._auctioneer = Auctioneer(office, self._inquiries)
        self._trader = Trader(office, self._inquiries)
        self.is_awake = bool(len(office.ledger))
        self._receipts: list[CommandReceipt] = []
        # The serial and the members' revision that the disk was last given.
        self._given = office.ledger.serial, 0
        # Packets that tell of a serial, until that is on disk.
        self._held: deque[tuple[int, list[tuple[str, bytes]]]] = deque(maxlen=_MOST_HELD_TICKS)
        self._chores_due, self._ready_at = -math.inf, math.inf
        self._has_queue, self._greeting_due = True, -math.inf

    @property
    def orders(self) -> list[str]:
        """The ids of this robot's orders, by their next stops."""
        workload = self.office.workload
        if not workload.records:
            return []
        stops = [*filter(None, [workload.current]), *workload.route]
        return list(dict.fromkeys([*(stop.order for stop in stops), *workload.records]))

    def statuses(self, zero: float = 0.0) -> dict[str, OrderStatus]:
        """All the orders that this robot knows of, by id, with times counted from ``zero``."""
        records = self.office.ledger.records()
        return {each.order.id: status_of(each, self.is_silent, zero) for each in records}

    def is_silent(self, name: str) -> bool:
        """Whether a robot has not been heard, for long enough to call its orders stranded."""
        return self.office.has_listened and self.office.members.is_silent(name)

    def receive(self, packet: bytes) -> None:
        """Take any bytes."""
        office = self.office
        if office.gossip.receive(packet) and not self.is_awake:
            has_more = any(contact.has_more for contact in office.gossip.contacts.values())
            is_asked = any(each.token for each in office.members.heard())
            self.is_awake = has_more or is_asked or bool(len(office.ledger))

    def obey(self, command: OrderCommand) -> CommandReceipt:
        """Begin on an operator's command. Raises InputError if it is refused at once."""
        if len(self._receipts) >= LEDGER.most_open:
            raise InputError("too many commands already wait for a majority of the robots")
        if isinstance(command, Submit):
            requests.take_in(self.office, command)
            self._has_queue = True
        self._receipts.append(receipt := CommandReceipt(command))
        procedure = partial(requests.carry_out, self.office, receipt)
        self.office.procedures.start(receipt, procedure)
        self.is_awake = True
        return receipt

    def take_refusal(self) -> str:
        """A line on a command that has been refused since the last call, or an empty text."""
        for receipt in [each for each in self._receipts if each.refusal is not None]:
            self._receipts.remove(receipt)
            if receipt.refusal:
                return f"it cannot {receipt.command}: {receipt.refusal}"
        return ""

    def note_member(self, name: str) -> None:
        """Count a robot in that has joined the fleet."""
        self.office.members.merge(FleetMember(name))

    def remove(self, name: str) -> bool:
        """Take an operator's word that a robot is off the floor. Returns whether it is known."""
        return self.office.members.remove(name)

    def note_saved(self, serial: int) -> None:
        """Note that the pages up to the one with this serial are on disk."""
        self.office.saved = max(self.office.saved, serial)

    def step(self, now: float, where: Whereabouts, is_active: bool = True) -> DispatchOutputs:
        """Call it at each tick, after the robot has acted on the carrier's last goal."""
        office, members = self.office, self.office.members
        members.set_time(now)
        if not (self.is_awake and is_active):
            return DispatchOutputs(self._greeting() if is_active else (), page=self._unsaved())
        office.awake_since = min(office.awake_since, office.now)
        if where.position:
            office.workload.position = complex(*where.position)
        office.workload.step()
        self.carrier.step(where)
        is_ready = where.is_free and not self.carrier.is_stuck
        members.tell(is_ready=is_ready, is_busy=office.workload.is_busy, is_paused=where.is_paused)
        self._start_business(is_ready)
        office.procedures.step()
        office.quorum.step()
        if packets := office.gossip.send(office.quorum.awaited):
            self._held.append((office.ledger.serial, packets))
        due: list[tuple[str, bytes]] = []
        while self._held and self._held[0][0] <= office.saved:
            due += self._held.popleft()[1]
        job, call = office.procedures.take_job(), self.carrier.handling.take_call()
        return DispatchOutputs(due, job, self._unsaved(), call)

    def _greeting(self) -> Sequence[tuple[str, bytes]]:
        """A newcomer with a navigator sends no motion packets, so the fleet must learn of it so."""
        office = self.office
        if office.settings.output != "goal_pose" or office.now < self._greeting_due:
            return ()
        self._greeting_due = office.now + _GREETS_EVERY
        office.members.tell()
        return office.gossip.send(())

    def _start_business(self, is_ready: bool) -> None:
        office, procedures = self.office, self.office.procedures
        self._ready_at = office.now if is_ready else min(self._ready_at, office.now)
        if office.now >= self._chores_due:
            self._chores_due, self._has_queue = office.now + _CHORES_EVERY, True
            upkeep.adopt_orphans(office)
            if office.now - self._ready_at > MARKET.gives_up_after:
                upkeep.give_back(office)
            if upkeep.has_too_many(office):
                procedures.start("forget", partial(upkeep.forget, office))
        self._inquiries.step()
        if "market" in procedures:
            return
        if record := self._auctioneer.next_order() if self._has_queue else None:
            procedures.start("market", partial(self._auctioneer.sell, record))
        elif self._trader.is_due:
            procedures.start("market", self._trader.trade)
        self._has_queue = record is not None

    def _unsaved(self) -> JournalPage | None:
        ledger, members = self.office.ledger, self.office.members
        (serial, revision), self._given = self._given, (ledger.serial, members.revision)
        if (serial, revision) == self._given:
            return None
        records = tuple(change.record for change in ledger.since(serial))
        entries = members.entries.values() if revision != members.revision else ()
        return JournalPage(
            ledger.serial, ledger.horizon, records, tuple(e.lasting() for e in entries)
        )
