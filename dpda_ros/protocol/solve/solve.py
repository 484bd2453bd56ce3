"""One solve, by the members of one epoch, as a sequence of all-gathers.

The first all-gather is the handshake, the next ones are termination checks, and then come the
final statuses. Every member draws the same conclusion from each, so there is no leader.
"""

from __future__ import annotations

from collections.abc import Sequence
from enum import IntEnum

from dpda_ros.errors import describe_exception
from dpda_ros.protocol.collective.sequence import Collectives
from dpda_ros.protocol.log import Log
from dpda_ros.protocol.machine import StateMachine
from dpda_ros.protocol.solve import handshake
from dpda_ros.protocol.solve.agent_setup import AgentSetup
from dpda_ros.protocol.solve.final_status import DIVERGED, FinalStatus, combine
from dpda_ros.protocol.solve.phases import Phases
from dpda_ros.protocol.solve.state import SOLVE_TRANSITIONS, SolveEvent, SolveState
from dpda_ros.protocol.wire.packet import MOST_CONTRIBUTION_BYTES, Header, Piece
from dpda_ros.protocol.wire.sections import NotFiniteError, message_sections
from dpda_ros.solver.method import PIECE, Halt

# A contribution starts with a tag of two bytes: its kind, and the member's phase.
_TAG_BYTES = 2


class _Kind(IntEnum):
    HANDSHAKE = 0
    CHECK = 1
    LAST_CHECK = 2
    FINAL_STATUS = 3
    HEARTBEAT = 4


