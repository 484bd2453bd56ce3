"""Newton systems ``(penalty + proximal + Bᵀ C B) x = r``: dense if small, else sparse."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.linalg.blas import dtrmv
from scipy.linalg.lapack import dpotrf, dpotrs

from dpda_ros.model.functions import Matrix, Vector
from dpda_ros.solver.arrays import squared, weighted_column_squares
from dpda_ros.solver.subproblem.factor import Solve, factorize, is_affordable

# The share of the residual's energy that conjugate gradients may leave.
_LEFT = 1e-7
# The most steps with the diagonal, with an old factor, with a new one, and with no hope of one.
_PLAIN_STEPS, _STALE_STEPS, _FRESH_STEPS, _LAST_STEPS = 60, 6, 20, 250
# After this many steps on one matrix it is factorised, if that takes so little work an entry.
_STEPS_FOR_A_FACTOR, _CHEAP_WORK = 60, 1000


class Curvature(NamedTuple):
    """C: a diagonal, plus ``basis @ diag(weights) @ basis.T`` on some ranges of rows."""

    diagonal: Vector
    low_rank: list[tuple[slice, Matrix, Vector]]

    @property
    def key(self) -> bytes | None:
        """Equal for equal curvatures. None for one with a low-rank part, which seldom repeats."""
        return None if self.low_rank else self.diagonal.tobytes()

    def times(self, rows: Vector) -> Vector:
        product = self.diagonal * rows
        for span, basis, weights in self.low_rank:
            product[span] += basis.dot(weights * basis.T.dot(rows[span]))
        return product

    def times_columns(self, columns: Matrix) -> Matrix:
        product = self.diagonal[:, None] * columns
        for span, basis, weights in self.low_rank:
            product[span] += basis.dot(weights[:, None] * basis.T.dot(columns[span]))
        return product


class Cholesky:
    """Solves systems with one dense matrix, which is positive definite but for rounding."""

    def __init__(self, matrix: Matrix) -> None:
        self._factor, self._failure = dpotrf(matrix, clean=False)
        shift = 1e-14
        while self._failure and shift < 1e3:
            # Rounding has eaten the smallest curvature.
            shifted = matrix + np.diag(shift * np.abs(matrix.diagonal()) + 1e-300)
            self._factor, self._failure = dpotrf(shifted, clean=False)
            shift *= 100

    def solve(self, right: Vector) -> Vector:
        solution: Vector = right.copy() if self._failure else dpotrs(self._factor, right)[0]
        return solution

    def times(self, vector: Vector) -> Vector:
        """The matrix times ``vector``."""
        return np.asarray(dtrmv(self._factor, dtrmv(self._factor, vector), trans=1))


class DenseNewton:
    """B is the matrix with its rows times ``root``, and ``base`` is penalty plus proximal."""

    def __init__(self, matrix: Matrix) -> None:
        self._matrix = matrix

    def set_weights(self, root: Vector, penalty: Matrix, proximal: Vector) -> None:
        self.base = penalty.copy()
        self.base.ravel()[:: len(proximal) + 1] += proximal
        self._root, self._root_squared = root, root**2
        self._factor: Cholesky | None = None
        self._factored: bytes | None = None

    def rows(self) -> Matrix:
        """B. It is not kept, since a simulator may hold thousands of these solvers."""
        return self._root[:, None] * self._matrix

    def hessian(self, curvature: Curvature) -> Matrix:
        active = curvature.diagonal.nonzero()[0]
        rows = self._matrix.take(active, 0)
        hessian = (rows.T * (curvature.diagonal * self._root_squared)[active]).dot(rows)
        for span, basis, weights in curvature.low_rank:
            part = basis.T.dot(self._root[span, None] * self._matrix[span])
            hessian += (part.T * weights).dot(part)
        hessian += self.base
        return hessian

    def factor(self, curvature: Curvature) -> Cholesky:
        """The Hessian's factor. It is the same object for as long as the Hessian is the same."""
        if self._factor is None or self.direct(curvature) is None:
            self._factor, self._factored = Cholesky(self.hessian(curvature)), curvature.key
        return self._factor

    def direct(self, curvature: Curvature) -> Solve | None:
        """What solves the system of this curvature at once, if a factor for it is at hand."""
        if self._factor is None or self._factored is None or self._factored != curvature.key:
            return None
        return self._factor.solve

    def solve(self, curvature: Curvature, right: Vector) -> Vector:
        return self.factor(curvature).solve(right)


