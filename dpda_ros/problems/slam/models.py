"""The least squares of a pose graph, and the easier ones from which a team starts.

In u each pose has its position, and then the rows that stand for its rotation.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from dpda_ros.model.functions import Matrix, Vector
from dpda_ros.model.nonlinear import LocalPoint
from dpda_ros.problems.slam import rotations
from dpda_ros.problems.slam.edges import WORLD, Edges, halves_of
from dpda_ros.solver.nonlinear.fit import Fit, UndefinedAt
from dpda_ros.solver.nonlinear.least_squares import LeastSquares

# Against a typical edge: what a loop closure counts in a robust start, and what holds each robot's
# first pose in any start, in case the robot with the anchor is gone.
_DOUBTED, _SPARE_ANCHOR = 1e-6, 1e-9
# The least that an outlier's error counts in the penalties. Its loss is concave, and a copy of a
# pose that only outliers hold would wander.
_LEAST_TRUST = 5e-3


class LocalGraph:
    """A robot's edges, between its ``own`` poses and its copies of others. The world is last."""

    def __init__(self, edges: Edges, own: list[int], anchors: list[int]) -> None:
        self.edges, self.own = edges, own
        self.ids = own + sorted({p for p in (*edges.starts, *edges.ends) if p >= 0} - {*own})
        place = {pose: k for k, pose in enumerate(self.ids)}
        self.start, self.end, self.anchors = (
            np.array([place.get(pose, len(place)) for pose in each], int)
            for each in (edges.starts, edges.ends, anchors)
        )
        size = self.dimension = edges.dimension
        self.width, self.identity = size * size, np.eye(size)[:-1]
        self.origin = np.append(np.zeros(size), self.identity)
        # The typical weights of a rotation and of a translation.
        self.typical = [float(np.median(each)) if len(each) else 1.0 for each in edges.weights]

    def split(self, u: Vector) -> tuple[Matrix, Matrix]:
        """The positions, and the rotations' rows."""
        poses, size = np.append(u, self.origin).reshape(-1, self.width), self.dimension
        return poses[:, :size], poses[:, size:].reshape(-1, size - 1, size)

    def jacobian(self, blocks: Matrix, poses: Matrix, first: int = 0) -> Matrix:
        """The rows of ``blocks``, whose columns are the entries from ``first`` on of some poses."""
        count, height, width = blocks.shape
        columns = poses[:, :, None] * self.width + np.arange(first, self.width)
        columns = np.broadcast_to(columns.reshape(count, 1, width), blocks.shape)
        entries = blocks.ravel(), columns.ravel(), width * np.arange(count * height + 1)
        size = len(self.ids) * self.width
        matrix = sp.csr_matrix(entries, (count * height, size + self.width))
        matrix.resize(count * height, size)
        return matrix


class ChordalStart(LeastSquares):
    """The rotations alone, as any matrices, which is linear. The positions are merely held."""

    def __init__(self, graph: LocalGraph, is_robust: bool) -> None:
        # From zero, all that a robot ever holds has come from an anchor, and so points right.
        self._graph, self.guess = graph, np.zeros(graph.width * len(graph.ids))
        edges, size, width = graph.edges, graph.dimension, graph.width
        trust = np.where(is_robust & edges.is_closure, _DOUBTED, 1.0)
        # With d - 1 rows of d, the position is as one more row that is not turned.
        blocks = np.zeros((len(graph.start), width, 2 * width))
        blocks[:, :, width:] = np.eye(width)
        blocks[:, :size, :size] = -np.eye(size)
        for row in range(size, width, size):
            blocks[:, row : row + size, row : row + size] = -edges.turns.swapaxes(1, 2)
        blocks[:, :size] *= np.sqrt(trust * edges.weights[1])[:, None, None]
        blocks[:, size:] *= np.sqrt(trust * edges.weights[0])[:, None, None]
        held = np.append(graph.anchors, 0)
        weights = np.append(np.ones(len(graph.anchors)), _SPARE_ANCHOR) * graph.typical[0]
        holds = np.sqrt(weights)[:, None, None] * np.eye(width)
        self._jacobian = sp.vstack(
            [
                graph.jacobian(blocks, np.column_stack([graph.start, graph.end])),
                graph.jacobian(holds, held[:, None]),
            ],
            "csr",
        )
        self._jacobian.eliminate_zeros()
        is_prior = (graph.start == len(graph.ids))[:, None]
        self._offset = np.append(
            is_prior * (blocks[:, :, :width] @ graph.origin), -holds @ graph.origin
        )

    def fit(self, u: Vector) -> Fit:
        residuals = self._jacobian @ u + self._offset
        return Fit(float(residuals @ residuals), residuals, self._jacobian)


