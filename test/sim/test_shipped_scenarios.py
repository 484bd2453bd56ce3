"""Every shipped scenario, with no settings, beside Clarabel."""

import pytest

from dpda_ros.config.shipped import solvable_scenarios

pytest.importorskip("cvxpy")


@pytest.mark.parametrize("name", solvable_scenarios())
def test_solved_within_the_promise(name, dpda):
    ran = dpda("run", name, "--backend", "sim", "--check", "--json")
    assert (ran.status, ran.json["status"]) == (0, "solved"), ran.json.get("reason")
    assert ran.json["check"]["error"] < 1e-4
    assert "warning" not in ran.err
