"""The team says truthfully how a solve ended."""

import cvxpy as cp
import networkx as nx
import numpy as np
import pytest

import dpda_ros
from dpda_ros import LocalProblem, terms

pytestmark = pytest.mark.filterwarnings("ignore:only agent", "ignore:the agents have no")


def solve(build, count=4, **options):
    problems = {f"r{index}": build(index) for index in range(count)}
    return dpda_ros.solve(problems, **{"max_rounds": 5_000, **options})


def supply(demand, unit=1.0):
    def build(index):
        power = cp.Variable(name="power")
        return LocalProblem.from_cvxpy(
            (1 + index) * cp.square(power / unit),
            {"floor": power >= 0, "rating": power <= 100 * unit},
            coupled={"demand": power >= demand * unit},
        )

    return build


def reach(radius):
    def build(index):
        dock = cp.Variable(2, name="dock")
        return LocalProblem.from_cvxpy(
            cp.sum_squares(dock - [0, 5]),
            {"reach": cp.norm(dock - [2 * index, 0]) <= radius},
            shared=[dock],
        )

    return build


@pytest.mark.parametrize("unit", [1e-3, 1e3])
@pytest.mark.parametrize("demand", [100.1, 500])
def test_a_coupling_that_cannot_be_met_is_named(demand, unit):
    result = solve(supply(demand, unit))
    assert {agent.status for agent in result.agents.values()} == {"infeasible"}
    assert "'demand'" in result.reason and "rating" in result.reason
    assert "floor" not in result.reason


@pytest.mark.parametrize("radius", [1.5, 2.99])
def test_a_shared_variable_that_cannot_be_agreed_is_named(radius):
    result = solve(reach(radius), loss=0.2)
    assert result.status == "infeasible"
    assert "'dock'" in result.reason and "at r0: 'reach'" in result.reason


def test_private_constraints_that_conflict_are_named():
    def build(index):
        x, own = cp.Variable(name="x"), cp.Variable(2, name="own")
        limits = {"low": cp.sum(own) >= 3, "high": own <= (1 if index == 2 else 2), "far": x <= 9}
        return LocalProblem.from_cvxpy(cp.square(x - index) + cp.sum(own), limits, [x])

    result = solve(build)
    assert {agent.status for agent in result.agents.values()} == {"infeasible"}
    assert all(word in result.reason for word in ("r2", "low", "high"))
    assert "far" not in result.reason


def test_a_margin_of_a_thousandth_is_solved():
    result = solve(supply(99.9))
    assert result.status == "solved"
    assert result.agents["r3"].values["power"] == pytest.approx(99.6, rel=1e-4)
    result = solve(reach(3.003))
    assert result.status == "solved"
    height = (3.003**2 - 9) ** 0.5
    assert result.agents["r0"].values["dock"] == pytest.approx([3, height], abs=3e-4)


@pytest.mark.parametrize("radius", [3.0, 3 + 1e-7])
def test_no_margin_is_never_called_infeasible(radius):
    assert solve(reach(radius), max_rounds=600).status in ("solved", "round_limit")


def private_ray(index):
    x, own = cp.Variable(name="x"), cp.Variable(name="own")
    return LocalProblem.from_cvxpy(cp.square(x - index) + (index - 0.5) * own, [own >= 0], [x])


def shared_ray(index):
    x = cp.Variable(2, name="x")
    return LocalProblem.from_cvxpy((index - 2) * x[0] + cp.square(x[1]), [x[0] >= index], [x])


def coupled_ray(index):
    trade = cp.Variable(name="trade")
    return LocalProblem.from_cvxpy((1 + index) * trade, coupled={"market": trade == 1})


def logarithmic_ray(index):
    rate = cp.Variable(name="rate")
    return LocalProblem.from_cvxpy(-(1 + index) * cp.log(rate), coupled={"least": rate >= 1})


@pytest.mark.parametrize(
    ("build", "name"),
    [(private_ray, "own"), (shared_ray, "x"), (coupled_ray, "trade"), (logarithmic_ray, "rate")],
)
def test_an_unbounded_problem_names_what_runs_away(build, name):
    result = solve(build)
    assert {agent.status for agent in result.agents.values()} == {"unbounded"}
    assert f"'{name}'" in result.reason


