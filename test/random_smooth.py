"""Random smooth problems under faults, judged by a KKT check that shares nothing with the team's.

Every function is a sum of waves and squares, which the judge differentiates by complex steps.
It finds multipliers of its own, by least squares over the constraints that bind.
"""

import math
from collections import Counter
from typing import NamedTuple

import casadi as ca
import cvxpy as cp
import numpy as np
from random_integers import faults
from scipy.optimize import lsq_linear
from seeded_runs import command_for

from dpda_ros import LocalProblem
from dpda_ros.model.settings import SolverSettings
from dpda_ros.sim.simulation import Simulation

OWN, SHARED, TOLERANCE = 2, 2, 1e-4


class Waves(NamedTuple):
    """The rows ``slopes @ x + heights * sin(rates @ x) + bends * |x|^2 + offsets``."""

    slopes: np.ndarray
    rates: np.ndarray
    heights: np.ndarray
    bends: np.ndarray
    offsets: np.ndarray

    def __call__(self, x):
        sin, square = (ca.sin, ca.sumsqr(x)) if isinstance(x, ca.MX) else (np.sin, x @ x)
        waves = sin(self.rates @ x) * self.heights
        return self.slopes @ x + waves + square * self.bends + self.offsets


class Member(NamedTuple):
    """The cost is the residuals' squares. With CasADi it also has a ripple, rows and a use."""

    kind: str
    residuals: Waves
    ripple: Waves
    # An equality, and then an inequality.
    rows: Waves
    use: Waves
    guess: np.ndarray


def draw(seed):
    random, members = np.random.default_rng([seed, 32]), {}
    meet, size = random.normal(size=SHARED), OWN + SHARED

    def waves(count, at, spread, height, bend=0.0):
        numbers = random.normal(size=(2, count, size))
        heights, bends = height * random.normal(size=count), bend * random.normal(size=count)
        first = Waves(*numbers, heights, bends, np.zeros(count))
        return first._replace(offsets=spread * random.normal(size=count) - first(at))

    for index in range(random.integers(2, 6)):
        kind = random.choice(["residuals", "casadi", "casadi", "convex"][: 4 if index else 3])
        feasible = np.append(random.normal(size=OWN), meet)
        height = 0.0 if kind == "convex" else random.choice([0.3, 1.0])
        rows, use = waves(2, feasible, 0, height / 2, 0.2), waves(1, feasible, 0, height / 2, 0.2)
        members[f"r{index}"] = Member(
            kind,
            waves(5, feasible, random.choice([0, 0.3, 1.0]), height),
            waves(1, feasible, 0, height),
            rows._replace(offsets=rows.offsets - [0, 0.2]),
            use,
            feasible + 0.3 * random.normal(size=size),
        )
    return members, 10.0 ** random.integers(-3, 4), bool(random.integers(2)), random


def cost_of(member, x):
    residuals = member.residuals(x)
    return residuals.T @ residuals + (member.ripple(x)[0] if member.kind == "casadi" else 0)


def problem_of(member, unit, is_equality):
    if member.kind == "residuals":
        guess = {"own": member.guess[:OWN], "meet": member.guess[OWN:]}
        return LocalProblem.from_residuals(
            lambda own, meet: unit**0.5 * member.residuals(np.append(own, meet)), guess, ["meet"]
        )
    if member.kind == "convex":
        own, meet = cp.Variable(OWN, name="own"), cp.Variable(SHARED, name="meet")
        residuals = member.residuals.slopes @ cp.hstack([own, meet]) + member.residuals.offsets
        return LocalProblem.from_cvxpy(unit * cp.sum_squares(residuals), shared=[meet])
    opti = ca.Opti()
    x = opti.variable(OWN + SHARED)
    opti.minimize(unit * cost_of(member, x))
    opti.subject_to([member.rows(x)[0] == 0, member.rows(x)[1] <= 0])
    opti.set_initial(x, member.guess)
    use = member.use(x) == 0 if is_equality else member.use(x) <= 0
    return LocalProblem.from_casadi(opti, {"own": x[:OWN]}, {"meet": x[OWN:]}, {"use": use})


def kkt_error(members, values, is_equality):
    """The worst of the disagreement, the violation and the Lagrangian's gradient."""
    meets = np.array([each["meet"] for each in values])
    point = np.concatenate([*(each["own"] for each in values), meets.mean(axis=0)])

    def functions(u):
        xs = [np.append(u[OWN * k : OWN * (k + 1)], u[-SHARED:]) for k in range(len(members))]
        bound = [(m, x) for m, x in zip(members, xs, strict=True) if m.kind == "casadi"]
        use = sum(m.use(x)[0] for m, x in bound)
        return np.hstack([sum(map(cost_of, members, xs)), use, *(m.rows(x) for m, x in bound)])

    slopes = np.array([functions(point + 1e-30j * e).imag * 1e30 for e in np.eye(len(point))])
    rows = functions(point)[1:]
    is_free = np.array([is_equality, *[True, False] * (len(rows) // 2)])
    binds = is_free | (rows > -TOLERANCE)
    left, normals = slopes[:, 0], slopes[:, 1:][:, binds]
    if binds.any():
        least = np.where(is_free[binds], -np.inf, 0.0)
        multipliers = lsq_linear(normals, -left, (least, np.inf), "bvls").x
        left = left + normals @ multipliers
    violation = np.where(is_free, abs(rows), rows).max()
    gradient = abs(left).max() / (1 + abs(slopes[:, 0]).max())
    return max(np.ptp(meets, axis=0).max(), violation, gradient)


def outcome_of(seed):
    members, unit, is_equality, random = draw(seed)
    network, events = faults(random, list(members), may_direct=False)
    problems = {name: problem_of(member, unit, is_equality) for name, member in members.items()}
    team = Simulation(problems, network, events, SolverSettings(max_rounds=3000), seed=seed)
    result, errors = team.run(), [0.0]
    for group in team.wiring.groups(list(result.agents), math.inf if events else 0.0):
        names = sorted(group)
        status, values = result.agents[names[0]].status, [result.agents[n].values for n in names]
        if status in ("locally_optimal", "partial", "solved"):
            errors.append(kkt_error([members[name] for name in names], values, is_equality))
    is_false = max(errors) > TOLERANCE or result.status in ("solved", "infeasible", "unbounded")
    return {
        "status": result.status,
        "reason": result.reason if result.status != "partial" else "",
        "rounds": result.rounds,
        "error": float(max(errors)),
        "fault": "a false ending" if is_false else "",
    }


def summary(outcomes):
    statuses = dict(Counter(each["status"] for each in outcomes))
    return f"{statuses}; the worst KKT error is {max(each['error'] for each in outcomes):.1e}"


if __name__ == "__main__":
    command_for(outcome_of, summary)()
