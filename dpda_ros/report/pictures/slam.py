"""The robots' trajectories from above, before and after ``slam``."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from dpda_ros.model.functions import Matrix, Vector
from dpda_ros.problems.slam import own_ids, rotations
from dpda_ros.problems.slam.edges import Edges
from dpda_ros.report.figures import MOST_LABELS, label, legend
from dpda_ros.report.pictures.built_in import RobotAnswer


def trajectories(robots: Sequence[RobotAnswer]) -> Figure:
    """Two maps side by side, with a colour for each robot."""
    reckoned = _by_odometry(robots)
    figure = Figure(figsize=(9.0, 4.5))
    before, after = figure.subplots(1, 2, sharex=True, sharey=True)
    for order, robot in enumerate(robots):
        name = label(robot.name) if len(robots) <= MOST_LABELS else None
        path = np.array([reckoned[pose][:2] for pose in _ids(robot)])
        before.plot(*path.T, color=f"C{order}", linewidth=1)
        after.plot(*robot.values["poses"][:, :2].T, color=f"C{order}", linewidth=1, label=name)
    before.set(title="Before: odometry alone", xlabel="x", ylabel="y", aspect="equal")
    after.set(title="After", xlabel="x", aspect="equal")
    legend(after)
    return figure


def _by_odometry(robots: Sequence[RobotAnswer]) -> dict[int, Vector]:
    """Each pose's position by its id. One with no edge from the id before is as in the answer."""
    poses: dict[int, tuple[Vector, Matrix]] = {}
    steps: dict[int, tuple[Vector, Matrix]] = {}
    for robot in robots:
        edges, own = Edges.checked(robot.data["edges"], "edges"), robot.values["poses"]
        turns = rotations.from_user(own[:, edges.dimension :])
        poses.update(
            zip(_ids(robot), zip(own[:, : edges.dimension], turns, strict=True), strict=True)
        )
        for row, (start, end) in enumerate(zip(edges.starts, edges.ends, strict=True)):
            if end == start + 1:
                steps[end] = edges.steps[row], edges.turns[row]
    for pose in sorted(poses.keys() & steps.keys()):
        (position, turn), (step, change) = poses[pose - 1], steps[pose]
        poses[pose] = position + turn @ step, turn @ change
    return {pose: position for pose, (position, _) in poses.items()}


def _ids(robot: RobotAnswer) -> list[int]:
    return own_ids(robot.data["own_poses"])
