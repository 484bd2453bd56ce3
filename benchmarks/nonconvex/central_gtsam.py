"""A whole pose graph in GTSAM: its chordal start, then Levenberg-Marquardt on our cost."""

from __future__ import annotations

import time

import gtsam
import numpy as np

from benchmarks.nonconvex.graphs import PoseGraph
from benchmarks.nonconvex.runs import NoRun, Run, relative_error

_NAME = "GTSAM, central"
# GTSAM's own stop, at 1e-5, is too near the table's 1e-4 for a reference.
_LEAST_GAIN = 1e-10


def solve(graph: PoseGraph, timeout: float) -> tuple[Run | NoRun, float | None]:
    """The run up to GTSAM's default stop, and the reference: the cost at which it settles."""
    is_planar, settings = graph.edges.dimension == 2, gtsam.LevenbergMarquardtParams()
    rough, exact = _factors(graph)
    began, deadline = time.process_time(), time.monotonic() + timeout
    start = (gtsam.fastSyncPose2 if is_planar else gtsam.fastSyncPose3)(rough)
    # The cost is the same in every frame, so one pose is held where it starts.
    hold = gtsam.NonlinearEqualityPose2 if is_planar else gtsam.NonlinearEqualityPose3
    exact.add(hold(0, start.atPose2(0) if is_planar else start.atPose3(0)))
    optimizer = gtsam.LevenbergMarquardtOptimizer(exact, start, settings)
    seconds, costs, stop = time.process_time() - began, [_cost(graph, start)], 0
    while not stop or costs[-2] - costs[-1] > _LEAST_GAIN * costs[-1]:
        if time.monotonic() > deadline:
            return NoRun(_NAME, "timed out, so there is no reference; raise --timeout"), None
        before, began = optimizer.error(), time.process_time()
        optimizer.iterate()
        spent = time.process_time() - began
        costs.append(_cost(graph, optimizer.values()))
        if not stop:
            seconds += spent
            if gtsam.checkConvergence(settings, before, optimizer.error()):
                stop = len(costs) - 1
    errors = {now: relative_error(costs[now], costs[-1]) for now in range(stop + 1)}
    return Run(_NAME, "converged", errors, costs[stop], seconds), costs[-1]


def _factors(graph: PoseGraph) -> tuple[gtsam.NonlinearFactorGraph, gtsam.NonlinearFactorGraph]:
    """The factors that the start reads, and those whose error is half our cost."""
    edges, size = graph.edges, graph.edges.dimension
    between, frobenius = (
        (gtsam.BetweenFactorPose2, gtsam.FrobeniusBetweenFactorPose2)
        if size == 2
        else (gtsam.BetweenFactorPose3, gtsam.FrobeniusBetweenFactorPose3)
    )
    rough, exact = gtsam.NonlinearFactorGraph(), gtsam.NonlinearFactorGraph()
    rows = zip(graph.starts, graph.ends, edges.turns, edges.steps, *edges.weights, strict=True)
    for start, end, turn, step, kappa, tau in rows:
        if size == 2:
            measured = gtsam.Pose2(*step, np.arctan2(turn[1, 0], turn[0, 0]))
        else:
            measured = gtsam.Pose3(gtsam.Rot3(turn), step)
        # The start takes one weight for an edge.
        noise = gtsam.noiseModel.Isotropic.Precision(3 * (size - 1), kappa)
        rough.add(between(start, end, measured, noise))
        # The residual is the homogeneous matrix by columns, of which the last is the position.
        weights = np.repeat([*[kappa] * size, tau], size + 1)
        exact.add(frobenius(start, end, measured, gtsam.noiseModel.Diagonal.Precisions(weights)))
    return rough, exact


def _cost(graph: PoseGraph, values: gtsam.Values) -> float:
    pose_at = values.atPose2 if graph.edges.dimension == 2 else values.atPose3
    poses = np.array([pose_at(place).matrix() for place in range(len(graph.ids))])
    return graph.cost(poses[:, :-1, :-1], poses[:, :-1, -1])
