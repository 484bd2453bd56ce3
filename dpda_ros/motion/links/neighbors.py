"""Run one robot's safety protocol: feed it packets, time-outs and geometry, and send what it says.

This file chooses when to send, what to ask for and which witnesses to name. Any choice is safe.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Collection, Mapping, Sequence
from random import Random

from dpda_ros.base.errors import PeerError
from dpda_ros.floor.geometry import Line
from dpda_ros.motion import packet as wire
from dpda_ros.motion.links.broad_phase import BroadPhase
from dpda_ros.motion.links.courier import Announcement, Courier
from dpda_ros.motion.links.neighbor import Neighbor
from dpda_ros.motion.links.presence import first_roster, review_presence
from dpda_ros.motion.packet import MotionPacket, robot_id
from dpda_ros.motion.safety.agreement import IsClear
from dpda_ros.motion.safety.agreements import Agreements
from dpda_ros.motion.safety.roster import Entry, Presence, Roster
from dpda_ros.motion.safety.terms import UNLIMITED, Disc, SeparatingLine
from dpda_ros.motion.settings import RobotSettings
from dpda_ros.motion.thresholds import RADIO, SAFETY
from dpda_ros.net.framing import LETTER, MOTION, Framing


class Neighbors:
    """Times are of this robot's own clock, which must rise with each ``send``."""

    def __init__(
        self,
        name: str,
        settings: RobotSettings,
        incarnation: int,
        framing: Framing,
        radio_range: float | None = None,
        start_lines: Mapping[str, Line] | None = None,
        roster: Roster | None = None,
    ) -> None:
        self._name, self._id, self._settings = name, robot_id(name), settings
        self._framing, self._radio_range, self._random = framing, radio_range, Random(incarnation)
        self.everyone: dict[int, Neighbor] = {}
        # Those that it talks to now. With the rest it has a line, and needs no lease.
        self.near: dict[int, Neighbor] = {}
        self._broad_phase = BroadPhase(self.everyone.values(), settings, radio_range)
        self._courier = Courier(name, settings, framing, self.everyone)
        self.odometer, self._position = 0.0, complex(math.nan)
        self._letters: deque[tuple[int, bytes]] = deque(maxlen=RADIO.most_robots)
        self._is_parked = False
        self._begin_life(roster or first_roster(name, settings), start_lines or {}, 0.0)

    @property
    def roster(self) -> Roster:
        """It must be on disk before the next packets are sent."""
        return self._agreements.roster

    @property
    def lacks_majority(self) -> bool:
        """Whether too few robots have been heard since this one's start for it to drive."""
        return not self._agreements.is_admitted

    def move_to(self, position: complex) -> None:
        """Add the distance to the robot's newest position to the odometer."""
        if not math.isnan(step := abs(position - self._position)):
            self.odometer += step
        self._position = position

    def receive(self, data: bytes, now: float) -> None:
        """Take any bytes. A packet for another robot is passed on."""
        try:
            kind, body = self._framing.unwrap(data)
            if kind == LETTER:
                self._receive_letter(body, now)
            if kind != MOTION:
                return
            packet = wire.decode(body)
            if packet.sender not in self.everyone and packet.receiver == self._id:
                # A robot that was not listed is heeded too, from its first packet on.
                entry = wire.entry_of(packet.name, packet.message.claim.life, Presence.ACTIVE, ())
                self._merge([entry] if entry.robot == packet.sender != self._id else [], now)
        except PeerError:
            return
        if (neighbor := self.everyone.get(packet.sender)) is None:
            return
        if not packet.hops:
            self._courier.routes.note_heard(neighbor.name, packet.ages, now)
        if packet.receiver != self._id:
            self._courier.pass_on(packet)
            return
        if not packet.hops:
            neighbor.heard_directly_at = now
        self.near[neighbor.id] = neighbor
        before, message = neighbor.latest, packet.message
        if packet.news:
            self._merge(packet.news, now)
        neighbor.lacks_news = message.roster != self.roster.digest
        neighbor.has_asked |= bool(packet.flags & wire.ASKS) or neighbor.lacks_news
        # A repeated packet is no sign of life.
        if before and before.message.session == message.session and packet.stamp <= before.stamp:
            return
        neighbor.last_stamp = packet.stamp
        if self._agreements.receive(neighbor.id, message):
            neighbor.note_arrival(packet, before, now)

    def remove(self, name: str, now: float) -> bool:
        """Take an operator's word that a robot is off the floor. Returns whether it is known."""
        if neighbor := self.everyone.get(robot_id(name)):
            entry = self.roster.entries[neighbor.id]
            self._merge([entry._replace(presence=Presence.REMOVED, disc=None)], now)
        return neighbor is not None

    def park(self) -> None:
        """Promise never to move again in this life, and tell that at the next ``send``."""
        if not self._is_parked:
            self._agreements.park(Disc(self._position, self._settings.padded_radius))
        self._is_parked = True
        for neighbor in self.near.values():
            neighbor.due, neighbor.has_asked, neighbor.lacks_news = 0.0, True, True

    def take_letters(self) -> list[tuple[int, bytes]]:
        """The traffic's messages that have come, each with its sender."""
        return [self._letters.popleft() for _ in range(len(self._letters))]

    def send_letter(self, receiver: int, body: bytes, now: float) -> None:
        """Have a message of the traffic go with the next ``send``."""
        self._courier.post_letter(self.everyone[receiver], body, self.near.values(), now)

    def absent(self) -> dict[str, str]:
        """The robots that this one has no word from, each with its presence or with "unheard"."""
        entries = self.roster.entries
        return {
            each.name: entries[each.id].presence.name.lower() if each.has_ended else "unheard"
            for each in self.near.values()
            if each.has_ended or each.is_in_doubt or each.agreement.peer is None
        }

    def partners(self, now: float) -> list[str]:
        """The near robots that this one hears."""
        return [n.name for n in self.near.values() if not n.is_far and n.is_heard_directly(now)]

    def heard_since(self, time: float) -> list[int]:
        """The robots that have been heard since then, or that this one has learned of since."""
        return [
            each.id for each in self.near.values() if each.heard_at > time and not each.has_ended
        ]

    def names_of(self, robots: Collection[int]) -> list[str]:
        """The names of some robots, which may include this one."""
        names = {robot: each.name for robot in robots if (each := self.everyone.get(robot))}
        return sorted([*names.values(), *[self._name] * (self._id in robots)])

    def review(self, now: float, is_clear: IsClear) -> None:
        """Answer the offers that have come, and time out the robots that have fallen silent."""
        for neighbor in self.near.values():
            agreement = neighbor.agreement
            if agreement.waiting:
                self._agreements.answer(neighbor.id, is_clear)
            patience = SAFETY.missing_after + 2 * neighbor.quality.longest_echo
            if now - neighbor.heard_at > patience and agreement.heard and agreement.heard.disc:
                self._agreements.time_out(neighbor.id)
        if now >= self._broad_phase.due or self.roster is not self._reviewed:
            self._review_roster(now)

    def run_broad_phase(self, now: float, route: list[complex]) -> None:
        """Find the far robots whose lines are near, or in the way of ``route``."""
        if now >= self._broad_phase.due:
            near = self._broad_phase.select(self.near, route, self.odometer, now)
            self.near = {neighbor.id: neighbor for neighbor in near}

    def lines(self) -> list[Line]:
        """The half-planes that this robot must keep within."""
        bystanders = (n.agreement for n in self._broad_phase.bystanders if n.id not in self.near)
        lines = [line for agreement in bystanders for line, _ in agreement.separating_lines]
        for neighbor in self.near.values():
            agreement = neighbor.agreement
            lines += [line for line, _ in agreement.separating_lines]
            if silent := agreement.silent:
                other_radius = neighbor.newest.radius if neighbor.newest else 0.0
                radius, margin = self._settings.padded_radius, self._settings.margin
                lines += silent.lines_for(self._position, radius, margin, other_radius)
        return lines

    def lease_remaining(self) -> float:
        """How far every neighbour lets this robot drive."""
        if not self._agreements.may_drive:
            return -math.inf
        limits = [each.agreement.limit for each in self.near.values()]
        return min([*limits, self._broad_phase.limit]) - self.odometer

    def awaited(self, metres: float) -> list[Neighbor]:
        """The neighbours that have granted a lease of less than ``metres``."""
        return [n for n in self.near.values() if n.agreement.limit < self.odometer + metres]

    def send(
        self,
        now: float,
        committed: float,
        announce: Callable[[], Announcement],
        propose: Callable[[Neighbor], Line | None],
    ) -> list[tuple[str, bytes]]:
        """The packets that are due, each with its receiver.

        ``committed`` is the length of the last command's reach. ``propose`` gives a line to offer,
        which the robot must be clear of.
        """
        courier, near = self._courier, self.near.values()
        if due := [neighbor for neighbor in near if neighbor.is_due(now)]:
            own, links = announce(), self._broad_phase.links
            for neighbor in due:
                self._judge_distance(neighbor, own, now)
                self._offer(neighbor, propose, now)
                neighbor.schedule(self._position, self._settings, own.flags, links, now)
                self._ask(neighbor, own.remaining, committed)
                message = self._agreements.message(neighbor.id)
                ages, news = courier.routing_ages(neighbor, links.crowding, now), self.roster.news
                packet = courier.packet(neighbor, message, self._position, own, ages, news, now)
                courier.post(packet, near, now)
        return courier.take_outbox(self._broad_phase.links.delivery)

    def _receive_letter(self, data: bytes, now: float) -> None:
        if len(data) < wire.ENVELOPE.size:
            return
        (sender, receiver, hops), body = wire.ENVELOPE.unpack_from(data), data[wire.ENVELOPE.size :]
        if receiver != self._id:
            self._courier.pass_on_letter(sender, receiver, hops, body)
        elif sender in self.everyone:
            self._letters.append((sender, body))
            if not hops:
                self.everyone[sender].wrote_directly_at = now

    def _begin_life(self, roster: Roster, start_lines: Mapping[str, Line], now: float) -> None:
        self._agreements = Agreements(self._random.getrandbits(62), roster, {})
        self._reviewed: Roster | None = None
        self.everyone.clear()
        self.near.clear()
        self._add_newcomers(start_lines, now)

    def _merge(self, entries: Sequence[Entry], now: float) -> None:
        if len(self.everyone.keys() | {entry.robot for entry in entries}) <= RADIO.most_robots:
            self._agreements.merge(entries)
            self._add_newcomers({}, now)

    def _add_newcomers(self, start_lines: Mapping[str, Line], now: float) -> None:
        for robot, (_, name, *_) in self.roster.entries.items():
            if robot != self._id and robot not in self.everyone:
                self._agreements.add(robot, self._name < name, start_lines.get(name))
                self._courier.routes.add(name)
                neighbor = Neighbor(name, self._agreements.states, bool(self._radio_range), now)
                self.everyone[robot] = self.near[robot] = neighbor

    def _review_roster(self, now: float) -> None:
        agreements, delivery = self._agreements, self._broad_phase.links.delivery
        agreements.count_majority()
        own, is_held = Disc(self._position, self._settings.padded_radius), False
        if self.roster is not self._reviewed:
            for neighbor in self.everyone.values():
                neighbor.has_ended = self.roster.entries[neighbor.id].presence != Presence.ACTIVE
                if neighbor.has_ended or not agreements.is_admitted:
                    self.near[neighbor.id] = neighbor
        self._reviewed, witnesses = self.roster, set[int]()
        for neighbor in self.near.values():
            is_held |= review_presence(agreements, neighbor, own, delivery, now)
            if neighbor.is_in_doubt:
                witnesses.update(*(line.witnesses for line in neighbor.agreement.separating_lines))
        self.near |= {robot: self.everyone[robot] for robot in witnesses & self.everyone.keys()}
        for neighbor in self.near.values():
            is_needed = not (agreements.is_admitted or neighbor.agreement.has_shared_roster)
            neighbor.is_consulted = is_needed or neighbor.id in witnesses
        if (is_held or agreements.is_over) and not self._is_parked:
            self._begin_life(self.roster.in_next_life(), {}, now)

    def _judge_distance(self, neighbor: Neighbor, own: Announcement, now: float) -> None:
        """Find whether the two need each other's leases, or are far and need only their line."""
        if not (latest := neighbor.latest) or neighbor.is_out_of_touch(now):
            return
        settings, distance = self._settings, abs(latest.position - self._position)
        # On a poor link, a line takes longer to move.
        seconds = RADIO.near_within / max(self._broad_phase.links.delivery, 0.4)
        meeting = seconds * (settings.max_speed + latest.max_speed)
        within = max(
            settings.padded_radius + latest.radius + meeting, self._broad_phase.links.nearest_within
        )
        neighbor.is_wanted_near = distance < within
        is_leaving = False
        if self._radio_range:
            there = latest.planned(now - neighbor.spoke_at + RADIO.far_within)
            is_leaving = max(distance, abs(there - own.soon)) > RADIO.far_share * self._radio_range
        neighbor.is_far = is_leaving or not (neighbor.is_wanted_near or latest.flags & wire.NEAR)

    def _offer(
        self, neighbor: Neighbor, propose: Callable[[Neighbor], Line | None], now: float
    ) -> None:
        if not neighbor.agreement.has_turn:
            return
        separating_line, latest = None, neighbor.latest
        # Until it has heard where the other is now, a robot leaves the offer to that one.
        if latest and not neighbor.is_out_of_touch(now) and (line := propose(neighbor)):
            separating_line = SeparatingLine(line, self._witnesses(neighbor, latest, now))
        self._agreements.offer(neighbor.id, separating_line)

    def _ask(self, neighbor: Neighbor, remaining: float, committed: float) -> None:
        """Ask for a lease that lasts until the next can come, and is not much longer."""
        settings, request = self._settings, UNLIMITED
        # A disc that is claimed towards a dead robot would bind this one for nothing.
        if not neighbor.is_far and neighbor.latest:
            seconds = RADIO.round_trips * (neighbor.quality.longest_echo + RADIO.near_interval)
            ahead = settings.max_speed * min(seconds, RADIO.longest_lease)
            wanted = max(settings.stopping_distance + min(ahead, remaining), committed)
            request, before = self.odometer + wanted, neighbor.agreement.request
            # A lower request voids the leases that are on their way, so a little more is kept.
            if request < before <= request + wanted / 4:
                request = before
        disc = Disc(self._position, request - self.odometer + settings.padded_radius)
        self._agreements.ask(neighbor.id, request, disc)

    def _witnesses(self, neighbor: Neighbor, latest: MotionPacket, now: float) -> tuple[int, ...]:
        """Voters for the pair's quorum: the robots that are heard nearest to its middle."""
        if now >= neighbor.witnesses_due:
            middle = (latest.position + self._position) / 2
            heard = sorted(
                (abs(packet.position - middle), each.id)
                for each in self.near.values()
                if each is not neighbor and (packet := each.latest)
                if not each.is_in_doubt and now - each.heard_at <= RADIO.forget_after
            )
            neighbor.witnesses = tuple(each for _, each in heard[: SAFETY.witnesses])
            neighbor.witnesses_due = now + RADIO.longest_interval
        return neighbor.witnesses
