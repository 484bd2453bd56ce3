"""Integer problems on real nodes, where local solves run on threads of their own."""

import integer_story
import numpy as np
import pytest
from real_nodes import Program, dpda_command

pytest.importorskip("cvxpy")
pytestmark = [pytest.mark.ros, pytest.mark.timeout(600)]
# HiGHS needs far longer for such equalities than a local solve is given.
HARD = """
import cvxpy as cp
import numpy as np
from dpda_ros import LocalProblem

def build(index):
    size = 40 if index == 0 else 2
    rows = np.random.default_rng(index).integers(0, 100, (5, size))
    x = cp.Variable(size, boolean=True, name="x")
    misses = cp.norm1(rows @ x - rows.sum(axis=1) // 2)
    return LocalProblem.from_cvxpy(misses, coupled={"count": cp.sum(x) <= 20})
"""


def test_five_nodes_allocate_tasks(rig):
    words = "run", "task_allocation", "--check", "--json"
    with Program(dpda_command(*words), rig.folder) as run:
        assert run.wait(300) == 0
        result = run.result()
    best = result["check"]["objective"]
    assert result["bound"] <= best <= result["objective"] <= 1.005 * best
    assert (np.sum([each["values"]["takes"] for each in result["agents"].values()], 0) == 1).all()
    assert len({(each["bound"], each["gap"]) for each in result["agents"].values()}) == 1


def test_long_local_solves_lose_no_member_and_ctrl_c_keeps_the_best_answer(rig):
    (rig.folder / "hard.py").write_text(HARD)
    scenario = rig.write(problem="hard.py:build", agents=3, solver={"peer_timeout": 1.5})
    with Program(dpda_command("run", scenario, "--json", "--verbose"), rig.folder) as run:
        rig.program = run
        rig.until(lambda: "best answer" in run.err, "answer")
        assert run.interrupt() == 1
        result = run.result()
    assert result["status"] == "interrupted" and result["gap"] > 0
    assert "lost" not in run.err and "without" not in run.err
    assert set(result["agents"]["agent_0"]["values"]["x"]) == {0, 1}


def test_robots_drive_on_the_answer(rig):
    (rig.folder / "model.py").write_text(integer_story.MODEL)
    drive = rig.drive(rig.write(**integer_story.SCENARIO), "--once")
    drive.wait(300)
    integer_story.assert_at_the_best_chargers(drive.result())
