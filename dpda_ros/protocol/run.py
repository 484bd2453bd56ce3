"""One method at work on one problem: its introductions, its checks, and their rows of bytes."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from dpda_ros.algorithms.introduction import Meeting, Profile, meet
from dpda_ros.algorithms.method import Halt, Iterate, Method, SummingMethod
from dpda_ros.algorithms.stopping.evidence import Witness
from dpda_ros.algorithms.stopping.judge import Judge, Verdict
from dpda_ros.algorithms.stopping.tally import Tally
from dpda_ros.model.functions import Vector

_FLOAT = np.dtype("<f8")
# Steps between checks. A death is noticed only once a check is open.
_LONGEST_GAP = 50
# Steps for each digit, until a rate has been measured.
_HOPED_STEPS = 4
_MISFIT = "a member's check does not fit the problem"


class Run:
    """``earlier`` is a run on other members or data, to start from."""

    def __init__(
        self, profile: Profile, method: Method, tolerance: float, earlier: Run | None = None
    ) -> None:
        self.profile, self.method, self._tolerance = profile, method, tolerance
        self._earlier = earlier
        self.meeting: Meeting | None = None
        self.steps = self._posted_at = 0
        # The step and the worst residual of the last few checks.
        self._progress: deque[tuple[int, float]] = deque(maxlen=3)
        self.verdict: Verdict | None = None
        # The point that this agent put up at the open check, and at the one before.
        self.posted: Iterate | None = None
        self.judged: Iterate | None = None

    def introduction(self, team_size: int) -> bytes:
        extra = self.method.introduction(self._earlier.method if self._earlier else None)
        return self.profile.introduce(self.method, extra, self._tolerance, team_size)

    def start(
        self,
        members: tuple[str, ...],
        rank: int,
        rows: Sequence[bytes],
        directed: bool,
        graph: Mapping[str, tuple[str, ...]],
    ) -> None:
        meeting = meet(members, rank, rows, self.profile, directed, graph)
        team, earlier, self._earlier = meeting.team, self._earlier, None
        if not (
            earlier and earlier.meeting and earlier.meeting.team.layout.ties == team.layout.ties
        ):
            earlier = None
        self.method.start(team, earlier.method if earlier else None)
        self.witness: Witness = Witness(team, earlier.witness.peak if earlier else 0.0)
        self._judge = Judge(
            members, team.layout.ties, self.witness.form, meeting.tolerance, meeting.has_cost
        )
        self.meeting = meeting

    def step(self, neighbors: Sequence[str]) -> None:
        self.method.step(neighbors)
        self.steps += 1

    def evidence(self) -> bytes:
        iterate = self.method.iterate()
        self._posted_at = self.steps
        self.posted = iterate._replace(u=iterate.u.copy(), prices=iterate.prices.copy())
        record = self.witness.measure(iterate, self.method.iterations)
        return record + np.asarray(self.method.remarks(), _FLOAT).tobytes()

    def judge(self, rows: Sequence[bytes]) -> Verdict:
        """From every member's evidence."""
        return self._conclude(*self._read(rows, 0))

    def judge_summary(self, summary: bytes) -> Verdict:
        """From the summary of every member's evidence."""
        tally, remarks = self._read_summary(summary)
        if self.meeting is None or tally.members != len(self.meeting.team.members):
            raise Halt("failed", _MISFIT)
        return self._conclude(tally, [remarks])

    def summarize(self, evidence: bytes, summaries: Iterable[bytes]) -> bytes:
        """This member's evidence and the summaries of others, as one summary."""
        assert isinstance(self.method, SummingMethod) and self.meeting is not None
        tally, (remarks, *_) = self._read([evidence], self.meeting.team.rank)
        if others := [self._read_summary(summary) for summary in summaries]:
            tally = self.witness.form.merged([tally, *(other[0] for other in others)])
            remarks = self.method.condense([remarks, *(other[1] for other in others)])
        return np.concatenate([self.witness.form.flatten(tally), remarks], dtype=_FLOAT).tobytes()

    def _read(self, rows: Sequence[bytes], first_rank: int) -> tuple[Tally, Sequence[Vector]]:
        form = self.witness.form
        size, lengths = form.record_type.itemsize, set(map(len, rows))
        if any(length < size or (length - size) % _FLOAT.itemsize for length in lengths):
            raise Halt("failed", _MISFIT)
        records = np.frombuffer(b"".join([row[:size] for row in rows]), form.record_type)
        remarks: Any
        if len(lengths) == 1:
            joined = bytearray().join([row[size:] for row in rows])
            remarks = np.frombuffer(joined, _FLOAT).reshape(len(rows), -1)
        else:
            remarks = [np.frombuffer(row[size:], _FLOAT) for row in rows]
        return form.tally(records, first_rank), remarks

    def _read_summary(self, summary: bytes) -> tuple[Tally, Vector]:
        form = self.witness.form
        if len(summary) % _FLOAT.itemsize or len(summary) < form.tally_size * _FLOAT.itemsize:
            raise Halt("failed", _MISFIT)
        numbers = np.frombuffer(summary, _FLOAT)
        return form.unflatten(numbers[: form.tally_size]), numbers[form.tally_size :]

    def _conclude(self, tally: Tally, remarks: Sequence[Vector]) -> Verdict:
        self.verdict, self.judged = self._judge.decide(tally), self.posted
        self.method.review(remarks)
        self._progress.append((self._posted_at, self.verdict.worst))
        return self.verdict

    def next_check(self) -> int:
        """The step at which a check may pass, or the method wants one. Checks cost traffic."""
        if self.meeting is None or not self._progress:
            return 1
        wait = min(max(self.steps // 3, 3), _LONGEST_GAP)
        wanted = self.method.steps_to_review()
        if wanted is not None:
            wait = math.ceil(wanted / math.ceil(wanted / _LONGEST_GAP)) if wanted > 0 else 0
        (first, before), (last, worst) = self._progress[0], self._progress[-1]
        tolerance = self.meeting.tolerance
        needed = math.inf
        if tolerance < worst < before < math.inf:
            needed = (last - first) * math.log(worst / tolerance) / math.log(before / worst)
        elif tolerance < worst and first == last:
            needed = _HOPED_STEPS * math.log10(worst / tolerance)
        # Counted from the last check, this leaves time to finish before the one that is wanted.
        if needed < wait:
            wait = max(round(needed) + last - self.steps, min(self.steps // 30, wait))
        return self.steps + wait