class SparseNewton:
    """Conjugate gradients, preconditioned by the diagonal for as long as that is quick.

    After that, where memory allows, by a factorisation that is kept while it works. A matrix that
    keeps coming back gets a factor of its own, where that is cheap, and then needs no iteration.
    """

    def __init__(self, matrix: Matrix) -> None:
        self._matrix, self._transposed = matrix, matrix.T
        self._squares = squared(matrix).T
        self._factor: Solve | None = None
        self._can_factor: bool | None = None
        self._is_cheap: bool | None = None

    def set_weights(self, root: Vector, penalty: Matrix, proximal: Vector) -> None:
        self._root, self.base = root, (penalty + sp.diags(proximal)).tocsr()
        # The last curvature, the steps spent on it, and whether the factor solves it in one.
        self._key: bytes | None = None
        self._spent, self._is_exact = 0.0, False

    def direct(self, curvature: Curvature) -> Solve | None:
        """As ``DenseNewton.direct``."""
        return self._factor if self._is_exact and self._key == curvature.key else None

    def solve(self, curvature: Curvature, right: Vector) -> Vector:
        key = curvature.key
        if key is None or key != self._key:
            self._key, self._spent, self._is_exact = key, 0, False
        if self._is_exact and self._factor is not None:
            return self._factor(right)
        matrix, root = self._matrix, self._root
        weights = curvature.diagonal * root**2
        low_rank = [self._low_rank_rows(*part) for part in curvature.low_rank]

        def times(vector: Vector) -> Vector:
            product = self.base @ vector + self._transposed @ (weights * (matrix @ vector))
            for rows, transposed, own in low_rank:
                product += transposed @ (own * (rows @ vector))
            return np.asarray(product)

        if self._factor is None:
            diagonal = self.base.diagonal() + self._squares @ weights
            for rows, _, own in low_rank:
                diagonal += weighted_column_squares(rows, np.maximum(own, 0.0))
            most = _PLAIN_STEPS if self._can_factor is None else _LAST_STEPS
            solution, steps = _conjugate_gradients(times, lambda r: r / diagonal, right, most)
        else:
            solution, steps = _conjugate_gradients(times, self._factor, right, _STALE_STEPS)
        if self._can_factor is False or (steps is not None and not self._is_worth_a_factor(steps)):
            return solution
        rows = sp.vstack([matrix, *(part[0] for part in low_rank)], "csr") if low_rank else matrix
        self._can_factor = self._can_factor or self._is_cheap or is_affordable(self.base, rows)
        if self._can_factor:
            self._factor = None  # Free the old factor before making the new one.
            every = np.concatenate([weights, *(part[2] for part in low_rank)])
            active = np.flatnonzero(every)
            self._factor = factorize(self.base, rows[active], every[active])
        if self._factor is None:
            return solution
        solution, steps = _conjugate_gradients(times, self._factor, right, _FRESH_STEPS)
        # Never again for this matrix: a second factor would be no better.
        self._spent, self._is_exact = -np.inf, steps == 1 and key is not None
        return solution

    def _is_worth_a_factor(self, steps: int) -> bool:
        self._spent += steps
        if self._spent <= _STEPS_FOR_A_FACTOR:
            return False
        if self._is_cheap is None:
            self._is_cheap = is_affordable(self.base, self._matrix, _CHEAP_WORK)
        return self._is_cheap

    def _low_rank_rows(
        self, span: slice, basis: Matrix, weights: Vector
    ) -> tuple[Matrix, Matrix, Vector]:
        scaled = sp.csr_matrix(basis.T)
        scaled.data = scaled.data * self._root[span][scaled.indices]
        rows = scaled @ self._matrix[span]
        return rows, rows.T, weights


def is_cheap_to_factorize(rows: Matrix) -> bool:
    """Whether the Newton systems of these rows are, as far as no penalty fills them in."""
    return is_affordable(sp.identity(rows.shape[1], format="csr"), rows, _CHEAP_WORK)


def _conjugate_gradients(
    times: Solve, precondition: Solve, right: Vector, most_steps: int
) -> tuple[Vector, int | None]:
    """The solution, and the steps that it took; None for those if it did not converge."""
    # Written out, since SciPy's stops on a norm that depends on the user's units.
    solution, residual = np.zeros(len(right)), right.copy()
    direction = precondition(residual)
    energy = first = residual @ direction
    for step in range(most_steps):
        product = times(direction)
        bend = direction @ product
        if not bend > 0:
            break
        solution += energy / bend * direction
        residual -= energy / bend * product
        preconditioned = precondition(residual)
        previous, energy = energy, residual @ preconditioned
        if energy <= _LEFT * first:
            return solution, step + 1
        # An old factor that is far off shows it early.
        if most_steps == _STALE_STEPS and step and energy > first * _LEFT ** (step / most_steps):
            break
        direction = preconditioned + energy / previous * direction
    return solution, 0 if first == 0 else None
