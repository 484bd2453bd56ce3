"""Pictures for the built-in problems in which robots share with their neighbours alone."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from dpda_ros.problems.pose_graph import pose_name
from dpda_ros.report.figures import label, legend, new_axes
from dpda_ros.report.pictures.built_in import Robot

# There are this many colours, so more names in a legend would be ambiguous.
_MOST_NAMES = 10


def platoon(robots: Sequence[Robot]) -> Figure:
    """Each car's planned speed, and its gap to the car ahead."""
    figure = Figure(figsize=(9.0, 5.4))
    speeds, gaps = figure.subplots(2, sharex=True)
    is_few = len(robots) <= _MOST_NAMES
    for order, car in enumerate(robots):
        data, style = car.data, {"color": f"C{order}", "linewidth": 1.5 if is_few else 0.6}
        times = data["step_time"] * np.arange(data["steps"] + 1)
        speed = [data["initial_speed"], *car.values["speed"]]
        speeds.plot(times, speed, label=label(car.name) if is_few else None, **style)
        if is_few:
            speeds.plot(times[-1], data["desired_speed"], "<", color=style["color"])
        if (ahead := car.values.get(f"path_{car.place - 1}")) is not None:
            gaps.plot(times, data["gap"] + np.append(0.0, ahead - car.values["path"]), **style)
    if is_few:
        speeds.plot([], [], "<", color="0.4", label="desired speed")
    for order, least in enumerate({car.data["min_gap"] for car in robots}):
        gaps.axhline(least, color="black", linestyle="--", label=None if order else "least gap")
    speeds.set(ylabel="speed, m/s")
    gaps.set(xlabel="time, s", ylabel="gap to the car ahead, m", ylim=(0, None))
    legend(speeds)
    legend(gaps)
    figure.align_ylabels()
    return figure


def pose_graph(robots: Sequence[Robot]) -> Figure:
    """The map: each robot's edges in its own colour, and the poses that robots share."""
    axes, shared = new_axes(6.0), {}
    for order, robot in enumerate(robots):
        at = dict(zip(robot.data["poses"], robot.values["positions"], strict=True))
        ends = robot.data["edges"][:, :2].astype(int)
        foreign = {pose: robot.values[pose_name(pose)] for pose in ends.flat if pose not in at}
        shared.update(foreign)
        at.update(foreign)
        lines = LineCollection([(at[a], at[b]) for a, b in ends], colors=f"C{order}", linewidths=1)
        lines.set_label(label(robot.name) if len(robots) <= _MOST_NAMES else None)
        axes.add_collection(lines)
    if shared:
        points, size = np.transpose(list(shared.values())), 14 if len(shared) < 100 else 2
        axes.scatter(*points, s=size, color="black", linewidths=0, label="shared pose", zorder=3)
    axes.set(xlabel="x", ylabel="y")
    axes.set_aspect("equal", adjustable="datalim")
    axes.autoscale_view()
    legend(axes)
    return axes.figure
