"""What a team makes of problems that the central check cannot take, or that have several optima."""

import networkx as nx
import numpy as np
import pytest

import dpda_ros
from dpda_ros import LocalProblem, terms
from dpda_ros.problems import assignment


def solved(*problems):
    named = {f"agent_{index}": problem for index, problem in enumerate(problems)}
    result = dpda_ros.solve(named, nx.path_graph(named), max_rounds=20_000)
    assert result.status == "solved", result.reason
    return list(result.agents.values())


def shrink(point, step):
    return np.sign(point) * np.maximum(np.abs(point) - step, 0.0)


def test_own_smooth_cost_proximal_cost_and_set():
    x = terms.Variable(2, "x")
    agents = solved(
        LocalProblem.from_terms(
            terms.custom_smooth(x - 3.0, lambda v: np.cosh(v).sum(), np.sinh), shared=[x]
        ),
        LocalProblem.from_terms(
            2.0 * terms.custom_prox(x, lambda v: np.abs(v).sum(), shrink), shared=[x]
        ),
        LocalProblem.from_terms(
            0.0, [terms.custom_set(x, lambda v: np.minimum(v, [1.0, 9.0]))], [x]
        ),
    )
    assert agents[0].values["x"] == pytest.approx([1.0, 3.0 - np.arcsinh(2.0)], abs=1e-4)


def test_own_functions_in_a_coupling():
    x = terms.Variable((), "x")
    uses = terms.custom_smooth(x, np.exp, np.exp), terms.custom_prox(x, np.abs, shrink)
    costs = -2.0 * x, terms.square(x - 3.0) / 2.0
    agents = solved(
        *(
            LocalProblem.from_terms(cost, coupled={"budget": use <= 2.0})
            for cost, use in zip(costs, uses, strict=True)
        )
    )
    assert [agent.values["x"] for agent in agents] == pytest.approx([np.log(2.0), 2.0], abs=1e-4)
    assert agents[0].prices["budget"] == pytest.approx(1.0, abs=1e-4)


def test_agents_with_no_variables_supply_and_relay():
    x = terms.Variable((), "x")
    *_, user = solved(
        LocalProblem.from_terms(coupled={"stock": terms.Constant(0.0) <= 2.0}),
        LocalProblem.from_terms(),
        LocalProblem.from_terms(terms.square(x - 5.0), coupled={"stock": x <= 0.0}),
    )
    assert user.values["x"] == pytest.approx(2.0, abs=1e-4)


def test_robots_on_one_spot_end_at_tasks_of_their_own():
    tasks = [[-1, -1], [-1, 1], [1, -1], [1, 1]]
    agents = solved(*(assignment.build([0, 0], tasks, index=i, count=4) for i in range(4)))
    assert sorted(agent.values["goal"].round(3).tolist() for agent in agents) == tasks
