"""One method at work on one problem: its introductions, its checks, and their rows of bytes."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from dpda_ros.algorithms.introduction import Meeting, Profile, meet
from dpda_ros.algorithms.method import Halt, Iterate, Method, SummingMethod
from dpda_ros.algorithms.settings import TERMINATION
from dpda_ros.algorithms.stopping.check import CheckResult as Verdict
from dpda_ros.algorithms.stopping.check import TerminationCheck
from dpda_ros.algorithms.stopping.residuals import ResidualMeter
from dpda_ros.algorithms.stopping.totals import Totals as Tally
from dpda_ros.model.functions import Vector

_FLOAT = np.dtype("<f8")
_MISFIT = "a member's check does not fit the problem"


class Run:
    """``earlier`` is a run on other members or data, to start from."""

    def __init__(
        self,
        profile: Profile,
        method: Method,
        tolerance: float,
        earlier: Run | None = None,
        is_probe: bool = False,
    ) -> None:
        self._is_probe = is_probe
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
        if meeting.far_center is not None:
            self.profile = self.profile.moved_to(meeting.far_center, meeting.team.layout)
            return
        team, earlier, self._earlier = meeting.team, self._earlier, None
        if not (
            earlier and earlier.meeting and earlier.meeting.team.layout.ties == team.layout.ties
        ):
            earlier = None
        self.method.start(team, earlier.method if earlier else None)
        peak = earlier._meter.peak if earlier else 0.0
        self._meter: ResidualMeter = ResidualMeter(team, meeting.tolerance, peak)
        self._judge = TerminationCheck(team, meeting.tolerance, meeting.has_cost, self._is_probe)
        self.meeting = meeting

    def step(self, neighbors: Sequence[str]) -> None:
        self.method.step(neighbors)
        self.steps += 1

    def evidence(self) -> bytes:
        if not self._judge.is_pending:
            iterate = self.method.iterate()
            self._posted_at = self.steps
            self.posted = iterate._replace(u=iterate.u.copy(), prices=iterate.prices.copy())
            self.residuals = self._meter.measure(iterate, self.method.iterations)
        record = self._judge.format.encode(self.residuals.scalars, self.residuals.entries)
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
            tally = self._judge.format.merged([tally, *(other[0] for other in others)])
            remarks = self.method.condense([remarks, *(other[1] for other in others)])
        return np.concatenate([tally.flattened(), remarks], dtype=_FLOAT).tobytes()

    def _read(self, rows: Sequence[bytes], first_rank: int) -> tuple[Tally, Sequence[Vector]]:
        form = self._judge.format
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
        return form.totals(records, first_rank), remarks

    def _read_summary(self, summary: bytes) -> tuple[Tally, Vector]:
        form = self._judge.format
        if len(summary) % _FLOAT.itemsize or len(summary) < form.totals_size * _FLOAT.itemsize:
            raise Halt("failed", _MISFIT)
        numbers = np.frombuffer(summary, _FLOAT)
        return form.unflatten(numbers[: form.totals_size]), numbers[form.totals_size :]

    def _conclude(self, tally: Tally, remarks: Sequence[Vector]) -> Verdict:
        self.verdict, self.judged = self._judge.decide(tally), self.posted
        self.method.review(remarks)
        if not self.verdict.is_pending:
            self._progress.append((self._posted_at, self.verdict.worst))
        return self.verdict

    def next_check(self) -> int:
        """The step at which a check may pass, or the method wants one. Checks cost traffic."""
        if self.meeting is None or not self._progress or self._judge.is_pending:
            return 1
        wait = min(max(self.steps // 3, 3), TERMINATION.longest_interval)
        wanted = self.method.steps_to_review()
        if wanted is not None:
            wait = (
                math.ceil(wanted / math.ceil(wanted / TERMINATION.longest_interval))
                if wanted > 0
                else 0
            )
        (first, before), (last, worst) = self._progress[0], self._progress[-1]
        tolerance = self.meeting.tolerance
        needed = math.inf
        if tolerance < worst < before < math.inf:
            needed = (last - first) * math.log(worst / tolerance) / math.log(before / worst)
        elif tolerance < worst and first == last:
            needed = TERMINATION.steps_per_digit * math.log10(worst / tolerance)
        # Counted from the last check, this leaves time to finish before the one that is wanted.
        if needed < wait:
            wait = max(round(needed) + last - self.steps, min(self.steps // 30, wait))
        return self.steps + wait
