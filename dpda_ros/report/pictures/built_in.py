"""Pictures for the built-in problems. Each gives None where the answer has no such picture."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from dpda_ros.model.functions import Vector
from dpda_ros.report.figures import MOST_LABELS, label, legend, new_axes

_MOST_ANSWERS = 8
_MOST_LAYERS = 10
_MOST_POINTS = 2000
_CLASSES = ((1.0, "class +1", "tab:blue"), (-1.0, "class -1", "tab:orange"))


class Robot(NamedTuple):
    """One agent's data and answer, which the pictures are drawn from."""

    name: str
    # Its index in the scenario.
    place: int
    # The problem's fields, generated ones included.
    data: Mapping[str, Any]
    values: Mapping[str, Vector]
    # The size of the whole team, the missing included.
    full_team: int


def _answers(robots: Sequence[Robot], *names: str) -> list[Vector]:
    """The different values of shared variables: one, unless the network is split."""
    found: list[Vector] = []
    for robot in robots:
        value = np.concatenate([np.ravel(robot.values[name]) for name in names])
        margin = 1e-3 * np.linalg.norm(value) + 1e-9
        if all(np.linalg.norm(value - other) > margin for other in found):
            found.append(value)
        if len(found) == _MOST_ANSWERS:
            break
    return found


def rendezvous(robots: Sequence[Robot]) -> Figure | None:
    """A map of the robots, the meeting point and the limits that bind."""
    if (axes := _map(robots, "meeting_point")) is None:
        return None
    points = np.transpose(_answers(robots, "meeting_point"))
    axes.scatter(*points, marker="*", s=260, color="crimson", label="meeting point", zorder=4)
    binding = [robot for robot in robots if _is_at_reach(robot)]
    for index, robot in enumerate(binding[:MOST_LABELS]):
        circle = Circle(robot.data["position"], robot.data["reach"], fill=False, linestyle="--")
        circle.set(color="darkorange", label=None if index else "reach that binds")
        # As an artist it does not widen the map.
        axes.add_artist(circle)
    legend(axes)
    return axes.figure


def assignment(robots: Sequence[Robot]) -> Figure | None:
    """A map of the robots and the tasks that they go to."""
    if (axes := _map(robots, "goal")) is None:
        return None
    tasks = robots[0].data["tasks"].T
    axes.scatter(*tasks, marker="s", s=60, facecolors="none", edgecolors="crimson", label="task")
    legend(axes)
    return axes.figure


def _map(robots: Sequence[Robot], goal: str) -> Any:
    if any(robot.values[goal].shape != (2,) for robot in robots):
        return None
    axes = new_axes(4.8)
    ways = np.array([(robot.data["position"], robot.values[goal]) for robot in robots])
    axes.add_collection(LineCollection(ways, colors="0.6", linewidths=1))
    axes.scatter(*ways[:, 0].T, s=36 if len(robots) < 100 else 8, label="robot", zorder=3)
    for robot in robots if len(robots) <= MOST_LABELS else ():
        spot = robot.data["position"]
        axes.annotate(label(robot.name), spot, (5, 5), textcoords="offset points", fontsize=8)
    axes.set(xlabel="x", ylabel="y")
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.1)
    return axes


def _is_at_reach(robot: Robot) -> bool:
    reach = robot.data.get("reach")
    distance = np.linalg.norm(robot.values["meeting_point"] - robot.data["position"])
    return reach is not None and bool(distance >= 0.999 * reach)


def charging(robots: Sequence[Robot]) -> Figure:
    """Each robot's power over the day, stacked under the grid's limit, and the tariff."""
    figure = Figure(figsize=(9.0, 5.0))
    power, price = figure.subplots(2, sharex=True, gridspec_kw={"height_ratios": [3, 1]})
    plans = np.array([robot.values["power"] for robot in robots])
    names = [label(robot.name) for robot in robots]
    if len(robots) > _MOST_LAYERS:
        kept = _MOST_LAYERS - 1
        plans = np.vstack([plans[:kept], plans[kept:].sum(axis=0)])
        names[kept:] = [f"{len(robots) - kept} more"]
    hours = np.linspace(0.0, 24.0, plans.shape[1] + 1)
    tops = np.cumsum(plans, axis=0)
    for name, top, own in zip(names, tops, plans, strict=True):
        power.stairs(top, hours, baseline=top - own, fill=True, label=name, alpha=0.85)
    # A robot that is missing takes its share of the limit with it.
    limit = np.sum([robot.data["grid_limit"] / robot.full_team for robot in robots], axis=0)
    power.stairs(limit, hours, baseline=None, color="black", linestyle="--", label="grid limit")
    power.set(ylabel="power, kW", ylim=(0, 1.1 * max(tops.max(), limit.max()) or 1))
    legend(power)
    price.stairs(robots[0].data["tariff"], hours, baseline=None, color="0.25")
    price.set(xlabel="hour of the day", ylabel="tariff", xlim=(0, 24), xticks=range(0, 25, 3))
    figure.align_ylabels()
    return figure


def svm(robots: Sequence[Robot]) -> Figure | None:
    """The samples and the boundary; with other than two features, a histogram of the scores."""
    features = [robot.data["features"] for robot in robots]
    labels = np.concatenate([robot.data["labels"] for robot in robots])
    if not len(labels):
        return None
    scores = np.concatenate(
        [r.data["features"] @ r.values["weights"] + r.values["bias"] for r in robots]
    )
    axes = new_axes(4.6)
    if features[0].shape[1] == 2 and all(isinstance(own, np.ndarray) for own in features):
        _plane(axes, np.vstack(features), labels, _answers(robots, "weights", "bias"))
    else:
        bins = np.histogram_bin_edges(scores, 40)
        for sign, name, color in _CLASSES:
            axes.hist(scores[labels == sign], bins, alpha=0.6, color=color, label=name)
        axes.axvline(0.0, color="black", label="boundary")
        axes.set(xlabel="weights @ features + bias", ylabel="samples")
    right = np.mean(labels * scores > 0)
    axes.set_title(f"{right:.1%} of the {len(labels):,} training samples are on the right side")
    legend(axes)
    return axes.figure


def _plane(axes: Any, features: Vector, labels: Vector, classifiers: Sequence[Vector]) -> None:
    for sign, name, color in _CLASSES:
        points = features[labels == sign][:: 1 + len(labels) // _MOST_POINTS]
        axes.scatter(*points.T, s=12, color=color, alpha=0.7, label=name)
    x, y = np.meshgrid(axes.get_xlim(), axes.get_ylim())
    for across, up, bias in classifiers:
        score = across * x + up * y + bias
        axes.contour(x, y, score, [-1, 0, 1], colors="black", linestyles=[":", "-", ":"])
    axes.plot([], [], color="black", label="boundary")
    axes.plot([], [], color="black", linestyle=":", label="margin")
    axes.set(xlabel="feature 1", ylabel="feature 2")
