"""One robot's whole part in the team. Bytes and the time go in, bytes come out."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np

from dpda_ros.algorithms.method import Halt, Message, Method
from dpda_ros.algorithms.registry import method_for
from dpda_ros.errors import PeerError
from dpda_ros.model.outcome import ANSWERS, SOLVING, AgentReport
from dpda_ros.model.problem import LocalProblem
from dpda_ros.model.settings import SolverSettings
from dpda_ros.protocol import standing
from dpda_ros.protocol.codec import ENDED, RESTING, Packet
from dpda_ros.protocol.link import WRAP, Link
from dpda_ros.protocol.logbook import Logbook
from dpda_ros.protocol.network import Network
from dpda_ros.protocol.pace import Pace
from dpda_ros.protocol.session import Session, Terms
from dpda_ros.protocol.succession import Succession

# How often a link's peer changes back to an earlier incarnation before it counts as two.
_TWIN_COMEBACKS = 2


class Agent:
    """``team`` names the agents that are expected. On a directed graph, ``neighbors`` are sent to
    and ``senders`` are heard. ``incarnation`` is a random number, new at each start.

    Call ``advance`` whenever ``deadline`` has come. Any other call may bring the deadline forward.
    """

    def __init__(
        self,
        name: str,
        problem: LocalProblem,
        *,
        team: Iterable[str],
        neighbors: Iterable[str],
        settings: SolverSettings,
        incarnation: int,
        senders: Iterable[str] | None = None,
        team_name: str = "",
        key: bytes | None = None,
        method: type[Method] | None = None,
    ) -> None:
        self.name, self._settings, self._directed = name, settings, senders is not None
        method = method or method_for(settings.algorithm, self._directed)
        terms = Terms(name, incarnation, settings, method, self._directed)
        self._log, self._pace = Logbook(), Pace(settings.peer_timeout)
        self._network = Network(terms, team_name, key, self._log)
        self._network.rewire(neighbors, senders, math.nan)
        self._solves = Succession(terms, problem, team, self._pace, self._log)
        self._now = math.nan
        self._deadline: float | None = None
        self.status, self._reason = SOLVING, ""
        # The last solved or partial report, and counts of those and of all changes of status.
        self.answer: AgentReport | None = None
        self.answers = self.changes = 0
        self._answered: Session | None = None
        self.has_met_everyone = False
        self.rounds = self._messages = self._bytes = 0
        # The limit on rounds counts from the last ending.
        self._endings = self._rounds_at_ending = 0

    @property
    def view(self) -> int:
        return self._solves.session.view

    @property
    def checks(self) -> int:
        return self._solves.checks + self._solves.session.checks

    @property
    def method(self) -> Method:
        return self._solves.session.main.method

    @property
    def deadline(self) -> float:
        if self._deadline is None:
            session, links = self._solves.session, self._network.incoming.values()
            is_busy = not (session.is_closed or self._solves.has_twins)
            self._deadline = self._pace.next_exchange(links, is_busy, len(session.members) == 1)
        return self._deadline

    @property
    def neighbors_have_answer(self) -> bool:
        """Whether this agent could leave without keeping a neighbour from the same ending."""
        return self._solves.session.is_closed and all(
            link.latest is None
            or link.silence(self._now) > self._settings.peer_timeout / 3
            or (link.latest.flags & ENDED and link.latest.view == self.view)
            for link in self._network.incoming.values()
        )

    def prepare(self) -> None:
        """Optional: study the problem now, so that the team need not wait for that."""
        # Whatever is raised comes again at the introduction, where it ends the solve.
        with suppress(Exception), np.errstate(all="ignore"):
            self._solves.profile.prepare()

    def set_neighbors(
        self, neighbors: Iterable[str], now: float, senders: Iterable[str] | None = None
    ) -> None:
        self._network.rewire(neighbors, senders, now)
        self._deadline = None

    def set_problem(self, problem: LocalProblem, now: float) -> None:
        """Solve again with new data, from where the last solve stands."""
        self._solves.offer(problem)
        self._pace.is_urgent, self._deadline = True, None
        self._update_status()

    def receive(self, packet: bytes, now: float) -> None:
        self._keep_time(now)
        session = self._solves.session
        try:
            opened = self._network.open(packet, now)
            if opened is None:
                self._pace.is_urgent = True
            else:
                self._take(*opened)
        except PeerError as error:
            self._network.drop(str(error), packet)
        if self._solves.session is not session:
            self._update_status()

    def advance(self, now: float) -> list[tuple[str, bytes]]:
        """Make an exchange if one is due. Returns each packet with the name of its receiver."""
        if now < self.deadline:
            return []
        self._keep_time(now)
        network, solves = self._network, self._solves
        is_waiting = solves.session.poll.is_posted
        is_in_step = self._pace.exchange(now, network.incoming.values(), is_waiting)
        solves.watch(network.incoming, network.outgoing, now)
        with np.errstate(all="ignore"):
            if solves.session.poll.is_complete:
                solves.conclude_poll(now)
                self.has_met_everyone = self.has_met_everyone or not solves.roster.gone()
            session, limit = solves.session, self._settings.max_rounds
            if limit is not None:
                self._mind_the_limit(limit)
            is_stepping = session.is_stepping
            is_round = is_stepping or (is_in_step and session.is_solving)
            messages = self._step(session) if is_stepping else {}
            self.rounds += is_round
            if limit is not None:
                self._mind_the_limit(limit)
            if not session.poll.is_posted:
                self._post(is_in_step)
        packets = self._send(messages)
        if is_round:
            self._messages += len(network.outgoing)
            for _, packet in packets:
                self._bytes += len(packet)
        if session.ending or solves.has_twins or self.status != SOLVING:
            self._update_status()
        return packets

    def report(self) -> AgentReport:
        solves, timeout = self._solves, self._settings.peer_timeout
        session, main = solves.session, solves.session.main
        is_stalled = self._pace.stall > timeout / 6
        return AgentReport(
            self.status,
            standing.waiting_for(solves, is_stalled) if self.status == SOLVING else self._reason,
            main.method.name,
            *standing.values_of(solves, self.status in ANSWERS),
            members=session.members,
            missing=solves.roster.gone(),
            view=session.view,
            rounds=self.rounds,
            messages=self._messages,
            bytes=self._bytes,
            iterations=main.method.iterations,
            residuals=dict(main.verdict.residuals) if main.verdict else {},
            links={p: at.report(self._now, timeout) for p, at in self._network.incoming.items()},
            dropped=dict(self._network.dropped),
        )

    def take_notices(self) -> list[tuple[str, str]]:
        """Lines for the log, each with its level: "info" or "warning"."""
        return self._log.take()

    def _keep_time(self, now: float) -> None:
        if math.isnan(self._now):
            self._solves.began = now
            for link in self._network.incoming.values():
                link.resume(now)
        self._now, self._deadline = now, None

    def _take(self, packet: Packet, link: Link, is_newest: bool) -> None:
        header, solves = packet.header, self._solves
        if link.comebacks >= _TWIN_COMEBACKS:
            link.comebacks = 0
            solves.report_twins(packet.sender, self._now)
        if packet.records:
            solves.hear(packet.records, self._now)
        session = solves.session
        if not (header.flags & RESTING or self._directed):
            self._pace.is_urgent = True
        if not solves.is_present_solve(header, is_newest, self._now):
            return
        poll = session.poll
        for number, chunks in packet.chunks:
            if number == poll.number % WRAP and poll.take(chunks, session.rank, packet.sender):
                self._pace.progressed()
        if packet.subtotal and session.branch:
            session.branch.take(packet.sender, packet.subtotal)
        if packet.states and is_newest and session.is_solving:
            link.inbox.append((header, packet.states))

    def _mind_the_limit(self, limit: int) -> None:
        if self._endings != self._solves.endings:
            self._endings, self._rounds_at_ending = self._solves.endings, self.rounds
        self._solves.session.is_out_of_rounds = self.rounds - self._rounds_at_ending >= limit

    def _step(self, session: Session) -> dict[str, Sequence[Message]]:
        network, method = self._network, session.run.method
        try:
            network.deliver(session, method)
            peers: Sequence[str] = (
                session.graph[self.name] if method.needs_fixed_graph else network.partners(session)
            )
            session.run.step(peers)
            while method.warnings:
                self._log.say_once("warning", method.warnings.pop(0))
            return {peer: method.messages(peer) for peer in peers if peer in network.outgoing}
        except Exception as error:  # A user's own cost or method may raise anything.
            session.give_up(error)
            return {}

    def _post(self, is_in_step: bool) -> None:
        session, partners = self._solves.session, []
        if session.branch:
            partners = self._network.partners(session)
        elif session.needs_links:
            partners = self._network.partners(session)
            expected = session.member_set & self._network.outgoing.keys()
            is_early = self._now - self._solves.began < self._settings.peer_timeout / 3
            if len(partners) < len(expected) and is_early and session.is_solving:
                return
        # Only an open poll shows who is gone, so an agent that hears nobody opens one soon.
        session.post_if_due(partners, soon=not is_in_step and len(session.members) > 1)

    def _send(self, messages: dict[str, Sequence[Message]]) -> list[tuple[str, bytes]]:
        session, roster, step = self._solves.session, self._solves.roster, self._pace.step
        is_resting = session.is_closed or self._pace.is_stalled or self._solves.has_twins
        flags = (ENDED if session.is_closed else 0) | (RESTING if is_resting else 0)
        try:
            return self._network.send(session, roster, messages, flags, step, self._now)
        except Halt as error:
            session.give_up(error)
            return self._network.send(session, roster, {}, flags, step, self._now)

    def _update_status(self) -> None:
        session, before = self._solves.session, (self.status, self._reason)
        self.status, self._reason = standing.status_of(self._solves)
        if self.status in ANSWERS and self._answered is not session:
            self.answer, self._answered = self.report(), session
            self.answers += 1
            self.changes += 1
        if self._solves.new_problem is not None:
            self.status, self._reason = SOLVING, ""
        self.changes += (self.status, self._reason) != before
