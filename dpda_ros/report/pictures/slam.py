"""The robots' trajectories from above, before and after ``slam``."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from dpda_ros.model.functions import Matrix
from dpda_ros.problems.slam import rotations
from dpda_ros.problems.slam.edges import Edges, ids_of
from dpda_ros.report.figures import MOST_LABELS, label, legend
from dpda_ros.report.pictures.built_in import RobotAnswer


def trajectories(robots: Sequence[RobotAnswer]) -> Figure:
    """Each robot's odometry starts from its first pose in the answer."""
    figure = Figure(figsize=(9.0, 4.5))
    before, after = figure.subplots(1, 2, sharex=True, sharey=True)
    for order, robot in enumerate(robots):
        name = label(robot.name) if len(robots) <= MOST_LABELS else None
        before.plot(*_by_odometry(robot)[:, :2].T, color=f"C{order}", linewidth=1)
        after.plot(*robot.values["poses"][:, :2].T, color=f"C{order}", linewidth=1, label=name)
    before.set(title="Before: each robot's odometry", xlabel="x", ylabel="y", aspect="equal")
    after.set(title="After", xlabel="x", aspect="equal")
    legend(after)
    return figure


def _by_odometry(robot: RobotAnswer) -> Matrix:
    """Where no edge leads from a pose to the next, that one is taken from the answer."""
    edges, poses = Edges.checked(robot.data["edges"], "edges"), robot.values["poses"]
    own, size = sorted(set(ids_of(robot.data["own_poses"]))), edges.dimension
    row_of = {pair: row for row, pair in enumerate(zip(edges.starts, edges.ends, strict=True))}
    positions, turns = np.array(poses[:, :size]), rotations.from_user(poses[:, size:])
    for k in range(1, len(own)):
        if (row := row_of.get((own[k - 1], own[k]))) is not None:
            positions[k] = positions[k - 1] + turns[k - 1] @ edges.steps[row]
            turns[k] = turns[k - 1] @ edges.turns[row]
    return positions
