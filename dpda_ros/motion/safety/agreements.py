"""All of one robot's agreements, and the rules that join them: the votes, and the roster."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from dpda_ros.floor.geometry import Line
from dpda_ros.motion.safety.agreement import Agreement, IsClear
from dpda_ros.motion.safety.roster import Entry, Presence, Roster
from dpda_ros.motion.safety.terms import Claim, Disc, Message, SeparatingLine, SilentRobot


class Agreements:
    """The safety protocol of one robot. Its whole state is the arguments, which name robots by id.

    The methods may be called in any order and at any time. Only progress depends on when.
    """

    def __init__(
        self,
        incarnation: int,
        roster: Roster,
        states: Mapping[int, Agreement],
        is_admitted: bool = False,
    ) -> None:
        self._incarnation, self.roster = incarnation, roster
        # Whether a majority has shared its roster with this life.
        self.is_admitted = is_admitted
        self.states = dict(states)
        self._missing = self._find_missing()

    @property
    def may_drive(self) -> bool:
        """Whether the robot may use the lines and leases that it has."""
        return self.is_admitted and not self.is_over

    @property
    def is_over(self) -> bool:
        """Whether this robot's own life has ended. It must start another."""
        return self.roster.is_over(self.roster.own, self.roster.life)

    def add(self, other: int, goes_first: bool, start_line: Line | None = None) -> None:
        """Begin to heed a robot that is new to this one."""
        self.states[other] = Agreement.at_start(goes_first, self._incarnation, start_line)

    def message(self, other: int) -> Message:
        """What to tell another robot now."""
        state, backed = self.states[other], []
        if state.heard and state.heard.missing:
            claims = (
                self.states[each].heard for each in state.heard.missing if each in self.states
            )
            backed = [claim.incarnation for claim in claims if claim and self.backs(other, claim)]
        missing = self._missing and tuple(each for each in self._missing if each != other)
        return state.message(self._incarnation, self.roster, missing, tuple(backed))

    def backs(self, asker: int, missing_robot: Claim) -> bool:
        """As a witness: let a robot go on without another, unless that has asked the same."""
        return asker not in missing_robot.missing

    def receive(self, sender: int, message: Message) -> bool:
        """Take a message. Returns whether it was current."""
        state, life = self.states[sender], message.claim.life
        if self.roster.is_over(sender, life):
            return False
        if not state.is_current(message):
            self._set(sender, state.challenge(message))
            return False
        self._set(sender, state.receive(message))
        if life > self.roster.entries[sender].life:
            self.roster = self.roster.with_entry(sender, life, Presence.ACTIVE)
        if not state.has_shared_roster and message.roster == self.roster.digest:
            self._set(sender, self.states[sender]._replace(has_shared_roster=True))
            self.count_majority()
        if message.backed and message.echo_version >= state.called_at:
            for other in self._missing:
                self._set(other, self.states[other].count_vote(sender, message))
        return True

    def answer(self, other: int, is_clear: IsClear) -> None:
        """Accept or refuse the line that another robot has offered."""
        self._set(other, self.states[other].answer(is_clear))

    def offer(self, other: int, separating_line: SeparatingLine | None) -> None:
        """Use this robot's turn, if it has it."""
        self._set(other, self.states[other].offer(separating_line))

    def ask(self, other: int, request: float, disc: Disc) -> None:
        """Ask another robot for a lease."""
        self._set(other, self.states[other].ask(request, disc))

    def time_out(self, other: int) -> None:
        """Call another robot missing, and go on without it if the witnesses have allowed that."""
        self._set(other, self.states[other].time_out())
        self._set(other, self.states[other].go_on())

    # The roster.

    def merge(self, entries: Iterable[Entry]) -> None:
        """Take all the news of another robot's roster, or an operator's word."""
        self.roster = self.roster.merged(entries)

    def count_majority(self) -> None:
        """Admit this life once most robots have shared a roster with it.

        Two majorities overlap. So of two robots that start, one learns of the other's new life, and
        does not take it to stand where its last one ended.
        """
        if not self.is_admitted:
            sharers = [other for other, state in self.states.items() if state.has_shared_roster]
            self.is_admitted = self.roster.is_majority([self.roster.own, *sharers])

    def give_up(self, other: int) -> None:
        """Tell the team where a robot is that has been outvoted. That life gets no lease again."""
        silent = self.states[other].silent
        # Those who have heard that this robot is parked take its roster of then as complete.
        if silent and silent.lines and not self.is_over:
            disc = Disc(silent.centre, silent.radius)
            self.roster = self.roster.with_entry(other, silent.life, Presence.LOST, disc)

    def park(self, disc: Disc) -> None:
        """End this life. The robot must stand within ``disc``."""
        self.roster = self.roster.with_entry(
            self.roster.own, self.roster.life, Presence.PARKED, disc
        )

    def may_follow_roster(self, other: int) -> bool:
        """Whether the roster alone can free this robot from another.

        If that one may have outvoted it, the team may count on it to stay in its disc. Only a robot
        that parked has surely told all that it knew. Otherwise this one needs a new life first.
        """
        is_parked = self.roster.entries[other].presence == Presence.PARKED
        return is_parked or not self.states[other].may_be_outvoted

    def follow_roster(self, other: int) -> None:
        """Go on without a robot whose life has ended, or heed a removed one that is back."""
        state, entry = self.states[other], self.roster.entries[other]
        if entry.presence == Presence.ACTIVE:
            self._set(other, state._replace(is_removed=False))
        elif self.may_drive and self.may_follow_roster(other):
            silent = entry.disc and SilentRobot(*entry.disc, entry.life)
            if (state.silent, state.is_removed) != (silent, not silent):
                self._set(other, state.part(silent))

    def _set(self, other: int, state: Agreement) -> None:
        self.states[other] = state
        if state.is_missing != (other in self._missing):
            self._missing = self._find_missing()
            if state.is_missing:
                for witness in self.states.keys() - {other}:
                    self.states[witness] = self.states[witness].note_call()

    def _find_missing(self) -> tuple[int, ...]:
        return tuple(other for other, state in self.states.items() if state.is_missing)
