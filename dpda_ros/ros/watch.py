"""Watch the robots on a network from outside, by their beacons and their zeroconf records."""

from __future__ import annotations

import time
from collections import Counter
from dataclasses import dataclass

from rclpy.context import Context

from dpda_ros.ros import names
from dpda_ros.ros.discovery import diagnosis, unicast
from dpda_ros.ros.discovery.beacon import Beacon
from dpda_ros.ros.discovery.finder import Finder
from dpda_ros.ros.discovery.hearing import Hearing
from dpda_ros.ros.discovery.record import Record
from dpda_ros.ros.discovery.scout import MISSED_BEACONS, beacon_pace
from dpda_ros.ros.log import Log
from dpda_ros.ros.transport import Transport
from dpda_ros.scenario.folder import TeamSettings

# Seconds for a robot that zeroconf has found to turn up on DDS.
_PATIENCE = 4.0


@dataclass(frozen=True)
class Sighting:
    name: str
    team: str
    # None for a robot that DDS does not hear.
    beacon: Beacon | None
    addresses: tuple[str, ...]
    troubles: tuple[str, ...]


class Watch:
    """With ``own_team``, only robots with that team's name are shown, and their key is checked."""

    def __init__(self, domain: int, team: TeamSettings, own_team: bool, log: Log) -> None:
        self._domain, self._team, self._own_team = domain, team, own_team
        self._finder = Finder(team, None, log)
        self._hearing = Hearing(team.key)
        self._called: set[str] = set()
        self._dialed_at = time.monotonic()
        self._transport = self._dial()

    @property
    def is_settled(self) -> bool:
        """Whether those that were called have had time to answer."""
        return time.monotonic() - self._dialed_at > _PATIENCE

    def look(self) -> list[Sighting]:
        """Call this a few times a second."""
        finder, now = self._finder, time.monotonic()
        finder.refresh(is_searching=True)
        for payload in self._transport.take_beacons():
            self._hearing.receive(payload, now)
        wanted = finder.hosts.addresses
        # A record that cannot be checked must not have us call beyond our own networks.
        wanted.update(
            address
            for record in finder.records
            for address in record.addresses
            if (record.has_our_key and self._team.key) or finder.is_nearby(address)
        )
        if wanted - self._called and now - self._dialed_at > 0.5:
            self._hang_up()
            self._called, self._dialed_at = wanted, now
            self._transport = self._dial()
        return self._sightings(now)

    def close(self) -> None:
        self._hang_up()
        self._finder.close()

    def _dial(self) -> Transport:
        return Transport(unicast.open_context(self._domain, self._called), self._team, None)

    def _hang_up(self) -> None:
        context: Context = self._transport.context
        self._transport.close()
        context.try_shutdown()
        context.destroy()

    def _sightings(self, now: float) -> list[Sighting]:
        heard = [
            each
            for each in self._hearing.since(0.0)
            if now - each.at < MISSED_BEACONS * beacon_pace(each.beacon.team_size)
        ]
        beacons = {(h.beacon.team, h.beacon.name, h.beacon.tag): h.beacon for h in heard}
        records = {(r.team, r.name, r.tag): r for r in self._finder.records}
        robots = sorted({*beacons, *records})
        # The key that most of a team's robots have, or ours.
        tags = Counter((team, tag) for team, _, tag in robots)
        usual = {team: tag for (team, tag), _ in reversed(tags.most_common())}
        if self._own_team:
            usual = {self._team.name: names.team_tag(self._team)}
        sightings = []
        for robot in robots:
            team, name, tag = robot
            if team in usual:
                beacon, record = beacons.get(robot), records.get(robot)
                troubles = [] if tag == usual[team] else [diagnosis.other_key(name)]
                troubles += beacon.troubles.values() if beacon else self._why_unheard(record)
                addresses = record.addresses if record else ()
                sightings.append(Sighting(name, team, beacon, addresses, tuple(troubles)))
        seen = {sighting.name for sighting in sightings}
        return sightings + [
            Sighting(name, self._team.name, None, (), (self._why_absent(name),))
            for name in self._team.members
            if name not in seen
        ]

    def _why_absent(self, name: str) -> str:
        if self._transport.reaches(name):
            return diagnosis.inactive(name)
        return f"there is no sign of {name}"

    def _why_unheard(self, record: Record | None) -> list[str]:
        if record is None or (record.domain == self._domain and not self.is_settled):
            return []
        return [diagnosis.unheard(record, self._domain)]
