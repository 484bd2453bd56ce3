"""A nonlinear agent's half of each link's penalty: its stiffness in the entries of that link."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from dpda_ros.model.functions import Matrix, Vector
from dpda_ros.solver.arrays import Labels
from dpda_ros.solver.nonlinear.hessians import (
    Stiffness,
    eliminated,
    factorized,
    is_positive_definite,
)
from dpda_ros.solver.thresholds import NONLINEAR, PARTNERS


def nonlinear_curvatures(
    stiffness: Stiffness,
    shared: Labels,
    z_scaling: Vector,
    links: list[Labels],
    softest: float,
    other_links: Callable[[int], float],
) -> list[list[Matrix]]:
    """For each link, given by its entries of z, a matrix or a diagonal on its x and on its y.

    Each has at least the share ``softest`` of its diagonal. ``other_links`` says how firmly the
    entries of the agent's other links count as held, given their number.
    """
    count, most = len(shared), NONLINEAR.most_link_entries
    typical, compliance = stiffness.diagonal[shared], stiffness.compliance
    compliance = np.where(compliance > 0, compliance, PARTNERS.alone * z_scaling[count:])
    reduced = _reduced(stiffness, shared) if 0 < count <= 2 * most else None
    of_prices = _compliance(stiffness, shared) if 0 < len(compliance) <= most else None
    found = []
    for link in links:
        x, y = link[link < count], link[link >= count] - count
        on_x, on_y = typical[x], compliance[y]
        if reduced is not None and 1 <= len(x) <= most:
            on_x = _of_link(reduced, x, other_links) + np.diag(softest * on_x)
        if of_prices is not None and len(y):
            on_y = of_prices[np.ix_(y, y)] + np.diag(NONLINEAR.least_compliance * on_y)
        found.append([each.ravel() if each.size == 1 else each for each in (on_x, on_y)])
    return found


def _reduced(stiffness: Stiffness, shared: Labels) -> Matrix:
    """The Schur complement on the shared entries, with the private ones free."""
    matrix = stiffness.matrix + sp.diags(NONLINEAR.ridge * stiffness.diagonal)
    if stiffness.convexifier.count_nonzero() and len(shared) <= NONLINEAR.most_dense:
        # Most negative curvature lies across the constraints, and does not reach the links.
        exact = sp.csr_matrix(matrix - stiffness.convexifier)
        private = np.delete(np.arange(exact.shape[0]), shared)
        if not len(private) or is_positive_definite(exact[private][:, private]):
            values, axes = np.linalg.eigh(eliminated(exact, shared))
            values = np.maximum(values, -NONLINEAR.negative_curvature * values)
            return (axes * (values + NONLINEAR.ridge * values.max())) @ axes.T
    return eliminated(matrix, shared)


def _of_link(reduced: Matrix, own: Labels, other_links: Callable[[int], float]) -> Matrix:
    """The same on one link's entries, with those of the other links held softly."""
    others = np.delete(np.arange(len(reduced)), own)
    matrix, across = reduced[np.ix_(own, own)], reduced[np.ix_(others, own)]
    if not len(others):
        return matrix
    held = (1 + other_links(len(others))) * reduced[np.ix_(others, others)]
    half = la.solve_triangular(np.linalg.cholesky(held), across, lower=True)
    return matrix - half.T @ half


def _compliance(stiffness: Stiffness, shared: Labels) -> Matrix:
    """How far the couplings' rows give way to their prices."""
    held = NONLINEAR.ridge * stiffness.diagonal
    held[shared] = PARTNERS.other_links * stiffness.diagonal[shared]
    # What no cost holds would give way without end.
    held += np.where(stiffness.matrix.diagonal() < stiffness.diagonal, stiffness.diagonal, 0.0)
    rows = stiffness.couplings
    matrix = rows @ factorized(stiffness.matrix + sp.diags(held))(rows.T.toarray())
    return (matrix + matrix.T) / 2
