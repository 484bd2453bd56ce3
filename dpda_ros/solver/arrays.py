"""Operations on groups of entries, and on matrices that may be dense or sparse."""

from __future__ import annotations

import functools
from collections.abc import Iterable
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from dpda_ros.model.functions import Matrix, Vector

Labels = NDArray[np.intp]


def spans_of(sizes: Iterable[int]) -> list[slice]:
    """Where parts of these sizes lie, one after another."""
    return [slice(start, end) for start, end in pairwise([0, *accumulate(sizes)])]


def joined(parts: Iterable[Any], kind: type = float) -> NDArray[Any]:
    """The concatenation of any number of vectors, even of none."""
    return np.concatenate([np.zeros(0, kind), *parts])


def indices_of(spans: Iterable[slice]) -> Labels:
    """The indices in each of the spans, one after another."""
    return joined((np.arange(span.start, span.stop) for span in spans), np.intp)


def dense(matrix: Matrix) -> Matrix:
    """The matrix as a NumPy array."""
    return matrix.toarray() if sp.issparse(matrix) else matrix


def group_max(values: Vector, labels: Labels) -> Vector:
    """Each entry replaced by the largest in its group."""
    largest = np.zeros(len(values))
    np.maximum.at(largest, labels, values)
    return largest[labels]


def as_slice(index: Labels) -> Labels | slice:
    """The ``index`` as a slice if it is 0, 1, 2 and so on. A slice gives a view, at less cost."""
    return slice(len(index)) if index.tolist() == list(range(len(index))) else index


def all_true(mask: NDArray[np.bool_]) -> bool:
    """``mask.all()``, at a tenth of its cost for a short one."""
    return 0 not in mask.tobytes()


def squared(matrix: Matrix) -> Matrix:
    """Each entry squared."""
    return matrix.multiply(matrix).tocsr() if sp.issparse(matrix) else matrix * matrix


def weighted_column_squares(matrix: Matrix, weights: Vector) -> Vector:
    """The diagonal of ``matrix.T @ diag(weights) @ matrix``."""
    if sp.issparse(matrix):
        return np.asarray(squared(matrix).T @ weights)
    return np.asarray(np.einsum("ij,ij,i->j", matrix, matrix, weights))


@functools.lru_cache(maxsize=16)
def upper_triangle(size: int) -> tuple[Labels, Labels]:
    """The entries of a symmetric matrix that are sent."""
    return np.triu_indices(size)  # type: ignore[return-value]


def symmetric(numbers: Vector, size: int) -> Matrix:
    """The whole matrix, from the entries of its ``upper_triangle``."""
    matrix = np.empty((size, size))
    matrix[upper_triangle(size)] = matrix.T[upper_triangle(size)] = numbers
    return matrix


def single_entries(matrix: Matrix) -> tuple[Labels, Labels, Vector]:
    """The rows that have just one entry, and its column and value."""
    rows, columns = matrix.nonzero()
    is_single = np.bincount(rows)[rows] == 1
    rows, columns = rows[is_single], columns[is_single]
    return rows, columns, (matrix @ np.ones(matrix.shape[1]))[rows]


def medians_by_label(values: Vector, labels: Labels, count: int) -> Vector:
    """The median of the finite values under each label; NaN where there are none."""
    finite = np.isfinite(values)
    values, labels = values[finite], labels[finite]
    ordered = values[np.lexsort((values, labels))]
    sizes = np.bincount(labels, minlength=count)
    present = sizes > 0
    first, number = (sizes.cumsum() - sizes)[present], sizes[present]
    medians = np.full(count, np.nan)
    medians[present] = (ordered[first + (number - 1) // 2] + ordered[first + number // 2]) / 2
    return medians


def symmetric_lu(matrix: Matrix) -> Any:
    """SuperLU's factors of a sparse positive definite matrix, with no pivoting, so U is DL'."""
    from scipy.sparse.linalg import splu

    return splu(sp.csc_matrix(matrix), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
