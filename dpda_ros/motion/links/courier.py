"""Build a robot's packets, choose their receivers, and pass on those of other robots."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from dpda_ros.motion import packet as wire
from dpda_ros.motion.links.neighbor import Neighbor
from dpda_ros.motion.packet import LeaderBeat, MotionPacket, robot_id
from dpda_ros.motion.safety.roster import Entry
from dpda_ros.motion.safety.terms import Message
from dpda_ros.motion.settings import RobotSettings
from dpda_ros.motion.thresholds import RADIO
from dpda_ros.net.distance_vector import RoutingTable
from dpda_ros.net.framing import LETTER, MOTION, Framing
from dpda_ros.net.repeater import Repeater


class Announcement(NamedTuple):
    """What a robot tells all its neighbours alike."""

    # Its position, and the corners ahead.
    route: list[complex]
    # Where it means to be after RADIO.far_within.
    soon: complex
    goal: complex
    # Metres that it still has to drive.
    remaining: float
    flags: int
    plan: bytes
    leader: LeaderBeat
    traffic_plan: int
    moves_done: int


class Courier:
    """Carries the safety protocol's messages, and decides nothing about them."""

    def __init__(
        self, name: str, settings: RobotSettings, framing: Framing, everyone: Mapping[int, Neighbor]
    ) -> None:
        self._name, self._id, self._settings = name, robot_id(name), settings
        self._framing, self._everyone = framing, everyone
        self.routes = RoutingTable(sorted({name, *(settings.others or ())}))
        self._outbox: list[tuple[str, bytes]] = []
        self._repeater, self._guesses = Repeater(), 0

    def take_outbox(self, delivery: float) -> list[tuple[str, bytes]]:
        """The packets to send, each with its receiver, on links that deliver this share."""
        packets, self._outbox = self._outbox, []
        return packets + self._repeater.take(delivery)

    def pass_on(self, packet: MotionPacket) -> None:
        """Relay a packet that is for another robot."""
        receiver = self._everyone.get(packet.receiver)
        if receiver and packet.hops < RADIO.most_hops:
            body = wire.encode(packet._replace(hops=packet.hops + 1, ages=b""))
            data = self._framing.wrap(MOTION, body)
            flow = MOTION, packet.sender, packet.receiver
            self._repeater.put(flow, packet.stamp, self.routes.next_hop(receiver.name), data)

    def post(self, packet: MotionPacket, near: Collection[Neighbor], now: float) -> None:
        """Send a packet, and through a relay too if the link seems to be cut or out of range."""
        data = self._framing.wrap(MOTION, wire.encode(packet))
        neighbor = self._everyone[packet.receiver]
        self._send(MOTION, neighbor, self._receivers(neighbor, near, now), data)
        neighbor.has_asked = neighbor.is_probed = neighbor.lacks_news = False

    def post_letter(
        self, receiver: Neighbor, body: bytes, near: Collection[Neighbor], now: float
    ) -> None:
        """Send a letter, through a relay if the receiver is not heard directly."""
        data = self._framing.wrap(LETTER, wire.ENVELOPE.pack(self._id, receiver.id, 0) + body)
        is_heard = receiver.takes_letters_directly(now)
        names = [receiver.name] if is_heard else self._with_relay(receiver, near, now)
        self._send(LETTER, receiver, names, data)

    def pass_on_letter(self, sender: int, receiver: int, hops: int, body: bytes) -> None:
        """Relay a letter that is for another robot."""
        if receiver in self._everyone and hops < RADIO.most_hops:
            data = self._framing.wrap(LETTER, wire.ENVELOPE.pack(sender, receiver, hops + 1) + body)
            next_hop = self.routes.next_hop(self._everyone[receiver].name)
            self._repeater.put((LETTER, sender, receiver), body, next_hop, data)

    def routing_ages(self, neighbor: Neighbor, crowding: float, now: float) -> bytes:
        """With a limited range: the routing table for a neighbour, if that is due."""
        if now < neighbor.routing_due or not neighbor.keeps_in_touch(now):
            return b""
        neighbor.routing_due = now + RADIO.routing_interval * neighbor.quality.delivery * crowding
        return self.routes.ages(now)

    def packet(
        self,
        neighbor: Neighbor,
        message: Message,
        position: complex,
        own: Announcement,
        ages: bytes,
        news: Sequence[Entry],
        now: float,
    ) -> MotionPacket:
        """The next packet for a neighbour. The message's disc must be centred on ``position``."""
        latest, is_paired = neighbor.latest, message.echo_session == neighbor.agreement.peer
        neighbor.serial = (neighbor.serial + 1) % 2**32
        return MotionPacket(
            sender=self._id,
            receiver=neighbor.id,
            flags=own.flags
            | wire.ASKS * neighbor.needs_reply
            | wire.NEAR * neighbor.is_wanted_near,
            hops=0,
            serial=neighbor.serial,
            stamp=now,
            echo_stamp=latest.stamp if latest and is_paired else neighbor.last_stamp,
            message=message,
            position=position,
            radius=self._settings.padded_radius,
            goal=own.goal,
            max_speed=self._settings.max_speed,
            plan=own.plan,
            leader=own.leader,
            traffic_plan=own.traffic_plan,
            moves_done=own.moves_done,
            route=wire.pack_route(own.route) if neighbor.is_far else b"",
            ages=ages,
            name=b"" if is_paired else self._name.encode(),
            news=news if neighbor.lacks_news else (),
        )

    def _send(self, kind: bytes, receiver: Neighbor, next_hops: list[str], data: bytes) -> None:
        for name in next_hops:
            if name == receiver.name:
                self._outbox.append((name, data))
            else:
                self._repeater.put((kind, self._id, receiver.id), data, name, data)

    def _receivers(self, neighbor: Neighbor, near: Collection[Neighbor], now: float) -> list[str]:
        name, silence = neighbor.name, now - max(neighbor.heard_directly_at, 0.0)
        silence = max(silence, neighbor.unechoed_for(now))
        if silence < RADIO.relay_after + neighbor.interval or not neighbor.is_reply_pending:
            return [name]
        return self._with_relay(neighbor, near, now)

    def _with_relay(self, neighbor: Neighbor, near: Collection[Neighbor], now: float) -> list[str]:
        name = neighbor.name
        relay = self.routes.next_hop(name)
        if relay != name:
            return [relay] if neighbor.has_parted and not neighbor.is_probed else [name, relay]
        # No route is known, so the robots that have just been heard are tried in turn.
        heard = [
            each.name
            for each in near
            if each is not neighbor and now - each.heard_directly_at < RADIO.relay_after
        ]
        self._guesses += 1
        return [name, heard[self._guesses % len(heard)]] if heard else [name]
