"""Every shipped scenario, with no settings, beside a central solver."""

import pytest

from dpda_ros.config.shipped import solvable_scenarios

pytest.importorskip("cvxpy")


@pytest.mark.parametrize("name", solvable_scenarios())
def test_solved_within_the_promise(name, dpda):
    ran = dpda("run", name, "--backend", "sim", "--check", "--json")
    result = ran.json
    assert ran.status == 0, result.get("reason")
    if result["status"] == "feasible":
        assert result["bound"] <= result["check"]["objective"] <= result["objective"] + 1e-9
        assert result["check"]["error"] < 0.02
    elif name in ("slam", "unicycles"):
        assert result["status"] == "locally_optimal" and "not convex" in result["check"]["status"]
    else:
        assert result["status"] == "solved" and result["check"]["error"] < 1e-4
    assert "warning" not in ran.err
