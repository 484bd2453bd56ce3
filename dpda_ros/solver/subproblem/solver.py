"""The subproblem solver: a proximal method of multipliers with semismooth Newton steps.

It minimises ``F(u) + ½ xᵀ D x - wᵀ x + ½ ‖P(g(u) + w)‖² / d``, where x is the shared part
of u, g the agent's side of the couplings and P the projection on the dual cone. Warm-started,
a round usually takes one Newton step and is then exact to a small part of its own change.

An energy is a squared norm in the metric of the scaling, and so has the unit of the cost.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from dpda_ros.model.cones import ZeroCone
from dpda_ros.model.functions import Matrix, Vector
from dpda_ros.model.problem import Problem
from dpda_ros.solver.arrays import dense, group_max, single_entries, squared
from dpda_ros.solver.method import Halt
from dpda_ros.solver.scaling.local import Scaling
from dpda_ros.solver.subproblem.conflict import conflicting_constraints
from dpda_ros.solver.subproblem.domain import Bounds, point_in_domain
from dpda_ros.solver.subproblem.lagrangian import Lagrangian, Point
from dpda_ros.solver.subproblem.newton import DenseNewton, SparseNewton, is_cheap_to_factorize
from dpda_ros.solver.subproblem.weights import DenseWeights, SparseWeights, UpdateProgress
from dpda_ros.solver.thresholds import SUBPROBLEM

ROUNDING = 2e-16


class Guess(NamedTuple):
    """A move of u that should solve the problem, and the gradient that it should remove."""

    move: Vector
    gradient: Vector


class SubproblemSolver:
    """Holds the iterate, the multipliers and its own two weights from round to round.

    ``moved_by`` is what has been taken off the user's u, where the team has moved its origin.
    """

    def __init__(
        self,
        problem: Problem,
        scaling: Scaling,
        shared: NDArray[np.intp],
        moved_by: Vector | None = None,
    ) -> None:
        self._moved_by = np.zeros(problem.size) if moved_by is None else moved_by
        self.problem, self.scaling, self.shared = problem, scaling, shared
        self.terms = terms = Lagrangian(problem)
        self._is_sparse = sp.issparse(terms.matrix)
        self._read_matrix()
        self._is_stiff = self._stiff_rows()
        self._penalty: Matrix = None
        self._weights = SparseWeights() if self._is_sparse else DenseWeights()
        steps = SUBPROBLEM.work_per_round // (problem.size + terms.height + 1)
        self._most_steps = min(
            max(steps, SUBPROBLEM.fewest_newton_steps), SUBPROBLEM.most_newton_steps
        )
        self._steps_since_update = 0
        self.u = self._inside(np.zeros(problem.size))
        self.multiplier = np.zeros(terms.prox_rows.stop - terms.prox_rows.start)
        self.point: Point = terms.at(terms.matrix @ self.u + terms.offset)
        # The shift at which the point was evaluated, unless the weights or u have changed since.
        self._last_shift: Vector | None = None
        # How u and the multipliers last changed, if the solve ended on such an update.
        self.last_update: tuple[Vector, Vector] | None = None

    def _read_matrix(self) -> None:
        matrix = self.terms.matrix
        self.transposed = matrix.T
        self._magnitudes, self._singles = abs(matrix), single_entries(matrix)
        self.newton = (SparseNewton if self._is_sparse else DenseNewton)(matrix)

    def _stiff_rows(self) -> NDArray[np.bool_] | bool:
        """The equalities of a large problem, unless conjugate gradients would have to bear them."""
        if not self._is_sparse:
            return False
        terms = self.terms
        is_equality = np.zeros(terms.height, bool)
        for span, group in zip(terms.spans, terms.groups, strict=True):
            is_equality[span] = isinstance(group.term.function, ZeroCone)
        is_stiff = is_equality[terms.prox_rows]
        return is_stiff if is_stiff.any() and is_cheap_to_factorize(terms.matrix) else False

    @cached_property
    def bounds(self) -> Bounds:
        """The problem's bounds on single entries."""
        return Bounds(self.terms, self._singles)

    def update(self, problem: Problem) -> None:
        """Go on with a problem that differs only in its numbers, as after ``with_parameters``.

        The point, multipliers, scaling and penalty stay, and so does the factorisation unless a
        matrix or a curvature has changed. Raises Halt if no point suits the new logarithms.
        """
        terms = self.terms
        has_new_matrix = terms.update(problem)
        self.problem = problem
        vars(self).pop("bounds", None)
        if has_new_matrix:
            self._read_matrix()
        if self._penalty is not None:
            if has_new_matrix:
                self._fit_steps()
            terms.shift[terms.prox_rows] = self.multiplier * self._prox_step
        self.u = self._inside(self.u)
        # The multipliers of the point must be those of the new functions, even before a solve.
        self.point = terms.at(terms.matrix.dot(self.u) + terms.offset)
        self._last_shift, self.last_update = terms.shift.copy(), None
        self._last_noise = (np.inf, np.inf, 0.0)

    def resume(self, earlier: SubproblemSolver, earlier_origin: Vector, origin: Vector) -> None:
        """Start from where a solver for a problem of the same shape stands."""
        if earlier.u.shape == self.u.shape and earlier.terms.spans == self.terms.spans:
            self.u = self._inside(earlier.u + (earlier_origin - origin))
            self.multiplier = earlier.multiplier
            self._weights.resume(earlier._weights)

    def place(self, u: Vector, multiplier: Vector) -> None:
        """Start the next solve from here."""
        self.u, self.multiplier, self._last_shift = u, multiplier, None

    def _inside(self, guess: Vector) -> Vector:
        point = point_in_domain(self.problem, self.scaling, guess)
        if point is None:
            raise Halt("failed", "no point was found at which all logarithms are defined")
        return point

    def set_penalty(self, shared: Matrix, coupled: Vector, origin: Vector | float = 0.0) -> None:
        """``shared`` is D, dense or sparse, or its diagonal; ``coupled`` is d for each coupled row.

        From now on the x of the penalty and of its linear term is measured from ``origin``.
        """
        size, index, terms = self.problem.size, self.shared, self.terms
        if self._is_sparse:
            block = sp.diags(shared, format="coo") if shared.ndim == 1 else sp.coo_matrix(shared)
            placed = (block.data, (index[block.row], index[block.col]))
            self._penalty = sp.csr_matrix(placed, shape=(size, size))
        else:
            shared = dense(shared)
            self._penalty = np.zeros((size, size))
            self._penalty[index if shared.ndim == 1 else index[:, None], index] = shared
        terms.step[terms.coupling_rows] = coupled
        self._origin = np.zeros(size)
        self._origin[index] = origin
        self._penalty_magnitudes = abs(self._penalty)
        self._weights.decay()
        self._fit_steps()

    def _fit_steps(self) -> None:
        """Fit the steps of the rows, and the proximal term, to the matrix and the penalty."""
        size, index, terms = self.problem.size, self.shared, self.terms
        squares = squared(self.terms.matrix)
        coupled = terms.step[terms.coupling_rows]
        penalized, expected = self._penalty.diagonal().copy(), np.zeros(size)
        expected[index] = self.scaling.curvature[index]
        if len(coupled):
            rows = squares[terms.coupling_rows]
            penalized += rows.T.dot(1 / coupled)
            expected += rows.T.dot(1 / (rows.dot(1 / self.scaling.curvature) + 1e-300))
        # The penalty is learned from the iterates. If it is far softer than the scaling expects,
        # the scaling is wrong, and would hold the variables back.
        is_penalized = expected > 0
        ratio = np.ones(size)
        if is_penalized.any():
            found = np.minimum(
                SUBPROBLEM.wrong_scaling * penalized[is_penalized] / expected[is_penalized], 1.0
            )
            ratio[:], ratio[is_penalized] = found.max(), found
        self._curvature = ratio * self.scaling.curvature
        self._inverse_curvature = 1 / (self._curvature + penalized)
        compliance = group_max(squares.dot(self._inverse_curvature), terms.labels)
        self._compliance = compliance[terms.prox_rows]
        self._compliance += self._compliance == 0
        self._set_weights()

    def _set_weights(self) -> None:
        terms, weights = self.terms, self._weights
        weight = np.where(self._is_stiff, weights.of_equalities, weights.weight)
        terms.step[terms.prox_rows] = self._prox_step = self._compliance / weight
        self.root = terms.step**-0.5
        self.proximal = weights.damping * self._curvature
        self.proximal[self.shared] = 0.0
        self.newton.set_weights(self.root, self._penalty, self.proximal)
        # Both residuals are energies, so that they compare with each other and the gradient.
        self._primal_metric = self._prox_step / weight
        self._dual_metric = self.proximal**2 * self._inverse_curvature
        self._last_shift = None
        self._last_noise = (np.inf, np.inf, 0.0)

    def solve(
        self,
        shared_w: Vector,
        coupled_w: Vector,
        accuracy: float = 0.02,
        guess: Guess | None = None,
    ) -> bool:
        """Move to the minimiser, to within ``accuracy`` times the distance from it.

        True if that was easy: one Newton step, or the guess, was enough.
        """
        terms, weights = self.terms, self._weights
        terms.shift[terms.coupling_rows] = -coupled_w
        linear = self.problem.linear
        if len(shared_w):
            linear = linear.copy()
            linear[self.shared] -= shared_w
        self._steps_left = self._most_steps
        target, before = None, None
        for _ in range(SUBPROBLEM.most_updates):
            terms.shift[terms.prox_rows] = self.multiplier * self._prox_step
            start, primal, dual, converged = self._minimize(linear, guess)
            guess = None
            target = accuracy**2 * start if target is None else target
            steps = self._steps_since_update
            if converged:
                self.multiplier = self.point.multiplier[terms.prox_rows]
                self._steps_since_update = 0
                if primal + dual <= target:
                    return self._steps_left == self._most_steps - 1
                primal_noise, dual_noise, terms_size = self._noise(linear, target)
                primal *= primal > max(target / 2, primal_noise)
                dual *= dual > max(target / 2, dual_noise)
                if not (primal or dual):
                    return False
                progress = UpdateProgress(primal, dual, steps, dual_noise / (terms_size + 1e-300))
                if weights.is_stalled(progress, before):
                    self._refuse_if_infeasible()
                if weights.adapt(progress, before):
                    self._set_weights()
                before = progress
            elif steps >= weights.patience:
                self._steps_since_update = 0
                weights.back_off()
                self._set_weights()
            if self._steps_left <= 0:
                break
        self.last_update = None
        return False

    def _minimize(self, linear: Vector, guess: Guess | None) -> tuple[float, float, float, bool]:
        """Newton's method on the move from u. Gives the first gradient's energy, the residuals."""
        terms, weights, inverse_curvature = self.terms, self._weights, self._inverse_curvature
        # Working in the move keeps the digits that a large u would cancel.
        origin = terms.matrix.dot(self.u) + terms.offset
        base_gradient = linear + self._penalty.dot(self.u - self._origin)
        start, energy, move, point, gradient = self._first_point(origin, base_gradient, guess)
        is_flat, has_moved = False, energy < start
        while True:
            if has_moved:
                if not energy < np.inf:
                    raise Halt("failed", "the local problem gave a number that is not finite")
                self._steps_left -= 1
                self._steps_since_update += 1
                self.point = point
                change = point.multiplier[terms.prox_rows] - self.multiplier
                primal = (change * change).dot(self._primal_metric)
                dual = (move * move).dot(self._dual_metric)
                enough = SUBPROBLEM.newton_tolerance * start + weights.slack * (primal + dual)
                converged = is_flat or energy <= enough or energy <= self._noise(linear, energy)[1]
                is_spent = not self._steps_left or self._steps_since_update >= weights.patience
                if converged or is_spent:
                    self.u, self._last_shift = self.u + move, terms.shift.copy()
                    self.last_update = move, change
                    return start, primal, dual, converged
            direction = self.newton.solve(point.curvature, -gradient)
            slope = gradient.dot(direction)
            is_flat, has_moved = slope >= 0, True
            if slope < 0:
                move, point, gradient = self._search(origin, base_gradient, move, direction, slope)
                energy = (gradient * gradient).dot(inverse_curvature)

    def _first_point(
        self, origin: Vector, base_gradient: Vector, guess: Guess | None
    ) -> tuple[float, float, Vector, Point, Vector]:
        """The gradient's energy at u, and then the energy, move, point and gradient to go on from.

        Only the shift has changed since the last point, so its derivatives can predict the first
        Newton step. That saves an evaluation, and keeps the rows that were active.
        """
        terms, inverse_curvature = self.terms, self._inverse_curvature
        if guess is None and self._last_shift is not None:
            curvature, root = self.point.curvature, self.root
            change = root * curvature.times(root * (terms.shift - self._last_shift))
            gradient = base_gradient + self.transposed.dot(self.point.multiplier + change)
            guess = Guess(self.newton.solve(curvature, -gradient), gradient)
        if guess is not None:
            move, start = guess.move, (guess.gradient * guess.gradient).dot(inverse_curvature)
            point, gradient = self._evaluate(origin, base_gradient, move)
            energy = (gradient * gradient).dot(inverse_curvature)
            if energy < SUBPROBLEM.predicted_share * start:
                return start, energy, move, point, gradient
        point = terms.at(origin)
        gradient = base_gradient + self.transposed.dot(point.multiplier)
        start = (gradient * gradient).dot(inverse_curvature)
        return start, start, np.zeros(len(base_gradient)), point, gradient

    def _evaluate(
        self, origin: Vector, base_gradient: Vector, move: Vector
    ) -> tuple[Point, Vector]:
        point = self.terms.at(origin + self.terms.matrix.dot(move))
        gradient = base_gradient + self.newton.base.dot(move)
        return point, gradient + self.transposed.dot(point.multiplier)

    def _search(
        self, origin: Vector, base_gradient: Vector, move: Vector, direction: Vector, slope: float
    ) -> tuple[Vector, Point, Vector]:
        """Line search by Newton's method on the slope, safeguarded by bisection.

        It uses slopes, since they keep digits that values lose.
        """
        base, along = self.newton.base, None
        low, high, length, width = 0.0, 1.0, 1.0, np.inf
        for attempt in range(60, -1, -1):
            trial = move + length * direction
            point, gradient = self._evaluate(origin, base_gradient, trial)
            now = gradient.dot(direction)
            if attempt == 0 or (now <= -0.01 * slope and (length == 1 or now >= 0.1 * slope)):
                break
            if now < 0:
                low = length
            else:
                high = length
            guess = -1.0
            if abs(now) < np.inf:
                if along is None:
                    along = self.root * self.terms.matrix.dot(direction)
                    level = direction.dot(base.dot(direction))
                bend = level + along.dot(point.curvature.times(along))
                guess = length - now / bend if bend > 0 else -1.0
            if attempt % 3 == 0:
                # Bisect if the last three attempts have not halved the bracket.
                guess = guess if high - low < width / 2 else -1.0
                width = high - low
            if not low < guess < high:
                guess = (low * high) ** 0.5 if low > 0 else high / 8
            length = guess if attempt > 1 and high - low > 1e-14 * high else low
            if length == low and abs(now) < np.inf and attempt > 1:
                break
        return trial, point, gradient

    def _noise(self, linear: Vector, beside: float) -> tuple[float, float, float]:
        """What rounding leaves of the two residuals, and the gradient's terms, as energies."""
        if 0 < 1e8 * (self._last_noise[0] + self._last_noise[1]) < beside:
            return self._last_noise
        terms, point = self.terms, self.point
        size = np.abs(self.u)
        multiplier = np.abs(point.multiplier)
        rows = self._magnitudes @ size + np.abs(terms.offset)
        shifted = group_max(np.abs(point.argument + terms.shift), terms.labels)
        amplified = np.where(multiplier > 0, shifted / terms.step, 0.0)
        amplified[: terms.prox_rows.start] = 0.0
        terms_size = (
            np.abs(linear) + self._penalty_magnitudes @ size + self._magnitudes.T @ multiplier
        )
        dual = 4 * ROUNDING * (terms_size + self._magnitudes.T @ amplified)
        primal = 4 * ROUNDING * (rows + shifted)[terms.prox_rows]
        self._last_noise = (
            float((primal * primal) @ (1 / self._compliance)),
            float((dual * dual) @ self._inverse_curvature),
            float((terms_size * terms_size) @ self._inverse_curvature),
        )
        return self._last_noise

    def _refuse_if_infeasible(self) -> None:
        """Stop if the multipliers are a Farkas certificate for the agent's own constraints."""
        names = conflicting_constraints(
            self.problem, self.terms, self.point, self.u, self.scaling.sizes, self._moved_by
        )
        if names:
            raise Halt("infeasible", f"its own constraints cannot hold: {'; '.join(names)}")
