"""The built-in problems are the ones that the manual states, at any size of team."""

import inspect
import subprocess
import sys

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from dpda_ros import InputError
from dpda_ros.modeling.central import solve_pooled
from dpda_ros.problems import BUILT_IN


def build(name, index=0, count=1, seed=0, **data):
    context = {"index": index, "count": count, "seed": seed}
    accepted = inspect.signature(BUILT_IN[name]).parameters
    return BUILT_IN[name](**{key: context[key] for key in context if key in accepted}, **data)


def team(name, count, seed=0, **data):
    return {index: build(name, index, count, seed, **data) for index in range(count)}


def gathered(problems, field):
    return np.array([problem.data[field] for problem in problems.values()])


def least(cost, *constraints):
    return cp.Problem(cp.Minimize(cost), list(constraints)).solve(cp.CLARABEL)


def rendezvous(data):
    point = cp.Variable(2)
    distances = cp.hstack([cp.norm(point - position) for position in data("position")])
    return least(data("weight") @ distances**2, distances <= data("reach"))


def charging(data):
    power, hour = cp.Variable((len(data("need")), 24), nonneg=True), np.arange(24)
    away = (hour >= data("departure")[:, None]) & (hour < data("arrival")[:, None])
    return least(
        cp.sum(power @ data("tariff")[0]) + data("wear")[0] * cp.sum_squares(power),
        power <= 7.0 * ~away,
        cp.sum(power, axis=1) == data("need"),
        cp.sum(power, axis=0) <= data("grid_limit")[0],
    )


def svm(data):
    w, b = cp.Variable(2), cp.Variable()
    margins = cp.multiply(data("labels").ravel(), np.vstack(data("features")) @ w + b)
    return least(cp.sum_squares(w) / 2 + 2.0 * cp.sum(cp.pos(1 - margins)))


def basis_pursuit(data):
    x = cp.Variable(120)
    misfit = np.hstack(data("columns")) @ x - data("measured")[0]
    return least(cp.norm1(x), cp.norm(misfit) <= data("noise_bound")[0])


def power_allocation(data):
    power, bandwidth = cp.Variable(len(data("cost")), bounds=[0, 1]), data("bandwidth")
    return least(data("cost") @ power, bandwidth @ cp.log1p(power) >= 0.2 * bandwidth.sum())


def lasso(data):
    x = cp.Variable(20)
    errors = np.vstack(data("features")) @ x - data("targets").ravel()
    return least(cp.sum_squares(errors) / 2 + 2.0 * cp.norm1(x))


def l1_least_squares(data):
    x = cp.Variable(40)
    errors = np.vstack(data("features")) @ x - data("targets").ravel()
    return least(cp.sum_squares(errors) / 8, cp.norm1(x) <= data("radius")[0])


def network_utility(data):
    rate, weight = cp.Variable(4, bounds=[0, 1]), data("weight")
    return least(-weight @ cp.hstack([rate[:1], cp.log1p(rate[1:])]), weight @ rate <= 0.4)


def sensor_selection(data):
    use = cp.Variable(4, bounds=[0, 1])
    information = sum(use[i] * (rows.T @ rows) for i, rows in enumerate(data("sensing")))
    return least(data("cost") @ use, information >> 0.8 * np.eye(3))


def platoon(data):
    push, speed = cp.Variable((4, 20), bounds=[-4, 2]), data("initial_speed")
    place, cost, limits = -np.cumsum(data("gap")), 0, []
    for step in range(20):
        place, speed = place + speed / 2 + push[:, step] / 8, speed + push[:, step] / 2
        cost += cp.sum_squares(speed - data("desired_speed")) / 2
        limits += [speed >= 0, speed <= 30, place[:-1] - place[1:] >= 5]
    return least(cost + cp.sum_squares(push) / 2, *limits)


@pytest.mark.parametrize(
    "formula",
    [
        *(rendezvous, charging, svm, basis_pursuit, power_allocation),
        *(lasso, l1_least_squares, network_utility, sensor_selection, platoon),
    ],
)
def test_four_agents_add_up_to_the_stated_problem(formula):
    problems = team(formula.__name__, 4, seed=3)
    expected = formula(lambda field: gathered(problems, field))
    assert solve_pooled(problems).objective == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("name", sorted({*BUILT_IN} - {"slam", "unicycles"}))
def test_generated_data_is_feasible_for_a_team_and_for_what_is_left_of_it(name):
    assert solve_pooled(team(name, 1, seed=1)).status == "solved"
    survivors = {index: build(name, index, 7, seed=2) for index in (2, 6)}
    assert solve_pooled(survivors).status == "solved"


@pytest.mark.parametrize("name", BUILT_IN)
def test_recorded_data_gives_the_same_problem_and_another_seed_does_not(name):
    first = build(name, 1, 3, seed=4)
    again, other = build(name, 1, 3, seed=4, **first.data), build(name, 1, 3, seed=5)
    point = np.linspace(0.1, 0.9, first.size)

    def summary(problem):
        uses = [coupling.value(point).sum() for coupling in problem.coupled.values()]
        return [problem.cost(point), *uses, *(term.argument(point).sum() for term in problem.prox)]

    assert summary(again) == pytest.approx(summary(first))
    assert summary(other) != pytest.approx(summary(first))