def test_a_ray_with_no_feasible_point_is_infeasible():
    def build(index):
        x, own = cp.Variable(name="x"), cp.Variable(name="own")
        return LocalProblem.from_cvxpy(own, [cp.abs(x - index) <= 1], [x])

    assert solve(build).status == "infeasible"


def test_an_optimum_that_is_merely_far_away_is_solved():
    def build(index):
        x = cp.Variable(name="x")
        return LocalProblem.from_cvxpy(-x + (1e-6 * cp.square(x) if index else 0), [x >= 1], [x])

    result = solve(build)
    assert result.status == "solved"
    assert result.agents["r0"].values["x"] == pytest.approx(4 / 6e-6, rel=1e-4)


def test_a_far_origin_does_not_loosen_the_answer():
    places = np.array([5e5, 4.6e6]) + np.random.default_rng(0).uniform(0, 3, (4, 2))

    def build(index):
        x = cp.Variable(2, name="x")
        return LocalProblem.from_cvxpy(cp.sum_squares(x - places[index]), shared=[x])

    result = solve(build)
    assert result.status == "solved"
    assert result.objective == pytest.approx(np.sum((places - places.mean(0)) ** 2), rel=1e-4)


@pytest.mark.parametrize("bound", [1e6, 1e9, 1e20])
def test_a_bound_that_stands_for_infinity_does_not_loosen_the_answer(bound):
    def cheapest_supplies(index):
        power = cp.Variable(name="power")
        demand = {"demand": power >= (5 if index == 3 else 0)}
        return LocalProblem.from_cvxpy(
            (1 + index) * power, [power >= 0, power <= bound], [], demand
        )

    def agree(index, limits=lambda x, index: []):
        x = cp.Variable(name="x")
        return LocalProblem.from_cvxpy(
            x**2 + index * x, [cp.abs(x) <= bound, *limits(x, index)], [x]
        )

    for build, optimum in ((cheapest_supplies, 5.0), (agree, -2.25)):
        result = solve(build)
        assert (result.status, result.objective) == ("solved", pytest.approx(optimum, rel=1e-4))
    clash = solve(lambda index: agree(index, lambda x, index: [x >= 1 if index else x <= 0.9]))
    assert clash.status == "infeasible"


def test_an_optimum_of_zero_is_solved():
    def build(index):
        x, rows = cp.Variable(4, name="x"), np.random.default_rng(index).normal(size=(2, 4))
        return LocalProblem.from_cvxpy(cp.sum_squares(rows @ (x - [1, 2, 3, 4])), shared=[x])

    result = solve(build)
    assert result.status == "solved"
    assert result.agents["r0"].values["x"] == pytest.approx([1, 2, 3, 4], rel=1e-6)


def test_a_tighter_tolerance_gives_more_digits_and_still_ends():
    result = solve(reach(4.0), tolerance=1e-13)
    assert result.status == "solved"
    nearest = [6, 0] + 4 * np.array([-6, 5]) / 61**0.5
    assert result.agents["r0"].values["dock"] == pytest.approx(nearest, rel=1e-9)


def test_an_infeasible_problem_is_found_on_a_directed_graph():
    graph = nx.cycle_graph(["r0", "r1", "r2"], nx.DiGraph)
    assert solve(supply(150), 3, graph=graph, max_rounds=50_000).status == "infeasible"


@pytest.mark.parametrize("gradient", [lambda x: x * np.nan, lambda x: 1 / 0])
def test_a_cost_that_breaks_fails_the_whole_team(gradient):
    def build(index):
        x = terms.Variable(2, name="x")
        own = gradient if index == 1 else lambda x: 2 * x
        cost = terms.custom_smooth(
            x - index, lambda x: float(x @ x), lambda x: own(x) if x[0] > 0.1 else 2 * x
        )
        return LocalProblem.from_terms(cost, shared=[x])

    result = solve(build)
    assert {agent.status for agent in result.agents.values()} == {"failed"}
    assert "r1" in result.reason


@pytest.mark.parametrize("limit", [1, 5, 20])
def test_a_limit_names_the_residual_and_the_agent(limit):
    result = solve(reach(3.003), max_rounds=limit)
    assert (result.status, result.rounds) == ("round_limit", limit)
    assert np.isfinite(result.agents["r0"].values["dock"]).all()
    if limit > 1:
        assert "residual" in result.reason and "at agent r" in result.reason
