"""Problems that are not convex, on real nodes."""

import pytest
from real_nodes import Program, dpda_command

pytest.importorskip("casadi")
pytestmark = [pytest.mark.ros, pytest.mark.timeout(600)]


@pytest.mark.parametrize("name", ["slam", "unicycles"])
def test_nodes_reach_the_simulators_answer(name, rig, dpda):
    with Program(dpda_command("run", name, "--json"), rig.folder) as run:
        assert run.wait(300) == 0
        result = run.result()
    simulated = dpda("run", name, "--backend", "sim", "--json").json
    assert result["status"] == "locally_optimal"
    assert result["objective"] == pytest.approx(simulated["objective"], rel=1e-4)
