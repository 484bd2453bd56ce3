"""One robot's end of its agreement with one other, as a state machine with no clock and no I/O.

A state is immutable, and each transition returns the next. docs/safety.md gives the rules in words.
The tests search every order of these transitions, so a new rule belongs here or in ``agreements``.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from dpda_ros.floor.geometry import Line
from dpda_ros.motion.safety.roster import Roster
from dpda_ros.motion.safety.terms import (
    NO_LEASE,
    UNLIMITED,
    Claim,
    Disc,
    Message,
    SeparatingLine,
    SilentRobot,
)

# Whether the robot can keep to a line, in place of the one that it has.
IsClear = Callable[[Line, Line | None], bool]
# The session of two robots that were given a line to start with. It is above every incarnation.
_START_SESSION = 2**63


class Agreement(NamedTuple):
    """Of the two, exactly one ``goes_first``: it has the first turn, and wins a tied vote."""

    goes_first: bool

    # Sessions. The lines and leases below hold only between ``session`` and the other's ``peer``.
    session: int
    peer: int | None = None
    # The session and version of a message that was not the peer's. It is echoed, as a challenge.
    caller: tuple[int, int] | None = None
    # The other's newest claim. It outlasts a session, so that this robot can still be a witness.
    heard: Claim | None = None

    # The version of this robot's claim. And what that was when it last took a new peer, lowered
    # its request, and called any robot missing: an answer to an earlier claim may be out of date.
    version: int = 0
    paired_at: int = 0
    lowered_at: int = 0
    called_at: int = 0

    # Lines, with this robot's side. ``waiting`` is the other's offer, until it is answered.
    turn: int = 0
    agreed: SeparatingLine | None = None
    offered: SeparatingLine | None = None
    waiting: SeparatingLine | None = None
    has_accepted: bool = False

    # Odometer readings that this robot asks to drive up to, and may. See ``Claim``.
    request: float = UNLIMITED
    disc: Disc | None = None
    lease: float = NO_LEASE

    # The witnesses that back this robot, during a vote. Once it has won, where the other must be.
    backers: frozenset[int] | None = None
    silent: SilentRobot | None = None
    # Whether this robot has won a vote, and the two have had no line since.
    has_outvoted: bool = False
    # Whether the other may have won a vote on this robot: it may hold a disc that was claimed.
    may_be_outvoted: bool = False

    # Whether the other has had the same roster as this robot, at some time in this robot's life.
    has_shared_roster: bool = False
    is_removed: bool = False

    @classmethod
    def at_start(cls, goes_first: bool, incarnation: int, line: Line | None) -> Agreement:
        """The first state. A ``line`` that both were given is agreed, with unlimited leases."""
        if line is None:
            return cls(goes_first, incarnation)
        agreed = SeparatingLine(line, ())
        state = cls(goes_first, _START_SESSION, _START_SESSION, agreed=agreed, lease=UNLIMITED)
        return state._replace(has_shared_roster=True)

    # What the robot may do.

    @property
    def separating_lines(self) -> list[SeparatingLine]:
        """The lines to keep to. The other may have accepted the offer, or may not."""
        return [each for each in (self.agreed, self.offered) if each]

    @property
    def limit(self) -> float:
        """The odometer reading by which this robot must be able to stand."""
        if self.silent or self.is_removed:
            return math.inf
        return self.lease if self.agreed else -math.inf

    # Messages and sessions.

    def message(
        self, incarnation: int, roster: Roster, missing: tuple[int, ...], backed: tuple[int, ...]
    ) -> Message:
        """What to tell the other. A caller gets only its echo, since the rest is for the peer."""
        claim = Claim(incarnation, roster.life, self.version, self.request, self.disc, missing)
        if self.caller or self.peer is None:
            return Message(self.session, claim, *(self.caller or (0, 0)), roster=roster.digest)
        return Message(
            self.session,
            claim,
            self.peer,
            self.heard.version if self.heard else 0,
            self.lease_to_give(),
            self.turn,
            self.has_accepted,
            self.offered,
            backed,
            roster.digest,
        )

    def is_current(self, message: Message) -> bool:
        """Whether a message is meant for this session, and no older than what has been heard."""
        if message.echo_session != self.session:
            return False
        if message.session != self.peer:
            # A session that has heard this robot since it took its peer is newer than that peer.
            return message.echo_version >= self.paired_at
        return self.heard is None or message.claim.version >= self.heard.version

    def challenge(self, message: Message) -> Agreement:
        """Take a message that is not current. If its session is a live one, it will answer."""
        is_peer = message.session == self.peer
        return self._replace(caller=None if is_peer else (message.session, message.claim.version))

    def receive(self, message: Message) -> Agreement:
        """Take a current message. That ends a vote, since the other is not missing."""
        state = self if message.session == self.peer else self.pair_with(message.session)
        lease = state.lease_after(message)
        state = state._replace(
            caller=None,
            heard=message.claim,
            lease=lease,
            backers=None,
            may_be_outvoted=state.may_be_outvoted and lease < UNLIMITED,
            is_removed=False,
        )
        return state.take_turn(message) if state.is_next_turn(message) else state

    def pair_with(self, peer: int | None) -> Agreement:
        """Start again with no line and no lease."""
        return self._replace(
            peer=peer,
            version=self.version + 1,
            paired_at=self.version + 1,
            turn=0,
            agreed=None,
            offered=None,
            waiting=None,
            has_accepted=False,
            lease=NO_LEASE,
        )

    # Lines. In its turn a robot answers the other's offer, and then makes its own.

    @property
    def has_turn(self) -> bool:
        """Whether it is for this robot to offer a line."""
        return self.peer is not None and (self.turn % 2 == 0) == self.goes_first

    def is_next_turn(self, message: Message) -> bool:
        """Whether a message answers this robot's last turn."""
        return message.turn == self.turn + 1 and not self.has_turn

    def take_turn(self, message: Message) -> Agreement:
        """Learn the answer to this robot's offer, and the other's offer."""
        state = self.agree(self.offered) if message.has_accepted and self.offered else self
        offer = message.offer and SeparatingLine(
            message.offer.line.flipped(), message.offer.witnesses
        )
        return state._replace(turn=message.turn, offered=None, waiting=offer, has_accepted=False)

    def answer(self, is_clear: IsClear) -> Agreement:
        """Accept the waiting offer if this robot is clear of it."""
        if self.waiting and is_clear(self.waiting.line, self.agreed and self.agreed.line):
            return self.agree(self.waiting)._replace(waiting=None, has_accepted=True)
        return self._replace(waiting=None)

    def offer(self, separating_line: SeparatingLine | None) -> Agreement:
        """End this robot's turn, with a line that it is clear of or with none."""
        if not self.has_turn:
            return self
        return self._replace(turn=self.turn + 1, offered=separating_line, waiting=None)

    def agree(self, separating_line: SeparatingLine) -> Agreement:
        """Take a new line. From then on the two need each other's leases again."""
        return self._replace(agreed=separating_line, silent=None, has_outvoted=False)

    # Leases.

    def ask(self, request: float, disc: Disc) -> Agreement:
        """Ask to drive up to an odometer reading, which keeps the robot within ``disc``."""
        if not self.can_promise:
            return self
        version = self.version + (request != self.request)
        return self._replace(
            version=version,
            lowered_at=version if request < self.request else self.lowered_at,
            request=request,
            disc=disc if request < UNLIMITED else None,
            lease=min(self.lease, request),
            may_be_outvoted=self.may_be_outvoted or request < UNLIMITED,
        )

    @property
    def can_promise(self) -> bool:
        """Whether leases bind this robot. One that goes on alone must not claim a disc."""
        return not (self.silent or self.is_removed)

    def lease_to_give(self) -> float:
        """The other's request. But one that is taken to be in its old disc must stay there."""
        return self.heard.request if self.heard and not self.silent else NO_LEASE

    def lease_after(self, message: Message) -> float:
        """This robot's lease after a message. That for a request since lowered does not count."""
        if message.echo_version < self.lowered_at:
            return self.lease
        return max(self.lease, message.lease)

    # Votes. A dead robot cannot be told from a cut link, so only one of the two may go on.

    @property
    def is_missing(self) -> bool:
        """Whether this robot goes on without the other by a vote, or asks to."""
        return self.backers is not None or self.has_outvoted

    def time_out(self) -> Agreement:
        """Begin a vote, if the other is in a known disc. It is safe to do so at any time."""
        if self.backers is None and self.agreed and self.heard and self.heard.disc:
            return self._replace(backers=frozenset())
        return self

    def note_call(self) -> Agreement:
        """Note that this robot has begun to call some robot missing, which changes its claim."""
        return self._replace(version=self.version + 1, called_at=self.version + 1)

    def is_backed_by(self, message: Message) -> bool:
        """Whether a witness speaks of the same start of the other robot as this one last heard."""
        return self.heard is not None and self.heard.incarnation in message.backed

    def count_vote(self, witness: int, message: Message) -> Agreement:
        """Take a witness's answer to this robot's call."""
        if self.backers is None or not self.is_backed_by(message):
            return self
        return self._replace(backers=self.backers | {witness})

    def has_quorum(self, separating_line: SeparatingLine) -> bool:
        """Whether most of a line's witnesses back this robot."""
        votes = len((self.backers or frozenset()).intersection(separating_line.witnesses))
        return 2 * votes + self.goes_first > len(set(separating_line.witnesses))

    @property
    def has_won(self) -> bool:
        """Whether it has a majority for each line. The other keeps to one of them, so it cannot."""
        return self.backers is not None and all(map(self.has_quorum, self.separating_lines))

    def go_on(self) -> Agreement:
        """Once the vote is won, go on around the other's disc, in a new session with no limit."""
        if not (self.has_won and self.heard and self.heard.disc):
            return self
        lines = tuple(each.line for each in self.separating_lines)
        silent = SilentRobot(*self.heard.disc, self.heard.life, lines)
        return self.part(silent)._replace(has_outvoted=True)

    def part(self, silent: SilentRobot | None) -> Agreement:
        """End the session, and go round the other's disc. With none, it is off the floor."""
        return self.pair_with(None)._replace(
            session=self.session + 1,
            request=UNLIMITED,
            disc=None,
            backers=None,
            silent=silent,
            may_be_outvoted=False,
            is_removed=silent is None,
        )
