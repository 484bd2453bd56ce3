"""What one robot tells another about its motion, and its bytes.

A packet holds state and no increments, so only the newest matters. Raise VERSION in
``net/framing.py`` with any change to the bytes.
"""

from __future__ import annotations

import hashlib
import math
import re
import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dpda_ros.base.errors import PeerError
from dpda_ros.floor.geometry import Line, Points
from dpda_ros.motion.safety.roster import Entry, Presence
from dpda_ros.motion.safety.terms import UNLIMITED, Claim, Disc, Message, SeparatingLine
from dpda_ros.motion.thresholds import PLANNING

# Metres of one unit of a plan's coordinates, which are 16-bit offsets from the position.
_PLAN_UNIT = 0.002
_PLAN_STEP = struct.Struct("<2h")
# Likewise of a route's corners.
_ROUTE_UNIT = 0.02

# The flags. ASKS says that the sender waits for a reply, and NEAR that it wants the two to keep to
# leases. The rest are for planning.
ASKS, HAS_GOAL, PARKED, NEEDS_ROOM, ON_PLAN, IDLE, NEAR = (1 << bit for bit in range(7))
# A letter is the traffic's message to one robot. This starts it: the sender, receiver and hops.
ENVELOPE = struct.Struct("<2QB")


class LeaderBeat(NamedTuple):
    """A sign of life of the traffic's leader."""

    robot: int
    incarnation: int
    beats: int


class MotionPacket(NamedTuple):
    """One packet. Robots are named by ``robot_id``, and lengths are in metres."""

    sender: int
    receiver: int
    flags: int
    # How many robots have passed it on.
    hops: int
    # Packets sent in this session, from which the receiver tells the loss.
    serial: int
    # The sender's own clock, and the last such stamp that it has had. They time the round trip.
    stamp: float
    echo_stamp: float
    # The safety protocol's part. The disc of its claim must be centred on ``position``.
    message: Message
    position: complex
    # The sender's radius and margin together.
    radius: float
    # These six are for planning alone. ``plan`` is of the next seconds.
    goal: complex
    max_speed: float
    plan: bytes
    leader: LeaderBeat
    traffic_plan: int
    moves_done: int
    # With a limited range, at times: the corners of the sender's route, and its routing table.
    route: bytes = b""
    ages: bytes = b""
    # The sender's name, until the receiver has answered.
    name: bytes = b""
    # All the news of the sender's roster, if the receiver's differs.
    news: Sequence[Entry] = ()

    @property
    def corners(self) -> list[complex]:
        """Where the sender was, and the corners of its route as far as it has told them."""
        offsets = (complex(*corner) for corner in _PLAN_STEP.iter_unpack(self.route))
        return [self.position, *(self.position + _ROUTE_UNIT * offset for offset in offsets)]

    def planned(self, seconds: float) -> complex:
        """Where the sender meant to be, so long after it sent this."""
        steps = min(seconds / PLANNING.step, PLANNING.steps - 1e-9)
        index = int(steps)
        before = complex(*_PLAN_STEP.unpack_from(self.plan, _PLAN_STEP.size * index))
        after = complex(*_PLAN_STEP.unpack_from(self.plan, _PLAN_STEP.size * (index + 1)))
        return self.position + _PLAN_UNIT * (before + (steps - index) * (after - before))


# The fields up to the stamps; the position, goal, radius, speed and plan; the traffic's fields; and
# the lengths of the route, the ages, the name and the news. Those follow, and then the message.
_HEADER = struct.Struct("<2Q2BI2d")
_STATE = struct.Struct(f"<6d{_PLAN_STEP.size * (PLANNING.steps + 1)}sQIIQI")
_LENGTHS = struct.Struct("<4H")
# An entry of the roster: its life, its presence and the length of its name. A disc may follow that.
_ENTRY, _DISC = struct.Struct("<I2B"), struct.Struct("<3d")
_NAME = re.compile(rb"[A-Za-z_][A-Za-z0-9_]{0,63}")
# A message's integers and flags, and its lengths in metres. Three lists of robots follow.
_COUNTERS = struct.Struct("<4Q4I2?")
_COUNTS = struct.Struct("<3H")
_METRES = struct.Struct("<6d")
_WITH_DISC = (Presence.LOST, Presence.PARKED)
_NO_OFFER = SeparatingLine(Line(1 + 0j, 0.0), ())
# No length or time is larger, and sums of such numbers stay finite.
_LARGEST = 1e15
# No life is later, so that the next one can always be written.
LAST_LIFE = 2**31


def robot_id(name: str) -> int:
    """The number that stands for a robot's name in packets."""
    return int.from_bytes(hashlib.sha256(name.encode()).digest()[:8], "little")


def pack_plan(offsets: Points) -> bytes:
    """A plan's bytes, from the offsets of its points from the first."""
    return _packed(offsets / _PLAN_UNIT)


def pack_route(corners: Sequence[complex]) -> bytes:
    """A route's bytes, from the position and the corners after it."""
    return _packed((np.array(corners[1:], complex) - corners[0]) / _ROUTE_UNIT)


def _packed(points: Points) -> bytes:
    units = np.rint(points.view(float))
    return bytes(np.minimum(np.maximum(units, -32767), 32767).astype("<i2").tobytes())


def unpack_plans(packets: list[MotionPacket]) -> Points:
    """The plans in some packets, one a row."""
    units = np.frombuffer(b"".join([packet.plan for packet in packets]), "<i2")
    offsets = (_PLAN_UNIT * units).view(complex).reshape(len(packets), -1)
    return offsets + np.array([packet.position for packet in packets])[:, None]


