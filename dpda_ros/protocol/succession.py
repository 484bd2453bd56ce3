"""Which solve is the present one. Another follows when the members, data or graph change."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping

from dpda_ros.algorithms.introduction import Profile
from dpda_ros.algorithms.layout import ties_of
from dpda_ros.algorithms.method import Halt
from dpda_ros.errors import InputError
from dpda_ros.model.problem import LocalProblem
from dpda_ros.protocol.codec import Header, Record
from dpda_ros.protocol.link import Link, ahead
from dpda_ros.protocol.logbook import Logbook, listed
from dpda_ros.protocol.pace import Pace
from dpda_ros.protocol.roster import GONE, ROLL_CALL, TWINS, Roster
from dpda_ros.protocol.run import Run
from dpda_ros.protocol.session import Session, Terms

# Seconds that new data waits for the solve in progress. It doubles until a solve gets through.
_FIRST_HOLD, _LONGEST_HOLD = 1.0, 60.0
# How often a method that needs a fixed graph starts again before it gives up.
_MOST_RESTARTS = 20
# Peer time-outs after which the team looks whether a name is still used twice.
_TWINS_RETRY = 5


class Succession:
    def __init__(
        self, terms: Terms, problem: LocalProblem, team: Iterable[str], pace: Pace, log: Logbook
    ) -> None:
        self._terms, self._pace, self._log = terms, pace, log
        self.roster = Roster(terms.name, terms.incarnation, team)
        self.profile = Profile(problem)
        self.new_problem: LocalProblem | None = None
        # When the present solve began, and since when a name is known to be used twice.
        self.began = math.nan
        self._twins_since = math.inf
        self.has_twins = False
        self._hold = _FIRST_HOLD
        self._count = self._restarts = 0
        # Over the solves before the present one.
        self.checks = self.endings = 0
        # The latest run that has values to show, and the one that the next may start from.
        self.shown: Run | None = None
        self._warm: Run | None = None
        self.session = self._next_session()

    def offer(self, problem: LocalProblem) -> None:
        changed = set(ties_of(problem)) ^ set(self.profile.ties)
        if changed:
            tie = min(changed, key=str)
            raise InputError(f"new data must not add, remove or reshape the {tie}")
        # The method refuses a problem that does not have its form.
        self._terms.method(problem, self._terms.settings.options)
        self.new_problem = problem

    def hear(self, records: list[Record], now: float) -> None:
        try:
            for record in records:
                self.roster.merge(record)
        finally:
            self._follow_roster(now)

    def report_twins(self, name: str, now: float) -> None:
        self.roster.mark(name, TWINS)
        self._follow_roster(now)

    def is_present_solve(self, header: Header, is_newest: bool, now: float) -> bool:
        session = self.session
        if header.view != session.view:
            return False
        is_alike = header.digest == session.digest or not (header.digest and session.digest)
        if is_alike and ahead(header.poll, session.poll.number) <= 1:
            return True
        # The peer is in a solve with an earlier incarnation of some member, or with a twin.
        if is_newest and not self.has_twins:
            self.roster.renew(ROLL_CALL)
            self._follow_roster(now)
        return False

    def watch(self, incoming: Mapping[str, Link], outgoing: Mapping[str, Link], now: float) -> None:
        """Start a new solve if members are silent, the data is new, or the graph has changed."""
        session, roster, pace = self.session, self.roster, self._pace
        timeout = self._terms.settings.peer_timeout
        roster.pause = pace.pause
        if self.has_twins:
            if now - self._twins_since > _TWINS_RETRY * timeout:
                self._question_twins()
        elif pace.stall > timeout:
            trips = [8 * link.round_trip for link in incoming.values()]
            if pace.has_waited_enough(now, max(roster.longest_pause(), *trips, 0.0)):
                for rank in session.poll.missing():
                    roster.mark(session.members[rank], GONE)
        elif self.new_problem is not None and (session.is_closed or now - self.began > self._hold):
            roster.renew()
        elif session.graph and session.is_stepping and self._has_lost_a_link(outgoing, now):
            self._restarts += 1
            if self._restarts <= _MOST_RESTARTS:
                roster.renew()
            else:
                name = session.main.method.name
                session.give_up(Halt("failed", f"{name} needs a fixed graph, but links keep going"))
        if roster.view != session.view:
            self._follow_roster(now)

    def conclude_poll(self, now: float) -> None:
        session = self.session
        session.conclude()
        self._pace.progressed()
        # Data that has waited for this solve must not wait for a heartbeat too.
        self._pace.is_urgent |= session.is_closed and self.new_problem is not None
        if session.is_broken:
            self.roster.renew()
            self._follow_roster(now)
        elif session.poll.number == 1:
            if session.main.meeting is not None and not self.roster.gone():
                for tie in session.main.meeting.lonely:
                    self._log.say_once("info", f"no other agent uses the {tie}; is it a typo?")
        elif session.poll.number == 2:
            self.roster.settled()

    def _question_twins(self) -> None:
        """Whoever still has the name will deny being gone."""
        for name in self.roster.twins():
            if name == self._terms.name:
                self.roster.renew()
            else:
                self.roster.mark(name, GONE)

    def _has_lost_a_link(self, links: Mapping[str, Link], now: float) -> bool:
        timeout = math.inf if self._terms.directed else self._terms.settings.peer_timeout
        peers = self.session.graph[self._terms.name]
        return any(peer not in links or links[peer].silence(now) > timeout for peer in peers)

    def _follow_roster(self, now: float) -> None:
        old = self.session
        if self.roster.view == old.view:
            return
        self._retire(old, now)
        self.session, self.began = self._next_session(), now
        gone = old.member_set - self.session.member_set
        came = self.session.member_set - old.member_set
        self._pace.view_changed(gone, came, now)
        for names, verb in ((gone, "lost"), (came, "joined by")):
            if names:
                self._log.say("info", f"{verb} {listed(sorted(names))}")
        self.has_twins = bool(self.roster.twins())
        self._twins_since = min(self._twins_since, now) if self.has_twins else math.inf

    def _retire(self, old: Session, now: float) -> None:
        self.checks += old.checks
        if old.main.steps:
            self.shown = self._warm = old.main
        # A run that was heading for infinity is no place to start from.
        if old.ending.status != "solved" if old.ending else old.inquiry.is_suspicious:
            self._warm = None
        if old.ending is not None:
            self._hold, self.endings = _FIRST_HOLD, self.endings + 1
            self._restarts *= old.ending.status != "solved"
        elif now - self.began > 0.9 * self._hold:
            self._hold = min(2 * self._hold, _LONGEST_HOLD)

    def _next_session(self) -> Session:
        if self.new_problem is not None:
            self.profile, self.new_problem = Profile(self.new_problem), None
        self._count += 1
        stamp = (self._terms.incarnation + self._count) % 2**64
        members, view = self.roster.members(), self.roster.view
        return Session(self._terms, members, view, stamp, self.profile, self._warm)
