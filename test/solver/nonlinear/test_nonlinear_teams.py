"""Teams that are not convex, beside closed forms, SciPy and a central IPOPT."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import least_squares

import dpda_ros
from dpda_ros import InputError, LocalProblem, terms
from dpda_ros.config.events import ProblemEvent
from dpda_ros.model.settings import SolverSettings
from dpda_ros.problems import BUILT_IN
from dpda_ros.sim.simulation import Simulation
from dpda_ros.solver.termination import course

ca, cp = pytest.importorskip("casadi"), pytest.importorskip("cvxpy")
import random_smooth  # noqa: E402

from_residuals, from_casadi = LocalProblem.from_residuals, LocalProblem.from_casadi
POSTS = np.array([[0.0, 9.0], [9.0, 0.0], [-9.0, -9.0]])


def misses(me, beacon, ranges):
    return np.linalg.norm(np.vstack([POSTS, beacon]) - me, axis=1) - ranges


def on_circle(coupling=None, centre=0.0):
    opti = ca.Opti()
    x, where = opti.variable(2), opti.parameter(2)
    opti.set_value(where, centre)
    opti.minimize(-x[0])
    opti.subject_to(ca.sumsqr(x - where) == 1)
    opti.set_initial(x, [0.5, 0.5])
    return from_casadi(opti, {"x": x}, None, coupling and {"c": coupling(x)}, {"centre": where})


@pytest.mark.parametrize("seed", range(14))
def test_a_random_team_under_faults_ends_at_a_kkt_point(seed):
    outcome = random_smooth.outcome_of(seed)
    assert not outcome["fault"] and outcome["status"] in ("locally_optimal", "partial")


def test_the_judge_refuses_a_point_that_is_not_stationary():
    members = [m for m in random_smooth.draw(0)[0].values() if m.kind != "casadi"]
    values = [{"own": member.guess[:2], "meet": np.zeros(2)} for member in members]
    assert random_smooth.kkt_error(members, values, True) > 0.1


@pytest.mark.parametrize(("origin", "noise", "unit"), [(0, 0.1, 1), (5e6, 0.1, 1), (0, 0, 1e-3)])
def test_ranging_robots_find_the_beacon_of_a_central_fit(origin, noise, unit):
    random = np.random.default_rng(0)
    places = random.uniform(-5, 5, (3, 2))
    ranges = [misses(place, [1, 2], random.normal(0, noise, 4)) for place in places]

    def robot(place, own):
        guess = {"me": origin + unit * (place + 0.5), "beacon": origin + unit * np.array([0, 1])}
        return from_residuals(
            lambda me, beacon: misses((me - origin) / unit, (beacon - origin) / unit, own),
            guess,
            ["beacon"],
        )

    def pooled(u):
        return np.ravel([misses(u[2 * k : 2 * k + 2], u[6:], ranges[k]) for k in range(3)])

    result = dpda_ros.solve(dict(enumerate(map(robot, places, ranges))), loss=0.3)

    best = least_squares(pooled, np.append(places, [1, 2]), gtol=1e-14, xtol=1e-14).x
    assert result.status == "locally_optimal"
    assert (result.agents[0].values["beacon"] - origin) / unit == pytest.approx(best[6:], abs=1e-4)


def test_a_convex_teammate_leaves_the_team_in_the_valley_of_the_guess():
    x = cp.Variable(name="x")
    waves = from_residuals(lambda x: np.sin(x), {"x": 10 * math.pi + 0.4}, ["x"])
    bounded = LocalProblem.from_cvxpy(0, [x <= 100], [x])
    result = dpda_ros.solve({"a": bounded, "b": waves})
    assert result.status == "locally_optimal"
    assert result.agents["a"].values["x"] == pytest.approx(10 * math.pi, abs=1e-4)


@pytest.mark.parametrize(
    ("coupling", "x", "price"),
    [
        (lambda x: x[1] >= 0.6, [0.8, 0.6], 0.75),
        (lambda x: x[1] == 0.6, [0.8, 0.6], -0.75),
        (lambda x: x[1] ** 3 <= 0.2, [1.0, 0.0], 0.0),
    ],
)
def test_a_coupling_and_its_price_on_circles(coupling, x, price):
    result = dpda_ros.solve({name: on_circle(coupling) for name in "abc"})
    assert result.status == "locally_optimal"
    assert result.agents["b"].values["x"] == pytest.approx(x, abs=1e-4)
    assert result.agents["b"].prices["c"] == pytest.approx(price, abs=1e-4)


def test_new_parameters_go_into_the_same_solve():
    problems = {name: on_circle(lambda x: x[1] >= 0.6) for name in "ab"}
    moved = ProblemEvent(1.0, "a", problems["a"].with_parameters({"centre": [0.0, -0.4]}))
    team = Simulation(problems, events=[moved], settings=SolverSettings(estimate_rate=10))
    result = team.run()
    assert result.status == "locally_optimal" and team.agents["a"].answers == 2
    assert result.agents["a"].values["x"] == pytest.approx([0.6, 0.4], abs=1e-4)
    assert problems["a"].parameters["centre"].tolist() == [0, 0]


def test_unicycles_in_closed_loop_reach_their_slots():
    problems = {f"r{k}": BUILT_IN["unicycles"](index=k, count=3, target=[7, 5]) for k in range(3)}
    poses = {name: [*p.data["position"], p.data["heading"]] for name, p in problems.items()}
    team = dpda_ros.Team(problems)
    for _ in range(30):
        result = team.solve()
        assert result.status == "locally_optimal"
        for name, pose in poses.items():
            speed, turn = 0.3 * result.agents[name].values["command"]
            middle = pose[2] + turn / 2
            pose[:] = np.add(pose, [speed * math.cos(middle), speed * math.sin(middle), turn])
            team.set_data(name, position=pose[:2], heading=pose[2])
    for name, pose in poses.items():
        assert math.dist(pose[:2], problems[name].data["offset"] + [7, 5]) < 0.3


def test_a_team_with_no_feasible_point_says_that_it_has_stalled(monkeypatch):
    monkeypatch.setattr(course, "NONLINEAR", replace(course.NONLINEAR, patience=100))
    result = dpda_ros.solve({name: on_circle(lambda x: x[1] >= 2) for name in "ab"})
    assert result.status == "failed" and "stalled" in result.reason and "'c'" in result.reason


def test_a_teammate_whose_own_constraints_conflict_does_not_make_the_team_infeasible():
    x = cp.Variable(2, name="x")
    broken = LocalProblem.from_cvxpy(0, [cp.sum(x) >= 3, cp.norm(x) <= 1], [x])
    result = dpda_ros.solve({"a": broken, "b": from_residuals(lambda x: x, {"x": [1, 1]}, "x")})
    assert result.status == "failed" and "agent a" in result.reason


def test_a_private_constraint_that_cannot_be_met_is_named_by_its_line():
    opti = ca.Opti()
    x = opti.variable()
    opti.subject_to(x**2 + ca.sin(x) <= -5)
    result = dpda_ros.solve({"a": from_casadi(opti, {"x": x})})
    assert result.status == "failed"
    assert "agent a" in result.reason and "row 0 of the constraints" in result.reason


def test_a_jacobian_that_goes_wrong_later_ends_no_solve_as_optimal():
    problem = from_residuals(
        lambda x: [x**2 - 4, x], {"x": 1.0}, jacobian=lambda x: {"x": [2.0, 1.0]}
    )
    result = dpda_ros.solve({"a": problem})
    assert result.status == "failed" and "agent a" in result.reason and "is wrong" in result.reason


def test_a_model_that_raises_on_the_way_is_named_with_its_line():
    def residuals(x):
        return {True: x - 9}[bool(x < 5)]

    result = dpda_ros.solve({"a": from_residuals(residuals, {"x": 0.0})})
    assert result.status == "failed"
    assert "agent a" in result.reason and "test_nonlinear_teams.py, line" in result.reason


def test_a_step_out_of_the_domain_is_taken_back():
    result = dpda_ros.solve({"a": from_residuals(lambda x: math.log(x) + 3, {"x": 5.0})})
    assert result.agents["a"].values["x"] == pytest.approx(math.exp(-3))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((np.sin, None), "guess must give each variable"),
        ((lambda x: x, {"x": 0}, ["y"]), "'y' has no guess"),
        ((lambda x, y: x, {"x": 0}), "missing 1 required positional argument: 'y'"),
        ((lambda x: [x, np.log(x)], {"x": -1}), r"at the guess, entry 1 .*line \d+\) is nan"),
        ((lambda x: x**2, {"x": 1}, (), lambda x: {"x": 3 * x}), "row 0 of its matrix for 'x'"),
        ((lambda x: x, {"x": [1, 2]}, (), lambda x: {"x": np.eye(3)}), r"and not \(2, 2\)"),
    ],
)
def test_a_faulty_model_is_refused_by_name(arguments, cause):
    with pytest.raises(InputError, match=cause):
        from_residuals(*arguments)


def test_a_faulty_opti_is_refused_by_name():
    opti = ca.Opti()
    x, p = opti.variable(), opti.parameter()
    opti.minimize(ca.log(x) + p)
    with pytest.raises(InputError, match="has no value"):
        from_casadi(opti)
    opti.set_value(p, 1)
    with pytest.raises(InputError, match=r"the cost is not finite.*set_initial"):
        from_casadi(opti)
    with pytest.raises(InputError, match="'c' must be one comparison"):
        from_casadi(opti, coupled={"c": opti.bounded(0, x, 1)})
    with pytest.raises(InputError, match="has not made"):
        from_casadi(opti, {"y": ca.MX.sym("y")})


def test_other_methods_and_integers_are_refused():
    with pytest.raises(InputError, match="only convex"):
        dpda_ros.solve({"a": on_circle()}, algorithm="dpda-s")
    whole = LocalProblem.from_terms(terms.sum_squares(terms.Variable(1, "n", integer=True)))
    with pytest.raises(InputError, match="must be convex in a team with integer"):
        dpda_ros.solve({"a": on_circle(), "b": whole})
