"""One robot's whole part in the team. Bytes and the time go in, bytes come out."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from dpda_ros.base.errors import PeerError
from dpda_ros.consensus.epochs import Epochs
from dpda_ros.consensus.link.scheduler import Scheduler
from dpda_ros.consensus.log import Log
from dpda_ros.consensus.neighborhood import Neighborhood
from dpda_ros.consensus.solve.agent_setup import AgentSetup, JobRunner, run_at_once
from dpda_ros.consensus.solve.solve import Solve
from dpda_ros.consensus.solve.state import RUNNING, SolveState
from dpda_ros.consensus.state import AgentState
from dpda_ros.consensus.thresholds import MEMBERSHIP
from dpda_ros.consensus.wire.codec import Codec
from dpda_ros.consensus.wire.packet import FINISHED, RESTING
from dpda_ros.model.functions import Vector
from dpda_ros.model.outcome import ANSWERS, SOLVING, AgentReport
from dpda_ros.model.problem import Problem
from dpda_ros.model.settings import SolverSettings
from dpda_ros.solver import integer
from dpda_ros.solver.method import Method
from dpda_ros.solver.registry import method_for


class Agent:
    """An agent that solves ``problem`` with its team. It has no clock, thread or socket.

    ``team`` names the agents that are expected. On a directed graph, ``neighbors`` are sent to
    and ``senders`` are heard. ``incarnation`` is a random number, new at each start. Packets with
    another ``team_name`` or ``key`` are dropped. ``method`` replaces the one in ``settings``.

    A driver passes each packet to ``receive``, and calls ``advance`` whenever ``deadline`` has
    come. Any other call may bring the deadline forward. Times are seconds on any steady clock.
    If ``run_job`` has long work done on another thread, the driver calls ``hurry`` after each.
    """

    def __init__(
        self,
        name: str,
        problem: Problem,
        *,
        team: Iterable[str],
        neighbors: Iterable[str],
        settings: SolverSettings,
        incarnation: int,
        senders: Iterable[str] | None = None,
        team_name: str = "",
        key: bytes | None = None,
        method: type[Method] | None = None,
        run_job: JobRunner = run_at_once,
    ) -> None:
        self.name, self._timeout, self._directed = name, settings.peer_timeout, senders is not None
        method = method or method_for(settings.algorithm, self._directed)
        setup = AgentSetup(name, incarnation, settings, method, self._directed, run_job)
        self._log, self._scheduler = Log(), Scheduler(settings.peer_timeout)
        self._epochs = Epochs(setup, problem, team, self._scheduler, self._log)
        codec = Codec(name, team_name, key)
        self._network = Neighborhood(setup, codec, self._epochs.membership, self._log)
        self._network.rewire(neighbors, senders, math.nan)
        self._solves = self._epochs.solves
        self._now = math.nan
        # When `advance` is next due, if that is known, and when the next exchange is.
        self._deadline: float | None = None
        self._next_exchange = math.nan
        self.status, self._reason = SOLVING, ""
        # The last solved or partial report, and counts of those and of all changes of status.
        self.answer: AgentReport | None = None
        self.answers = self.changes = 0
        self._answered: tuple[Solve, int] | None = None
        # Exchanges made while solving, their messages, and the bytes of those and of resends.
        self.rounds = self._messages = self._bytes = 0

    @property
    def state(self) -> AgentState:
        """Where the agent is in its life. Users see ``status``, which is about the answer."""
        return self._epochs.state

    @property
    def epoch(self) -> int:
        """A hash that is equal at agents that agree on the members and on their data."""
        solve = self._solves.current
        return (solve.epoch + solve.revision) % 2**64

    @property
    def method(self) -> Method:
        """The method at work on the problem itself, in the current solve."""
        return self._solves.current.main.method

    @property
    def origin(self) -> Vector:
        """What to add to the u of the method's iterates, once it has started, to get the user's."""
        return self._solves.current.main.team.origin

    @property
    def deadline(self) -> float:
        """The time at which ``advance`` is next due."""
        if self._deadline is None:
            links, rate = self._network.incoming.values(), self._epochs.rate()
            is_alone = len(self._solves.current.members) == 1
            self._deadline = self._scheduler.next_exchange(links, rate, is_alone)
            self._next_exchange = self._deadline
            if rate == "lockstep":
                self._deadline = min(self._deadline, self._scheduler.next_resend(links))
        return self._deadline

    @property
    def has_newer_data(self) -> bool:
        """Whether some member's new parameters are known to wait for the next answer."""
        solve = self._solves.current
        return solve.wanted_revision > solve.revision

    @property
    def has_met_everyone(self) -> bool:
        """Whether this agent has ever been in a solve with no agent missing."""
        return self._epochs.has_met_everyone

    @property
    def neighbors_have_answer(self) -> bool:
        """Whether this agent could leave without keeping a neighbour from the final status."""
        return self._solves.current.state is SolveState.FINISHED and all(
            (latest := link.replay.latest) is None
            or link.silence(self._now) > MEMBERSHIP.courtesy_wait * self._timeout
            or (latest.flags & FINISHED and latest.epoch == self._solves.current.epoch)
            for link in self._network.incoming.values()
        )

    def prepare(self) -> None:
        """Optional: study the problem now, so that the team need not wait for that."""
        self._solves.prepare()

    def hurry(self) -> None:
        """Have the next exchange wait for no heartbeat."""
        self._scheduler.hurry()
        self._deadline = None

    def set_neighbors(
        self, neighbors: Iterable[str], now: float, senders: Iterable[str] | None = None
    ) -> None:
        """Replace the neighbours, and on a directed graph the senders."""
        self._network.rewire(neighbors, senders, now)
        self._deadline = None

    def set_problem(self, problem: Problem, now: float) -> None:
        """Solve again with new data, from where the solve stands. Raises InputError."""
        self._solves.set_problem(problem)
        self._scheduler.hurry()
        self._deadline = None
        self._update_status()

    def receive(self, packet: bytes, now: float) -> None:
        """Take any bytes that have arrived. Those that do not belong are counted and dropped."""
        if self._epochs.state is AgentState.STARTING:
            self._start(now)
        self._now, self._deadline, solve = now, None, self._solves.current
        try:
            self._receive(packet, now)
        except PeerError as error:
            self._network.drop(str(error), packet)
        if self._solves.current is not solve:
            self._update_status()

    def advance(self, now: float) -> list[tuple[str, bytes]]:
        """Send if that is due. Returns each packet with the name of its receiver."""
        if now < self.deadline:
            return []
        if now < self._next_exchange:
            return self._resend(now)
        network, epochs = self._network, self._epochs
        if epochs.state is AgentState.STARTING:
            self._start(now)
        self._now, self._deadline = now, None
        gap, has_link_in_step = self._scheduler.exchange(network.incoming.values(), now)
        is_in_step = has_link_in_step and not epochs.detector.is_stalled
        with np.errstate(all="ignore"):
            epochs.review(gap, network, now)
            if self._solves.current.collectives.current.is_complete:
                epochs.conclude_all_gather(now)
            solve = self._solves.current
            messages, is_round = self._work(solve, is_in_step)
        flags = 0
        if epochs.state is not AgentState.SOLVING or epochs.is_busy:
            flags = RESTING | FINISHED if solve.state is SolveState.FINISHED else RESTING
        packets = network.send(solve, messages, flags, self._scheduler.step, now)
        if is_round:
            self.rounds += 1
            self._messages += len(network.outgoing)
            for _, packet in packets:
                self._bytes += len(packet)
        # In an ordinary round the status is `solving`, and stays so.
        if flags or solve.final_status or self.status != SOLVING:
            self._update_status()
        return packets

    def report(self, is_latest: bool = False) -> AgentReport:
        """All that this agent knows of the solve. ``is_latest``: even beside an answer's values."""
        solve, links = self._solves.current, self._network.incoming
        return AgentReport(
            self.status,
            self._epochs.waiting_for() if self.status == SOLVING else self._reason,
            integer.NAME if self._solves.has_integers else self.method.name,
            *self._solves.values(is_answer=self.status in ANSWERS and not is_latest),
            members=solve.members,
            missing=self._epochs.membership.gone(),
            epoch=self.epoch,
            rounds=self.rounds,
            messages=self._messages,
            bytes=self._bytes,
            iterations=solve.integer.exchanges if solve.integer else self.method.iterations,
            residuals=solve.residuals(),
            links={peer: link.report(self._now, self._timeout) for peer, link in links.items()},
            dropped=dict(self._network.dropped),
            search=self._solves.search(is_answer=self.status != SOLVING),
        )

    def estimate(self) -> dict[str, Vector] | None:
        """The latest iterate in the user's variables, which promises nothing but to be finite.

        None before the first step, and while the problem has or seems to have no answer.
        """
        if self.status != SOLVING and self.status not in ANSWERS:
            return None
        return self._solves.estimate()

    def take_notices(self) -> list[tuple[str, str]]:
        """Remove and return the lines for the log, each with its level: "info" or "warning"."""
        return self._log.take()

    def _start(self, now: float) -> None:
        self._epochs.start(now)
        for link in self._network.incoming.values():
            link.restart(now)

    def _resend(self, now: float) -> list[tuple[str, bytes]]:
        self._now, self._deadline = now, None
        self._scheduler.resend(now)
        packets = self._network.resend(self._solves.current, self._scheduler.step, now)
        self._bytes += sum(len(packet) for _, packet in packets)
        return packets

    def _receive(self, data: bytes, now: float) -> None:
        packet, arrival = self._network.receive(data, now)
        if arrival == "hello":
            # Two resting agents need not hurry. An exchange goes to every neighbour, so on slow
            # links with outages each quick reply would cause more of them, without end.
            is_at_rest = packet.header.flags & RESTING and self.state is not AgentState.SOLVING
            if not (is_at_rest and packet.header.epoch == self._solves.current.epoch):
                self._scheduler.hurry()
            return
        if self._network.incoming[packet.sender].replay.take_duplicate_name():
            self._epochs.note_duplicate(packet.sender, now)
        is_newest = arrival == "newest"
        is_current = self._epochs.receive(packet, is_newest, now)
        if is_current and is_newest and packet.pieces and self._solves.current.state in RUNNING:
            self._network.keep_messages(packet)
        # A neighbour that is at work waits for an answer.
        if not (packet.header.flags & RESTING or self._directed or arrival == "resent"):
            self._scheduler.hurry()

    def _work(self, solve: Solve, is_in_step: bool) -> tuple[dict[str, list[bytes]], bool]:
        """Step and contribute. Returns the messages, and whether this exchange is a round."""
        neighbors = self._network.reachable(solve)
        is_estimating = self.has_newer_data and solve.supports_live_parameters
        if solve.state is SolveState.ITERATING or (
            is_estimating and solve.state is SolveState.CONVERGED
        ):
            messages, is_round = self._step(solve, neighbors), True
        else:
            is_talking = solve.state in (SolveState.HANDSHAKE, SolveState.SEARCHING)
            messages, is_round = {}, is_talking and is_in_step
        if is_round:
            self._solves.count_round()
        if solve.state is SolveState.HANDSHAKE and not solve.collectives.current.has_contributed:
            self._shake_hands(solve, neighbors)
        solve.contribute_if_due(soon=not is_in_step and len(solve.members) > 1, now=self._now)
        if solve.partners is not None:
            solve.add_partner_sections(messages, self._network.outgoing, neighbors)
        return messages, is_round

    def _shake_hands(self, solve: Solve, neighbors: list[str]) -> None:
        network, now = self._network, self._now
        if not solve.is_fixing_graph:
            solve.contribute_handshake(network.expected(solve, now), network.is_rewired(now))
        elif not self._awaits_links(solve, neighbors):
            solve.contribute_handshake(neighbors, is_rewired=False)

    def _step(self, solve: Solve, neighbors: list[str]) -> dict[str, list[bytes]]:
        """Step the method on the messages that have come. Returns its own, by receiver."""
        links, messages = self._network.outgoing, {}
        try:
            self._network.deliver(solve)
            for peer in solve.step(neighbors, self._log):
                # What cannot go straight to its receiver may be routed, and so must fit a frame.
                in_frames = peer not in neighbors or links[peer].needs_frames
                messages[peer] = solve.message_sections(peer, in_frames)
            return messages
        except Exception as error:  # A user's own cost or method may raise anything.
            solve.fail(error)
            return {}

    def _awaits_links(self, solve: Solve, neighbors: list[str]) -> bool:
        """Whether a handshake that fixes the graph should wait for more links to come up."""
        return (
            len(neighbors) < len(solve.member_set & self._network.outgoing.keys())
            and self._now - self._epochs.began < MEMBERSHIP.courtesy_wait * self._timeout
        )

    def _update_status(self) -> None:
        solve, before = self._solves.current, (self.status, self._reason)
        self.status, self._reason = self._epochs.status()
        if self.status in ANSWERS and self._answered != (solve, solve.revision):
            self.answer, self._answered = self.report(), (solve, solve.revision)
            self.answers += 1
            self.changes += 1
        # An answer for old data is still given, but the status speaks of the newest.
        if self._solves.pending is not None:
            self.status, self._reason = SOLVING, ""
        if (self.status, self._reason) != before:
            self.changes += 1
