"""One solve, by the members of one epoch, as a sequence of all-gathers.

The first all-gather is the handshake, the next ones are termination checks, and then come the
final statuses. Every member draws the same conclusion from each, so there is no leader.

The method first works on the problem itself, which is the main **phase**. Infeasibility detection
may break off for side problems, each a phase with a session of its own, and then go back.

After an answer the solve may go on with new values of parameters. Each such **revision** has its
checks and final statuses, but no handshake.

If the handshake shows that a member has integer variables, integer_solve.py goes on from there.
"""

from __future__ import annotations

import bisect
import math
from collections.abc import Callable, Mapping, Sequence
from enum import IntEnum
from functools import partial

from dpda_ros.base.errors import InputError, describe_exception
from dpda_ros.base.graphs import is_connected
from dpda_ros.base.state_machine import StateMachine
from dpda_ros.consensus.collective.all_gather import REDUCED
from dpda_ros.consensus.collective.sequence import Collectives
from dpda_ros.consensus.link.link import LinkEnd
from dpda_ros.consensus.log import Log
from dpda_ros.consensus.partner.partners import Partners
from dpda_ros.consensus.solve import handshake
from dpda_ros.consensus.solve.agent_setup import AgentSetup
from dpda_ros.consensus.solve.checks import OF_TREE, Checks
from dpda_ros.consensus.solve.final_status import (
    DIVERGED,
    OPTIMA,
    FinalStatus,
    combine,
    infeasible,
    stalled,
    unbounded,
)
from dpda_ros.consensus.solve.integer_solve import IntegerSolve
from dpda_ros.consensus.solve.state import CHECKING, SOLVE_TRANSITIONS, SolveEvent, SolveState
from dpda_ros.consensus.thresholds import PARTNER, SOLVE
from dpda_ros.consensus.wire.packet import MOST_CONTRIBUTION_BYTES, REVISIONS, Header, Packet, Piece
from dpda_ros.consensus.wire.sections import NotFiniteError, message_sections
from dpda_ros.model.settings import GAP
from dpda_ros.solver.layout import Block
from dpda_ros.solver.method import PIECE, Halt, ScalableMethod
from dpda_ros.solver.session import MethodSession
from dpda_ros.solver.termination.check import CheckResult
from dpda_ros.solver.termination.infeasibility import MAIN, InfeasibilityDetector
from dpda_ros.solver.values import encode_prices, take_prices

# A contribution starts with a tag of two bytes: its kind, and the member's phase.
_TAG_BYTES = 2


class _Kind(IntEnum):
    HANDSHAKE = 0
    CHECK = 1
    # The prices of the local couplings that a member has checked, after the check has passed.
    PRICES = 2
    FINAL_STATUS = 3
    # Nothing but that the member is alive. During the checks it makes the all-gather a roll call.
    HEARTBEAT = 4
    # The handshake of a member with integer variables, and a message of such a team.
    INTEGERS = 5
    SEARCH = 6
    # The sum of all members' checks.
    SUM = REDUCED


_OF_CHECKS = {_Kind.CHECK, _Kind.SUM}
_ENDING = SolveState.CONVERGED, SolveState.STOPPING


