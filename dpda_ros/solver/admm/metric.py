"""A positive definite matrix that weighs values, and whose inverse weighs their duals."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from dpda_ros.model.functions import Matrix, Vector
from dpda_ros.solver.arrays import Labels, symmetric_lu
from dpda_ros.solver.thresholds import PENALTY


class Metric:
    """The matrix M, which is given as a whole or as its diagonal. It never changes."""

    def __init__(self, entries: Matrix) -> None:
        self.entries, self.is_diagonal = entries, entries.ndim == 1
        self.size = len(entries)
        self.diagonal: Vector = entries if self.is_diagonal else entries.diagonal()
        if not self.is_diagonal:
            # L, with M = LL'.
            self.factor = np.linalg.cholesky(entries)

    @cached_property
    def inverse_factor(self) -> Matrix:
        """The inverse of L."""
        return la.solve_triangular(self.factor, np.eye(self.size), lower=True)

    def times(self, rows: Matrix) -> Matrix:
        """M times a vector, or times each row."""
        return rows * self.entries if self.is_diagonal else rows.dot(self.entries)

    def inverse_times(self, rows: Matrix) -> Matrix:
        """The inverse of M times a vector, or times each row."""
        if self.is_diagonal:
            return rows / self.entries
        return rows.dot(self.inverse_factor.T).dot(self.inverse_factor)

    def whitened(self, values: Matrix, duals: Matrix) -> tuple[Matrix, Matrix]:
        """Rows of values and of duals, in the coordinates in which M is the identity."""
        if self.is_diagonal:
            return values * np.sqrt(self.entries), duals / np.sqrt(self.entries)
        return values.dot(self.factor), duals.dot(self.inverse_factor.T)

    def unwhitened(self, values: Matrix, duals: Matrix) -> tuple[Matrix, Matrix]:
        """The inverse of ``whitened``."""
        if self.is_diagonal:
            return values / np.sqrt(self.entries), duals * np.sqrt(self.entries)
        return values.dot(self.inverse_factor), duals.dot(self.factor.T)

    def rescaled(self, factors: Vector) -> Metric:
        """M times a factor for each entry. A matrix takes the first for all."""
        if (factors == 1).all():
            return self
        return metric_of(self.entries * (factors if self.is_diagonal else factors[0]))

    def reshaped(self, of_values: Matrix, of_duals: Matrix, gain: float) -> Metric:
        """M lowered where the values move more than the duals, and raised where they move less.

        Takes the covariances of the whitened moves, or only their diagonals.
        """
        total, step = of_values + of_duals, gain * math.log(PENALTY.shape_factor)
        trace = total.sum() if total.ndim == 1 else total.trace()
        if not 0 < trace < math.inf:
            return self
        floor = PENALTY.shape_floor * trace / math.sqrt(self.size)
        # In each direction the excess of the duals' moves lies between -1 and 1.
        if total.ndim == 1:
            return Metric(self.entries * np.exp(step * (of_duals - of_values) / (total + floor)))
        variances, axes = np.linalg.eigh(total + floor * np.eye(self.size))
        normalizer = (axes / np.sqrt(variances)) @ axes.T
        excess, axes = np.linalg.eigh(normalizer @ (of_duals - of_values) @ normalizer)
        factor = np.diag(np.sqrt(self.entries)) if self.is_diagonal else self.factor
        factor = factor @ (axes * np.exp(step * excess / 2))
        matrix = factor @ factor.T
        root = np.sqrt(matrix.diagonal())
        least = np.linalg.eigvalsh(matrix / np.outer(root, root))[0]
        return Metric(matrix + np.diag(max(1 / PENALTY.most_condition - least, 0.0) * root**2))


class SparseMetric(Metric):
    """A large sparse M. It is never reshaped."""

    def __init__(self, entries: Matrix) -> None:
        self.entries, self.is_diagonal, self.size = sp.csr_matrix(entries), False, entries.shape[0]
        self.diagonal, lu = entries.diagonal(), symmetric_lu(entries)
        self._solve = lu.solve
        self.factor = sp.csr_matrix(lu.L @ sp.diags(np.sqrt(abs(lu.U.diagonal()))))[lu.perm_r]

    def times(self, rows: Matrix) -> Matrix:
        return _each_row(self.entries.dot, rows)

    def inverse_times(self, rows: Matrix) -> Matrix:
        return _each_row(self._solve, rows)

    def whitened(self, values: Matrix, duals: Matrix) -> tuple[Matrix, Matrix]:
        whiten = self.factor.T.dot
        return _each_row(whiten, values), _each_row(whiten, self.inverse_times(duals))

    def unwhitened(self, values: Matrix, duals: Matrix) -> tuple[Matrix, Matrix]:
        values, duals = (_each_row(self.factor.dot, each) for each in (values, duals))
        return self.inverse_times(values), duals


def metric_of(entries: Matrix) -> Metric:
    """The metric of a diagonal, or of a dense or a sparse matrix."""
    return SparseMetric(entries) if sp.issparse(entries) else Metric(entries)


def _each_row(of_columns: Callable[[Matrix], Matrix], rows: Matrix) -> Matrix:
    return of_columns(rows.reshape(-1, rows.shape[-1]).T).T.reshape(rows.shape)


def summed(parts: list[tuple[Labels, Matrix]], size: int) -> Matrix:
    """The sum of matrices or diagonals, each on some of ``size`` entries: sparse, or a diagonal."""
    if all(entries.ndim == 1 for _, entries in parts):
        diagonal = np.zeros(size)
        for index, entries in parts:
            diagonal[index] += entries
        return diagonal
    rows, columns, values = map(np.concatenate, zip(*(_placed(*p) for p in parts), strict=True))
    return sp.coo_matrix((values, (rows, columns)), (size, size))


def _placed(index: Labels, entries: Matrix) -> tuple[Labels, Labels, Vector]:
    """The rows, columns and values of a matrix or a diagonal that stands at ``index``."""
    if entries.ndim == 1:
        return index, index, entries
    if sp.issparse(entries):
        listed = entries.tocoo()
        return index[listed.row], index[listed.col], listed.data
    return index.repeat(len(index)), np.tile(index, len(index)), entries.ravel()
