"""One solve, by one set of members on one version of their data, as a sequence of polls.

The first poll holds introductions, the next ones checks, and then last words. After those the
polls go on with empty rows, because a poll that does not finish is how a death is noticed.
A member posts in a poll only after the one before has finished, so none is ever two polls ahead.
"""

from __future__ import annotations

import json
import struct
import zlib
from collections.abc import Sequence
from dataclasses import dataclass

from dpda_ros.algorithms.introduction import Profile
from dpda_ros.algorithms.method import Halt, Method, SummingMethod
from dpda_ros.algorithms.registry import method_for
from dpda_ros.algorithms.stopping import probes
from dpda_ros.algorithms.stopping.inquiry import (
    LOG_RAY,
    MAIN,
    NEAREST_MISS,
    PROBE_TOLERANCE,
    Inquiry,
)
from dpda_ros.algorithms.stopping.judge import Verdict
from dpda_ros.errors import describe_exception
from dpda_ros.model.settings import SolverSettings
from dpda_ros.protocol import endings, tree
from dpda_ros.protocol.endings import Ending
from dpda_ros.protocol.gather import FOR_ALL, MOST_ROW_BYTES, Poll
from dpda_ros.protocol.link import WRAP
from dpda_ros.protocol.run import Run

# A row starts with its kind and its phase. LAST_CHECK comes from a member that is out of rounds.
_INTRODUCTION, _CHECK, _LAST_CHECK, _LAST_WORD, _IDLE = range(5)
# An introduction goes on with a number that no other solve has, and the length of its links.
_STAMP = struct.Struct("<QH")


@dataclass(frozen=True)
class Terms:
    """What stays the same for an agent from solve to solve."""

    name: str
    incarnation: int
    settings: SolverSettings
    method: type[Method]
    directed: bool


