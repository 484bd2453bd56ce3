"""One method at work on one problem: its handshake and its termination checks, as bytes."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from dpda_ros.model.functions import Vector
from dpda_ros.model.problem import Problem
from dpda_ros.solver.handshake import TeamGraph, held_problem, read_handshake
from dpda_ros.solver.method import Halt, Iterate, Method, ScalableMethod, TeamView
from dpda_ros.solver.registry import method_for
from dpda_ros.solver.summary import ProblemSummary
from dpda_ros.solver.termination import certificates
from dpda_ros.solver.termination.allowances import Allowances, CheckGoal
from dpda_ros.solver.termination.check import CheckResult, TerminationCheck
from dpda_ros.solver.termination.course import SolveCourse
from dpda_ros.solver.termination.infeasibility import FEASIBLE_POINT, LOG_RAY, NEAREST_MISS
from dpda_ros.solver.termination.local import LocalCheck
from dpda_ros.solver.termination.nonlinear import KktMeter
from dpda_ros.solver.termination.residuals import ResidualMeter
from dpda_ros.solver.termination.totals import Totals
from dpda_ros.solver.thresholds import INFEASIBILITY, TERMINATION

_FLOAT = np.dtype("<f8")
_MISFIT = "a member's check does not fit the problem"
# The first byte of a transfer to a partner says what it is for.
_OF_METHOD, _OF_CHECK = b"m", b"c"


class MethodSession:
    """One member's part in running ``method``. It does not know how its bytes travel.

    ``earlier`` is a session on other members or data, to start from. With another ``goal`` than
    optimality, the problem is a side problem whose answer is a certificate.
    """

    # There once the session has started.
    team: TeamView

    def __init__(
        self,
        summary: ProblemSummary,
        method: Method,
        tolerance: float,
        earlier: MethodSession | None = None,
        goal: CheckGoal = CheckGoal.OPTIMAL,
    ) -> None:
        self.summary, self.method, self._tolerance = summary, method, tolerance
        self._earlier, self._goal = earlier, goal
        self._is_detailed: bool = earlier is not None and earlier._is_detailed
        self.has_started = False
        self.partners: dict[str, int] = {}
        self._local: LocalCheck | None = None
        self.steps = self._measured_at = self._checks = 0
        # The step at which the next check is due.
        self.check_at = 1
        # The steps and the method's iterations before the present revision of the team's data.
        self.first_step = self._first_iteration = 0
        # The newer data that the method's estimate follows, if this member has any.
        self._estimated: ProblemSummary | None = None
        # The step and the worst residual of the last few checks.
        self._progress: deque[tuple[int, float]] = deque(maxlen=3)
        self.result: CheckResult | None = None
        # The point that this agent put up at the open check, and at the last finished one.
        self._measured: Iterate | None = None
        self.checked: Iterate | None = None
        # The prices of all the team's couplings that came with the last answer.
        self.team_prices: dict[str, Vector] | None = None
        # Only in a team that is not convex: its course, and the frames of its last answer.
        self.course: SolveCourse | None = None
        self.frames: Sequence[Vector] = ()

    def side_problem(self, phase: int) -> MethodSession:
        """A session for the side problem of this phase, with the default method."""
        team = self.team
        if phase == NEAREST_MISS:
            problem, origin = certificates.nearest_miss(team), certificates.origin_of_miss(team)
            summary, goal = ProblemSummary.of_moved(problem, origin), CheckGoal.INFEASIBLE
        elif phase == FEASIBLE_POINT:
            problem = certificates.without_cost(team)
            summary, goal = ProblemSummary.of_moved(problem, team.origin), CheckGoal.OPTIMAL
        else:
            problem = certificates.steepest_ray(team, by_logarithms=phase == LOG_RAY)
            summary, goal = ProblemSummary(problem), CheckGoal.UNBOUNDED
        method = method_for("auto", team.directed)(problem, {})
        method.wants_gram = method.may_move_origin = False
        return MethodSession(summary, method, INFEASIBILITY.side_tolerance, goal=goal)

    def handshake_data(self, team_size: int) -> bytes:
        """This member's contribution to the handshake."""
        extra = self.method.handshake_data(self._earlier.method if self._earlier else None)
        return self.summary.encode(
            self.method, extra, self._tolerance, team_size, self._is_detailed
        )

    def meet(self, network: TeamGraph, rank: int, rows: Sequence[bytes]) -> TeamView | None:
        """Read all handshakes. None if another is needed, for details or to move the origin."""
        team = read_handshake(network, rank, rows, self.summary, self.method)
        self._is_detailed &= not team.sharing.has_local
        if team.lacks_details:
            self._is_detailed = True
        elif team.far_center is not None:
            self.summary = self.summary.moved_to(team.far_center, team)
        else:
            return team
        return None

    def start(self, team: TeamView, send: Callable[[str, bytes], None]) -> None:
        """Start the method. ``send`` takes bytes to a partner, all of them and in order."""
        earlier, self._earlier = self._earlier, None
        if earlier and earlier.team.layout.blocks != team.layout.blocks:
            earlier = None
        if team.stages and not self.method.allows_nonconvex:
            raise Halt("failed", f"{self.method.name} takes only convex problems")
        if isinstance(self.method, ScalableMethod):
            self.method.send_transfer = lambda peer, data: send(peer, _OF_METHOD + data)
        self.method.start(team, earlier.method if earlier else None)
        meter = earlier._meter if earlier else None
        self._meter: ResidualMeter | KktMeter = (
            KktMeter(team)
            if team.problem.nonlinear
            else ResidualMeter(
                team, self._goal, meter if isinstance(meter, ResidualMeter) else None
            )
        )
        self.course = SolveCourse(team.stages) if team.stages else None
        self._check = TerminationCheck(team, self._goal)
        self._common = team.layout.entries_of(team.sharing.common.blocks)
        if team.sharing.has_local:
            self._local = LocalCheck(team, lambda peer, data: send(peer, _OF_CHECK + data))
        self.partners = team.partner_ranks()
        self.team, self.has_started = team, True

    def step(self, neighbors: Sequence[str]) -> None:
        """Make one step of the method."""
        self.method.step(neighbors)
        self.steps += 1

    def set_problem(self, problem: Problem) -> None:
        """Go on with new values of the parameters. No check may be open."""
        assert isinstance(self.method, ScalableMethod)
        self.summary = self.summary.with_problem(problem)
        held = held_problem(self.summary, self.team.layout)
        self.team = replace(self.team, problem=held)
        self.method.set_problem(held)
        self._meter.update(held)

    @property
    def is_between_checks(self) -> bool:
        """Whether the next check will be of a new point."""
        return not self._check.is_pending

    def restart(self) -> None:
        """Go on from an answer, with the next revision of the team's data."""
        assert isinstance(self.method, ScalableMethod)
        self.first_step, self._first_iteration = self.steps, self.method.iterations
        self.checked = None
        self._progress.clear()
        self._meter.update(self.team.problem)
        self.method.restart()
        if self.course:
            self.course.restart()
        self.check_at = self.next_check()

    def estimate_on(self, problem: Problem | None) -> None:
        """Have the estimate follow newer values of the parameters. With None, stop it."""
        if isinstance(self.method, ScalableMethod) and self.has_started:
            new = self._estimated = self.summary.with_problem(problem) if problem else None
            self.method.estimate_on(held_problem(new, self.team.layout) if new else None)

    @property
    def is_estimating(self) -> bool:
        """Whether the method's estimate runs beside the point that is checked."""
        return isinstance(self.method, ScalableMethod) and self.method.is_estimating

    def latest(self) -> tuple[ProblemSummary, Iterate]:
        """The point that follows the newest data, and the summary of that data."""
        estimate = self.method.estimate() if isinstance(self.method, ScalableMethod) else None
        if estimate is None:
            return self.summary, self.method.iterate()
        return self._estimated or self.summary, estimate

    def receive_transfer(self, peer: str, data: bytes) -> None:
        """Take what a partner's session has sent."""
        if peer not in self.partners:
            raise Halt("failed", _MISFIT)
        assert isinstance(self.method, ScalableMethod) and self._local is not None
        if data.startswith(_OF_METHOD):
            self.method.receive_transfer(peer, data[1:])
        else:
            self._local.receive(self.partners[peer], data[1:])

    @property
    def is_check_awaited(self) -> bool:
        """Whether a partner has opened a check, and waits for this member to."""
        return self._local is not None and self._local.has_arrivals

    def open_check(self) -> None:
        """Measure the present point, unless the last check wants more of the one before."""
        self._statistics = self.method.pack_statistics(self.method.statistics())
        if self._check.is_pending:
            return
        iterate = self.method.iterate()
        if self._goal is not CheckGoal.OPTIMAL and self.result:
            iterate = certificates.without_negligible(
                self.team, iterate, self._goal, self.result, self._checks
            )
        self._measured_at = self.steps
        self._iterations = self.method.iterations - self._first_iteration
        self._measured = iterate._replace(u=iterate.u.copy(), prices=iterate.prices.copy())
        self.residuals = self._meter.measure(iterate, self._iterations)
        if self._local is not None:
            self._local.open(self.residuals.entries)

    def contribution(self) -> bytes | None:
        """This member's residuals and statistics at the open check, once its partners' are in."""
        findings: Sequence[Vector] = ()
        if self._local is not None:
            if not self._local.advance():
                return None
            allowances = Allowances(self.team.tolerance, self._iterations, self._goal)
            findings = self._local.findings(allowances, self._check.noise)
        common = np.array(self.residuals.entries)[:, self._common]
        record = self._check.format.encode(self.residuals.scalars, findings, common)
        return record + self._statistics

    def check(self, rows: Sequence[bytes], is_summed: bool) -> CheckResult:
        """Make the termination check on every member's contribution, or on the sum of all."""
        totals, statistics = self._read_sum(rows[0]) if is_summed else self._read(rows, 0)
        if totals.members != len(self.team.members):
            raise Halt("failed", _MISFIT)
        self.result, self.checked = self._check.decide(totals), self._measured
        self.method.take_statistics(statistics)
        if not self.result.is_pending:
            self._progress.append((self._measured_at, self.result.worst))
            self._checks += 1
            if self.course:
                self.result = self._follow(self.course, self.result)
        return self.result

    def _follow(self, course: SolveCourse, result: CheckResult) -> CheckResult:
        """Act on a check of a team that is not convex. A start's answer is none of the problem."""
        assert isinstance(self.method, ScalableMethod)
        before, plan = course.plan, course.after(result)
        if plan != before:
            self.method.follow(plan)
        if plan.stage != before.stage and isinstance(self._meter, KktMeter):
            self._meter.begin_stage(plan.stage, self.method.iterations - self._first_iteration)
        if not before.stage:
            return result
        self._progress.clear()
        self._progress.append((self._measured_at, math.inf))
        return result._replace(is_solved=False, complaint="the team is still making its start")

    def reduce(self, contribution: bytes, partial_sums: Iterable[bytes]) -> bytes:
        """This member's contribution and the partial sums of others, as one partial sum."""
        assert isinstance(self.method, ScalableMethod)
        totals, (statistics,) = self._read([contribution], self.team.rank)
        if others := [self._read_sum(partial_sum) for partial_sum in partial_sums]:
            totals = self._check.format.merged([totals, *(part for part, _ in others)])
            statistics = self.method.reduce_statistics([statistics, *(row for _, (row,) in others)])
        return totals.flattened().astype(_FLOAT).tobytes() + self.method.pack_statistics(statistics)

    def _read(self, rows: Sequence[bytes], first_rank: int) -> tuple[Totals, Sequence[Vector]]:
        form = self._check.format
        size = form.record_type.itemsize
        statistics = [self._read_statistics(row, size) for row in rows]
        records = np.frombuffer(b"".join([row[:size] for row in rows]), form.record_type)
        return form.totals(records, first_rank), statistics

    def _read_sum(self, partial_sum: bytes) -> tuple[Totals, Sequence[Vector]]:
        form = self._check.format
        size = form.totals_size * _FLOAT.itemsize
        statistics = self._read_statistics(partial_sum, size)
        return form.unflatten(np.frombuffer(partial_sum[:size], _FLOAT)), [statistics]

    def _read_statistics(self, data: bytes, start: int) -> Vector:
        if len(data) < start:
            raise Halt("failed", _MISFIT)
        try:
            return self.method.unpack_statistics(data[start:])
        except ValueError:
            raise Halt("failed", _MISFIT) from None

    def next_check(self) -> int:
        """The step at which a check may pass, or the method wants one. Checks cost traffic."""
        if not self.has_started or self._check.is_pending:
            return 1
        longest, wanted = TERMINATION.longest_interval, self.method.steps_to_statistics()
        if not self._progress:
            return self.steps + (wanted or 1) if self.first_step else 1
        if wanted is None:
            wait = min(
                max((self.steps - self.first_step) // 3, TERMINATION.shortest_interval), longest
            )
        else:
            # Equal intervals, of which the last ends when the statistics are ready.
            wait = math.ceil(wanted / math.ceil(wanted / longest)) if wanted > 0 else 0
        # The steps from the last check until the tolerance, at the rate of the last few.
        (first, before), (last, worst) = self._progress[0], self._progress[-1]
        tolerance = self.team.tolerance
        needed = math.inf
        if tolerance < worst < before < math.inf:
            needed = (last - first) * math.log(worst / tolerance) / math.log(before / worst)
        elif tolerance < worst and first == last:
            needed = TERMINATION.steps_per_digit * math.log10(worst / tolerance)
        if needed < wait:
            least = min((self.steps - self.first_step) // TERMINATION.steps_per_delay, wait)
            wait = max(round(needed) + last - self.steps, least)
        return self.steps + wait
