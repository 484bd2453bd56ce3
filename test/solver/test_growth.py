"""Larger jobs take about the rounds of small ones, and reach the central answer."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

import dpda_ros
from benchmarks.speed.city import city_graph
from dpda_ros.model.cones import NonnegativeCone
from dpda_ros.model.problem import Term
from dpda_ros.modeling.central import answer_error, solve_pooled
from dpda_ros.problems import platoon, pose_graph
from dpda_ros.solver.admm import curvature


def solved_rounds(problems, most):
    result = dpda_ros.solve(problems, max_rounds=most)
    assert result.status == "solved", result.reason
    assert answer_error(solve_pooled(problems), result.agents) < 1e-5
    return result.rounds


def test_a_long_horizon():
    solved_rounds({f"car{k}": platoon.build(steps=200, index=k, count=3) for k in range(3)}, 600)


def test_a_link_too_large_for_eigenvalues_still_gets_its_curvature(monkeypatch):
    graph = city_graph(800)
    robots = {f"r{k}": pose_graph.build(graph, index=k, count=3) for k in range(3)}
    small = replace(curvature.PARTNERS, most_entries=20)
    monkeypatch.setattr(curvature, "PARTNERS", small)
    rounds = solved_rounds(robots, 400)
    monkeypatch.setattr(curvature, "PARTNERS", replace(small, most_sparse=20))
    assert dpda_ros.solve(robots, max_rounds=2 * rounds).status == "round_limit"


def test_one_bound_does_not_cost_a_pose_graph_its_acceleration():
    graph = city_graph(400)
    robots = {f"r{k}": pose_graph.build(graph, index=k, count=5) for k in range(5)}
    free, own = solved_rounds(robots, 2000), robots["r2"]
    far_wall = Term(NonnegativeCone(1), sp.eye(1, own.size, format="csr"), np.array([100.0]))
    robots["r2"] = replace(own, prox=(*own.prox, far_wall))
    assert solved_rounds(robots, 2000) <= 1.1 * free
