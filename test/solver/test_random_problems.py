"""Random problems over every cone, scale and block. DPDA_CASES=500 runs the long version."""

import os

import pytest
from random_problems import random_case

import dpda_ros

CASES = int(os.environ.get("DPDA_CASES", 22))


@pytest.mark.filterwarnings("ignore:only agent")
@pytest.mark.parametrize("blocks", ["common", "local"])
@pytest.mark.parametrize("seed", range(CASES))
def test_a_random_problem_is_truly_solved(seed, blocks, record_property):
    case = random_case(seed, is_local=blocks == "local")
    result = dpda_ros.solve(case.problems, case.graph, max_rounds=10_000)
    record_property("rounds", result.rounds)
    record_property("error", case.error(result))
    assert result.status == "solved", f"{case.description}: {result.reason}"
    assert case.error(result) < 1e-4, f"falsely solved: {case.description}"