class Solve(StateMachine[SolveState, SolveEvent]):
    """One member's part in a solve. ``nonce`` is a number that no other solve has.

    A user's own cost or method may raise anything, which ends the solve as `failed`. The caller of
    ``deliver``, ``step`` and ``message_sections`` catches it, and passes it to ``fail``.
    """

    def __init__(
        self, setup: AgentSetup, epoch: int, members: tuple[str, ...], nonce: int, phases: Phases
    ) -> None:
        super().__init__(SOLVE_TRANSITIONS, SolveState.HANDSHAKE)
        self._setup, self._nonce, self.phases = setup, nonce, phases
        self.epoch, self.members, self.member_set = epoch, members, frozenset(members)
        self.collectives = Collectives(epoch, members, members.index(setup.name), setup.directed)
        # This member's neighbours in the graph that the handshake fixed, if the method needs one.
        self.fixed_neighbors: tuple[str, ...] | None = None
        # Why this member stops, and how the team's solve ended once that is known.
        self._own_status: FinalStatus | None = None
        self.final_status: FinalStatus | None = None

    @property
    def is_fixing_graph(self) -> bool:
        """Whether the neighbours that are listed now will be the method's for the whole solve."""
        return self.state is SolveState.HANDSHAKE and self.phases.run.method.needs_fixed_graph

    def deliver(self, peer: str, header: Header, pieces: list[Piece]) -> None:
        """Give the method a packet's messages, if they are for it. Raises PeerError on a misfit."""
        if (
            header.epoch == self.epoch
            and header.digest == self.collectives.digest
            and header.phase == self.phases.phase
        ):
            for label, offset, values in pieces:
                self.phases.run.method.receive(peer, label, offset, values)

    def step(self, neighbors: Sequence[str], log: Log) -> Sequence[str]:
        """Step the method, with the ``neighbors`` whose links are up. Returns whom it sends to."""
        run = self.phases.run
        if run.method.needs_fixed_graph:
            neighbors = self.fixed_neighbors or ()
        run.step(neighbors)
        while run.method.warnings:
            log.add_once("warning", run.method.warnings.pop(0))
        return neighbors

    def message_sections(self, peer: str, in_frames: bool) -> list[bytes]:
        """The method's messages to ``peer`` after a step, encoded."""
        try:
            return message_sections(self.phases.run.method.messages(peer), PIECE, in_frames)
        except NotFiniteError:
            raise Halt("failed", DIVERGED) from None

    def fail(self, cause: Exception | str) -> None:
        """End the team's solve because of an exception at this member, or for a given reason."""
        if isinstance(cause, Halt):
            status, reason = cause.status, cause.reason
        elif isinstance(cause, Exception):
            status, reason = "failed", describe_exception(cause)
        else:
            status, reason = "failed", cause
        self._stop(FinalStatus(status, f"agent {self._setup.name}: {reason}"))

    def run_out_of_rounds(self) -> None:
        """Make no more steps."""
        self._fire(SolveEvent.ROUND_LIMIT)

    def contribute_if_due(self, neighbors: Sequence[str], soon: bool) -> None:
        """Contribute to the open all-gather, or carry its tree on, if the time has come.

        ``neighbors`` are those whose links are up. ``soon`` brings a check forward.
        """
        collectives = self.collectives
        if not collectives.is_holding():
            if soon or collectives.current.have:
                self.phases.check_soon()
            try:
                contribution = self._contribution(neighbors)
            except Exception as error:
                self.fail(error)
                contribution = self._contribution(neighbors)
            if contribution is None:
                return
            kind, data = contribution
            collectives.contribute(self._tag(kind), data, may_reduce=kind is _Kind.CHECK)
        if collectives.is_holding():
            collectives.reduce(self._tag(_Kind.CHECK), self.phases.reduce, neighbors)

    def conclude(self) -> None:
        """Act on the all-gather that is complete, and open the next."""
        is_reduced = self.collectives.current.is_reduced and self.collectives.is_holding()
        contributions = self.collectives.open_next()
        if self.state is not SolveState.FINISHED:
            self._act_on(contributions, is_reduced)
        if self.state is SolveState.ITERATING and self.phases.can_reduce:
            self.collectives.use_tree(self.phases.phase)

    def _tag(self, kind: _Kind) -> bytes:
        return bytes([kind, self.phases.phase])

    def _stop(self, status: FinalStatus) -> None:
        if self._fire(SolveEvent.STOP):
            self._own_status = status

    def _contribution(self, neighbors: Sequence[str]) -> tuple[_Kind, bytes] | None:
        phases = self.phases
        match self.state:
            case SolveState.ITERATING if not phases.is_check_due:
                return None
            case SolveState.ITERATING:
                kind, data = _Kind.CHECK, phases.residuals()
            case SolveState.HANDSHAKE:
                listed = neighbors if self.is_fixing_graph else None
                solver_part = phases.handshake(len(self.members))
                kind, data = _Kind.HANDSHAKE, handshake.encode(self._nonce, listed, solver_part)
            case SolveState.OUT_OF_ROUNDS if phases.has_iterate:
                kind, data = _Kind.LAST_CHECK, phases.residuals()
            case SolveState.OUT_OF_ROUNDS:
                self._stop(phases.round_limit())
                return self._contribution(neighbors)
            case SolveState.CONVERGED | SolveState.STOPPING:
                assert self._own_status is not None
                kind, data = _Kind.FINAL_STATUS, self._own_status.encode()
            case _:
                kind, data = _Kind.HEARTBEAT, b""
        if _TAG_BYTES + len(data) >= MOST_CONTRIBUTION_BYTES:
            raise Halt("failed", f"its check takes over {MOST_CONTRIBUTION_BYTES:,} bytes")
        return kind, data

    def _act_on(self, contributions: list[bytes], is_reduced: bool) -> None:
        tags = {each[:_TAG_BYTES] for each in contributions}
        if any(len(tag) < _TAG_BYTES for tag in tags):
            self._fire(SolveEvent.MISMATCH)
            return
        kinds = {kind for kind, _ in tags}
        if _Kind.FINAL_STATUS in kinds:
            statuses = [c[_TAG_BYTES:] for c in contributions if c[0] == _Kind.FINAL_STATUS]
            self._take_final_status(combine(statuses), is_from_all=len(kinds) == 1)
        elif {phase for _, phase in tags} != {self.phases.phase}:
            self._fire(SolveEvent.MISMATCH)
        elif self.state not in (SolveState.CONVERGED, SolveState.STOPPING):
            try:
                self._take(kinds, [each[_TAG_BYTES:] for each in contributions], is_reduced)
            except Exception as error:
                self.fail(error)

    def _take_final_status(self, status: FinalStatus, is_from_all: bool) -> None:
        if is_from_all:
            self._fire(SolveEvent.ALL_STOPPED)
            self.final_status = status
        elif status.status == "solved" and not self.phases.has_checked:
            # A `solved` is about the check before this all-gather, which all members have made.
            self._fire(SolveEvent.MISMATCH)
        else:
            self._stop(status)

    def _take(self, kinds: set[int], data: list[bytes], is_reduced: bool) -> None:
        is_check = kinds <= {_Kind.CHECK, _Kind.LAST_CHECK}
        if kinds == {_Kind.HANDSHAKE} and not self.phases.has_started:
            self._take_handshake(data)
        elif (is_check or is_reduced) and self.phases.has_started:
            self._take_check(self.phases.check(data, is_reduced, _Kind.LAST_CHECK in kinds))
        else:
            self._fire(SolveEvent.MISMATCH)

    def _take_handshake(self, data: list[bytes]) -> None:
        graph, solver_parts = handshake.decode(self.members, data, self._setup.directed)
        if graph:
            if not handshake.is_connected(graph, self.members):
                self._fire(SolveEvent.MISMATCH)
                return
            self.fixed_neighbors = graph[self._setup.name]
        self.phases.start(self.members, self.collectives.rank, solver_parts, graph)
        # A team that has moved its origin repeats the handshake.
        if self.phases.has_started:
            self._fire(SolveEvent.HANDSHAKE_DONE)

    def _take_check(self, status: FinalStatus | None) -> None:
        if status is None:
            if not self.phases.has_started:
                self._fire(SolveEvent.SIDE_PROBLEM)
        elif status.status != "solved":
            self._stop(status)
        elif self._fire(SolveEvent.CHECK_PASSED):
            self._own_status = self.final_status = status
