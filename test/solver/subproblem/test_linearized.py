"""Linearised steps, against Clarabel's answer to the same linear term."""

import cvxpy as cp
import numpy as np
import pytest

from dpda_ros import LocalProblem
from dpda_ros.solver.layout import shared_index
from dpda_ros.solver.scaling.local import local_scaling
from dpda_ros.solver.subproblem.linearized import LinearizedSolver
from dpda_ros.solver.subproblem.solver import SubproblemSolver

STEPS = 100
ROWS = np.random.default_rng(0).normal(size=(5, 3))
# The cost and the constraints on x.
CASES = {
    "quadratic": lambda x: (cp.sum_squares(ROWS @ x - 1), []),
    "box": lambda x: (cp.sum_squares(ROWS @ x - 1), [x >= -0.2, x <= 0.3]),
    "hinge": lambda x: (cp.sum(cp.pos(1 - ROWS @ x)), []),
    "ball": lambda x: (cp.norm1(ROWS @ x - 1), [cp.norm(x) <= 0.5]),
    "logistic": lambda x: (cp.sum(cp.logistic(ROWS @ x)), [cp.sum(x) == 1]),
}


class Counted(SubproblemSolver):
    solves = 0

    def solve(self, *arguments):
        self.solves += 1
        return super().solve(*arguments)


class Subproblem:
    """One agent with three shared numbers and one coupling, both in our solver and in CVXPY."""

    def __init__(self, case):
        self._x, power = cp.Variable(3, name="x"), cp.Variable(name="power")
        cost, limits = CASES[case](self._x)
        cost, limits = cost + cp.square(power - self._x[0]), [*limits, power >= 0]
        self._use = 0.5 - cp.log(1 + power)
        self.problem = LocalProblem.from_cvxpy(cost, limits, [self._x], {"rate": self._use <= 0})
        self._cost, self._limits = cost, limits
        self.solver = Counted(self.problem, local_scaling(self.problem), shared_index(self.problem))
        self.linearized = LinearizedSolver(self.solver)
        self.set_penalty(2.0)

    def set_penalty(self, penalty):
        self._penalty = penalty
        self.linearized.set_penalty(np.full(3, penalty), np.array([0.5]))

    def follow(self, ws):
        z = np.zeros(4)
        for w in ws:
            self.linearized.solve(w.copy(), 0.02, z)
        return z

    def exact(self, w):
        x, excess = self._x, cp.pos(self._use + w[3])
        penalized = self._penalty / 2 * cp.sum_squares(x) - w[:3] @ x + cp.square(excess)
        cp.Problem(cp.Minimize(self._cost + penalized), self._limits).solve(cp.CLARABEL)
        return np.append(x.value, excess.value / 0.5)


def approach(start, end):
    """Linear terms that settle, as in a solve."""
    return end + np.outer(0.8 ** np.arange(STEPS), start - end)


@pytest.mark.parametrize("case", CASES)
def test_most_steps_are_linearized_and_the_answer_is_the_minimiser(case):
    agent, ends = Subproblem(case), np.random.default_rng(1).normal(size=(5, 4))
    # Each approach crosses kinks, which the linear map knows nothing of.
    for start, end in zip(ends, ends[1:], strict=False):
        assert agent.follow(approach(start, end)) == pytest.approx(agent.exact(end), abs=2e-4)
    assert agent.solver.solves < 4 * STEPS / 2


@pytest.mark.parametrize("case", CASES)
def test_a_jump_or_a_new_penalty_ends_the_linearization(case):
    agent, (start, end, far) = Subproblem(case), np.random.default_rng(2).normal(size=(3, 4))
    agent.follow(approach(start, end))
    assert agent.follow([5 * far] * 12) == pytest.approx(agent.exact(5 * far), abs=2e-4)
    agent.set_penalty(7.0)
    assert agent.follow([5 * far] * 12) == pytest.approx(agent.exact(5 * far), abs=2e-4)


def test_a_check_sees_the_point_that_was_sent_and_disturbs_nothing():
    checked, left_alone = Subproblem("ball"), Subproblem("ball")
    for w in approach(*np.random.default_rng(3).normal(size=(2, 4))):
        z = checked.follow([w])
        u = checked.linearized.present()[0]
        assert checked.problem.values(u)["x"] == pytest.approx(z[:3], abs=1e-12)
        assert (z == left_alone.follow([w])).all()
    assert checked.solver.solves < STEPS - 20, "too few checks fell on a linearised step"


@pytest.mark.parametrize("is_constrained", [False, True])
@pytest.mark.parametrize("size", [150, 600], ids=["dense", "sparse"])
def test_a_large_problem_is_linearized_through_its_factor(size, is_constrained):
    rng, x = np.random.default_rng(4), cp.Variable(size, name="x")
    cost = 100 * cp.sum_squares(cp.diff(x)) + cp.sum_squares(x - rng.normal(size=size))
    limits = [x <= 0.1, x[20] == x[90]] if is_constrained else []
    coupled = {"c": x[50] + 1 == 0} if is_constrained else {}
    problem = LocalProblem.from_cvxpy(cost, limits, {"part": x[:120]}, coupled)
    solver = Counted(problem, local_scaling(problem), shared_index(problem))
    linearized, z = LinearizedSolver(solver), np.zeros(120 + len(coupled))
    linearized.set_penalty(np.full(120, 2.0), np.full(len(coupled), 0.5))
    start, end = rng.normal(size=(2, len(z)))
    for w in approach(start, end):
        linearized.solve(w.copy(), 0.02, z)
        assert linearized.present()[0][:120] == pytest.approx(z[:120], abs=1e-12)
    cost += cp.sum_squares(x[:120]) - end[:120] @ x[:120]
    cost += cp.square(x[50] + 1 + end[-1]) if is_constrained else 0
    cp.Problem(cp.Minimize(cost), limits).solve(cp.CLARABEL)
    assert z[:120] == pytest.approx(x.value[:120], abs=2e-4)
    assert solver.solves < STEPS / 2