class PoseGraphModel(LeastSquares):
    """The sum over the edges of κ|Rj - Ri Rij|² + τ|tj - ti - Ri tij|².

    More residuals keep the rotations' rows orthonormal. They are zero at any optimum, since the
    rotations do not depend on them. A loop closure whose cost s is far above ``outlier_cost`` c
    hardly counts: it costs s c / (s + c), which is Geman and McClure's loss. Each τ is
    multiplied by ``step_share``.
    """

    def __init__(
        self,
        graph: LocalGraph,
        outlier_cost: float = math.inf,
        starts: Sequence[LeastSquares] = (),
        step_share: float = 1.0,
    ) -> None:
        self._graph, self.guess = graph, np.tile(graph.origin, len(graph.ids))
        self._outlier_cost, self.starts = outlier_cost, starts
        of_turns, of_steps = graph.edges.weights
        roots = np.sqrt([step_share * of_steps, of_turns]).T
        self._roots = roots.repeat([graph.dimension, graph.width], 1)

    def cost(self, u: Vector) -> float:
        positions, rows = self._graph.split(u)
        return self._losses(self._errors(positions, rotations.of_rows(rows)))[0]

    def fit(self, u: Vector) -> Fit:
        return self._fit(u, 0.0)

    def hessian(self, point: LocalPoint) -> Matrix:
        jacobian = self._fit(point.u, _LEAST_TRUST).jacobian
        return 2 * (jacobian.T @ jacobian)

    def _fit(self, u: Vector, least_trust: float) -> Fit:
        graph, size, width = self._graph, self._graph.dimension, self._graph.width
        (positions, rows), edges = graph.split(u), graph.edges
        matrices = rotations.of_rows(rows)
        errors, changes = self._errors(positions, matrices), rotations.derivatives(rows, matrices)
        if not np.isfinite(changes).all():
            raise UndefinedAt("a pose has lost its rotation")
        count, of_start = len(errors), changes[graph.start]
        blocks = np.zeros((count, 2 * width, size + width))
        blocks[:, :size, :size], blocks[:, width : width + size, :size] = (
            -np.eye(size),
            np.eye(size),
        )
        blocks[:, size:width, :size] = -(of_start @ edges.steps[:, None, :, None])[..., 0]
        blocks[:, size:width, size:] = -(of_start @ edges.turns[:, None]).reshape(
            count, width - size, width
        )
        blocks[:, width + size :, size:] = changes[graph.end].reshape(count, width - size, width)
        cost, trust = self._losses(errors)
        blocks = blocks.swapaxes(1, 2) * (np.maximum(trust, least_trust) * self._roots)[:, :, None]
        of_edges = graph.jacobian(blocks, np.column_stack([graph.start, graph.end]))
        misses, of_misses = self._orthonormality(rows[:-1])
        jacobian = sp.vstack([of_edges, of_misses], "csr")
        jacobian.eliminate_zeros()
        return Fit(cost + float(misses @ misses), np.append(trust * errors, misses), jacobian)

    def continued_from(self, u: Vector) -> Vector:
        positions, rows = self._graph.split(u)
        return np.hstack([positions, rotations.nearest(rows).reshape(len(rows), -1)])[:-1].ravel()

    def frame(self, u: Vector) -> Vector:
        """The id and the value of its first pose; or with a prior the world's, which is first."""
        graph = self._graph
        if (graph.start == len(graph.ids)).any():
            return np.append(WORLD, graph.origin)
        return np.append(halves_of(graph.own[0]), u[: graph.width])

    def values(self, u: Vector, frames: Sequence[Vector]) -> dict[str, Vector]:
        """The robot's own poses, seen from the first frame."""
        graph = self._graph
        known = [frame for frame in frames if len(frame) == 2 + graph.width]
        first = min(known, key=lambda frame: tuple(frame[:2]))[2:] if known else graph.origin
        positions, rows = graph.split(np.append(first, u[: len(graph.own) * graph.width]))
        matrices = rotations.of_rows(rows[:-1])
        turns = rotations.to_user(matrices[0].T @ matrices[1:])
        return {"poses": np.hstack([(positions[1:-1] - positions[0]) @ matrices[0], turns])}

    def _errors(self, positions: Matrix, matrices: Matrix) -> Matrix:
        """A row for each edge: the weighted error of its translation, then of its rotation."""
        graph, edges = self._graph, self._graph.edges
        turned = matrices[graph.start]
        steps = positions[graph.end] - positions[graph.start]
        steps -= (turned @ edges.steps[:, :, None])[..., 0]
        turns = (matrices[graph.end] - turned @ edges.turns).reshape(len(steps), graph.width)
        return np.hstack([steps, turns]) * self._roots

    def _losses(self, errors: Matrix) -> tuple[float, Matrix]:
        """The cost, and a column with the root of its slope in each edge's squared error."""
        squares = (errors**2).sum(1)
        trust = 1 / (1 + self._graph.edges.is_closure * squares / self._outlier_cost)
        return float(trust @ squares), trust[:, None]

    def _orthonormality(self, rows: Matrix) -> tuple[Vector, Matrix]:
        graph, (count, kept, size) = self._graph, rows.shape
        first, second = np.triu_indices(kept)
        root, pairs = math.sqrt(graph.typical[0]), np.arange(len(first))
        misses = (rows[:, first] * rows[:, second]).sum(2) - (first == second)
        blocks = np.zeros((count, len(first), kept, size))
        blocks[:, pairs, first] += rows[:, second]
        blocks[:, pairs, second] += rows[:, first]
        blocks = root * blocks.reshape(count, len(first), -1)
        return root * misses.ravel(), graph.jacobian(blocks, np.arange(count)[:, None], size)