def encode(packet: MotionPacket) -> bytes:
    """A packet's body."""
    points = packet.position.real, packet.position.imag, packet.goal.real, packet.goal.imag
    traffic = *packet.leader, packet.traffic_plan, packet.moves_done
    news = b"".join(map(_encode_entry, packet.news))
    parts = [
        _HEADER.pack(*packet[:7]),
        _STATE.pack(*points, packet.radius, packet.max_speed, packet.plan, *traffic),
        _LENGTHS.pack(len(packet.route), len(packet.ages), len(packet.name), len(news)),
        packet.route + packet.ages + packet.name + news,
        _encode_message(packet.message),
    ]
    return b"".join(parts)


def decode(body: bytes) -> MotionPacket:
    """The packet with this body. Raises PeerError if it is malformed or makes no sense."""
    try:
        header = _HEADER.unpack_from(body)
        *numbers, plan, leader, life, count, traffic_plan, done = _STATE.unpack_from(
            body, _HEADER.size
        )
        x, y, goal_x, goal_y, radius, max_speed = numbers
        lengths = _LENGTHS.unpack_from(body, _HEADER.size + _STATE.size)
        start = _HEADER.size + _STATE.size + _LENGTHS.size
        route, ages, name, news = struct.unpack_from("{}s{}s{}s{}s".format(*lengths), body, start)
        entries = _decode_entries(news) if news else ()
        message = _decode_message(body[start + sum(lengths) :], complex(x, y), radius)
    except struct.error:
        raise PeerError("malformed") from None
    is_finite = math.hypot(*numbers, *header[-2:]) < _LARGEST
    if not is_finite or min(radius, max_speed) <= 0 or len(route) % _PLAN_STEP.size:
        raise PeerError("malformed")
    state = complex(x, y), radius, complex(goal_x, goal_y), max_speed, plan
    traffic = LeaderBeat(leader, life, count), traffic_plan, done
    return MotionPacket._make((*header, message, *state, *traffic, route, ages, name, entries))


def entry_of(name: bytes, life: int, presence: int, disc: Sequence[float]) -> Entry:
    """An entry of the roster from its plain parts. Raises PeerError if they make no sense."""
    is_sound = _NAME.fullmatch(name) and 0 <= life <= LAST_LIFE and presence in tuple(Presence)
    if not is_sound or len(disc) != 3 * (presence in _WITH_DISC):
        raise PeerError("malformed")
    if disc and not (math.hypot(*disc) < _LARGEST and disc[2] > 0):
        raise PeerError("malformed")
    place = Disc(complex(*disc[:2]), disc[2]) if disc else None
    return Entry(robot_id(name.decode()), name.decode(), life, Presence(presence), place)


def _encode_entry(entry: Entry) -> bytes:
    data, disc = _ENTRY.pack(entry.life, entry.presence, len(entry.name)), entry.disc
    place = _DISC.pack(disc.centre.real, disc.centre.imag, disc.radius) if disc else b""
    return data + entry.name.encode() + place


def _decode_entries(data: bytes) -> tuple[Entry, ...]:
    entries, start = [], 0
    while start < len(data):
        life, presence, length = _ENTRY.unpack_from(data, start)
        form = f"<{length}s{'3d' * (presence in _WITH_DISC)}"
        name, *disc = struct.unpack_from(form, data, start + _ENTRY.size)
        entries.append(entry_of(name, life, presence, disc))
        start += _ENTRY.size + struct.calcsize(form)
    return tuple(entries)


def _encode_message(message: Message) -> bytes:
    claim = message.claim
    (normal, offset), witnesses = message.offer or _NO_OFFER
    sessions = claim.incarnation, message.session, message.echo_session, message.roster
    counts = claim.life, message.turn, claim.version, message.echo_version
    disc_radius = claim.disc.radius if claim.disc else 0.0
    robots = witnesses + claim.missing + message.backed
    parts = [
        _COUNTERS.pack(*sessions, *counts, message.has_accepted, bool(message.offer)),
        _METRES.pack(claim.request, disc_radius, message.lease, normal.real, normal.imag, offset),
        _COUNTS.pack(len(witnesses), len(claim.missing), len(message.backed)),
        struct.pack(f"<{len(robots)}Q", *robots),
    ]
    return b"".join(parts)


def _decode_message(data: bytes, position: complex, radius: float) -> Message:
    *counters, has_accepted, has_offer = _COUNTERS.unpack_from(data)
    incarnation, session, echo_session, roster, life, turn, version, echo_version = counters
    metres = _METRES.unpack_from(data, _COUNTERS.size)
    request, disc_radius, lease, normal_x, normal_y, offset = metres
    if not math.hypot(*metres) < _LARGEST or abs(math.hypot(normal_x, normal_y) - 1) >= 1e-9:
        raise PeerError("malformed")
    disc = Disc(position, disc_radius) if request < UNLIMITED else None
    if (disc and disc.radius < radius) or life > LAST_LIFE:
        raise PeerError("malformed")
    start = _COUNTERS.size + _METRES.size
    witnesses, missing, backed = _COUNTS.unpack_from(data, start)
    robots = struct.unpack(f"<{witnesses + missing + backed}Q", data[start + _COUNTS.size :])
    claim = Claim(
        incarnation, life, version, request, disc, robots[witnesses : witnesses + missing]
    )
    line = Line(complex(normal_x, normal_y), offset)
    offer = SeparatingLine(line, robots[:witnesses]) if has_offer else None
    backing = robots[witnesses + missing :]
    return Message(
        session,
        claim,
        echo_session,
        echo_version,
        lease,
        turn,
        has_accepted,
        offer,
        backing,
        roster,
    )
