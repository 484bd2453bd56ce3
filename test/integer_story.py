"""Robots that each choose one charger, as a scenario whose answer is the best assignment."""

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

STARTS = {"ada": [0.0, 0.0], "bob": [0.0, 1.0], "cy": [0.0, 2.5]}
CHARGERS = [[1.5, 2.0], [1.0, 0.3], [1.8, -0.6]]
MODEL = """
import cvxpy as cp
import numpy as np
from dpda_ros import LocalProblem

def build(position, chargers, count):
    pick, goal = cp.Variable(len(chargers), boolean=True, name="pick"), cp.Variable(2, name="goal")
    squares = ((np.array(chargers) - position) ** 2).sum(axis=1)
    return LocalProblem.from_cvxpy(
        minimize=squares @ pick,
        subject_to=[cp.sum(pick) == 1, goal == pick @ np.array(chargers)],
        coupled={"chargers": pick <= 1 / count},
    )
"""
SCENARIO = {
    "problem": "model.py:build",
    "data": {"chargers": CHARGERS},
    "robot": {"position": "position", "goal": "goal", "radius": 0.15},
    "agents": {name: {"data": {"position": start}} for name, start in STARTS.items()},
    "network": {"loss": 0.2},
}


def assert_at_the_best_chargers(result):
    best = linear_sum_assignment(cdist(list(STARTS.values()), CHARGERS) ** 2)[1]
    assert result["status"] == "solved" and result["motion"]["least_clearance"] > 0
    for name, charger in zip(STARTS, best, strict=True):
        assert np.allclose(result["agents"][name]["values"]["goal"], CHARGERS[charger])
        assert result["motion"]["distances"][name] < 0.06
