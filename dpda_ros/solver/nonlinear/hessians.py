"""How firmly a nonlinear model holds each direction. Its scaling and its penalties follow."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from dpda_ros.model.functions import Matrix, Vector
from dpda_ros.model.nonlinear import LocalPoint, NonlinearModel
from dpda_ros.solver.arrays import Labels, dense, squared
from dpda_ros.solver.thresholds import NONLINEAR

# The most entries for which dense algebra is quicker.
_MOST_DENSE = 250


class Stiffness(NamedTuple):
    """A positive semidefinite matrix over u, its diagonal with no zeros, and the couplings."""

    matrix: Matrix
    diagonal: Vector
    couplings: Matrix

    @property
    def compliance(self) -> Vector:
        """How far each row of the couplings gives way for each unit of price, roughly."""
        return np.asarray(squared(self.couplings) @ (1 / self.diagonal))


def factorized(matrix: Matrix) -> Callable[[Matrix], Matrix]:
    """Solves with a sparse positive definite matrix, for a vector or for columns."""
    from scipy.sparse.linalg import splu

    options = {"SymmetricMode": True}
    return splu(sp.csc_matrix(matrix), "MMD_AT_PLUS_A", 0.0, options=options).solve  # type: ignore[no-any-return]


def eliminated(matrix: Matrix, kept: Labels) -> tuple[Matrix, Labels, Matrix, Any]:
    """The Schur complement on some entries, the other entries, and two things of theirs.

    Those are their block beside the kept entries, and the solver of their own block.
    """
    matrix, others = sp.csr_matrix(matrix), np.delete(np.arange(matrix.shape[0]), kept)
    reduced, across = matrix[kept][:, kept].toarray(), matrix[others][:, kept]
    if not len(others):
        return reduced, others, across, np.asarray
    solve, used = factorized(matrix[others][:, others]), np.unique(across.indices)
    reduced[np.ix_(used, used)] -= across[:, used].T @ solve(across[:, used].toarray())
    return reduced, others, across, solve


def factorized_with(matrix: Matrix, index: Labels, block: Matrix) -> Callable[[Vector], Vector]:
    """Solves with a sparse matrix, to whose entries at ``index`` a block is added."""
    size = matrix.shape[0]
    if size <= _MOST_DENSE:
        whole = matrix.toarray()
        whole[np.ix_(index, index)] += dense(block)
        return partial(la.lu_solve, la.lu_factor(whole, check_finite=False), check_finite=False)
    if sp.issparse(block) or len(index) <= _MOST_DENSE:
        placed = sp.identity(size, format="csr")[index]
        return factorized(matrix + placed.T @ sp.csr_matrix(block) @ placed)
    # A sparse factorisation is slow on a large dense block.
    reduced, others, across, of_others = eliminated(matrix, index)
    factor = la.lu_factor(reduced + block, check_finite=False)

    def solve(right: Vector) -> Vector:
        found, own = np.empty(size), right[index] - of_others(right[others]) @ across
        found[index] = la.lu_solve(factor, own, check_finite=False)
        found[others] = of_others(right[others] - across @ found[index])
        return found

    return solve


def stiffness_at(model: NonlinearModel, point: LocalPoint) -> Stiffness:
    """The Hessian made convex, plus a stiff spring for each constraint that binds."""
    matrix, private = sp.csr_matrix(model.hessian(point)), len(model.lower)
    couplings = sp.csr_matrix((0, len(point.u)))
    if not model.is_least_squares:
        at = model.linearize(point.u)
        rows, couplings = at.jacobian[:private], at.jacobian[private:]
        lengths = np.sqrt(squared(rows) @ np.ones(len(point.u)))
        forces = abs(point.multipliers[:private]) * lengths
        is_equality = model.lower == model.upper
        matrix = _convex(matrix)
        # A slope stands in for the curvature of a cost that has none here.
        matrix += sp.diags(NONLINEAR.slope_share * abs(at.gradient) / np.maximum(abs(point.u), 1.0))
        force = max(abs(at.gradient).max(), forces.max(initial=0.0)) or matrix.diagonal().max()
        springs = np.where(
            is_equality, NONLINEAR.equality * (force or 1.0), NONLINEAR.bound * forces
        )
        matrix += rows.T @ sp.diags(springs / np.where(lengths > 0, lengths, 1.0) ** 2) @ rows
    diagonal = matrix.diagonal()
    typical = np.median(diagonal[diagonal > 0]) if (diagonal > 0).any() else 1.0
    diagonal = np.where(diagonal > NONLINEAR.dust * typical, diagonal, NONLINEAR.unheld * typical)
    return Stiffness(sp.csr_matrix(matrix), diagonal, couplings)


def _convex(hessian: Matrix) -> Matrix:
    """Each negative curvature turned positive, and enlarged, since a penalty has to outweigh it."""
    from scipy.sparse.csgraph import connected_components

    labels = connected_components(abs(hessian), directed=False)[1]
    sizes, factor = np.bincount(labels)[labels], NONLINEAR.negative_curvature
    # Gershgorin's bound is exact for an entry that stands alone, and cheap for a large block.
    is_bounded = (sizes == 1) | (sizes > NONLINEAR.most_dense)
    diagonal = hessian.diagonal()
    least = diagonal - (abs(hessian) @ np.ones(len(labels)) - abs(diagonal))
    added = sp.diags(np.where(is_bounded, np.maximum(-least, 0.0), 0.0)).tolil()
    for label in np.unique(labels[~is_bounded]):
        index = np.ix_(labels == label, labels == label)
        values, axes = np.linalg.eigh(hessian[index].toarray())
        added[index] = (axes * np.maximum(-values, 0.0)) @ axes.T
    return hessian + (1 + factor) * added.tocsr()
