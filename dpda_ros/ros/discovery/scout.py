"""Keep one agent in touch with its team: beacons, the choice of neighbours, and what is amiss."""

from __future__ import annotations

import itertools
import math
import secrets
import time
from collections.abc import Callable, Mapping
from typing import TypeVar

from dpda_ros.algorithms.layout import ties_of
from dpda_ros.model.outcome import SOLVING, AgentReport
from dpda_ros.model.problem import LocalProblem
from dpda_ros.ros import names
from dpda_ros.ros.discovery import diagnosis, unicast
from dpda_ros.ros.discovery.beacon import Beacon
from dpda_ros.ros.discovery.dialer import Dialer
from dpda_ros.ros.discovery.finder import why_no_zeroconf
from dpda_ros.ros.discovery.hearing import Heard, Hearing
from dpda_ros.ros.discovery.neighbors import pick_neighbors
from dpda_ros.ros.log import Log
from dpda_ros.ros.runner import Runner
from dpda_ros.scenario.folder import AgentConfig

T = TypeVar("T")
# Seconds between beacons. They come twice as often while the team is not whole.
BEACON_EVERY = 1.0
# A robot is no longer heard after so many of its beacons have failed to come.
MISSED_BEACONS = 6
# Seconds that a robot may be amiss before that needs an explanation.
_PATIENCE = 4.0
# Entries in each of a beacon's tables, but for the robots that it hears.
_MOST_LISTED = 32


def beacon_pace(team_size: int) -> float:
    """Seconds between a robot's beacons, so that a listener reads some 20 a second."""
    return BEACON_EVERY * max(1, math.ceil(team_size / 20))


