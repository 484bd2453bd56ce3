"""A robot's ROS parameters get the checks that its file gets."""

import pytest
import yaml

pytestmark = pytest.mark.ros
TEAM = """
problem: rendezvous
robot: {position: position, goal: meeting_point, radius: 0.2}
agents: {ada: {data: {position: [0, 0]}}, bob: {data: {position: [1, 0]}}}
"""


@pytest.mark.parametrize(
    ("text", "setting", "complaint"),
    [
        (TEAM, "radius:=0.6", "ada and bob overlap at the start"),
        (TEAM.replace(", radius: 0.2", ""), "radius:=-1", "radius must be above 0"),
        (TEAM, "max_speed:=.nan", "max_speed must be finite"),
        (TEAM, "output:=goal_pos", "did you mean 'goal_pose'"),
        (TEAM + "network: {range: 2}", "max_speed:=3", "too short for ada to brake"),
        (
            TEAM.replace("radius: 0.2", "output: goal_pose") + "obstacles: [{circle: [5, 5, 1]}]",
            "output:=cmd_vel",
            "only with a radius",
        ),
    ],
)
def test_a_scenario(dpda, domain, write, text, setting, complaint):
    ran = dpda("drive", write("team.yaml", text), "--timeout=1", "--ros-args", "-p", setting)
    assert ran.status == 2 and complaint in ran.err


def test_a_radius_for_one_robot_alone(dpda, domain, write):
    given = write("given.yaml", yaml.dump({"/bob/dpda": {"ros__parameters": {"radius": 0.2}}}))
    path = write("team.yaml", TEAM.replace(", radius: 0.2", ""))
    ran = dpda("drive", path, "--timeout=1", "--ros-args", "--params-file", given)
    assert ran.status == 2 and "some robots have a radius, but not ada" in ran.err


def test_a_folder(dpda, domain, write):
    text = "name: ada\nproblem: rendezvous\nteam: {name: alone}\n"
    path = write("ada/agent.yaml", text + "robot: {position: position, goal: meeting_point}")
    ran = dpda("drive", path.parent, "--timeout=1", "--ros-args", "-p", "base:=create3")
    assert ran.status == 2 and "must know whom to keep clear of" in ran.err
