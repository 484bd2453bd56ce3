"""A sparse factorisation of ``base + rowsᵀ diag(weights) rows``, and whether one is affordable.

A long row would fill that sum, so it gets an unknown of its own. Unknowns that touch very many
others make the ordering take quadratic time, so they are set aside and solved for densely.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from numpy.typing import NDArray

from dpda_ros.model.functions import Matrix, Vector

Solve = Callable[[Vector], Vector]
_LONG_ROW = 30
# An unknown with more neighbours is set aside, as far as this many dense numbers allow.
_HUB, _MOST_DENSE = 500, 1.5e7
# Limits on a band solver's work, for each entry of the matrix, and on the entries of its factor.
_MOST_WORK, _MOST_FILL = 30_000, 6e7
# An unknown with so few neighbours is eliminated at almost no cost.
_LOOSE = 12


def factorize(base: Matrix, rows: Matrix, weights: Vector) -> Solve | None:
    """None if rounding has made the matrix singular."""
    from scipy.sparse.linalg import splu

    size = base.shape[0]
    # Without pivoting, digits are lost where the rest is far softer than the rows.
    rows = rows.tocsr()
    squares = rows.data**2 * np.abs(weights).repeat(np.diff(rows.indptr))
    softest = np.asarray(1e-13 * np.bincount(rows.indices, squares, size), np.float64)
    system = _augmented(base + _diagonal(softest), rows, weights)
    hubs, rest = _split_hubs(system)
    try:
        factor = splu(
            (system[rest][:, rest] if len(hubs) else system).T,
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0.0,
            panel_size=4,
            relax=4,
            options={"SymmetricMode": True},
        )
    except RuntimeError:
        return None
    padding = np.zeros(system.shape[0] - size)
    if not len(hubs):
        return lambda right: np.asarray(factor.solve(np.concatenate([right, padding]))[:size])
    border = system[hubs][:, rest]
    solved = factor.solve(border.toarray().T)
    schur = system[hubs][:, hubs].toarray() - border @ solved
    scale = (np.abs(schur.diagonal()) + 1e-300) ** -0.5
    corner, pivots, failure = la.lapack.dgetrf(scale[:, None] * schur * scale)

    def solve(right: Vector) -> Vector:
        whole = np.concatenate([right, padding])
        plain = factor.solve(whole[rest])
        left = scale * (whole[hubs] - border @ plain)
        whole[hubs] = scale * la.lapack.dgetrs(corner, pivots, left)[0]
        whole[rest] = plain - solved @ whole[hubs]
        return whole[:size]

    return None if failure else solve


def is_affordable(base: Matrix, rows: Matrix, most_work: float = _MOST_WORK) -> bool:
    """Estimated with every row active, by the envelope in an order that reduces the bandwidth.

    ``most_work`` is for each entry of the matrix.
    """
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    lengths = np.diff(rows.indptr).astype(float)
    if np.sum(lengths[lengths <= _LONG_ROW] ** 2) > _MOST_FILL / 2:
        return False
    identity = sp.identity(base.shape[0])
    system = _augmented(abs(base) + identity, abs(rows), np.ones(rows.shape[0]))
    rest = _split_hubs(system)[1]
    core = _core(system[rest][:, rest].astype(bool))
    if not core.shape[0]:
        return True
    position = np.argsort(reverse_cuthill_mckee(core, symmetric_mode=True)).astype(float)
    widths = position - np.minimum.reduceat(position[core.indices], core.indptr[:-1])
    return bool(widths.sum() < _MOST_FILL and widths @ widths < most_work * system.nnz)


def _augmented(base: Matrix, rows: Matrix, weights: Vector) -> Matrix:
    is_long = np.diff(rows.indptr) > _LONG_ROW
    short = rows[~is_long] if is_long.any() else rows
    normal = (base + short.T.tocsr() @ (_diagonal(weights[~is_long]) @ short)).tocsr()
    if not is_long.any():
        return normal
    long, corner = rows[is_long], _diagonal(-1 / weights[is_long])
    return sp.bmat([[normal, long.T.tocsr()], [long, corner]], format="csr")


def _diagonal(entries: Vector) -> Matrix:
    """As ``sp.diags``, without its conversions."""
    places = np.arange(len(entries) + 1, dtype=np.int32)
    return sp.csr_matrix((entries, places[:-1], places), (len(entries),) * 2)


def _split_hubs(system: Matrix) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    degrees = np.diff(system.indptr)
    hubs = np.flatnonzero(degrees > _HUB)
    most = min(int(_MOST_DENSE / len(degrees)), len(degrees) // 2)
    hubs = hubs[np.argsort(-degrees[hubs], kind="stable")[:most]]
    return hubs, np.delete(np.arange(len(degrees)), hubs)


def _core(pattern: Matrix) -> Matrix:
    """What is left once loose unknowns are eliminated. A tree has a wide band, but no core."""
    most_entries = 2 * pattern.nnz
    while (size := pattern.shape[0]) and pattern.nnz < most_entries:
        degrees = np.diff(pattern.indptr)
        # Those of least degree among their neighbours do not touch. Ties are broken evenly.
        rank = degrees + np.arange(size) * 0.6180339887498949 % 1
        is_least = rank == np.minimum.reduceat(rank[pattern.indices], pattern.indptr[:-1])
        is_loose = is_least & (degrees <= _LOOSE)
        if is_loose.sum() < 0.03 * size:
            break
        kept = pattern[~is_loose]
        between = kept[:, is_loose]
        pattern = (kept[:, ~is_loose] + between @ between.T).tocsr()
    return pattern
