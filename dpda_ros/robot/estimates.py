"""What a robot may drive on while its team has no answer for the present data."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dpda_ros.consensus.agent import Agent
from dpda_ros.consensus.state import AgentState
from dpda_ros.model.costs.base import Weighted
from dpda_ros.model.functions import ProxFunction, Vector
from dpda_ros.model.outcome import SOLVING
from dpda_ros.model.problem import Problem
from dpda_ros.model.settings import SolverSettings

# For a robot's problem by itself. One that needs more is left to the team.
_MOST_ROUNDS = 100


class Estimates:
    """Gives the agent's latest iterate.

    On a bad network the first one takes seconds. A goal that no other agent can influence need not
    wait for it, so the robot works that out alone.
    """

    def __init__(self, goal: str) -> None:
        self._goal = goal
        self._alone: tuple[Problem, dict[str, Vector] | None] | None = None

    def latest(self, agent: Agent, problem: Problem) -> dict[str, Vector] | None:
        """Values of the variables. None while the agent rests, or waits for a silent member."""
        if agent.state is not AgentState.SOLVING:
            return None
        if (estimate := agent.estimate()) is not None or agent.answers:
            return estimate
        if self._alone is None:
            self._alone = (problem, _solved(problem) if is_private(problem, self._goal) else None)
        return self._alone[1] if problem is self._alone[0] else None


def is_private(problem: Problem, variable: str) -> bool:
    """Whether no chain of costs and constraints leads from a variable to anything of the team's."""
    if variable not in problem.variables or problem.integers or problem.nonlinear:
        return False
    # Each row lists entries that are tied together.
    ties = [sparse.identity(problem.size, format="csr")]
    for term in (*problem.smooth, *problem.prox):
        function, rows = term.function, np.arange(term.function.size)
        if isinstance(function, ProxFunction):
            groups = function.groups()
        else:
            groups = rows if isinstance(function, Weighted) else 0 * rows
        merging = sparse.csr_matrix((np.ones(len(rows)), (groups, rows)), (len(rows), len(rows)))
        ties.append(merging @ abs(sparse.csr_matrix(term.matrix)))
    tied = sparse.vstack(ties)
    is_common = np.zeros(problem.size, dtype=bool)
    for name in problem.shared:
        is_common[problem.variables[name].span] = True
    for coupling in problem.coupled.values():
        for matrix in (coupling.matrix, *(term.matrix for _, term in coupling.smooth)):
            is_common[sparse.csr_matrix(matrix).nonzero()[1]] = True
    # An entry's row of the identity stands for it in a graph whose other nodes are the ties.
    graph = sparse.hstack([tied, sparse.csr_matrix((tied.shape[0], tied.shape[0] - problem.size))])
    graph.eliminate_zeros()
    labels = connected_components(graph, directed=False)[1][: problem.size]
    return not np.isin(labels[problem.variables[variable].span], labels[is_common]).any()


def _solved(problem: Problem) -> dict[str, Vector] | None:
    settings = SolverSettings(tolerance=1e-4, max_rounds=_MOST_ROUNDS)
    agent = Agent("alone", problem, team=["alone"], neighbors=(), settings=settings, incarnation=1)
    now = 0.0
    for _ in range(2 * _MOST_ROUNDS):
        agent.advance(now := max(now + 1e-3, agent.deadline))
        if agent.status != SOLVING:
            break
    return dict(agent.answer.values) if agent.answer else None