class Scout:
    """All but ``start``, ``stop`` and ``close`` runs on the solver's thread."""

    def __init__(
        self,
        config: AgentConfig,
        runner: Runner,
        problem: LocalProblem,
        link: Callable[[tuple[str, ...]], None],
        log: Log,
    ) -> None:
        self._config, self._runner, self._link, self._log = config, runner, link, log
        self.picks_neighbors = config.neighbors is None
        # Why each robot that should be there is not.
        self.findings: dict[str, str] = {}
        # Data that was refused, which the beacon carries along.
        self.refusals: dict[str, str] = {}
        self._tag, self._nonce = names.team_tag(config.team), secrets.token_hex(4)
        self._ties = {str(tie): f"{tie.kind} {tie.shape}" for tie in ties_of(problem)}
        self._count = itertools.count()
        self._hearing = Hearing(config.team.key)
        self._amiss_since: dict[str, float] = {}
        self._members_ever: set[str] = set()
        self._is_searching = True
        self._pace, self._due = BEACON_EVERY, 0.0
        looks_around = unicast.discovery_range() == "SUBNET" or not why_no_zeroconf(config.team)
        self._dialer: Dialer | None = None
        if not config.is_local and (looks_around or config.team.hosts):
            self._dialer = Dialer(config, runner, lambda: self._is_searching, log)
        runner.every(BEACON_EVERY / 2, self._tick)

    def start(self) -> None:
        if self._dialer:
            self._dialer.start()

    def stop(self) -> None:
        if self._dialer:
            self._dialer.stop()

    def close(self) -> None:
        """Closes the transport, which may by now have a context of its own."""
        if self._dialer:
            self._dialer.close()
        else:
            self._runner.transport.close()

    def _tick(self) -> None:
        transport, now = self._runner.transport, time.monotonic()
        if now < self._due:
            return
        has_audience = transport.has_audience()
        if self._config.is_local and not has_audience:
            return
        report = self._runner.agent.report()
        self._members_ever.update(
            peer for peer, at in report.links.items() if at.state != "waiting"
        )
        if report.status != SOLVING:
            self._members_ever.update(report.members)
        amiss = [] if self._config.is_local else self._amiss(report)
        self._amiss_since = {name: self._amiss_since.get(name, now) for name in amiss}
        self._is_searching = bool(amiss) or (self.picks_neighbors and not report.links)
        # Beacons go from all to all, so a team that has formed does without them.
        if self.picks_neighbors or any(now - at > 1.0 for at in self._amiss_since.values()):
            for payload in transport.take_beacons():
                self._hearing.receive(payload, now)
        else:
            transport.ignore_beacons()
        heard = self._hearing.since(now - MISSED_BEACONS * self._pace)
        mates = self._mates(heard)
        self._pace = beacon_pace(max(len(mates), len(report.members)))
        self._due = now + self._pace / (2 if self._is_searching else 1) - BEACON_EVERY / 4
        own = self._beacon(report, mates)
        if has_audience:
            transport.send_beacon(own.encode(self._config.team.key))
        if self.picks_neighbors:
            name, degree = self._config.name, self._config.team.degree
            mutual = {b.name: b.hears for b in mates if b.hears.get(name) == self._nonce}
            self._link(pick_neighbors(name, mutual, degree))
        self._explain(own, heard, now)

    def _mates(self, heard: list[Heard]) -> list[Beacon]:
        """One beacon for each teammate: the latest, of those that are proved to be no replay."""
        name = self._config.name
        ours = [h.beacon for h in heard if h.has_our_key and h.beacon.tag == self._tag]
        ours.sort(key=lambda beacon: beacon.hears.get(name) == self._nonce)
        return list({beacon.name: beacon for beacon in ours if beacon.name != name}.values())

    def _amiss(self, report: AgentReport) -> list[str]:
        unlinked = (peer for peer, link in report.links.items() if link.state != "up")
        absent = (name for name in self._config.team.members if name not in report.members)
        return list(dict.fromkeys((*unlinked, *report.missing, *absent)))

    def _beacon(self, report: AgentReport, mates: list[Beacon]) -> Beacon:
        links = _few(report.links)
        residuals = {k: float(v) for k, v in report.residuals.items() if math.isfinite(v)}
        troubles = _few({**self.refusals, **self.findings}, 4)
        return Beacon(
            name=self._config.name,
            team=self._config.team.name,
            tag=self._tag,
            nonce=self._nonce,
            count=next(self._count),
            hears={beacon.name: beacon.nonce for beacon in mates} if self.picks_neighbors else {},
            algorithm=report.algorithm,
            ties=_few(self._ties),
            status=report.status,
            reason=report.reason[:300],
            team_size=len(report.members),
            rounds=report.rounds,
            residuals=_few(residuals),
            links={peer: link.state for peer, link in links.items()},
            losses={peer: round(float(link.loss), 3) for peer, link in links.items()},
            troubles={subject: text[:300] for subject, text in troubles.items()},
        )

    def _explain(self, own: Beacon, heard: list[Heard], now: float) -> None:
        finder = self._dialer and self._dialer.finder
        records, domain = finder.records if finder else [], self._runner.transport.domain
        overdue = [name for name, at in self._amiss_since.items() if now - at > _PATIENCE]
        findings = {}
        for name in overdue[:_MOST_LISTED]:
            if self._dialer and self._dialer.is_trying(name):
                continue
            cause = diagnosis.explain(
                name,
                own,
                domain,
                heard,
                records,
                was_member=name in self._members_ever,
                has_inbox=self._runner.transport.reaches(name),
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
        if self._dialer and (unknown := self._dialer.finder.hosts.unknown):
            return f"{name} is not heard on DDS, and no address is known for {', '.join(unknown)}"
        if cause := why_no_zeroconf(team):
            return f"{name} is not heard on DDS, and zeroconf is off, since {cause}"
        advice = "check the list of hosts" if team.hosts else "with no multicast, list the hosts"
        return f"{name} is seen neither by zeroconf nor on DDS; if it is running, {advice}"


def _few(table: Mapping[str, T], most: int = _MOST_LISTED) -> dict[str, T]:
    return dict(itertools.islice(table.items(), most))
