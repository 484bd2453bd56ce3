"""Beacons: a robot's name and status, sent on DDS. They never hold its data or its values."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from dpda_ros.base.errors import PeerError
from dpda_ros.base.records import from_json, to_json
from dpda_ros.config.names import check_agent_name
from dpda_ros.net.auth import MAC_BYTES, Mac
from dpda_ros.net.framing import MOST_BYTES
from dpda_ros.ros.timing import DISCOVERY

VERSION = 3
# Senders kept with our key, and as many without it, so that strangers cannot crowd out the team.
_MOST_KEPT = 1024


@dataclass(frozen=True)
class RobotStatus:
    """What the node of a robot that drives adds to its beacons and diagnostics."""

    # As on the `robot` topic. The state is empty for an agent that does not drive.
    state: str = ""
    reason: str = ""
    waiting_for: list[str] = field(default_factory=list)
    # Whether the reason is more than ordinary traffic, or a pause.
    is_in_trouble: bool = False
    # The robots that it does not hear: "lost", "parked" or "removed", or else "unheard".
    absent: dict[str, str] = field(default_factory=dict)
    # The robots that have joined, and that its folder does not list.
    newcomers: list[str] = field(default_factory=list)
    # For commands: see robot/command_gate.py. Each reply is empty, or the cause of a refusal.
    ticket: str = ""
    takes_unsigned: bool = False
    replies: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Beacon:
    """A robot's name, status and links, for those that look for it."""

    name: str
    team: str
    # See net.auth.team_tag.
    tag: str
    # Drawn at each start, and counted up. A beacon that repeats a reader's own nonce in
    # ``hears`` was made after that reader started, and one with a higher count is no replay.
    nonce: str
    count: int
    hears: dict[str, str] = field(default_factory=dict)
    algorithm: str = ""
    # The form of each shared variable and coupling.
    blocks: dict[str, str] = field(default_factory=dict)
    status: str = ""
    reason: str = ""
    team_size: int = 0
    rounds: int = 0
    residuals: dict[str, float] = field(default_factory=dict)
    # The state of the link to each neighbour, and the share of its packets that are lost.
    links: dict[str, str] = field(default_factory=dict)
    losses: dict[str, float] = field(default_factory=dict)
    troubles: dict[str, str] = field(default_factory=dict)
    robot: RobotStatus = field(default_factory=RobotStatus)

    def encode(self, key: bytes | None) -> bytes:
        """The beacon's bytes, with their MAC."""
        body = bytes([VERSION]) + to_json(self)
        return body + Mac(key, "beacon").sign(body)


def beacon_interval(team_size: int) -> float:
    """Seconds between a robot's beacons, so that a listener reads some 20 a second."""
    return DISCOVERY.beacon_interval * max(1, math.ceil(team_size / 20))


def decode(payload: bytes, key: bytes | None) -> tuple[Beacon, bool]:
    """The beacon in ``payload``, and whether it was made with this key. Raises PeerError."""
    body, received = payload[:-MAC_BYTES], payload[-MAC_BYTES:]
    if len(body) > MOST_BYTES or body[:1] != bytes([VERSION]):
        raise PeerError("malformed")
    try:
        beacon = from_json(body[1:], Beacon)
        check_agent_name(beacon.name)
    except ValueError:
        raise PeerError("malformed") from None
    return beacon, Mac(key, "beacon").verify(body, received)


@dataclass(frozen=True)
class ReceivedBeacon:
    """A beacon, and when it arrived."""

    beacon: Beacon
    at: float
    has_our_key: bool


class BeaconTable:
    """The latest beacon of each sender."""

    def __init__(self, key: bytes | None) -> None:
        self._key = key
        # Silent senders are kept too, since their count is what exposes a replay.
        self._latest: dict[bool, dict[tuple[str, str], ReceivedBeacon]] = {True: {}, False: {}}

    def receive(self, payload: bytes, now: float) -> None:
        """Keep a beacon, unless it is malformed or no newer than its sender's last."""
        try:
            beacon, has_our_key = decode(payload, self._key)
        except PeerError:
            return
        latest, sender = self._latest[has_our_key], (beacon.name, beacon.nonce)
        if sender in latest and beacon.count <= latest[sender].beacon.count:
            return
        latest.pop(sender, None)
        latest[sender] = ReceivedBeacon(beacon, now, has_our_key)
        if len(latest) > _MOST_KEPT:
            del latest[next(iter(latest))]

    def since(self, when: float) -> list[ReceivedBeacon]:
        """Each sender's latest beacon, if it came after ``when``."""
        return [h for latest in self._latest.values() for h in latest.values() if h.at > when]
