"""An agent's solves, one after another, and what each takes over from the one before."""

from __future__ import annotations

import math
from collections.abc import Collection
from contextlib import suppress
from functools import partial

import numpy as np

from dpda_ros.consensus.solve.agent_setup import AgentSetup
from dpda_ros.consensus.solve.integer_solve import IntegerSolve
from dpda_ros.consensus.solve.solve import Solve
from dpda_ros.consensus.solve.state import SolveState
from dpda_ros.consensus.thresholds import SOLVE
from dpda_ros.model.functions import Vector
from dpda_ros.model.outcome import SUCCESSES, SearchReport
from dpda_ros.model.problem import Problem
from dpda_ros.solver.integer.bidder import WarmStart
from dpda_ros.solver.integer.support import require_supported
from dpda_ros.solver.layout import check_same_blocks
from dpda_ros.solver.method import Method
from dpda_ros.solver.registry import method_for
from dpda_ros.solver.session import MethodSession
from dpda_ros.solver.summary import ProblemSummary
from dpda_ros.solver.termination.infeasibility import MAIN
from dpda_ros.solver.values import UserValues, estimate_of, values_of


class SolveSeries:
    """Holds the ``current`` solve, the agent's data, the warm start, and the limits on retries."""

    def __init__(
        self, setup: AgentSetup, problem: Problem, epoch: int, members: tuple[str, ...]
    ) -> None:
        # The data that the current solve works on, and that of its handshake.
        self._setup, self._problem, self._summary = setup, problem, ProblemSummary(problem)
        # The team as it was listed, and the newest data as it was given.
        self._team, self._given = frozenset(members), problem
        # New data that waits for the next solve, and how many seconds it waits at most.
        self.pending: Problem | None = None
        self._data_wait = SOLVE.first_data_wait
        # Whether that data can go into the running method, and the last that the estimate got.
        self._is_pending_live = False
        self._estimated: Problem | None = None
        # When the current solve last got data, and the steps that its first answer took.
        self._data_at, self._first_steps = -math.inf, 0
        self._stale_steps = SOLVE.stale_steps
        # Why the last solve that ended had no answer. Streaming data would otherwise hide that.
        self.no_answer = ""
        self._most_rounds = setup.settings.max_rounds or math.inf
        # Solves so far; rounds since one last ended; and links lost since one was last solved.
        self._count = self._rounds = self._restarts = 0
        # The latest session that has values to show, and the one that the next may start from.
        self._shown: MethodSession | None = None
        self._warm_start: MethodSession | None = None
        self._integer_start = WarmStart()
        self.current = self._new_solve(epoch, members)

    @property
    def has_integers(self) -> bool:
        """Whether this agent or, as far as it knows, its team has integer variables."""
        return bool(self._problem.integers or self.current.integer)

    def prepare(self) -> None:
        """Work out the problem's scaling now, and not at the handshake."""
        # Whatever is raised comes again at the handshake, where it ends the solve.
        with suppress(Exception), np.errstate(all="ignore"):
            if not self._problem.integers:
                self._summary.prepare()

    def set_problem(self, problem: Problem) -> None:
        """Keep new data until the solve can take it. Raises InputError if it does not fit."""
        is_live = self.current.supports_live_parameters and problem.has_structure_of(self._problem)
        if not is_live:
            check_same_blocks(self._problem, problem)
            # The method refuses a problem that does not have its form.
            self._method_on(problem)
            if self.current.integer:
                require_supported(problem)
        self._given, self._is_pending_live = problem, is_live
        self.pending = self._problem_for(self.current.member_set)

    def follow_parameters(self, began: float, now: float) -> bool:
        """Put new parameters into the solve, which ``began`` then. True for a new revision."""
        solve, problem = self.current, self.pending if self._is_pending_live else None
        if problem is None and solve.wanted_revision == solve.revision:
            return False
        main, is_revised = solve.main, solve.can_revise
        try:
            if is_revised:
                self._first_steps = self._first_steps or main.steps
                self._data_wait, self._rounds, self._data_at = SOLVE.first_data_wait, 0, now
                self.no_answer = ""
                solve.revise()
            if problem is None:
                return is_revised
            is_late = now - max(began, self._data_at) > self._data_wait
            if solve.can_take_data and (
                is_late or main.steps - main.first_step < SOLVE.fresh_steps
            ):
                if is_late:
                    self._data_at = now
                    self._data_wait = min(2 * self._data_wait, SOLVE.longest_data_wait)
                self._problem, self.pending = problem, None
                main.set_problem(problem)
            else:
                solve.ask_for_revision()
            is_estimated = self.pending or main.is_estimating
            if is_estimated and self._setup.settings.estimate_rate and main.steps:
                if problem is not self._estimated:
                    main.estimate_on(problem)
                self._estimated = problem
        except Exception as error:  # A user's own cost may raise anything.
            solve.fail(error)
        return is_revised

    def rest(self) -> None:
        """Note that the current solve has finished, and that no revision follows."""
        self._estimated = None
        self.current.main.estimate_on(None)

    def needs_new_solve(self, began: float, now: float) -> bool:
        """Whether new data should end the current solve, whose epoch ``began`` then."""
        solve, main = self.current, self.current.main
        if self._problem is not self._summary.problem and solve.state is SolveState.ITERATING:
            # The scaling is from other data, which may be why the solve is slow.
            most = self._stale_steps + SOLVE.stale_factor * self._first_steps
            if main.steps - main.first_step > most:
                # The problem may simply be slow, and must get through in the end.
                self._stale_steps *= 2
                return True
        if self.pending is None:
            return False
        if solve.state is SolveState.FINISHED:
            return True
        if (
            self._is_pending_live
            and solve.supports_live_parameters
            and not solve.suspects_no_answer
        ):
            return False
        return now - max(began, self._data_at) > self._data_wait

    def count_round(self) -> None:
        """Count a round against the user's limit, which holds across solves until one ends."""
        self._rounds += 1
        if self._rounds >= self._most_rounds:
            self.current.run_out_of_rounds()

    def count_restart(self) -> bool:
        """Count a link lost from a fixed graph. Returns whether to try again, or else fails."""
        self._restarts += 1
        if self._restarts <= SOLVE.most_restarts:
            return True
        name = self.current.main.method.name
        self.current.fail(f"{name} needs a fixed graph, but links keep going")
        return False

    def start_next(self, epoch: int, members: tuple[str, ...], age: float) -> None:
        """Replace the current solve, of ``age`` seconds, by one with the newest data."""
        solve, final = self.current, self.current.final_status
        if solve.integer:
            self._integer_start = solve.integer.warm_start()
        if solve.main.steps:
            self._shown = self._warm_start = solve.main
        # A session that was heading for infinity is no place to start from.
        if final is None:
            if solve.suspects_no_answer:
                self._warm_start = None
            if age > SOLVE.data_wait_used * self._data_wait:
                self._data_wait = min(2 * self._data_wait, SOLVE.longest_data_wait)
        else:
            self._data_wait, self._rounds = SOLVE.first_data_wait, 0
            is_proved = final.status in ("infeasible", "unbounded")
            self.no_answer = f"{final.status}: {final.reason}" if is_proved else ""
            if final.status in SUCCESSES:
                self._restarts = 0
            else:
                self._warm_start = None
        self._problem, self.pending = self._problem_for(members), None
        self._estimated, self._first_steps = None, 0
        if self._problem is not self._summary.problem:
            self._summary = ProblemSummary(self._problem)
        self.current = self._new_solve(epoch, members)

    def values(self, is_answer: bool) -> UserValues:
        """The point that passed the check if ``is_answer``, and else the latest of any solve."""
        main, integer = self.current.main, self.current.integer
        if integer and integer.report.incumbents:
            best = integer.report.incumbents[-1]
            return UserValues(best.cost, dict(best.values), integer.prices)
        return values_of(main if main.steps else self._shown, self._problem, is_answer)

    def search(self, is_answer: bool) -> SearchReport | None:
        """How the integer search stands. Only a final answer outlasts new data."""
        if not self.has_integers:
            return None
        integer, is_current = self.current.integer, is_answer or self.pending is None
        return integer.report if integer and is_current else SearchReport(-math.inf)

    def estimate(self) -> dict[str, Vector] | None:
        """The variables at the latest point, unless the problem seems to have no answer."""
        solve = self.current
        if solve.integer:
            incumbents = solve.integer.report.incumbents
            return dict(incumbents[-1].values) if incumbents else None
        if self.no_answer and self.current.final_status is None:
            return None
        session = solve.main if solve.main.steps else self._warm_start
        return estimate_of(session) if session and solve.phase == MAIN else None

    def _problem_for(self, members: Collection[str]) -> Problem:
        is_as_listed = self._team == frozenset(members)
        return self._given if is_as_listed else self._given.for_members(self._setup.name, members)

    def _method_on(self, problem: Problem) -> Method:
        """With integers it never starts, so any method that takes every problem will do."""
        if problem.integers:
            return method_for("auto")(problem, {})
        return self._setup.method(problem, self._setup.settings.method_options)

    def _new_solve(self, epoch: int, members: tuple[str, ...]) -> Solve:
        self._count += 1
        setup, problem = self._setup, self._summary.problem
        method, tolerance = self._method_on(problem), setup.settings.tolerance
        main = MethodSession(self._summary, method, tolerance, self._warm_start)
        integer_solve = partial(IntegerSolve, setup, members, problem, self._integer_start)
        solve = Solve(setup, epoch, members, setup.incarnation + self._count, main, integer_solve)
        if self._rounds >= self._most_rounds:
            solve.run_out_of_rounds()
        return solve
