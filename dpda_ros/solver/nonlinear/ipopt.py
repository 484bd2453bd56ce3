"""Models that CasADi differentiates, and their local step: IPOPT, started from its last point."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from dpda_ros.base.errors import InputError
from dpda_ros.model.functions import Matrix, Vector
from dpda_ros.model.nonlinear import Linearization, LocalPoint, LocalStep, NonlinearModel
from dpda_ros.solver.nonlinear.hessians import stiffness_at
from dpda_ros.solver.thresholds import NONLINEAR

_OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    "tol": 1e-11,
    "acceptable_tol": 1e-8,
    "acceptable_iter": 2,
    "bound_relax_factor": 0.0,
    "nlp_scaling_method": "none",
}
_COLD = {"max_iter": 500}
_WARM = {
    "max_iter": 40,
    "mu_init": 1e-11,
    "warm_start_init_point": "yes",
    **{
        f"warm_start_{name}": 1e-10
        for name in ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac")
    },
    "warm_start_mult_bound_push": 1e-12,
}
# IPOPT says this where rounding keeps it from its tolerance.
_AT_ROUNDING = "Search_Direction_Becomes_Too_Small"


def expanded(function: Any) -> Any:
    """A CasADi function in scalar operations, which is quicker, if it can be."""
    with suppress(RuntimeError):
        return function.expand()
    return function


class CasadiModel(NonlinearModel):
    """``function(u, p)`` gives the cost and the rows, and ``limits(p)`` the private rows' bounds.

    ``outputs(u, p)`` gives the named values, which have the ``shapes``. ``labels`` name the rows.
    """

    def __init__(
        self,
        function: Any,
        limits: Any,
        outputs: Any,
        shapes: Mapping[str, tuple[int, ...]],
        labels: Sequence[str],
        is_inequality: NDArray[np.bool_],
        guess: Vector,
    ) -> None:
        import casadi as ca

        self.function, self._limits, self._outputs = expanded(function), limits, outputs
        self._shapes, self.labels, self.guess = shapes, labels, guess
        # For each row of the couplings.
        self.is_inequality = is_inequality
        self.symbols = ca.SX if self.function.is_a("SXFunction") else ca.MX
        u, p = (self.symbols.sym(name, function.numel_in(k)) for k, name in enumerate("up"))
        (cost, rows), weights = self.function(u, p), self.symbols.sym("weights", len(labels))
        first = cost, ca.densify(ca.gradient(cost, u)), ca.densify(rows), ca.jacobian(rows, u)
        self._first = ca.Function("first", [u, p], first)
        second = ca.hessian(cost + ca.dot(weights, rows), u)[0]
        self._second = ca.Function("second", [u, p, weights], [second])
        # IPOPT's instances take long to make, so models that differ in parameters share them.
        self.solvers: dict[bool, Any] = {}

    def at(self, parameters: Vector) -> CasadiModel:
        """The model with these values of all its parameters."""
        new = copy.copy(self)
        new.parameters = parameters
        new.lower, new.upper = (each.full().ravel() for each in self._limits(parameters))
        return new

    parameters: Vector

    def cost(self, u: Vector) -> float:
        return float(self.function(u, self.parameters)[0])

    def linearize(self, u: Vector) -> Linearization:
        cost, gradient, rows, jacobian = self._first(u, self.parameters)
        gradient, rows, jacobian = gradient.full().ravel(), rows.full().ravel(), _csr(jacobian)
        for name, numbers in (("the cost", float(cost)), ("the cost's gradient", gradient)):
            if not np.isfinite(numbers).all():
                raise InputError(f"{name} is not finite")
        for what, numbers in (("", rows), ("the gradient of ", jacobian @ np.zeros(len(u)))):
            if len(bad := np.flatnonzero(~np.isfinite(numbers))):
                raise InputError(f"{what}{self.labels[bad[0]]} is not finite")
        return Linearization(float(cost), gradient, abs(gradient), rows, jacobian)

    def hessian(self, point: LocalPoint) -> Matrix:
        matrix = _csr(self._second(point.u, self.parameters, point.multipliers))
        matrix.data = np.nan_to_num(matrix.data, posinf=0.0, neginf=0.0)
        return matrix

    def local_step(self, shared: NDArray[np.intp]) -> LocalStep:
        return Ipopt(shared)

    def values(self, u: Vector, frames: Sequence[Vector]) -> dict[str, Vector]:
        found = zip(self._shapes.items(), self._outputs.call([u, self.parameters]), strict=True)
        return {name: value.full().reshape(shape) for (name, shape), value in found}


def _csr(matrix: Any) -> Matrix:
    pattern = matrix.sparsity()
    entries = np.array(matrix.nonzeros(), float), pattern.row(), pattern.colind()
    return sp.csc_matrix(entries, matrix.shape).tocsr()


class Ipopt(LocalStep):
    """Beside u it has a variable v for each price, which costs v'v / 2.

    With the penalty D = LL' on the prices, the couplings' rows are g(u) + w - Lv, and their
    multipliers are the new prices.
    """

    def __init__(self, shared: NDArray[np.intp]) -> None:
        self._shared, self._is_warm = shared, False
        self._damping, self._failures = NONLINEAR.least_damping, 0
        self._diagonal: Vector | None = None

    def set_penalty(self, of_x: Matrix, of_y: Matrix) -> None:
        self._of_x, self._factor = of_x.toarray(), np.linalg.cholesky(of_y)
        self._diagonal = None

    def solve(
        self, model: NonlinearModel, start: LocalPoint, anchor: Vector, w: Vector, accuracy: float
    ) -> LocalPoint:
        assert isinstance(model, CasadiModel)
        if self._diagonal is None:
            self._diagonal = stiffness_at(model, start).diagonal
            # IPOPT's tolerances are absolute, so the cost is brought to have slopes near one.
            slopes = abs(model.linearize(start.u).gradient)
            self._unit = max(slopes.max(), NONLINEAR.least_unit * np.median(self._diagonal))
        self._is_warm |= bool(start.multipliers.any())
        for is_warm in (True, False)[not self._is_warm :]:
            found, status = self._call(model, start, anchor, w, is_warm)
            if found is not None:
                self._is_warm, self._failures = True, 0
                self._damping = max(self._damping / 4, NONLINEAR.least_damping)
                return found
        self._damping = max(30 * self._damping, NONLINEAR.first_damping)
        self._failures += 1
        if self._failures < NONLINEAR.most_failures:
            return start
        raise InputError(_why_failed(model, self._last_try, status))

    def _call(
        self, model: CasadiModel, start: LocalPoint, anchor: Vector, w: Vector, is_warm: bool
    ) -> tuple[LocalPoint | None, str]:
        if is_warm not in model.solvers:
            model.solvers[is_warm] = self._new_solver(model, _WARM if is_warm else _COLD)
        assert self._diagonal is not None
        solver, count, unit = model.solvers[is_warm], len(self._shared), self._unit
        # In the move from the start, a point far from zero keeps its digits.
        slope = self._of_x @ (start.u[self._shared] - anchor) - w[:count]
        prices = start.multipliers[len(model.lower) :]
        numbers = self._of_x, slope, self._factor.T, self._damping * self._diagonal, start.u, unit
        found = solver(
            x0=np.append(start.u, prices @ self._factor / unit**0.5),
            p=np.concatenate([model.parameters, *map(np.ravel, numbers)]),
            lbg=np.append(model.lower, np.where(model.is_inequality, -np.inf, -w[count:])),
            ubg=np.append(model.upper, -w[count:]),
            lam_g0=start.multipliers / unit,
        )
        stats, u = solver.stats(), found["x"].full().ravel()[: len(start.u)]
        status, self._last_try = stats["return_status"], u
        is_found = (stats["success"] or status == _AT_ROUNDING) and np.isfinite(u).all()
        return LocalPoint(u, unit * found["lam_g"].full().ravel()) if is_found else None, status

    def _new_solver(self, model: CasadiModel, options: Mapping[str, Any]) -> Any:
        import casadi as ca

        size, count, prices = len(model.guess), len(self._shared), len(model.is_inequality)
        shapes = (len(model.parameters), 1), (count, count), (count, 1), (prices, prices)
        given = [
            model.symbols.sym("p", *shape) for shape in (*shapes, (size, 1), (size, 1), (1, 1))
        ]
        own, penalty, slope, factor, damping, start, unit = given
        u, v = model.symbols.sym("u", size), model.symbols.sym("v", prices)
        (cost, rows), move = model.function(u, own), u - start
        x = ca.vec(move[self._shared.tolist()])
        cost += ca.dot(x, penalty @ x / 2 + slope) + ca.dot(damping, move**2) / 2
        rows -= ca.vertcat(ca.DM.zeros(len(model.lower)), ca.sqrt(unit) * (factor @ v))
        problem = {
            "x": ca.vertcat(u, v),
            "p": ca.vertcat(*map(ca.vec, given)),
            "f": cost / unit + ca.sumsqr(v) / 2,
            "g": ca.densify(rows),
        }
        quiet = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False}
        settings = {**quiet, "detect_simple_bounds": True, "ipopt": {**_OPTIONS, **options}}
        return ca.nlpsol("step", "ipopt", problem, settings)


def _why_failed(model: CasadiModel, u: Vector, status: str) -> str:
    if status == "Diverging_Iterates":
        return "its own cost seems to fall without end"
    if status == "Infeasible_Problem_Detected":
        rows = model.linearize(u).rows[: len(model.lower)]
        worst = model.labels[int(np.argmax(np.maximum(model.lower - rows, rows - model.upper)))]
        return f"IPOPT found no point near the guess that meets {worst}; try another guess"
    model.linearize(u)
    return f"IPOPT could not solve its own problem ({status}); check that it is smooth"
