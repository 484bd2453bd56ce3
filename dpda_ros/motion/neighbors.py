"""One robot's dealings with the robots around it: whom it must heed, and when it speaks to each."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable
from typing import NamedTuple

from dpda_ros.motion import packet as wire
from dpda_ros.motion.geometry import Line
from dpda_ros.motion.packet import Codec, Packet, robot_id
from dpda_ros.motion.safety.pair import Divider, Pair
from dpda_ros.motion.safety.silence import SilentRobot, Vote, vouches
from dpda_ros.motion.settings import CONTROL, RADIO, SAFETY, RobotSettings

_NO_LINE = Line(1 + 0j, 0.0)


class Announcement(NamedTuple):
    """What a robot tells all its neighbours alike."""

    position: complex
    goal: complex
    rank: float
    # Metres that it still has to drive.
    remaining: float
    flags: int
    plan: bytes


class Neighbor:
    """A robot that may be near, with the agreement and the quality of the link."""

    def __init__(self, name: str, pair: Pair, now: float) -> None:
        self.name, self.id, self.pair = name, robot_id(name), pair
        # While it is missing; and once this robot may go on without it.
        self.vote: Vote | None = None
        self.silent: SilentRobot | None = None
        # Unlike the pair's, this outlasts a session, so that this robot can still be a witness.
        self.newest: Packet | None = None
        # By this robot's clock: when its newest packet came, and about when that was sent.
        self.heard_at = self.heard_directly_at = self.spoke_at = now
        # The longest that an echo has lately taken, and the share of its packets that arrive.
        self.round_trip, self.delivery = 0.0, 0.5
        self.serial, self.due, self.interval = 0, now, RADIO.near_interval
        self.witnesses: tuple[int, ...] = ()
        self.witnesses_due = now

    def note_arrival(self, packet: Packet, before: Packet | None, now: float) -> None:
        """Update the link's figures from a new packet, and the one ``before`` it."""
        wait = now - (before or packet).echo_stamp
        faded = self.round_trip * math.exp((self.heard_at - now) / RADIO.memory)
        self.round_trip = min(max(faded, wait), RADIO.longest_round_trip)
        if before and before.session == packet.session:
            sent = max(packet.serial - before.serial, 1)
            self.delivery = 1 / (0.8 / self.delivery + 0.2 * min(sent, 20))
        self.newest, self.heard_at = packet, now
        self.spoke_at = now - min(max(now - packet.echo_stamp - self.interval, 0.0) / 2, 0.5)


