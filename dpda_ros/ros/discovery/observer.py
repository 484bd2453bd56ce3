"""Watch the robots on a network from outside, by their beacons and their zeroconf records."""

from __future__ import annotations

import time
from collections import Counter
from dataclasses import dataclass
from typing import Any

from rclpy.context import Context

from dpda_ros.config.spec import TeamSettings
from dpda_ros.net.auth import team_tag
from dpda_ros.ros import names
from dpda_ros.ros.discovery import diagnosis, unicast
from dpda_ros.ros.discovery.addresses import AddressBook
from dpda_ros.ros.discovery.beacon import Beacon, BeaconTable, ReceivedBeacon, beacon_interval
from dpda_ros.ros.discovery.record import TxtRecord
from dpda_ros.ros.runtime import Log
from dpda_ros.ros.timing import DISCOVERY
from dpda_ros.ros.transport.dds import Transport
from dpda_ros.ros.transport.listener import Topics


@dataclass(frozen=True)
class RobotInfo:
    """What is known of one robot from outside."""

    name: str
    team: str
    # None for a robot that DDS does not hear.
    beacon: Beacon | None
    addresses: tuple[str, ...]
    troubles: tuple[str, ...]


class NetworkObserver:
    """Lists the robots on the network. With ``own_team``, only that team's, checking the key."""

    def __init__(self, context: Context, team: TeamSettings, own_team: bool, log: Log) -> None:
        self._domain, self._team, self._own_team = context.get_domain_id(), team, own_team
        self._address_book = AddressBook(team, None, log)
        self._beacons = BeaconTable(team.key)
        self._called: set[str] = set()
        self._called_at = time.monotonic()
        self._transport = Transport(context, team, None)

    @property
    def is_settled(self) -> bool:
        """Whether those that were called have had time to answer."""
        return time.monotonic() - self._called_at > DISCOVERY.explain_after

    def look(self) -> list[RobotInfo]:
        """The robots that are known now. Call this a few times a second."""
        book, now = self._address_book, time.monotonic()
        book.refresh(is_searching=True)
        for payload in self._transport.take_beacons():
            self._beacons.receive(payload, now)
        wanted = set() if unicast.why_no_calls() else book.hosts.addresses
        # A record that cannot be checked must not have us call beyond our own networks.
        wanted.update(
            address
            for record in book.records
            for address in record.addresses
            if (record.has_our_key and self._team.key) or book.is_nearby(address)
        )
        if wanted - self._called and now - self._called_at > 0.5:
            self._called, self._called_at = wanted, now
            self._call()
        return self._robots(now)

    def call_again(self) -> None:
        """Begin DDS's discovery afresh, since under loss it can be slow for one pair."""
        if self._called:
            self._call()

    def beacons(self) -> list[Beacon]:
        """The latest of each robot that is heard. With ``own_team``, only those with its key."""
        own_tag = team_tag(self._team.name, self._team.key)
        heard = self._heard(time.monotonic())
        if self._own_team:
            heard = [each for each in heard if each.has_our_key and each.beacon.tag == own_tag]
        return list({(each.beacon.tag, each.beacon.name): each.beacon for each in heard}.values())

    def send(self, receiver: Beacon, command: bytes) -> None:
        """Send a command to the robot of a beacon. It may be lost."""
        topic = names.motion_inbox_by_tag(receiver.tag, receiver.name)
        for participant in self._transport.participants:
            participant.send_to(topic, command)

    def take_from(self, topics: Topics) -> list[tuple[str, Any]]:
        """The messages that have come on these topics. One may come by two routes."""
        return [each for one in self._transport.participants for each in one.take_from(topics)]

    def close(self) -> None:
        """Stop listening."""
        self._transport.close()
        self._address_book.close()

    def _call(self) -> None:
        # No robot knows of an observer to call it, so it calls widely. The first participant
        # stays, for those that only multicast finds.
        transport = self._transport
        context = unicast.open_context(self._domain, self._called, is_wide=True)
        transport.switch_to(transport.open(context))
        for old in transport.drop_old(keep=1):
            old.close()

    def _heard(self, now: float) -> list[ReceivedBeacon]:
        return [
            each
            for each in self._beacons.since(0.0)
            if now - each.at < DISCOVERY.missed_beacons * beacon_interval(each.beacon.team_size)
        ]

    def _robots(self, now: float) -> list[RobotInfo]:
        heard = self._heard(now)
        beacons = {(h.beacon.team, h.beacon.name, h.beacon.tag): h.beacon for h in heard}
        records = {(r.team, r.name, r.tag): r for r in self._address_book.records}
        identities = sorted({*beacons, *records})
        # The key that most of a team's robots have, or ours.
        tags = Counter((team, tag) for team, _, tag in identities)
        usual = {team: tag for (team, tag), _ in reversed(tags.most_common())}
        if self._own_team:
            usual = {self._team.name: team_tag(self._team.name, self._team.key)}
        robots = []
        for identity in identities:
            team, name, tag = identity
            if team in usual:
                beacon, record = beacons.get(identity), records.get(identity)
                troubles = [] if tag == usual[team] else [diagnosis.other_key(name)]
                troubles += beacon.troubles.values() if beacon else self._why_unheard(record)
                addresses = record.addresses if record else ()
                robots.append(RobotInfo(name, team, beacon, addresses, tuple(troubles)))
        seen = {robot.name for robot in robots}
        return robots + [
            RobotInfo(name, self._team.name, None, (), (self._why_absent(name),))
            for name in self._team.members
            if name not in seen
        ]

    def _why_absent(self, name: str) -> str:
        if self._transport.current.reaches(name):
            return diagnosis.inactive(name)
        return f"there is no sign of {name}"

    def _why_unheard(self, record: TxtRecord | None) -> list[str]:
        if record is None or (record.domain == self._domain and not self.is_settled):
            return []
        return [diagnosis.unheard(record, self._domain)]
