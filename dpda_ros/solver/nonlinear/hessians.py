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
from dpda_ros.solver.arrays import Labels, dense, squared, symmetric_lu
from dpda_ros.solver.thresholds import NONLINEAR

# The most entries for which dense algebra is quicker.
_MOST_DENSE = 250


class Stiffness(NamedTuple):
    """A positive semidefinite matrix over u, its diagonal with no zeros, and the couplings."""

    matrix: Matrix
    # What had to be added to the Hessian to make it convex.
    convexifier: Matrix
    diagonal: Vector
    couplings: Matrix

    @property
    def compliance(self) -> Vector:
        """How far each row of the couplings gives way for each unit of price, roughly."""
        return np.asarray(squared(self.couplings) @ (1 / self.diagonal))


def factorized(matrix: Matrix) -> Callable[[Matrix], Matrix]:
    """Solves with a sparse positive definite matrix, for a vector or for columns."""
    return symmetric_lu(matrix).solve  # type: ignore[no-any-return]


def is_positive_definite(matrix: Matrix) -> bool:
    """Whether a sparse symmetric matrix is."""
    try:
        lu = symmetric_lu(matrix)
    except RuntimeError:
        return False
    return bool((lu.perm_r == lu.perm_c).all() and (lu.U.diagonal() > 0).all())


def eliminated(matrix: Matrix, kept: Labels) -> Matrix:
    """The Schur complement on some entries, as a dense matrix."""
    matrix, others = sp.csr_matrix(matrix), np.delete(np.arange(matrix.shape[0]), kept)
    reduced, across = matrix[kept][:, kept].toarray(), matrix[others][:, kept]
    if len(others):
        solve, used = factorized(matrix[others][:, others]), np.unique(across.indices)
        reduced[np.ix_(used, used)] -= across[:, used].T @ solve(across[:, used].toarray())
    return (reduced + reduced.T) / 2


def factorized_with(matrix: Matrix, index: Labels, block: Matrix) -> Callable[[Vector], Vector]:
    """Solves with a sparse matrix, to whose entries at ``index`` a block is added."""
    size = matrix.shape[0]
    if size <= _MOST_DENSE:
        whole = matrix.toarray()
        whole[np.ix_(index, index)] += dense(block)
        return partial(la.lu_solve, la.lu_factor(whole, check_finite=False), check_finite=False)
    placed = sp.identity(size, format="csr")[index]
    return factorized(matrix + placed.T @ sp.csr_matrix(block) @ placed)


def stiffness_at(model: NonlinearModel, point: LocalPoint) -> Stiffness:
    """The Hessian made convex, plus a stiff spring for each constraint that binds."""
    matrix, private = sp.csr_matrix(model.hessian(point)), len(model.lower)
    couplings, convexifier = sp.csr_matrix((0, len(point.u))), sp.csr_matrix(matrix.shape)
    if not model.is_least_squares:
        at = model.linearize(point.u)
        rows, couplings = at.jacobian[:private], at.jacobian[private:]
        lengths = np.sqrt(squared(rows) @ np.ones(len(point.u)))
        forces = abs(point.multipliers[:private]) * lengths
        is_equality = model.lower == model.upper
        convexifier = _convexifier(matrix)
        matrix = matrix + convexifier
        # A slope stands in for the curvature of a cost that has none here.
        matrix += sp.diags(NONLINEAR.slope_share * abs(at.gradient) / np.maximum(abs(point.u), 1.0))
        steepness = _steepness(lengths, is_equality)
        of_slope = NONLINEAR.equality_by_slope * abs(at.gradient).max()
        of_force = NONLINEAR.equality_by_force * (forces / steepness).max(initial=0.0)
        spring = max(of_slope, of_force) or NONLINEAR.equality_by_force * matrix.diagonal().max()
        of_equalities = (spring or 1.0) * steepness**2
        springs = np.where(is_equality, of_equalities, NONLINEAR.bound * forces)
        matrix += rows.T @ sp.diags(springs / np.where(lengths > 0, lengths, 1.0) ** 2) @ rows
    diagonal = matrix.diagonal()
    typical = np.median(diagonal[diagonal > 0]) if (diagonal > 0).any() else 1.0
    diagonal = np.where(diagonal > NONLINEAR.dust * typical, diagonal, NONLINEAR.unheld * typical)
    return Stiffness(sp.csr_matrix(matrix), convexifier, diagonal, couplings)


def _steepness(lengths: Vector, is_equality: Any) -> Vector:
    """Each row's slope against a typical equality's, as far as their units may be alike."""
    slopes = lengths[is_equality & (lengths > 0)]
    ratios = lengths / np.median(slopes) if len(slopes) else lengths
    return np.clip(ratios, 1 / NONLINEAR.steepest, NONLINEAR.steepest)


def _convexifier(hessian: Matrix) -> Matrix:
    """What turns each negative curvature positive, and larger, since a penalty must outweigh it."""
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
    return (1 + factor) * added.tocsr()
