"""What is refused before a robot with a radius moves, where robots start, and their folders."""

from unittest.mock import Mock

import numpy as np
import pytest
from drives import least_gap

from dpda_ros import LocalProblem, terms
from dpda_ros.base.errors import InputError
from dpda_ros.config.drive_plan import plan_drive, plan_robot
from dpda_ros.config.folder import read_folder
from dpda_ros.config.live_data import LiveData
from dpda_ros.config.load import load_scenario
from dpda_ros.config.position_feed import PositionFeed
from dpda_ros.floor.kinematics import Pose
from dpda_ros.motion.settings import RobotSettings
from dpda_ros.problems import BUILT_IN
from dpda_ros.robot.estimates import is_private

PAIR = """
problem: crossing
agents: {ada: {data: {position: [0, 0]}}, bob: {data: {position: [3, 0]}}}
robot: {position: position, goal: goal, radius: 0.2}
"""


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (PAIR.replace("[3, 0]", "[0.3, 0]"), "ada and bob overlap at the start"),
        (PAIR + "obstacles: [{circle: [3, 0.6, 0.5]}]", "bob starts at [3, 0]"),
        (PAIR + "obstacles: [{polygon: [[2, -1], [9, -1], [2, 5]]}]", "inside an obstacle"),
        (PAIR + "obstacles: [{polygon: [[5, 5], [6, 6], [5, 6], [6, 5]]}]", "crosses itself"),
        (PAIR + "obstacles: [{polygon: [[5, 5], [6, 6], [7, 7]]}]", "has no area"),
        (PAIR + "obstacles: [{polygon: [[5, 5], [6, 6], [5, 5]]}]", "three different corners"),
        (PAIR + "obstacles: [{circle: [5, 5, -1]}]", "must be above 0"),
        (PAIR + "obstacles: [{circle: [5, 5]}]", "at least 3"),
        (PAIR + "obstacles: [{circle: [5, .inf, 1]}]", "must be finite"),
        (PAIR + "obstacles: [{}]", "exactly one of"),
        (PAIR + "network: {range: 1}", "too short for ada to brake"),
        (PAIR.replace("0.2", "0"), "must be above 0"),
        (PAIR.replace(", radius: 0.2", "") + "obstacles: [{circle: [5, 5, 1]}]", "with a radius"),
        (
            PAIR.replace(", radius: 0.2", "").replace("0]}}}", "0]}, robot: {radius: 1}}}"),
            "not ada",
        ),
    ],
)
def test_bad_input(dpda, write, text, complaint):
    ran = dpda("drive", write("team.yaml", text), "--backend=sim", "--once")
    assert ran.status == 2 and complaint in ran.err and "team.yaml" in ran.err


@pytest.mark.parametrize(
    "name", ["assignment", "crossing", "formation", "rendezvous", "tracking", "warehouse"]
)
def test_shipped_starts_fit_a_large_team(name):
    plan = plan_drive(load_scenario(name, agents=60), "builtin")
    starts = np.array([start.point for start in plan.starts.values()])
    radii = [plan.scenario.robot["radius"]] * 60
    assert least_gap(np.array([starts] * 2), radii, plan.scenario.obstacles) > 0.05
    assert [
        problem.data["position"] for problem in plan.prepared.problems.values()
    ] == pytest.approx(starts)


def test_a_folder_knows_the_obstacles_and_takes_a_fixed_agent_for_one(dpda, write, tmp_path):
    text = PAIR.replace("}}}\n", "}}, post: {data: {position: [1, 1]}, robot: {fixed: true}}}\n")
    path = write("team.yaml", text + "obstacles: [{polygon: [[5, 5], [6, 5], [6, 6], [5, 5]]}]")
    assert dpda("split", path, "--out", tmp_path).status == 0
    config = read_folder(tmp_path / "ada")
    assert config.robot["others"] == ["ada", "bob"]
    assert config.obstacles == (*load_scenario(path).obstacles, {"circle": [1, 1, 0.2]})


def test_a_folder_with_a_radius_must_say_whom_to_keep_clear_of(dpda, write, tmp_path):
    text = "name: ada\nproblem: crossing\nteam: {name: yard}\n"
    write("agent.yaml", f"format: 1\n{text}robot: {{position: position, goal: goal, radius: 0.2}}")
    with pytest.raises(InputError, match="must know whom to keep clear of"):
        plan_robot(read_folder(tmp_path))
    assert dpda("split", "crossing", "--agents=1", "--out", tmp_path / "alone").status == 0
    assert plan_robot(read_folder(tmp_path / "alone/agent_0")).robot["others"] == ["agent_0"]


@pytest.mark.parametrize("name", ["assignment", "crossing", "formation", "tracking"])
def test_only_a_goal_and_a_position_that_concern_nobody_else_are_kept_from_the_team(name):
    spec = plan_drive(load_scenario(name), "builtin").scenario.agents["agent_0"]
    holder = Mock(live_data=LiveData(spec, spec.build()))
    feed = PositionFeed(holder, RobotSettings("position", "goal", radius=0.2))
    assert feed.put(Pose(1.0, 2.0), 0.0)
    assert bool(feed.put(Pose(3.0, 2.0), 1.0)) == (name != "crossing")
    assert is_private(BUILT_IN[name](), "goal") == (name == "crossing")


def test_a_goal_is_not_private_through_a_chain_of_terms():
    goal, middle, common = (terms.Variable(2, name) for name in ("goal", "middle", "common"))
    cost = terms.sum_squares(goal - middle) + terms.norm2(middle - common)
    assert not is_private(LocalProblem.from_terms(minimize=cost, shared=[common]), "goal")
