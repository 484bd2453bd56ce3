"""The first rho of each link between partners, from the agent's curvature in its entries.

ADMM is quickest where a link's penalty matches the curvature behind it. For shared variables that
is the Schur complement of the agent's Hessian on them, and for prices the compliance of their rows.
Which inequalities will bind is not known yet, so they count for little.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from dpda_ros.model.cones import ZeroCone
from dpda_ros.model.functions import Matrix, Vector
from dpda_ros.solver.arrays import Labels, symmetric_lu, weighted_column_squares
from dpda_ros.solver.layout import row_groups, shared_index
from dpda_ros.solver.method import TeamView
from dpda_ros.solver.subproblem.factor import factorize, is_affordable
from dpda_ros.solver.thresholds import PARTNERS

# The most variables for which dense algebra is quicker.
_MOST_DENSE = 300
# A longer row would fill the Hessian. So many right-hand sides are solved for at once.
_LONGEST_ROW, _COLUMNS = 30, 200


def most_dense(team: TeamView) -> int:
    """The most shared entries of a link whose penalty is a dense matrix.

    A quadratic problem is factorised only once, and gains more from a penalty that is exact.
    """
    return PARTNERS.most_entries if team.is_quadratic and not team.stages else PARTNERS.most_dense


def link_curvatures(team: TeamView, links: list[Labels]) -> list[list[Matrix]]:
    """For each link, given by its entries of z, a matrix or a diagonal on its x and on its y."""
    problem, shared = team.problem, team.layout.shared_size
    # A row for each entry of z: its variable, or its row of a coupling.
    picked = sp.identity(problem.size, format="csr")[shared_index(problem)]
    entries = sp.vstack([picked, *(part.matrix for part in problem.coupled.values())], "csr")
    is_price = np.arange(team.layout.size) >= shared
    # The team's scaling also counts linear costs and far bounds, which add no curvature.
    typical, of_cost = team.z_scaling.copy(), _cost_diagonal(team)[shared_index(problem)]
    np.minimum(typical[:shared], of_cost, out=typical[:shared], where=of_cost > 0)
    weights = np.where(is_price, 1 / typical, typical)
    most = min(PARTNERS.most_entries, PARTNERS.most_work / problem.size)
    # Springs on each entry of a long path add up, and would swamp its smoothest directions.
    is_long = any((link < shared).sum() > most_dense(team) for link in links)
    softening = PARTNERS.long_softening if is_long and not team.is_quadratic else 1.0
    held = softening * PARTNERS.other_links
    hessian = cache(lambda: _hessian_solver(team, entries, held * weights, softening))

    def curvature(index: Labels, of_prices: bool) -> Matrix:
        if not of_prices and most < len(index) <= PARTNERS.most_sparse:
            return _of_large_link(team, entries[:shared], typical[:shared], index)
        solve = hessian() if 0 < len(index) <= most else None
        if solve is None:
            return typical[index]
        rows, root = sp.diags(np.sqrt(weights[index])) @ entries[index], np.sqrt(typical[index])
        matrix = _curvature(rows @ solve(rows.T.toarray()), held, of_prices) * np.outer(root, root)
        if len(index) > 1 and (team.allows_price_matrix or not of_prices):
            return matrix
        # The rows of one cone must keep one penalty.
        groups = team.layout.groups[index]
        return np.bincount(groups, matrix.diagonal())[groups] / np.bincount(groups)[groups]

    return [
        [curvature(link[link < shared], False), curvature(link[link >= shared], True)]
        for link in links
    ]


def _of_large_link(team: TeamView, entries: Matrix, typical: Vector, own: Labels) -> Matrix:
    """The same on shared entries that are too many for eigenvalues, or their diagonal."""
    others = max(len(typical) - len(own), 1)
    held = min(PARTNERS.held_entries / others, PARTNERS.other_links) * typical
    held[own] = PARTNERS.softest * typical[own]
    base, rows, weights = _hessian_parts(team, entries, held, PARTNERS.long_softening)
    is_short = np.diff(rows.indptr).max() <= _LONGEST_ROW
    is_small = len(own) * len(base) <= PARTNERS.most_sparse_work
    if not (is_short and is_small and is_affordable(sp.diags(base, format="csr"), rows)):
        return typical[own]
    solve, picked = (
        symmetric_lu(rows.T @ sp.diags(weights) @ rows + sp.diags(base)).solve,
        entries[own],
    )
    parts = (picked[start : start + _COLUMNS] for start in range(0, len(own), _COLUMNS))
    response = np.hstack([picked @ solve(part.T.toarray()) for part in parts])
    factor, failure = la.lapack.dpotrf(response, lower=True)
    if failure or not np.isfinite(factor.diagonal()).all():
        return typical[own]
    lower = np.tril(la.lapack.dpotri(factor, lower=True)[0])
    return lower + np.tril(lower, -1).T


def _curvature(response: Matrix, held: float, of_prices: bool) -> Matrix:
    """The scaled curvature, from a block of the inverse Hessian that includes the links."""
    if not np.isfinite(response).all():
        return np.eye(len(response))
    gives, axes = np.linalg.eigh(response)
    stiffness = np.maximum(1 / np.maximum(gives, 1e-300) - held, 1e-300)
    if of_prices:
        values = np.clip(1 / stiffness, 1 / PARTNERS.stiffest, 1 / PARTNERS.softest)
    else:
        values = np.clip(stiffness, PARTNERS.softest, PARTNERS.stiffest)
    return (axes * values) @ axes.T


def _cost_diagonal(team: TeamView) -> Vector:
    """The diagonal of the typical Hessian of the smooth costs."""
    pairs = zip(team.problem.smooth, team.scaling.row_curvature, strict=False)
    parts = (weighted_column_squares(term.matrix, curvature) for term, curvature in pairs)
    return sum(parts, np.zeros(team.problem.size))


def _hessian_parts(
    team: TeamView, entries: Matrix, of_links: Vector, softening: float
) -> tuple[Vector, Matrix, Vector]:
    """The typical Hessian, in which links hold the ``entries``: a diagonal, and weighted rows."""
    problem, scaling = team.problem, team.scaling
    matrices, weights = [entries], [of_links]
    for group, curvature in zip(row_groups(problem), scaling.row_curvature, strict=True):
        function, share = group.term.function, 1.0
        if group.role == "coupled smooth" or getattr(function, "is_set", False):
            is_equality = isinstance(function, ZeroCone)
            share = PARTNERS.equality if is_equality else softening * PARTNERS.inequality
        if group.role != "coupling":
            matrices.append(sp.csr_matrix(group.term.matrix))
            weights.append(share * curvature)
    rows, weight = sp.vstack(matrices, "csr"), np.concatenate(weights)
    # A linear cost stands in for a curvature only where there is none.
    of_cost = _cost_diagonal(team)
    flat = abs(problem.linear) / scaling.sizes + PARTNERS.ridge * scaling.curvature
    base = np.where(of_cost > 0, PARTNERS.ridge * of_cost, flat)
    return base, rows, weight


def _hessian_solver(
    team: TeamView, entries: Matrix, of_links: Vector, softening: float
) -> Callable[[Matrix], Matrix] | None:
    """Solves with that Hessian. None if it is too costly."""
    base, rows, weight = _hessian_parts(team, entries, of_links, softening)
    if len(base) <= _MOST_DENSE:
        hessian = (rows.T @ sp.diags(weight) @ rows).toarray() + np.diag(base)
        root = hessian.diagonal()[:, None] ** -0.5
        inverse = root * np.linalg.pinv(root * hessian * root.T, 1e-15, hermitian=True) * root.T
        return inverse.dot
    diagonal = sp.diags(base, format="csr")
    solve = factorize(diagonal, rows, weight) if is_affordable(diagonal, rows) else None
    return solve and (lambda columns: np.array([solve(column) for column in columns.T]).T)