@pytest.mark.parametrize(
    "positions",
    [[[0, 0]] * 4, [[0, 2], [2, 0], [-2, 0], [0, -2]], [[5, 0], [6, 0], [7, 0]]],
    ids=["one spot", "symmetric", "a spare task"],
)
def test_tied_robots_get_whole_tasks_of_their_own(positions):
    tasks, count = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]]), len(positions)
    problems = {
        i: build("assignment", i, count, position=at, tasks=tasks) for i, at in enumerate(positions)
    }
    values = solve_pooled(problems).values.values()
    chosen = [int(np.argmax(own["choice"])) for own in values]
    assert len(set(chosen)) == count
    assert np.array([own["goal"] for own in values]) == pytest.approx(tasks[chosen], abs=1e-6)
    squares = ((np.array(positions)[:, None] - tasks) ** 2).sum(axis=2)
    assert squares[range(count), chosen].sum() == squares[linear_sum_assignment(squares)].sum()


def test_assignment_stays_whole_when_a_robot_is_lost():
    problems = team("assignment", 5)
    del problems[2]
    for own in solve_pooled(problems).values.values():
        assert own["choice"].max() == pytest.approx(1.0)


def test_a_car_shares_with_its_two_neighbours_alone():
    shared = [problem.shared for problem in team("platoon", 4).values()]
    assert shared == [("path_0",), ("path_0", "path_1"), ("path_1", "path_2"), ("path_2",)]


@pytest.mark.parametrize("max_speed", [2.0, 30.0])
def test_a_fast_car_closes_up_to_the_least_gap_and_no_further(max_speed):
    cars = {
        index: build("platoon", index, 2, gap=8, max_speed=max_speed, desired_speed=desired)
        for index, desired in enumerate([0.0, 40.0])
    }
    slow, fast = solve_pooled(cars).values.values()
    assert (8 + slow["path"] - fast["path"]).min() == pytest.approx(5.0, abs=1e-5)


@pytest.mark.parametrize("name", ["svm", "lasso"])
def test_one_table_dealt_out_equals_the_table_in_one_place(name):
    random = np.random.default_rng(0)
    table = np.column_stack([random.normal(size=(4, 3)), [0, 1, 1, 0]])
    whole = solve_pooled(team(name, 1, table=table)).objective
    # The fifth agent gets no row, and a file of one row arrives flat.
    dealt = team(name, 5, table=table, split=True)
    flat = {index: build(name, index, 4, table=row) for index, row in enumerate(table)}
    assert [solve_pooled(dealt).objective, solve_pooled(flat).objective] == pytest.approx(
        [whole] * 2
    )


def test_lasso_keeps_private_constraints_and_fits_an_intercept():
    data = {"features": [1.0, 2.0, 3.0], "targets": [12.0, 14.0, 16.0], "penalty": 0.0}
    problems = team("lasso", 1, intercept=True, constraint_matrix=1, constraint_bound=1, **data)
    values = solve_pooled(problems).values[0]
    assert [values["x"][0], values["intercept"]] == pytest.approx([1.0, 12.0])


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("rendezvous", {"position": [0.0, np.nan]}, "position holds NaN"),
        ("rendezvous", {"weight": -1}, "weight must be at least 0"),
        ("rendezvous", {"reach": "far"}, "reach must be real numbers"),
        ("assignment", {"position": [0, 0], "tasks": [[0, 0, 0]]}, "tasks needs 2 columns"),
        ("charging", {"grid_limit": [1.0, 2.0]}, "grid_limit must be a list of length 24"),
        ("svm", {"table": [[0.5, 1.0], [0.1, 2.0]]}, "labels must be -1 and 1, or 0 and 1"),
        ("svm", {"features": np.ones((3, 2)), "labels": [1, -1]}, "features needs 2 rows"),
        ("lasso", {"features": np.ones((3, 2))}, "targets is not given"),
        ("l1_least_squares", {"unknowns": 2.5}, "whole number"),
        ("network_utility", {"utility": "cubic"}, "linear or log"),
        ("platoon", {"step_time": 0}, "step_time must be above 0"),
        ("pose_graph", {"graph": "map.g2o"}, r"write \{file: map.g2o\}"),
        ("pose_graph", {"graph": np.ones((3, 5))}, "graph needs 11 columns"),
        ("pose_graph", {"graph": [0, 1, *[0] * 9]}, "row 1: the information is not positive"),
        ("pose_graph", {"graph": [0, 1, *[1] * 9], "count": 3}, "too few for 3 robots"),
        ("pose_graph", {"poses": [0, 1.5], "edges": []}, "poses must be the ids"),
        ("pose_graph", {"poses": [0, 0], "edges": []}, "an id twice"),
        ("pose_graph", {"poses": [0], "edges": [0, 1, 1, 0, -1]}, "must not be negative"),
        ("pose_graph", {"poses": [0], "edges": [], "shared_poses": 3}, "3, which is not among"),
    ],
)
def test_bad_field_is_named(name, data, message):
    with pytest.raises(InputError, match=message):
        build(name, **data)


def test_building_them_loads_no_cvxpy():
    code = (
        "import sys; from dpda_ros.problems import BUILT_IN\n"
        "for build in BUILT_IN.values(): build()\n"
        "assert 'cvxpy' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True, timeout=120)
