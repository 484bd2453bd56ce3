"""An agent's solves, one after another, and what each takes over from the one before."""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from dpda_ros.model.functions import Vector
from dpda_ros.model.problem import LocalProblem
from dpda_ros.protocol.solve.agent_setup import AgentSetup
from dpda_ros.protocol.solve.phases import Phases
from dpda_ros.protocol.solve.solve import Solve
from dpda_ros.protocol.solve.state import SolveState
from dpda_ros.protocol.solve.values import Values, values_of
from dpda_ros.protocol.thresholds import SOLVE
from dpda_ros.solver.handshake import Profile
from dpda_ros.solver.layout import check_same_blocks
from dpda_ros.solver.run import Run
from dpda_ros.solver.termination.infeasibility import MAIN


class SolveSeries:
    """Holds the ``current`` solve, the agent's data, the warm start, and the limits on retries."""

    def __init__(
        self, setup: AgentSetup, problem: LocalProblem, epoch: int, members: tuple[str, ...]
    ) -> None:
        self._setup, self._profile = setup, Profile(problem)
        # New data that waits for the next solve, and how many seconds it waits at most.
        self.pending: LocalProblem | None = None
        self._data_wait = SOLVE.first_data_wait
        self._most_rounds = setup.settings.max_rounds or math.inf
        # Solves so far; rounds since one last ended; and links lost since one was last solved.
        self._count = self._rounds = self._restarts = 0
        # The latest run that has values to show, and the one that the next may start from.
        self._shown: Run | None = None
        self._warm_start: Run | None = None
        self.current = self._new_solve(epoch, members)

    def prepare(self) -> None:
        """Work out the problem's scaling now, and not at the handshake."""
        # Whatever is raised comes again at the handshake, where it ends the solve.
        with suppress(Exception), np.errstate(all="ignore"):
            self._profile.prepare()

    def set_problem(self, problem: LocalProblem) -> None:
        """Keep new data for the next solve. Raises InputError if it does not fit."""
        check_same_blocks(self._profile.problem, problem)
        # The method refuses a problem that does not have its form.
        self._setup.method(problem, self._setup.settings.options)
        self.pending = problem

    def is_data_due(self, age: float) -> bool:
        """Whether new data waits, and should end the current solve of ``age`` seconds."""
        if self.pending is None:
            return False
        return self.current.state is SolveState.FINISHED or age > self._data_wait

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
        name = self.current.phases.main.method.name
        self.current.fail(f"{name} needs a fixed graph, but links keep going")
        return False

    def start_next(self, epoch: int, members: tuple[str, ...], age: float) -> None:
        """Replace the current solve, of ``age`` seconds, by one with the newest data."""
        phases, final = self.current.phases, self.current.final_status
        if phases.main.steps:
            self._shown = self._warm_start = phases.main
        # A run that was heading for infinity is no place to start from.
        if final is None:
            if phases.suspects_no_answer:
                self._warm_start = None
            if age > SOLVE.data_wait_used * self._data_wait:
                self._data_wait = min(2 * self._data_wait, SOLVE.longest_data_wait)
        else:
            self._data_wait, self._rounds = SOLVE.first_data_wait, 0
            if final.status == "solved":
                self._restarts = 0
            else:
                self._warm_start = None
        if self.pending is not None:
            self._profile, self.pending = Profile(self.pending), None
        self.current = self._new_solve(epoch, members)

    def values(self, is_answer: bool) -> Values:
        """The point that passed the check if ``is_answer``, and else the latest of any solve."""
        main = self.current.phases.main
        return values_of(main if main.steps else self._shown, self._profile.problem, is_answer)

    def estimate(self, is_answer: bool) -> dict[str, Vector] | None:
        """The variables of ``values``, if a method has stepped and they are worth showing."""
        phases = self.current.phases
        if phases.phase != MAIN or not (phases.main.steps or self._warm_start):
            return None
        values = self.values(is_answer).values
        return values if all(np.isfinite(value).all() for value in values.values()) else None

    def _new_solve(self, epoch: int, members: tuple[str, ...]) -> Solve:
        self._count += 1
        phases = Phases(self._setup, self._profile, self._warm_start)
        solve = Solve(self._setup, epoch, members, self._setup.incarnation + self._count, phases)
        if self._rounds >= self._most_rounds:
            solve.run_out_of_rounds()
        return solve
