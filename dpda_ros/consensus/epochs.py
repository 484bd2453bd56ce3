"""An agent's life from epoch to epoch. Each epoch has one solve.

A new epoch begins when a member joins, is lost or has a new problem, when a fixed graph loses a
link, and when the members' solves do not fit together.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping

from dpda_ros.base.errors import listed
from dpda_ros.base.state_machine import StateMachine
from dpda_ros.consensus.failure_detector import FailureDetector
from dpda_ros.consensus.link.link import LinkEnd
from dpda_ros.consensus.link.scheduler import Rate, Scheduler
from dpda_ros.consensus.log import Log
from dpda_ros.consensus.membership import DUPLICATE, GONE, ROLL_CALL, Membership
from dpda_ros.consensus.neighborhood import Neighborhood
from dpda_ros.consensus.solve.agent_setup import AgentSetup
from dpda_ros.consensus.solve.series import SolveSeries
from dpda_ros.consensus.solve.state import SolveState
from dpda_ros.consensus.state import AGENT_TRANSITIONS, AgentState, AgentTrigger
from dpda_ros.consensus.thresholds import MEMBERSHIP
from dpda_ros.consensus.wire.packet import Packet
from dpda_ros.model.outcome import SOLVING, SUCCESSES
from dpda_ros.model.problem import Problem


class Epochs(StateMachine[AgentState, AgentTrigger]):
    """Keeps an agent's state, and its current solve, in line with the membership."""

    def __init__(
        self,
        setup: AgentSetup,
        problem: Problem,
        team: Iterable[str],
        scheduler: Scheduler,
        log: Log,
    ) -> None:
        super().__init__(AGENT_TRANSITIONS, AgentState.STARTING)
        self._setup, self._scheduler, self._log = setup, scheduler, log
        self._timeout = setup.settings.peer_timeout
        self.membership = Membership(setup.name, setup.incarnation, team)
        self.detector = FailureDetector(self._timeout)
        self.solves = SolveSeries(setup, problem, self.membership.epoch, self.membership.members())
        # When the present epoch began, and when the present name conflict did.
        self.began = self._conflict_began = math.nan
        # Whether an all-gather has ever been completed with no agent missing.
        self.has_met_everyone = False
        # The members that have contributed to an all-gather of an earlier epoch.
        self._heard: set[str] = set()

    def start(self, now: float) -> None:
        """Begin the first epoch."""
        self._fire(AgentTrigger.START)
        self.began = now

    @property
    def is_busy(self) -> bool:
        """Whether the agent waits for a job of its own, so that its neighbours need not wait."""
        integer = self.solves.current.integer
        return integer is not None and integer.is_busy

    def rate(self) -> Rate:
        """How often the agent should send in its present state."""
        if self.state is AgentState.SOLVING:
            return "search" if self.is_busy else "lockstep"
        is_missing_someone = self.detector.silence > MEMBERSHIP.search_after * self._timeout
        if self.state is AgentState.STALLED or is_missing_someone:
            return "search"
        return "heartbeat"

    def receive(self, packet: Packet, is_newest: bool, now: float) -> bool:
        """Take a packet's records and chunks. Returns whether it is of the current solve."""
        if packet.records:
            try:
                for record in packet.records:
                    self.membership.merge(record)
            finally:
                self._follow_membership(now)
        collectives = self.solves.current.collectives
        if packet.header.epoch != collectives.epoch:
            return False
        if not collectives.matches(packet.header):
            # The peer is in a solve with an earlier incarnation of some member, or a duplicate.
            if is_newest and self.state is not AgentState.NAME_CONFLICT:
                self.membership.renew(ROLL_CALL)
                self._follow_membership(now)
            return False
        self.solves.current.receive(packet)
        if packet.chunks and collectives.receive(packet):
            self._note_progress()
            # The chunk may have come from a busy neighbour, which is not in step.
            if self.solves.current.state is SolveState.SEARCHING:
                self._scheduler.hurry()
        return True

    def note_duplicate(self, name: str, now: float) -> None:
        """Tell the team that two living agents have this name."""
        self.membership.mark(name, DUPLICATE)
        self._follow_membership(now)

    def review(self, gap: float, network: Neighborhood, now: float) -> None:
        """At an exchange ``gap`` seconds after the last: start a new epoch if there is cause."""
        membership, detector, solve = self.membership, self.detector, self.solves.current
        if self.solves.pending is not None or solve.wanted_revision > solve.revision:
            self._follow_parameters(now)
        detector.count_exchange(gap, is_waiting=solve.collectives.current.has_contributed)
        if detector.is_stalled:
            self._fire(AgentTrigger.STALL)
        membership.grace = detector.grace
        if self.state is AgentState.NAME_CONFLICT:
            if now - self._conflict_began > MEMBERSHIP.name_conflict_retry * self._timeout:
                self._challenge_duplicates()
        elif detector.silence > self._timeout:
            round_trips = [link.quality.round_trip for link in network.incoming.values()]
            if detector.has_timed_out(membership.longest_grace(), round_trips, now):
                for name in solve.collectives.missing():
                    membership.mark(name, GONE)
        elif self.solves.needs_new_solve(self.began, now) or (
            solve.partners is not None
            and solve.should_replan_for_changing_graph
            and network.is_rewired(now)
        ):
            membership.renew()
        elif solve.fixed_neighbors and self._has_lost_fixed_link(network.outgoing, now):
            may_restart = self.solves.count_restart()
            if may_restart:
                membership.renew()
        self._follow_membership(now)

    def conclude_all_gather(self, now: float) -> None:
        """Have the solve act on its complete all-gather, and follow where that takes it."""
        solve = self.solves.current
        number = solve.collectives.current.number
        solve.conclude()
        self._note_progress()
        is_whole_team = not self.membership.gone()
        if is_whole_team:
            self.has_met_everyone = True
        if solve.state is SolveState.ABANDONED:
            self.membership.renew()
            self._begin_epoch(now)
            return
        self._follow_parameters(now)
        if solve.state is SolveState.FINISHED:
            self._fire(AgentTrigger.FINISH)
            self.solves.rest()
            # Data that has waited for this solve must not wait for a heartbeat too.
            if self.solves.pending is not None:
                self._scheduler.hurry()
        if number == 0 and is_whole_team:
            for block in solve.unshared_blocks():
                self._log.add_once("info", f"no other agent uses the {block}; is it a typo?")
        elif number == 1:
            self.membership.forget_collisions()

    def status(self) -> tuple[str, str]:
        """The status of the current solve for the user, and its reason if it has ended."""
        if self.state is AgentState.NAME_CONFLICT:
            return "failed", f"two agents have the name {listed(self.membership.duplicates())}"
        final = self.solves.current.final_status
        if final is None:
            return SOLVING, ""
        gone = self.membership.gone()
        if not gone:
            return final.status, final.reason
        if final.status in SUCCESSES:
            return "partial", f"{final.status} without {listed(gone)}, not heard from"
        return final.status, f"without {listed(gone)}, {final.reason}"

    def waiting_for(self) -> str:
        """What keeps the solve from ending, for the user."""
        solve = self.solves.current
        is_long = self.detector.silence > MEMBERSHIP.report_silence_after * self._timeout
        if is_long or solve.collectives.current.number == 0:
            names = [name for name in solve.collectives.missing() if name != self._setup.name]
            if names:
                return f"waiting to hear from {listed(names)}"
        reason = solve.unmet() if self.solves.pending is None else "new data has come"
        earlier = self.solves.no_answer
        return f"{reason}; the last data was {earlier}" if earlier else reason

    def _follow_parameters(self, now: float) -> None:
        if self.solves.follow_parameters(self.began, now):
            self._fire(AgentTrigger.NEW_REVISION)

    def _note_progress(self) -> None:
        if self.detector.is_stalled:
            self._fire(AgentTrigger.PROGRESS)
        self.detector.note_progress()

    def _challenge_duplicates(self) -> None:
        """Mark the names as gone. Whoever still has one will deny that."""
        for name in self.membership.duplicates():
            if name == self._setup.name:
                self.membership.renew()
            else:
                self.membership.mark(name, GONE)

    def _has_lost_fixed_link(self, links: Mapping[str, LinkEnd], now: float) -> bool:
        solve = self.solves.current
        timeout = math.inf if self._setup.directed else self._timeout
        return solve.state is SolveState.ITERATING and any(
            peer not in links or links[peer].silence(now) > timeout
            for peer in solve.fixed_neighbors or ()
        )

    def _follow_membership(self, now: float) -> None:
        if self.membership.epoch != self.solves.current.epoch:
            self._begin_epoch(now)

    def _begin_epoch(self, now: float) -> None:
        before, collectives = self.solves.current.member_set, self.solves.current.collectives
        # Once the handshake is complete, every member has been heard.
        unheard = [] if collectives.current.number else collectives.missing()
        self._heard |= before.difference(unheard)
        self.solves.start_next(self.membership.epoch, self.membership.members(), now - self.began)
        self.began, members = now, self.solves.current.member_set
        lost, joined = before - members, members - before
        self.detector.note_epoch(lost, joined, now)
        self._scheduler.hurry()
        changes = {
            "lost": lost & self._heard,
            "going on without ever having heard from": lost - self._heard,
            "joined by": joined,
        }
        for verb, names in changes.items():
            if names:
                self._log.add("info", f"{verb} {listed(sorted(names))}")
        if not self.membership.duplicates():
            self._fire(AgentTrigger.NEW_EPOCH)
        elif self._fire(AgentTrigger.DUPLICATE_NAME):
            self._conflict_began = now