class Neighbors:
    """Times are of this robot's own clock, which must rise with each ``send``."""

    def __init__(
        self,
        name: str,
        settings: RobotSettings,
        incarnation: int,
        codec: Codec,
        reach: float | None,
    ) -> None:
        """``reach`` is the radio's range, where the radio says who is within it."""
        self._name, self._id, self._settings = name, robot_id(name), settings
        self._incarnation = self._session = incarnation
        self._codec = codec
        self._others = frozenset(settings.others or ()) - {name}
        self._longest_permit = settings.unheard_travel(reach) if reach else math.inf
        # Until the radio has said who is out of range, anybody may be near.
        self.near = {robot_id(o): self._meet(o, 0.0, -math.inf) for o in sorted(self._others)}
        self.odometer, self._position = 0.0, complex(math.nan)
        self._outbox: list[tuple[str, bytes]] = []
        self._relays = 0

    def set_in_range(self, names: Collection[str], now: float) -> None:
        """Forget those that are out of range, and expect those that have come into it."""
        free_until = self.odometer + self._longest_permit
        known = {neighbor.name: neighbor for neighbor in self.near.values()}
        near = [known.get(n) or self._meet(n, now, free_until) for n in names if n in self._others]
        self.near = {neighbor.id: neighbor for neighbor in near}

    def move_to(self, position: complex) -> None:
        """Add the way to the robot's newest position to the odometer."""
        if not math.isnan(step := abs(position - self._position)):
            self.odometer += step
        self._position = position

    def receive(self, data: bytes, now: float) -> None:
        """Take any bytes. A packet for another robot is passed on."""
        packet = self._codec.decode(data)
        if packet is None or (neighbor := self.near.get(packet.sender)) is None:
            return
        if packet.receiver != self._id:
            if (receiver := self.near.get(packet.receiver)) and len(self._outbox) < len(self.near):
                self._outbox.append((receiver.name, data))
            return
        if not packet.flags & wire.RELAYED:
            neighbor.heard_directly_at = now
        before = neighbor.pair.latest
        if not neighbor.pair.receive(packet, now):
            return
        neighbor.note_arrival(packet, before, now)
        neighbor.vote = None
        for other in self.near.values() if packet.vouched else ():
            if other.vote:
                other.vote.count(packet)

    def review(self, now: float, is_clear: Callable[[Line, Line | None], bool]) -> None:
        """Answer the offers that have come, and deal with those that have fallen silent."""
        for neighbor in self.near.values():
            pair = neighbor.pair
            if pair.waiting:
                pair.answer(is_clear)
            if not (pair.agreed and pair.latest):
                continue
            neighbor.silent = None
            if now - neighbor.heard_at > SAFETY.missing_after + 2 * neighbor.round_trip:
                neighbor.vote = neighbor.vote or Vote(pair, pair.latest, now)
                if silent := neighbor.vote.outcome():
                    # A new session, so that the silent robot gets no more permits on the old line.
                    neighbor.silent, neighbor.vote = silent, None
                    neighbor.pair = self._pair(neighbor.name, -math.inf)

    def lines(self) -> list[Line]:
        """All the lines that this robot must keep to."""
        lines = []
        for neighbor in self.near.values():
            pair = neighbor.pair
            if pair.agreed:
                lines.append(pair.agreed.line)
            if pair.offered:
                lines.append(pair.offered.line)
            if neighbor.silent:
                lines += neighbor.silent.lines_for(self._position, self._settings)
        return lines

    def leeway(self) -> float:
        """How far every neighbour has permitted this robot to drive."""
        limits = [each.pair.limit for each in self.near.values() if not each.silent]
        return min(limits, default=math.inf) - self.odometer

    def awaited(self, leeway: float) -> list[Neighbor]:
        """The neighbours that have permitted less than ``leeway``."""
        short = self.odometer + leeway
        return [n for n in self.near.values() if not n.silent and n.pair.limit < short]

    def send(
        self,
        now: float,
        committed: float,
        announce: Callable[[], Announcement],
        propose: Callable[[Neighbor], Line | None],
    ) -> list[tuple[str, bytes]]:
        """The packets that are due, each with its receiver.

        ``committed`` is the length of the last command's reach. ``propose`` gives a line to offer.
        """
        packets, self._outbox = self._outbox, []
        due = [neighbor for neighbor in self.near.values() if neighbor.due <= now]
        if not due:
            return packets
        own = announce()
        missing = tuple([each.id for each in self.near.values() if each.vote or each.silent])
        for neighbor in due:
            pair = neighbor.pair
            if pair.has_turn and pair.latest:
                line = propose(neighbor)
                pair.offer(line and Divider(line, self._witnesses(neighbor, pair.latest, now)))
            self._schedule(neighbor, own, now)
            self._ask(neighbor, own.remaining, committed, now)
            packet = self._packet(neighbor, own, missing, now)
            packets.append((neighbor.name, self._codec.encode(packet)))
            if relay := self._relay_for(neighbor, now):
                relayed = packet._replace(flags=packet.flags | wire.RELAYED)
                packets.append((relay, self._codec.encode(relayed)))
        return packets

    def _meet(self, name: str, now: float, free_until: float) -> Neighbor:
        return Neighbor(name, self._pair(name, free_until), now)

    def _pair(self, name: str, free_until: float) -> Pair:
        self._session += 1
        return Pair(self._session, self._name < name, free_until)

    def _schedule(self, neighbor: Neighbor, own: Announcement, now: float) -> None:
        """Speak less often to a robot that is far or parked too, and more often on a bad link."""
        latest, silence = neighbor.pair.latest, now - neighbor.heard_at
        interval = RADIO.near_interval
        if latest and neighbor.pair.agreed:
            gap = abs(latest.position - own.position) - latest.radius - self._settings.padded_radius
            seconds_apart = gap / (latest.max_speed + self._settings.max_speed)
            interval = max(interval, RADIO.share_of_time_apart * seconds_apart)
            if seconds_apart < RADIO.close_within:
                interval = CONTROL.period
            if latest.flags & own.flags & wire.PARKED:
                interval = max(interval, RADIO.idle_interval)
        neighbor.interval = interval = min(interval, RADIO.longest_interval)
        if silence > RADIO.memory or (neighbor.silent and not latest):
            interval = RADIO.idle_interval
        elif silence > 2 * interval:
            interval = RADIO.near_interval * neighbor.delivery
        else:
            interval *= neighbor.delivery
        neighbor.due = now + interval - CONTROL.period / 2

    def _ask(self, neighbor: Neighbor, remaining: float, committed: float, now: float) -> None:
        """Ask for a permit that lasts until the next can come, and is not much longer."""
        settings, pair = self._settings, neighbor.pair
        ahead = settings.max_speed * min(
            RADIO.round_trips * (neighbor.round_trip + RADIO.near_interval), RADIO.longest_permit
        )
        wanted = min(settings.stopping_distance + min(ahead, remaining), self._longest_permit)
        wanted = max(wanted, committed)
        # The permit that a robot has from the radio's range is of use until there is a line.
        pair.ask_for(self.odometer + wanted, wanted / 4 if pair.agreed else math.inf, now)

    def _packet(
        self, neighbor: Neighbor, own: Announcement, missing: tuple[int, ...], now: float
    ) -> Packet:
        pair, settings, latest = neighbor.pair, self._settings, neighbor.pair.latest
        flags = own.flags | wire.ACCEPTED * pair.has_accepted | wire.HAS_OFFER * bool(pair.offered)
        echo_session, echo_stamp = pair.echo
        if latest and latest.session == echo_session:
            flags, echo_stamp = flags | wire.PAIRED, latest.stamp
        line, witnesses = pair.offered or (_NO_LINE, ())
        neighbor.serial = (neighbor.serial + 1) % 2**32
        return Packet(
            sender=self._id,
            receiver=neighbor.id,
            incarnation=self._incarnation,
            session=pair.session,
            echo_session=echo_session,
            flags=flags,
            serial=neighbor.serial,
            turn=pair.turn,
            stamp=now,
            echo_stamp=echo_stamp,
            request=pair.request,
            leeway=pair.request - self.odometer,
            permit=latest.request if latest else 0.0,
            normal_x=line.normal.real,
            normal_y=line.normal.imag,
            offset=line.offset,
            x=own.position.real,
            y=own.position.imag,
            radius=settings.padded_radius,
            goal_x=own.goal.real,
            goal_y=own.goal.imag,
            rank=own.rank,
            max_speed=settings.max_speed,
            plan=own.plan,
            witnesses=witnesses,
            missing=missing,
            vouched=self._vouched(latest) if latest and latest.missing else (),
        )

    def _vouched(self, asker: Packet) -> tuple[int, ...]:
        known = (self.near[each] for each in asker.missing if each in self.near)
        newest = (each.newest for each in known)
        return tuple(last.incarnation for last in newest if last and vouches(asker.sender, last))

    def _witnesses(self, neighbor: Neighbor, latest: Packet, now: float) -> tuple[int, ...]:
        """The robots that are heard nearest to the middle of the pair."""
        if now >= neighbor.witnesses_due:
            middle = (latest.position + self._position) / 2
            heard = sorted(
                (abs(each.pair.latest.position - middle), each.id)
                for each in self.near.values()
                if each is not neighbor and each.pair.latest and not each.vote
            )
            neighbor.witnesses = tuple(each for _, each in heard[: SAFETY.witnesses])
            neighbor.witnesses_due = now + RADIO.longest_interval
        return neighbor.witnesses

    def _relay_for(self, neighbor: Neighbor, now: float) -> str | None:
        """A robot to send a copy through, in turns, if the direct link seems to be cut."""
        if now - neighbor.heard_directly_at < RADIO.relay_after + neighbor.interval:
            return None
        heard = _heard_lately(self.near.values(), now)
        self._relays += 1
        return heard[self._relays % len(heard)] if heard else None


def _heard_lately(neighbors: Iterable[Neighbor], now: float) -> list[str]:
    return [n.name for n in neighbors if now - n.heard_directly_at < RADIO.idle_interval]