class Solve(StateMachine[SolveState, SolveEvent]):
    """One member's part in a solve. ``nonce`` is a number that no other solve has.

    A user's own cost or method may raise anything, which ends the solve as `failed`. The caller of
    ``deliver``, ``step`` and ``message_sections`` catches it, and passes it to ``fail``.
    """

    def __init__(
        self,
        setup: AgentSetup,
        epoch: int,
        members: tuple[str, ...],
        nonce: int,
        main: MethodSession,
        integer_solve: Callable[[], IntegerSolve],
    ) -> None:
        super().__init__(SOLVE_TRANSITIONS, SolveState.HANDSHAKE)
        self._setup, self._nonce = setup, nonce
        # The session on the problem itself, the present phase with its session, and all so far.
        self.main = main
        self.phase, self._session = MAIN, main
        self._sessions = {MAIN: main}
        self._detector = InfeasibilityDetector()
        self.epoch, self.members, self.member_set = epoch, members, frozenset(members)
        self.collectives = Collectives(epoch, members, members.index(setup.name))
        # This member's neighbours in the graph that the handshake fixed, if the method needs one.
        self.fixed_neighbors: tuple[str, ...] | None = None
        # Both are there from the handshake on, but partners only if the solve needs any.
        self._checks: Checks | None = None
        self.partners: Partners | None = None
        # Why this member stops, and how the team's solve ended once that is known.
        self._own_status: FinalStatus | None = None
        self.final_status: FinalStatus | None = None
        self._awaits_prices = False
        # The present revision, and the next one once any member is known to have data for it.
        self.revision = self.wanted_revision = 0
        self._has_integers = bool(main.summary.problem.integers)
        is_scalable = isinstance(main.method, ScalableMethod)
        self.supports_live_parameters = is_scalable and not self._has_integers
        # It is there from the handshake on, in a team with integers.
        self.integer: IntegerSolve | None = None
        self._integer_solve = integer_solve

    @property
    def can_revise(self) -> bool:
        """Whether it has finished with an answer from which the method can go on."""
        is_solved = self.final_status is not None and self.final_status.status in OPTIMA
        return self.state is SolveState.FINISHED and is_solved and self.supports_live_parameters

    @property
    def can_take_data(self) -> bool:
        """Whether the method has worked only on the problem itself, and no check is open."""
        checks = self._checks
        if self.state is not SolveState.ITERATING or checks is None or checks.is_open:
            return False
        # A side problem would go on with the old data, and might prove something of that.
        return not self.suspects_no_answer and self.main.is_between_checks

    @property
    def suspects_no_answer(self) -> bool:
        """Whether the iterates have grown as those of an infeasible or unbounded problem do."""
        return self._detector.is_suspicious

    @property
    def is_fixing_graph(self) -> bool:
        """Whether the neighbours that are listed now will be the method's for the whole solve."""
        return self.state is SolveState.HANDSHAKE and self._session.method.needs_fixed_graph

    @property
    def should_replan_for_changing_graph(self) -> bool:
        """Whether routes break so often that common blocks and gossip would cost less."""
        if self._checks is None or self.partners is None:
            return False
        is_wide = self._checks.tree is not None or self.main.team.sharing.has_wide_blocks
        return is_wide and self.partners.flooding > PARTNER.long_flood

    def unmet(self) -> str:
        """What still keeps the termination check from passing, for the user."""
        if self.integer:
            return self.integer.unmet()
        if self.main.result is None:
            return "the team has not finished its first check"
        if self.phase != MAIN:
            return f"{self.main.result.complaint}; the problem may be infeasible or unbounded"
        return self.main.result.complaint

    def residuals(self) -> dict[str, float]:
        """Those of the team's latest check, or with integers the gap."""
        if self.integer:
            gap = self.integer.report.gap
            return {} if gap is None or gap == math.inf else {GAP: gap}
        return dict(self.main.result.residuals) if self.main.result else {}

    def unshared_blocks(self) -> list[Block]:
        """The blocks that just this one of several members uses."""
        if not self.main.has_started or len(self.members) == 1:
            return []
        users = self.main.team.sharing.users
        return [block for block in self.main.summary.blocks if len(users[block]) == 1]

    def receive(self, packet: Packet) -> None:
        """Take a packet of this epoch, but for its chunks and messages. May raise PeerError."""
        header = packet.header
        if header.digest == self.collectives.digest:
            if header.revision == (self.revision + 1) % REVISIONS:
                self.ask_for_revision()
            if self.partners is not None:
                self.partners.receive(packet)

    def ask_for_revision(self) -> None:
        """Tell the team that it is to go on after its answer."""
        self.wanted_revision = self.revision + 1

    def revise(self) -> None:
        """Begin the next revision."""
        self._fire(SolveEvent.NEW_REVISION)
        self.revision = self.wanted_revision = self.revision + 1
        self._own_status = self.final_status = None
        # The side problems say nothing of the new data.
        self._sessions, self._detector = {MAIN: self.main}, InfeasibilityDetector()
        if self.partners is not None:
            waiting = self.partners.transfers
            waiting[:] = [(peer, data) for peer, data in waiting if data[0] in (MAIN, OF_TREE)]
        self.main.restart()

    def deliver(self, peer: str, header: Header, pieces: list[Piece]) -> None:
        """Give the method a packet's messages, if they are for it. Raises PeerError on a misfit."""
        if header.epoch == self.epoch and header.digest == self.collectives.digest:
            self.deliver_pieces(peer, header.phase, pieces)

    def deliver_pieces(self, peer: str, phase: int, pieces: list[Piece]) -> None:
        """As ``deliver``, for messages that are known to be of this solve."""
        if phase == self.phase:
            for label, offset, values in pieces:
                self._session.method.receive(peer, label, offset, values)

    def step(self, neighbors: Sequence[str], log: Log) -> Sequence[str]:
        """Step the method, with the ``neighbors`` whose links are up. Returns whom it sends to."""
        session = self._session
        if session.method.needs_fixed_graph:
            neighbors = self.fixed_neighbors or ()
        if self.partners is not None:
            self._receive_transfers(self.partners)
        session.step(neighbors)
        while session.method.warnings:
            log.add_once("warning", session.method.warnings.pop(0))
        if session.partners:
            return list(dict.fromkeys((*neighbors, *session.partners)))
        return neighbors

    def message_sections(self, peer: str, in_frames: bool) -> list[bytes]:
        """The method's messages to ``peer`` after a step, encoded."""
        try:
            return message_sections(self._session.method.messages(peer), PIECE, in_frames)
        except NotFiniteError:
            raise Halt("failed", DIVERGED) from None

    def add_partner_sections(
        self,
        sections: dict[str, list[bytes]],
        links: Mapping[str, LinkEnd],
        neighbors: Sequence[str],
    ) -> None:
        """Complete an exchange's ``sections``, and readdress those for distant partners."""
        if self.partners is not None:
            self.partners.relayed.clear()
            phase = None if self.state is SolveState.FINISHED else self.phase
            self.partners.add_sections(sections, links, neighbors, phase)

    def fail(self, cause: Exception | str) -> None:
        """End the team's solve because of an exception at this member, or for a given reason."""
        if isinstance(cause, Halt):
            status, reason = cause.status, cause.reason
            if self.main.course:
                # Such a team is never said to be infeasible or unbounded.
                status = "failed" if status in ("infeasible", "unbounded") else status
        elif isinstance(cause, InputError) and self.main.summary.problem.nonlinear:
            status, reason = "failed", str(cause)
        elif isinstance(cause, Exception):
            status, reason = "failed", describe_exception(cause)
        else:
            status, reason = "failed", cause
        self._stop(FinalStatus(status, f"agent {self._setup.name}: {reason}"))

    def run_out_of_rounds(self) -> None:
        """Make no more steps."""
        self._fire(SolveEvent.ROUND_LIMIT)

    def contribute_handshake(self, neighbors: Sequence[str], is_rewired: bool) -> None:
        """Contribute to the handshake, and list these neighbours in it."""
        ranks = [bisect.bisect_left(self.members, peer) for peer in neighbors]
        if self._has_integers:
            self._contribute(_Kind.INTEGERS, handshake.encode(self._nonce, (), False, b""))
            return
        try:
            solver_part = self._session.handshake_data(len(self.members))
            data = handshake.encode(self._nonce, ranks, is_rewired, solver_part)
            self._contribute(_Kind.HANDSHAKE, data)
        except Exception as error:
            self.fail(error)

    def contribute_if_due(self, soon: bool, now: float) -> None:
        """After the handshake: carry a check on, and contribute if the time has come.

        ``soon``: this member hears nobody. Only an open all-gather shows who is gone.
        """
        if self.state is SolveState.OUT_OF_ROUNDS and (self.phase != MAIN or not self.main.steps):
            # There is no point of the problem itself for a last check.
            self._stop(self._round_limit())
        try:
            if self.state in CHECKING:
                self._check(soon)
            elif self.state is SolveState.SEARCHING:
                self._search(now)
            elif self._awaits_prices and not self.collectives.current.has_contributed:
                self._contribute(_Kind.PRICES, encode_prices(self.main))
        except Exception as error:
            self._awaits_prices = False
            self.fail(error)
        if self.collectives.current.has_contributed or self.state in CHECKING:
            return
        if self.state in _ENDING:
            assert self._own_status is not None
            self._contribute(_Kind.FINAL_STATUS, self._own_status.encode())
        elif self.state not in (SolveState.HANDSHAKE, SolveState.SEARCHING):
            self._contribute(_Kind.HEARTBEAT, b"")

    def conclude(self) -> None:
        """Act on the all-gather that is complete, and open the next."""
        contributions = self.collectives.open_next()
        if self.state is not SolveState.FINISHED:
            self._act_on(contributions)

    def _check(self, soon: bool) -> None:
        checks, session, gather = self._checks, self._session, self.collectives.current
        assert checks is not None
        is_last = self.state is SolveState.OUT_OF_ROUNDS
        if not checks.is_open:
            is_awaited = self.partners and (
                session.is_check_awaited or (checks.tree and checks.tree.has_arrivals)
            )
            if soon or is_awaited or _Kind.CHECK in gather.kinds:
                session.check_at = min(session.check_at, session.steps + SOLVE.catch_up_steps)
            if is_last or session.steps >= session.check_at:
                checks.is_open = True
                session.open_check()
        if self.partners is not None:
            self._receive_transfers(self.partners)
        if checks.is_open and (checks.contribution is None or is_last):
            checks.advance(session, is_last)
        if gather.has_contributed:
            return
        if checks.contribution is not None:
            self._contribute(_Kind.SUM if checks.tree else _Kind.CHECK, checks.contribution)
        elif not gather.kinds <= _OF_CHECKS or (
            checks.is_open and (soon or (checks.partners and checks.partners.take_silence()))
        ):
            self._contribute(_Kind.HEARTBEAT, b"")

    def _search(self, now: float) -> None:
        assert self.integer is not None
        if not self.collectives.current.has_contributed:
            data = self.integer.contribution(now)
            if data is not None:
                self._contribute(_Kind.SEARCH, data)

    def _send_transfer(self, phase: int, peer: str, data: bytes) -> None:
        assert self.partners is not None
        self.partners.send(peer, bytes([phase]) + data)

    def _receive_transfers(self, partners: Partners) -> None:
        """Hand over what partners have sent. That of a phase which has not started here waits."""
        arrived, partners.transfers = partners.transfers, []
        for peer, data in arrived:
            if data[0] == OF_TREE:
                if self._checks and self._checks.tree:
                    self._checks.tree.receive(peer, data[1:])
            elif (session := self._sessions.get(data[0])) and session.has_started:
                session.receive_transfer(peer, data[1:])
            else:
                partners.transfers.append((peer, data))

    def _round_limit(self) -> FinalStatus:
        return FinalStatus("round_limit", f"the limit on rounds was reached: {self.unmet()}")

    def _contribute(self, kind: _Kind, data: bytes) -> None:
        if _TAG_BYTES + len(data) >= MOST_CONTRIBUTION_BYTES:
            raise Halt("failed", f"it has over {MOST_CONTRIBUTION_BYTES:,} bytes to tell the team")
        self.collectives.contribute(bytes([kind, self.phase]) + data)

    def _stop(self, status: FinalStatus) -> None:
        if self._fire(SolveEvent.STOP):
            self._own_status = status

    def _act_on(self, contributions: list[bytes]) -> None:
        tags = {each[:_TAG_BYTES] for each in contributions}
        if any(len(tag) < _TAG_BYTES for tag in tags):
            self._fire(SolveEvent.MISMATCH)
            return
        kinds = {kind for kind, _ in tags}
        awaited_prices, self._awaits_prices = self._awaits_prices, False
        if _Kind.FINAL_STATUS in kinds:
            statuses = [c[_TAG_BYTES:] for c in contributions if c[0] == _Kind.FINAL_STATUS]
            self._take_final_status(combine(statuses), is_from_all=len(kinds) == 1)
        elif {phase for _, phase in tags} != {self.phase}:
            self._fire(SolveEvent.MISMATCH)
        elif awaited_prices or self.integer or self.state not in _ENDING:
            try:
                self._take(kinds, [each[_TAG_BYTES:] for each in contributions])
            except Exception as error:
                self.fail(error)

    def _take_final_status(self, status: FinalStatus, is_from_all: bool) -> None:
        if is_from_all:
            self._fire(SolveEvent.ALL_STOPPED)
            self.final_status = status
        elif status.status in OPTIMA and self.main.checked is None:
            # A `solved` is about the check before this all-gather, which all members have made.
            self._fire(SolveEvent.MISMATCH)
        else:
            self._stop(status)

    def _take(self, kinds: set[int], data: list[bytes]) -> None:
        checks = self._checks if self._session.has_started else None
        if self.integer and kinds == {_Kind.SEARCH}:
            if status := self.integer.take(data):
                self._stop(status)
        elif not (checks or self.integer) and kinds - {_Kind.HANDSHAKE} == {_Kind.INTEGERS}:
            self.integer, self.supports_live_parameters = self._integer_solve(), False
            self._fire(SolveEvent.INTEGERS)
        elif checks is None and kinds == {_Kind.HANDSHAKE}:
            self._take_handshake(data)
        elif checks and kinds == {_Kind.PRICES} and self._take_prices(data):
            self.final_status = self._own_status
        elif checks and checks.is_open and kinds in ({_Kind.CHECK}, {_Kind.SUM}):
            checks.close()
            is_last, records = any(each[0] for each in data), [each[1:] for each in data]
            self._take_check(self._session.check(records, kinds == {_Kind.SUM}), is_last)
        elif not (checks and _Kind.HEARTBEAT in kinds and kinds <= {_Kind.HEARTBEAT, _Kind.CHECK}):
            self._fire(SolveEvent.MISMATCH)

    def _take_handshake(self, data: list[bytes]) -> None:
        network, solver_parts = handshake.decode(self.members, tuple(data), self._setup.directed)
        rank = self.collectives.rank
        if self._session.method.needs_fixed_graph:
            if not is_connected(network.graph):
                self._fire(SolveEvent.MISMATCH)
                return
            self.fixed_neighbors = tuple(self.members[peer] for peer in network.graph[rank])
        # Side problems keep the graph of the problem's own handshake, and so keep its partners.
        if self.phase == MAIN or not self.main.team.sharing.has_local:
            self._network = network
        if team := self._session.meet(self._network, rank, solver_parts):
            if self._checks is None:
                self._checks = Checks(network, team, isinstance(self.main.method, ScalableMethod))
                self.partners = self._checks.partners
            self._session.start(team, partial(self._send_transfer, self.phase))
            self._fire(SolveEvent.HANDSHAKE_DONE)

    def _take_check(self, result: CheckResult, is_last: bool) -> None:
        course = self.main.course
        phase, status = (
            (MAIN, course.ending(result)) if course else self._detector.after(self.phase, result)
        )
        if status == "solved":
            self._converge()
        elif status == "infeasible":
            self._stop(infeasible(self._session, self.main.team))
        elif status == "unbounded":
            self._stop(unbounded(self._sessions[phase], self.main.team))
        elif status == "failed":
            self._stop(FinalStatus("failed", DIVERGED))
        elif status == "stalled":
            self._stop(stalled(result))
        elif is_last:
            self._stop(self._round_limit())
        else:
            if phase not in self._sessions:
                self._sessions[phase] = self.main.side_problem(phase)
            self.phase, self._session = phase, self._sessions[phase]
            self._session.check_at = self._session.next_check()
            if not self._session.has_started:
                self._fire(SolveEvent.SIDE_PROBLEM)

    def _converge(self) -> None:
        if not self._fire(SolveEvent.CHECK_PASSED):
            return
        if isinstance(self.main.method, ScalableMethod):
            self.main.method.pause()
        self._own_status = FinalStatus("locally_optimal" if self.main.course else "solved")
        self._awaits_prices = self.main.team.sharing.has_local_prices or bool(self.main.course)
        if not self._awaits_prices:
            self.final_status = self._own_status

    def _take_prices(self, encoded: list[bytes]) -> bool:
        """Returns whether they fit."""
        try:
            take_prices(self.main, encoded)
        except ValueError:
            return False
        return True
