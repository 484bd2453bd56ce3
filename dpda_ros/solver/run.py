"""One method at work on one problem: its handshake and its termination checks, as bytes."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from dpda_ros.model.functions import Vector
from dpda_ros.solver.handshake import Handshake, Profile, read_handshake
from dpda_ros.solver.method import Halt, Iterate, Method, SummingMethod
from dpda_ros.solver.termination.check import CheckResult, TerminationCheck
from dpda_ros.solver.termination.residuals import ResidualMeter
from dpda_ros.solver.termination.totals import Totals
from dpda_ros.solver.thresholds import TERMINATION

_FLOAT = np.dtype("<f8")
_MISFIT = "a member's check does not fit the problem"


class Run:
    """One member's part in running ``method``. It does not know how its bytes travel.

    ``earlier`` is a run on other members or data, to start from.
    """

    def __init__(
        self,
        profile: Profile,
        method: Method,
        tolerance: float,
        earlier: Run | None = None,
        is_side_problem: bool = False,
    ) -> None:
        self._is_side_problem = is_side_problem
        self.profile, self.method, self._tolerance = profile, method, tolerance
        self._earlier = earlier
        self.handshake: Handshake | None = None
        self.steps = self._measured_at = 0
        # The step and the worst residual of the last few checks.
        self._progress: deque[tuple[int, float]] = deque(maxlen=3)
        self.result: CheckResult | None = None
        # The point that this agent put up at the open check, and at the last finished one.
        self.measured: Iterate | None = None
        self.checked: Iterate | None = None

    def handshake_data(self, team_size: int) -> bytes:
        """This member's contribution to the handshake."""
        extra = self.method.handshake_data(self._earlier.method if self._earlier else None)
        return self.profile.encode(self.method, extra, self._tolerance, team_size)

    def start(
        self,
        members: tuple[str, ...],
        rank: int,
        rows: Sequence[bytes],
        directed: bool,
        graph: Mapping[str, tuple[str, ...]],
    ) -> None:
        """Start the method from all members' handshakes, unless the origin has to move first.

        ``handshake`` then stays None, and the members make another.
        """
        handshake = read_handshake(members, rank, rows, self.profile, directed, graph)
        if handshake.far_center is not None:
            self.profile = self.profile.moved_to(handshake.far_center, handshake.team.layout)
            return
        team, earlier, self._earlier = handshake.team, self._earlier, None
        if not (
            earlier
            and earlier.handshake
            and earlier.handshake.team.layout.blocks == team.layout.blocks
        ):
            earlier = None
        self.method.start(team, earlier.method if earlier else None)
        peak = earlier._meter.peak if earlier else 0.0
        self._meter: ResidualMeter = ResidualMeter(team, handshake.tolerance, peak)
        self._check = TerminationCheck(
            team, handshake.tolerance, handshake.has_cost, self._is_side_problem
        )
        self.handshake = handshake

    def step(self, neighbors: Sequence[str]) -> None:
        """Make one step of the method."""
        self.method.step(neighbors)
        self.steps += 1

    def contribution(self) -> bytes:
        """This member's residuals and its method's statistics, for a termination check."""
        if not self._check.is_pending:
            iterate = self.method.iterate()
            self._measured_at = self.steps
            self.measured = iterate._replace(u=iterate.u.copy(), prices=iterate.prices.copy())
            self.residuals = self._meter.measure(iterate, self.method.iterations)
        record = self._check.format.encode(self.residuals.scalars, self.residuals.entries)
        return record + np.asarray(self.method.statistics(), _FLOAT).tobytes()

    def check(self, rows: Sequence[bytes]) -> CheckResult:
        """Make the termination check on every member's contribution."""
        return self._conclude(*self._read(rows, 0))

    def check_reduced(self, partial_sum: bytes) -> CheckResult:
        """Make the termination check on the sum of all contributions."""
        totals, statistics = self._read_sum(partial_sum)
        if self.handshake is None or totals.members != len(self.handshake.team.members):
            raise Halt("failed", _MISFIT)
        return self._conclude(totals, [statistics])

    def reduce(self, contribution: bytes, partial_sums: Iterable[bytes]) -> bytes:
        """This member's contribution and the partial sums of others, as one partial sum."""
        assert isinstance(self.method, SummingMethod) and self.handshake is not None
        totals, (statistics, *_) = self._read([contribution], self.handshake.team.rank)
        if others := [self._read_sum(partial_sum) for partial_sum in partial_sums]:
            totals = self._check.format.merged([totals, *(other[0] for other in others)])
            statistics = self.method.reduce_statistics(
                [statistics, *(other[1] for other in others)]
            )
        return np.concatenate([totals.flattened(), statistics], dtype=_FLOAT).tobytes()

    def _read(self, rows: Sequence[bytes], first_rank: int) -> tuple[Totals, Sequence[Vector]]:
        form = self._check.format
        size, lengths = form.record_type.itemsize, set(map(len, rows))
        if any(length < size or (length - size) % _FLOAT.itemsize for length in lengths):
            raise Halt("failed", _MISFIT)
        records = np.frombuffer(b"".join([row[:size] for row in rows]), form.record_type)
        statistics = [np.frombuffer(row[size:], _FLOAT) for row in rows]
        return form.totals(records, first_rank), statistics

    def _read_sum(self, partial_sum: bytes) -> tuple[Totals, Vector]:
        form = self._check.format
        if (
            len(partial_sum) % _FLOAT.itemsize
            or len(partial_sum) < form.totals_size * _FLOAT.itemsize
        ):
            raise Halt("failed", _MISFIT)
        numbers = np.frombuffer(partial_sum, _FLOAT)
        return form.unflatten(numbers[: form.totals_size]), numbers[form.totals_size :]

    def _conclude(self, totals: Totals, statistics: Sequence[Vector]) -> CheckResult:
        self.result, self.checked = self._check.decide(totals), self.measured
        self.method.take_statistics(statistics)
        if not self.result.is_pending:
            self._progress.append((self._measured_at, self.result.worst))
        return self.result

    def next_check(self) -> int:
        """The step at which a check may pass, or the method wants one. Checks cost traffic."""
        if self.handshake is None or not self._progress or self._check.is_pending:
            return 1
        longest, wanted = TERMINATION.longest_interval, self.method.steps_to_statistics()
        if wanted is None:
            wait = min(max(self.steps // 3, TERMINATION.shortest_interval), longest)
        else:
            # Equal intervals, of which the last ends when the statistics are ready.
            wait = math.ceil(wanted / math.ceil(wanted / longest)) if wanted > 0 else 0
        # The steps from the last check until the tolerance, at the rate of the last few.
        (first, before), (last, worst) = self._progress[0], self._progress[-1]
        tolerance = self.handshake.tolerance
        needed = math.inf
        if tolerance < worst < before < math.inf:
            needed = (last - first) * math.log(worst / tolerance) / math.log(before / worst)
        elif tolerance < worst and first == last:
            needed = TERMINATION.steps_per_digit * math.log10(worst / tolerance)
        if needed < wait:
            least = min(self.steps // TERMINATION.steps_per_delay, wait)
            wait = max(round(needed) + last - self.steps, least)
        return self.steps + wait
