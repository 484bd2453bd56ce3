"""Keep one agent in touch with its team: beacons, neighbours, and why a robot is missing."""

from __future__ import annotations

import itertools
import math
import secrets
import time
from collections.abc import Callable, Mapping
from typing import TypeVar

from dpda_ros.config.folder import AgentConfig
from dpda_ros.model.outcome import SOLVING, AgentReport
from dpda_ros.modeling.problem import LocalProblem
from dpda_ros.net.auth import team_tag
from dpda_ros.ros.discovery import diagnosis, unicast
from dpda_ros.ros.discovery.addresses import cyclone_notice, why_no_zeroconf
from dpda_ros.ros.discovery.beacon import (
    Beacon,
    BeaconTable,
    ReceivedBeacon,
    RobotStatus,
    beacon_interval,
)
from dpda_ros.ros.discovery.connector import Connector
from dpda_ros.ros.discovery.neighbors import pick_neighbors
from dpda_ros.ros.runtime import Log
from dpda_ros.ros.timing import DISCOVERY
from dpda_ros.ros.transport.runner import Runner
from dpda_ros.solver.layout import blocks_of

T = TypeVar("T")
# The most entries in each of a beacon's tables, except in that of the robots that it hears.
_MOST_LISTED = 32


class TeamMonitor:
    """Sends and reads beacons on the solver's thread, and explains each missing robot.

    ``link`` is called with the neighbours that it picks. ``troubles`` gives what its beacon
    reports.
    """

    def __init__(
        self,
        config: AgentConfig,
        runner: Runner,
        problem: LocalProblem,
        link: Callable[[tuple[str, ...]], None],
        troubles: Callable[[], Mapping[str, str]],
        log: Log,
    ) -> None:
        self._config, self._runner, self._link, self._log = config, runner, link, log
        self._has_problem = bool(config.spec.problem)
        self._picks_neighbors = config.neighbors is None and self._has_problem
        # The listed neighbours, and the newcomers that have asked for a link too.
        self._listed, self._guests = config.neighbors or (), tuple[str, ...]()
        # From a node that drives. Another thread replaces it whole.
        self.robot = RobotStatus()
        self._replied: Mapping[str, str] = {}
        # Why each robot that should be there is not.
        self.findings: dict[str, str] = {}
        self._troubles = troubles
        self._tag, self._nonce = team_tag(config.team.name, config.team.key), secrets.token_hex(4)
        self._blocks = {str(each): f"{each.kind} {each.shape}" for each in blocks_of(problem)}
        self._count = itertools.count()
        self._beacons = BeaconTable(config.team.key)
        self._missing_since: dict[str, float] = {}
        self._members_ever: set[str] = set()
        self._is_searching = True
        self._interval, self._due = DISCOVERY.beacon_interval, 0.0
        searches_network = unicast.discovery_range() == "SUBNET" or not why_no_zeroconf(config.team)
        self._connector: Connector | None = None
        if not config.is_local and (searches_network or config.team.hosts):
            self._connector = Connector(config, runner, lambda: self._is_searching, log)
            if notice := cyclone_notice(config.team):
                log("warning" if config.team.hosts else "info", notice)
        runner.every(DISCOVERY.beacon_interval / 2, self._tick)

    def start(self) -> None:
        """Start looking for the team's addresses."""
        if self._connector:
            self._connector.start()

    def stop(self) -> None:
        """Stop looking for them."""
        if self._connector:
            self._connector.stop()

    def stop_picking_neighbors(self, neighbors: tuple[str, ...]) -> None:
        """Leave the neighbours to the user from now on, who has chosen these."""
        self._picks_neighbors, self._listed, self._guests = False, neighbors, ()

    @property
    def _seeks_links(self) -> bool:
        """Whether it picks neighbours, or may be picked by a robot that has joined the fleet."""
        may_be_picked = self._has_problem and self.robot.newcomers and self._config.senders is None
        return bool(self._picks_neighbors or may_be_picked)

    def _tick(self) -> None:
        transport, now = self._runner.transport, time.monotonic()
        if now < self._due and self.robot.replies == self._replied:
            return
        self._replied = self.robot.replies
        has_reader = transport.has_beacon_reader()
        if self._config.is_local and not has_reader:
            return
        report = self._runner.agent.report()
        linked = [peer for peer, link in report.links.items() if link.state != "waiting"]
        self._members_ever.update(linked)
        self._members_ever.update(name for name, why in self.robot.absent.items() if why == "lost")
        if report.status != SOLVING:
            self._members_ever.update(report.members)
        missing = [] if self._config.is_local else self._missing(report)
        self._missing_since = {name: self._missing_since.get(name, now) for name in missing}
        self._is_searching = bool(missing) or (self._picks_neighbors and not report.links)
        # Beacons go from all to all, so a team that has formed does without them.
        if self._seeks_links or any(now - at > 1.0 for at in self._missing_since.values()):
            for payload in transport.take_beacons():
                self._beacons.receive(payload, now)
        else:
            transport.current.ignore_beacons()
        heard = self._beacons.since(now - DISCOVERY.missed_beacons * self._interval)
        teammates = self._teammates(heard)
        self._interval = beacon_interval(max(len(teammates), self._team_size(report)))
        wait = self._interval / 2 if self._is_searching else self._interval
        self._due = now + wait - DISCOVERY.beacon_interval / 4
        own = self._beacon(report, teammates)
        if has_reader:
            transport.send_beacon(own.encode(self._config.team.key))
        if self._picks_neighbors:
            name, degree = self._config.name, self._config.team.degree
            mutual = {b.name: b.hears for b in teammates if b.hears.get(name) == self._nonce}
            self._link(pick_neighbors(name, mutual, degree))
        elif self._seeks_links:
            asking = {each.name for each in teammates if self._config.name in each.links}
            if (guests := tuple(sorted(asking.intersection(self.robot.newcomers)))) != self._guests:
                self._guests = guests
                self._link(tuple(dict.fromkeys(self._listed + guests)))
        self._explain(own, heard, now, "another version" in report.dropped)

    def _teammates(self, heard: list[ReceivedBeacon]) -> list[Beacon]:
        """One beacon for each teammate: the latest, of those that are proved to be no replay."""
        name = self._config.name
        ours = [h.beacon for h in heard if h.has_our_key and h.beacon.tag == self._tag]
        ours.sort(key=lambda beacon: beacon.hears.get(name) == self._nonce)
        return list({beacon.name: beacon for beacon in ours if beacon.name != name}.values())

    def _team_size(self, report: AgentReport) -> int:
        if self._has_problem:
            return len(report.members)
        robots = {*self._config.team.members, *self.robot.newcomers}
        return len(robots - self.robot.absent.keys())

    def _missing(self, report: AgentReport) -> list[str]:
        if not self._has_problem:
            return [name for name, why in self.robot.absent.items() if why != "removed"]
        down = (peer for peer, link in report.links.items() if link.state != "up")
        absent = (name for name in self._config.team.members if name not in report.members)
        missing = dict.fromkeys((*down, *report.missing, *absent))
        return [name for name in missing if self.robot.absent.get(name) != "removed"]

    def _beacon(self, report: AgentReport, teammates: list[Beacon]) -> Beacon:
        links = _few(report.links)
        residuals = {k: float(v) for k, v in report.residuals.items() if math.isfinite(v)}
        troubles = _few(self._troubles(), 4)
        hears = {beacon.name: beacon.nonce for beacon in teammates}
        return Beacon(
            name=self._config.name,
            team=self._config.team.name,
            tag=self._tag,
            nonce=self._nonce,
            count=next(self._count),
            hears=hears if self._seeks_links else {},
            algorithm=report.algorithm,
            blocks=_few(self._blocks),
            status=report.status if self._has_problem else "no problem",
            reason=report.reason[:300],
            team_size=self._team_size(report),
            rounds=report.rounds,
            residuals=_few(residuals),
            links={peer: link.state for peer, link in links.items()},
            losses={peer: round(float(link.loss), 3) for peer, link in links.items()},
            troubles={subject: text[:300] for subject, text in troubles.items()},
            robot=self.robot,
        )

    def _explain(
        self, own: Beacon, heard: list[ReceivedBeacon], now: float, met_other_version: bool
    ) -> None:
        records = self._connector.address_book.records if self._connector else []
        overdue = [
            name for name, at in self._missing_since.items() if now - at > DISCOVERY.explain_after
        ]
        findings = {}
        for name in overdue[:_MOST_LISTED]:
            if self._connector and self._connector.is_trying(name):
                continue
            cause = diagnosis.explain(
                name,
                own,
                self._runner.transport.domain,
                heard,
                records,
                was_member=name in self._members_ever,
                has_inbox=self._runner.transport.current.reaches(name),
                met_other_version=met_other_version,
            )
            findings[name] = self._no_sign_of(name) if cause is None else cause
        findings = {name: text for name, text in findings.items() if text}
        for name, text in findings.items():
            if self.findings.get(name) != text:
                self._log("warning", text)
        self.findings = findings

    def _no_sign_of(self, name: str) -> str:
        team = self._config.team
        if team.hosts and (cause := unicast.why_no_static_peers()):
            return f"{name} is not heard on DDS, and the hosts are not called, since {cause}"
        if self._connector and (unknown := self._connector.address_book.hosts.unknown):
            return f"{name} is not heard on DDS, and no address is known for {', '.join(unknown)}"
        if cause := why_no_zeroconf(team):
            return f"{name} is not heard on DDS, and zeroconf is off, since {cause}"
        advice = "check the hosts" if team.hosts else "multicast may be blocked, so list the hosts"
        return (
            f"{name} is seen neither by zeroconf nor on DDS; if it is running, and not waiting "
            f"for its first pose, {advice}"
        )


def _few(table: Mapping[str, T], most: int = _MOST_LISTED) -> dict[str, T]:
    return dict(itertools.islice(table.items(), most))
