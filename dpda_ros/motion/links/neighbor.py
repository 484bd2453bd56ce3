"""What a robot knows of one other: their agreement, and the quality of the link."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

from dpda_ros.motion.packet import PARKED, MotionPacket, robot_id
from dpda_ros.motion.safety.agreement import Agreement
from dpda_ros.motion.safety.terms import UNLIMITED, SilentRobot
from dpda_ros.motion.settings import RobotSettings
from dpda_ros.motion.thresholds import CONTROL, RADIO
from dpda_ros.net.quality import LinkQuality


class LinkSummary(NamedTuple):
    """Figures over all the links of a robot."""

    # The share of packets that arrive.
    delivery: float = 1.0
    # The factor by which a robot with many links sends less often on each.
    crowding: float = 1.0
    # Metres within which its two nearest robots are, and all that it keeps to leases with.
    keepers_within: float = math.inf
    nearest_within: float = math.inf


class Neighbor:
    """Another robot of the team. Times are of this robot's own clock."""

    def __init__(
        self, name: str, agreements: Mapping[int, Agreement], has_range: bool, now: float
    ) -> None:
        self.name, self.id, self._agreements = name, robot_id(name), agreements
        self._has_range = has_range
        # Its newest packet of any session, and the stamp of the last to come, taken or not.
        self.newest: MotionPacket | None = None
        self.last_stamp = 0.0
        # When its newest packet came, and about when that was sent.
        self.heard_at = self.spoke_at = now
        # When a packet, and a letter, last came with no relay.
        self.heard_directly_at = self.wrote_directly_at = -math.inf
        self.quality = LinkQuality(memory=5, longest_gap=20)
        self.quality.assume_delivery(0.5)
        # The least that an echo has taken, and when the newest packet that was echoed was sent.
        self._quickest_echo, self._echoed_at = math.inf, now
        self.serial, self.due, self.interval = 0, 0.0, RADIO.near_interval
        self.witnesses: tuple[int, ...] = ()
        self.witnesses_due = self.routing_due = 0.0
        # Whether this robot wants leases with it, and whether neither of the two does.
        self.is_wanted_near, self.is_far = False, bool(self.agreement.agreed)
        # The roster says that its life has ended; and its own roster differs from this robot's.
        self.has_ended = self.lacks_news = False
        # This robot needs its vote, or its word on the roster.
        self.is_consulted = False
        # It waits for a reply; and it is to be sent a packet, to see whether it is in range.
        self.has_asked = self.is_probed = False
        # Of the line to a far robot: the odometer reading before which it cannot be reached, and
        # whether to have it moved early.
        self.clear_until, self.is_worth_moving = -math.inf, False
        # Seconds until this robot would have to brake for a far one's line, if that is soon.
        self.free_for = math.inf

    @property
    def agreement(self) -> Agreement:
        """The present state of the safety protocol with it."""
        return self._agreements[self.id]

    @property
    def latest(self) -> MotionPacket | None:
        """Its newest packet, if that is of the present session."""
        return None if self._agreements[self.id].peer is None else self.newest

    @property
    def silent(self) -> SilentRobot | None:
        """Where it must be, if this robot goes on without it."""
        return self._agreements[self.id].silent

    @property
    def is_in_doubt(self) -> bool:
        """Whether it has fallen silent, and the witnesses have no quorum yet."""
        return self._agreements[self.id].backers is not None

    @property
    def is_unlimited(self) -> bool:
        """Whether this robot may drive anywhere on its side of their line, with no new lease."""
        agreement = self._agreements[self.id]
        return agreement.lease >= UNLIMITED and agreement.agreed is not None

    @property
    def has_parted(self) -> bool:
        """Whether it is far, and this robot needs no more leases from it."""
        return self.is_far and self.is_unlimited

    @property
    def is_gone(self) -> bool:
        """Whether this robot goes on without it, and it is for that one to make contact again."""
        return self.has_ended and self.agreement.limit == math.inf

    @property
    def needs_reply(self) -> bool:
        """Whether this robot needs a lease, a new line or a vote from it."""
        return (
            not (self.has_parted or self.is_gone)
            or self.is_consulted
            or self.free_for < math.inf
            or (self.is_probed and self.is_worth_moving)
        )

    @property
    def is_reply_pending(self) -> bool:
        """Whether either robot waits for a reply from the other."""
        return self.has_asked or self.needs_reply

    def is_due(self, now: float) -> bool:
        """Whether to send it a packet. Far robots send only when they must."""
        if not (self.is_far or self.has_ended):
            return now >= self.due
        if not (self.has_parted or self.is_gone) or self.keeps_in_touch(now):
            return now >= self.due
        return self.has_asked or self.is_probed or (now >= self.due and self.needs_reply)

    def keeps_in_touch(self, now: float) -> bool:
        """Whether it is in a limited range. It then always gets packets, to serve as a relay."""
        return self._has_range and self.is_heard_directly(now)

    def is_heard_directly(self, now: float) -> bool:
        """Whether its packets have lately come with no relay."""
        return now - self.heard_directly_at < RADIO.forget_after

    def takes_letters_directly(self, now: float) -> bool:
        """Whether a letter to it needs no relay. With no limit to the range, most never do."""
        if not self._has_range and now - self.wrote_directly_at < RADIO.letter_relay_after:
            return True
        return now - max(self.heard_directly_at, 0.0) < RADIO.relay_after + self.interval

    def is_out_of_touch(self, now: float) -> bool:
        """Whether it is far and has been silent, so that its last packet says little."""
        return self.is_far and (self.newest is None or now - self.heard_at > RADIO.forget_after)

    def unechoed_for(self, now: float) -> float:
        """Seconds for which this robot's own packets seem to have been lost."""
        return now - self._echoed_at - self._quickest_echo - self.interval

    def note_arrival(self, packet: MotionPacket, before: MotionPacket | None, now: float) -> None:
        """Update the link's figures from a new packet, and the one ``before`` it."""
        # Far robots pause when they have nothing to settle, which says nothing of the link.
        wait = 0.0 if self.is_out_of_touch(now) else now - (before or packet).echo_stamp
        decay = math.exp((self.heard_at - now) / RADIO.memory)
        self.quality.add_echo(min(wait, RADIO.longest_round_trip), decay)
        if before and before.message.session == packet.message.session:
            self.quality.count_arrival(max(packet.serial - before.serial, 1))
        self.newest, self.heard_at, self._echoed_at = packet, now, packet.echo_stamp
        self._quickest_echo = min(self._quickest_echo, now - packet.echo_stamp)
        self.spoke_at = now - min(max(now - packet.echo_stamp - self.interval, 0.0) / 2, 0.5)
        if self.has_parted and not self.keeps_in_touch(now):
            self.due = now + max(min(RADIO.ask_again, self.free_for), RADIO.idle_interval)

    def schedule(
        self, position: complex, settings: RobotSettings, flags: int, links: LinkSummary, now: float
    ) -> None:
        """Set when the next packet is due: later if far or parked, and sooner on a bad link.

        The arguments are those of this robot.
        """
        latest, silence = self.latest, now - self.heard_at
        interval, delivery = RADIO.near_interval, self.quality.delivery
        # With no limit to the range, links are few already, except at the start of a large team.
        crowding = links.crowding if self._has_range else max(links.crowding / 2, 1.0)
        if self.has_parted:
            is_in_reach = self.is_heard_directly(now) or now - self.heard_at < RADIO.memory
            is_urgent = self.free_for < RADIO.close_within and is_in_reach
            interval = interval if is_urgent else RADIO.far_interval
        elif latest and self.agreement.agreed:
            gap = abs(latest.position - position) - latest.radius - settings.padded_radius
            seconds_apart = gap / (latest.max_speed + settings.max_speed)
            interval = max(interval, RADIO.share_of_time_apart * seconds_apart) * crowding
            if abs(latest.position - position) < links.keepers_within:
                interval = min(interval, RADIO.keeper_interval)
            if seconds_apart < RADIO.close_within:
                interval = CONTROL.period
            if latest.flags & flags & PARKED:
                interval = max(interval, RADIO.idle_interval)
        else:
            interval *= max(crowding / 4, 1.0)
        self.interval = interval = min(interval, RADIO.longest_interval)
        if self.has_parted:
            interval *= delivery if self.is_heard_directly(now) else links.delivery
        elif (silence > RADIO.memory and not self.is_far) or (self.silent and not latest):
            interval = RADIO.idle_interval
        elif max(silence, self.unechoed_for(now)) > 2 * interval:
            interval = RADIO.near_interval * delivery
        else:
            interval *= delivery
        self.due = now + interval - CONTROL.period / 2
