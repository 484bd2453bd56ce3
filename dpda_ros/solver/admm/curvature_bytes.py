"""A link's curvature as bytes: a diagonal, a Cholesky factor, or a sparse factor if it is large.

All are in single precision and in units of the team's scaling. The length says which it is.
"""

from __future__ import annotations

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from dpda_ros.model.functions import Matrix, Vector
from dpda_ros.solver.arrays import Labels, dense
from dpda_ros.solver.thresholds import PARTNERS

_SINGLE, _ROW = np.dtype("<f4"), np.dtype("<u2")


def encode_curvature(entries: Matrix, scaling: Vector, most_dense: float) -> bytes:
    """The bytes of a positive definite matrix, or of a diagonal. One that is large is sparse."""
    if entries.ndim == 1:
        return bytes(np.sqrt(entries / scaling).astype(_SINGLE).tobytes())
    # The penalty of an earlier solve may be sparse, whatever the limit is now.
    entries, roots = dense(entries), np.sqrt(scaling)
    if len(roots) > most_dense:
        rows, values = sparse_factor(entries, PARTNERS.factor_entries)
        return bytes(rows.astype(_ROW).tobytes() + (values / roots[rows]).astype(_SINGLE).tobytes())
    factor = np.linalg.cholesky(entries) / roots[:, None]
    return bytes(factor[np.tril_indices(len(factor))].astype(_SINGLE).tobytes())


def decode_curvature(data: bytes, scaling: Vector) -> Matrix:
    """The inverse of ``encode_curvature``. Raises ValueError if the bytes do not fit."""
    size, roots, width = len(scaling), np.sqrt(scaling), PARTNERS.factor_entries
    if len(data) == _SINGLE.itemsize * size:
        return np.frombuffer(data, _SINGLE).astype(float) ** 2 * scaling
    if len(data) == _SINGLE.itemsize * size * (size + 1) // 2:
        factor = np.zeros((size, size))
        factor[np.tril_indices(size)] = np.frombuffer(data, _SINGLE)
        factor *= roots[:, None]
        return factor @ factor.T
    rows = np.frombuffer(data, _ROW, size * width).astype(np.intp)
    values = np.frombuffer(data, _SINGLE, offset=_ROW.itemsize * len(rows))
    if len(values) != len(rows) or (rows >= size).any():
        raise ValueError("a sparse factor does not fit")
    factor = sp.csc_matrix((values * roots[rows], rows, width * np.arange(size + 1)), (size, size))
    return (factor @ factor.T).tocsr()


def sparse_factor(matrix: Matrix, width: int) -> tuple[Labels, Matrix]:
    """A triangular F with FF' near the matrix: for each column, ``width`` rows and their values.

    It keeps the largest entries of the Cholesky factor, and fits them anew to the inverse, as
    Vecchia's approximation does. Merely dropping the others would stiffen the softest directions.
    """
    size, roots = len(matrix), np.sqrt(matrix.diagonal())
    exact = la.cholesky(matrix / np.outer(roots, roots), lower=True, check_finite=False)
    # Only its lower triangle is filled in.
    inverse = la.lapack.dpotri(exact, lower=True)[0]
    sizes = abs(exact.T)
    np.fill_diagonal(sizes, np.inf)
    rows = np.argpartition(sizes, -width, axis=1)[:, -width:]
    own, first, second = np.arange(size)[:, None], rows[:, :, None], rows[:, None, :]
    # Where a column has too few entries, some of its rows lie above the diagonal, and get zero.
    is_used = np.minimum(first, second) >= own[:, :, None]
    blocks = inverse[np.maximum(first, second), np.minimum(first, second)]
    blocks = np.where(is_used, blocks, np.eye(width))
    values = np.linalg.solve(blocks, (rows == own)[:, :, None] * 1.0)[:, :, 0]
    return rows, values / np.sqrt(values[rows == own])[:, None] * roots[rows]
