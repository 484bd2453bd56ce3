"""A pose graph from a g2o file, and the cost by which its answers are scored."""

from __future__ import annotations

import networkx as nx
import numpy as np

from benchmarks.nonconvex.runs import relative_error
from dpda_ros import LocalProblem
from dpda_ros.base.errors import InputError
from dpda_ros.model.functions import Matrix
from dpda_ros.model.outcome import AgentReport
from dpda_ros.problems import slam
from dpda_ros.problems.slam import rotations
from dpda_ros.problems.slam.edges import Edges

ROBOTS = 5


class PoseGraph:
    """``starts`` and ``ends`` are places among the sorted ``ids``."""

    def __init__(self, table: Matrix) -> None:
        self.edges = Edges(table)
        self.ids = sorted({*self.edges.starts, *self.edges.ends})
        if self.ids[0] < 0:
            raise InputError("the benchmark takes no graph with priors")
        if len(self.ids) < ROBOTS:
            raise InputError(f"{ROBOTS} robots need at least as many poses")
        if not nx.is_connected(nx.Graph([*zip(self.edges.starts, self.edges.ends, strict=True)])):
            raise InputError("the benchmark takes only a connected graph")
        places = {pose: place for place, pose in enumerate(self.ids)}
        self.starts = np.array([places[pose] for pose in self.edges.starts])
        self.ends = np.array([places[pose] for pose in self.edges.ends])

    def without_repeats(self) -> PoseGraph:
        """The graph with only the first edge from one pose to another. Itself, if that is all."""
        firsts = np.unique([self.starts, self.ends], axis=1, return_index=True)[1]
        return self if len(firsts) == len(self.starts) else PoseGraph(self.edges.table[firsts])

    def robots(self) -> dict[str, LocalProblem]:
        """Each robot owns a run of the poses."""
        return {f"r{k}": slam.build(self.edges.table, index=k, count=ROBOTS) for k in range(ROBOTS)}

    def cost(self, turns: Matrix, positions: Matrix) -> float:
        """The sum of κ‖Rj - Ri Rij‖² + τ‖tj - ti - Ri tij‖² over the edges."""
        edges, first = self.edges, turns[self.starts]
        of_turns = turns[self.ends] - first @ edges.turns
        steps = positions[self.ends] - positions[self.starts]
        of_steps = steps - (first @ edges.steps[:, :, None])[..., 0]
        kappa, tau = edges.weights
        return float(kappa @ (of_turns**2).sum((1, 2)) + tau @ (of_steps**2).sum(1))

    def score(self, best: float, reports: list[AgentReport]) -> tuple[float, float]:
        """The cost at the owners' poses, and its relative error."""
        poses, size = np.vstack([each.values["poses"] for each in reports]), self.edges.dimension
        if not np.isfinite(poses).all():
            return np.nan, np.nan
        cost = self.cost(rotations.from_user(poses[:, size:]), poses[:, :size])
        return cost, relative_error(cost, best)