class Session:
    def __init__(
        self,
        terms: Terms,
        members: tuple[str, ...],
        view: int,
        stamp: int,
        profile: Profile,
        earlier: Run | None,
    ) -> None:
        self._terms, self.members, self.view, self._stamp = terms, members, view, stamp
        self.member_set, self.rank = frozenset(members), members.index(terms.name)
        self.row_bytes = 0
        method = terms.method(profile.problem, terms.settings.options)
        self.main = Run(profile, method, terms.settings.tolerance, earlier)
        self._runs, self.phase, self.run = {MAIN: self.main}, MAIN, self.main
        self.inquiry = Inquiry()
        self.poll, self.previous = Poll(0, len(members)), Poll(-1, len(members))
        self.has_tree = len(members) >= tree.LEAST_MEMBERS and not terms.directed
        # This member's part in adding up the open poll, if that is a check.
        self.branch: tree.Branch | None = None
        self.digest = 0
        self.checks = 0
        self._check_at = 1
        self.graph: dict[str, tuple[str, ...]] = {}
        # This member's last word, and the team's once all have been heard.
        self._word: Ending | None = None
        self.ending: Ending | None = None
        self.is_closed = False
        self.is_out_of_rounds = False
        # Members have come to different conclusions, so the solve must start again.
        self.is_broken = False

    @property
    def is_stepping(self) -> bool:
        return self._word is None and not self.is_out_of_rounds and self.run.meeting is not None

    @property
    def is_solving(self) -> bool:
        return self._word is None and not self.is_out_of_rounds

    @property
    def needs_links(self) -> bool:
        """Whether the introduction that is due fixes the graph."""
        is_due = self.poll.number == 0 and not self.poll.is_posted
        return is_due and self.main.method.needs_fixed_graph

    def give_up(self, error: Exception) -> None:
        """End the team's solve because of something that happened here."""
        status, reason = "failed", describe_exception(error)
        if isinstance(error, Halt):
            status, reason = error.status, error.reason
        self._word = self._word or Ending(status, f"agent {self._terms.name}: {reason}")

    def post_if_due(self, neighbors: Sequence[str], soon: bool) -> None:
        """``neighbors`` go into an introduction that fixes the graph, or are those of a tree."""
        if self.branch and self.branch.held:
            self._climb(self.branch, neighbors)
            return
        # Where another member is ahead, a few more steps usually make up for that.
        if soon or self.poll.have:
            self._check_at = min(self._check_at, self.run.steps + 3)
        try:
            row = self._row(neighbors)
            if row is not None and len(row[1]) >= MOST_ROW_BYTES - 2:
                raise Halt("failed", f"its check takes over {MOST_ROW_BYTES:,} bytes")
        except Exception as error:  # A user's own cost or method may raise anything.
            self.give_up(error)
            row = self._row(neighbors)
        if row is None:
            return
        self.row_bytes = len(row[1])
        if self.branch and row[0] == _CHECK:
            self.branch.held = row[1]
            self._climb(self.branch, neighbors)
        else:
            self.poll.post(self.rank, bytes([row[0], self.phase]) + row[1])

    def _climb(self, branch: tree.Branch, up: Sequence[str]) -> None:
        assert branch.held is not None
        if self.poll.has_own_rows or not branch.grow(self.run.summarize, up):
            # It must be the same evidence, since the root may yet post a summary that holds it.
            self.poll.post(self.rank, bytes([_CHECK, self.phase]) + branch.held)
        elif branch.is_whole:
            self.poll.post(self.rank, FOR_ALL + bytes([self.phase]) + branch.subtotal.summary)

    def _row(self, neighbors: Sequence[str]) -> tuple[int, bytes] | None:
        run = self.run
        if self.is_closed:
            return _IDLE, b""
        if self.is_out_of_rounds and self._word is None and (self.phase != MAIN or not run.steps):
            self._word = self._limit()
        if self._word is not None:
            return _LAST_WORD, self._word.encode()
        if run.meeting is None:
            links = json.dumps(list(neighbors)).encode() if run.method.needs_fixed_graph else b""
            stamp = _STAMP.pack(self._stamp, len(links))
            return _INTRODUCTION, stamp + links + run.introduction(len(self.members))
        if self.is_out_of_rounds:
            return _LAST_CHECK, run.evidence()
        if run.steps >= self._check_at:
            return _CHECK, run.evidence()
        return None

    def conclude(self) -> None:
        """Act on the finished poll, and open the next."""
        rows = self.poll.rows()
        if self.poll.number == 0:
            self.digest = zlib.crc32(b"".join(rows)) or 1
        self.previous, self.poll = self.poll, Poll(self.poll.number + 1, len(self.members))
        if not self.is_closed:
            self._act_on(rows)
        self.branch = None
        if self.has_tree and self.is_stepping and isinstance(self.run.method, SummingMethod):
            number, parent = self.poll.number % WRAP, self.previous.informant
            self.branch = tree.Branch(number, self.phase, len(self.members), parent)

    def _act_on(self, rows: list[bytes]) -> None:
        heads = {row[:2] for row in rows}
        if any(len(head) < 2 for head in heads):
            self.is_broken = True
            return
        kinds, bodies = {head[0] for head in heads}, [row[2:] for row in rows]
        if kinds == {_LAST_WORD}:
            self.ending, self.is_closed = endings.combine(bodies), True
        elif _LAST_WORD in kinds:
            self._adopt(endings.combine([row[2:] for row in rows if row[0] == _LAST_WORD]))
        elif {head[1] for head in heads} != {self.phase}:
            self.is_broken = True
        elif self._word is None:
            try:
                self._take(kinds, bodies)
            except Exception as error:
                self.give_up(error)

    def _adopt(self, theirs: Ending) -> None:
        """A `solved` is about the check before this poll, which all members have judged."""
        if theirs.status == "solved" and self.main.judged is None:
            self.is_broken = True
        self._word = self._word or theirs

    def _take(self, kinds: set[int], bodies: list[bytes]) -> None:
        run = self.run
        if kinds == {_INTRODUCTION} and run.meeting is None:
            self._start(bodies)
        elif kinds <= {_CHECK, _LAST_CHECK} and run.meeting is not None:
            self._follow(run.judge(bodies), is_last=_LAST_CHECK in kinds)
        elif self.previous.is_summed and self.branch and self.branch.held:
            self._follow(run.judge_summary(bodies[0]), is_last=False)
        else:
            self.is_broken = True

    def _start(self, bodies: list[bytes]) -> None:
        rows, listed = [], {}
        for member, body in zip(self.members, bodies, strict=True):
            end = _STAMP.size + _STAMP.unpack_from(body)[1]
            rows.append(body[end:])
            if end > _STAMP.size:
                listed[member] = json.loads(body[_STAMP.size : end])
        graph = {
            member: tuple(p for p in peers if self._terms.directed or member in listed.get(p, ()))
            for member, peers in listed.items()
        }
        if graph and not _is_connected(graph, self.members):
            self.is_broken = True
            return
        self.graph = graph or self.graph
        self.run.start(self.members, self.rank, rows, self._terms.directed, graph)
        self._check_at = 1

    def _follow(self, verdict: Verdict, is_last: bool) -> None:
        assert self.main.meeting is not None
        team, run = self.main.meeting.team, self.run
        step = self.inquiry.after(self.phase, verdict)
        self.checks += 1
        if step.status == "solved":
            self._word = self.ending = Ending("solved")
        elif step.status == "infeasible":
            self._word = endings.infeasible(run, team)
        elif step.status == "unbounded":
            self._word = endings.unbounded(self._runs[step.phase], team)
        elif step.status == "failed":
            self._word = Ending("failed", "the iterates diverged, or stopped being numbers")
        elif is_last:
            self._word = self._limit()
        else:
            if step.phase not in self._runs:
                self._runs[step.phase] = self._probe(step.phase)
            self.phase, self.run = step.phase, self._runs[step.phase]
            self._check_at = self.run.next_check()

    def _probe(self, phase: int) -> Run:
        assert self.main.meeting is not None
        team = self.main.meeting.team
        if phase == NEAREST_MISS:
            problem = probes.nearest_miss(team)
        else:
            problem = probes.steepest_ray(team, by_logarithms=phase == LOG_RAY)
        method = method_for("auto", self._terms.directed)(problem, {})
        method.wants_gram = False
        return Run(Profile(problem), method, PROBE_TOLERANCE[phase])

    def _limit(self) -> Ending:
        return Ending("round_limit", f"the limit on rounds was reached: {self.complaint}")

    @property
    def complaint(self) -> str:
        """What still keeps the solve from ending."""
        if self.main.verdict is None:
            return "the team has not finished its first check"
        doubt = "; the problem may be infeasible or unbounded" * (self.phase != MAIN)
        return self.main.verdict.complaint + doubt


def _is_connected(graph: dict[str, tuple[str, ...]], members: tuple[str, ...]) -> bool:
    reached, frontier = {members[0]}, [members[0]]
    while frontier:
        new = set(graph.get(frontier.pop(), ())) - reached
        reached |= new
        frontier += new
    return reached == set(members)
