"""A picture of the answer: one that suits each built-in problem, and a plain one for the rest."""

from __future__ import annotations

from matplotlib.figure import Figure

from dpda_ros.config.prepare import Prepared
from dpda_ros.report.pictures import built_in, plain, slam
from dpda_ros.report.result import Result

_BY_PROBLEM = {
    "assignment": built_in.assignment,
    "charging": built_in.charging,
    "platoon": built_in.platoon,
    "pose_graph": built_in.pose_graph,
    "rendezvous": built_in.rendezvous,
    "slam": slam.trajectories,
    "svm": built_in.svm,
}


def picture_of(result: Result, prepared: Prepared) -> Figure | None:
    """A figure of the answer, or None if there is nothing worth drawing."""
    problems = prepared.problems_at(float("inf"))
    specs = prepared.scenario.agents
    kinds = {specs[name].problem for name in result.agents}
    robots = [
        built_in.RobotAnswer(
            name, specs[name].index, problems[name].data, agent.values, len(problems)
        )
        for name, agent in result.agents.items()
    ]
    draw = _BY_PROBLEM.get(kinds.pop()) if len(kinds) == 1 else None
    return (draw and draw(robots)) or plain.first_variable(result)
