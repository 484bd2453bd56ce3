"""``LocalProblem.from_residuals``: nonlinear least squares from plain Python functions."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from pathlib import PurePath
from typing import Any

import numpy as np
import scipy.sparse as sp

from dpda_ros.base.errors import InputError, describe_exception, error_context
from dpda_ros.base.suggest import suggestion
from dpda_ros.model.checks import finite_array, real_array, require_few_shared
from dpda_ros.model.functions import Matrix, Vector
from dpda_ros.model.nonlinear import Linearization
from dpda_ros.model.problem import Problem, Slot
from dpda_ros.modeling.nonlinear.differences import derivative, lengths_of
from dpda_ros.solver.nonlinear.fit import Fit, UndefinedAt
from dpda_ros.solver.nonlinear.least_squares import LeastSquares

# The share by which a Jacobian may differ from finite differences.
_JACOBIAN_TOLERANCE = 1e-4


def from_residuals(residuals: Any, guess: Any, shared: Any, jacobian: Any) -> Problem:
    """The arguments are those of ``LocalProblem.from_residuals``."""
    if not callable(residuals) or not (jacobian is None or callable(jacobian)):
        raise InputError("residuals and jacobian must be functions of the variables, by name")
    if not (isinstance(guess, Mapping) and guess and all(isinstance(key, str) for key in guess)):
        raise InputError('guess must give each variable its first value, as in {"me": [0, 0]}')
    names = [shared] if isinstance(shared, str) else list(shared)
    for name in names:
        if not isinstance(name, str) or name not in guess:
            hint = suggestion(str(name), list(guess))
            raise InputError(f"the shared variable {name!r:.60} has no guess{hint}")
    slots, size = {}, 0
    first = {name: finite_array(value, f"the guess of {name!r}") for name, value in guess.items()}
    for name, value in first.items():
        if not value.size:
            raise InputError(f"the guess of {name!r} is empty")
        slots[name], size = Slot(size, value.shape), size + value.size
    require_few_shared(sum(slots[name].size for name in set(names)))
    u = np.concatenate([value.ravel() for value in first.values()])
    model = ResidualModel(residuals, jacobian, slots, u)
    with error_context("at the guess, "), np.errstate(all="ignore"):
        model.linearize(u)
    return Problem(size, slots, np.zeros(size), shared=tuple(sorted(set(names))), nonlinear=model)


class ResidualModel(LeastSquares):
    """Calls the user's functions, and checks all that they give."""

    def __init__(
        self, residuals: Any, jacobian: Any, slots: Mapping[str, Slot], guess: Vector
    ) -> None:
        self._residuals, self._jacobian = residuals, jacobian
        self._slots, self.guess, self._count = slots, guess, -1
        self._where = _place_of(residuals)

    def cost(self, u: Vector) -> float:
        residuals = self._evaluate(u)
        return float(residuals @ residuals)

    def fit(self, u: Vector) -> Fit:
        residuals = self._evaluate(u)
        if len(bad := np.flatnonzero(~np.isfinite(residuals))):
            raise UndefinedAt(f"entry {bad[0]} of {self._where} is {residuals[bad[0]]}")
        jacobian = self._given(u) if self._jacobian else self._differenced(u)
        if not np.isfinite(jacobian.data).all():
            entries = jacobian.tocoo()
            bad = np.flatnonzero(~np.isfinite(entries.data))[0]
            which = f"entry {entries.row[bad]} of {self._where}"
            raise UndefinedAt(f"{which} has no finite derivative in {self._name(entries.col[bad])}")
        return Fit(float(residuals @ residuals), residuals, jacobian)

    def linearize(self, u: Vector) -> Linearization:
        """A check rests on this, so a Jacobian that was given is tested first."""
        found = super().linearize(u)
        if self._jacobian:
            self._test_jacobian(u, self._given(u))
        return found

    def _call(self, function: Callable[..., Any], u: Vector) -> Any:
        values = {name: u[at.span].reshape(at.shape).copy() for name, at in self._slots.items()}
        try:
            return function(**values)
        except Exception as error:  # A user's own function may raise anything.
            cause = describe_exception(error)
            kind = UndefinedAt if isinstance(error, ArithmeticError | ValueError) else InputError
            raise kind(f"{_place_of(function)} raised: {cause}") from None

    def _evaluate(self, u: Vector) -> Vector:
        found = real_array(self._call(self._residuals, u), f"what {self._where} gives").flatten()
        if not len(found) or self._count not in (-1, len(found)):
            before = f", and at first it gave {self._count}" if self._count > 0 else ""
            raise InputError(f"{self._where} gives {len(found)} numbers{before}")
        self._count = len(found)
        return found

    def _nearby(self, u: Vector) -> Vector:
        try:
            return self._evaluate(u)
        except UndefinedAt:
            return np.full(self._count, np.nan)

    def _differenced(self, u: Vector) -> Matrix:
        columns, direction = [], np.zeros(len(u))
        for entry, length in enumerate(lengths_of(u)):
            direction[entry] = length
            columns.append(derivative(self._nearby, u, direction)[0] / length)
            direction[entry] = 0.0
        return sp.csr_matrix(np.transpose(columns))

    def _given(self, u: Vector) -> Matrix:
        parts, where = self._call(self._jacobian, u), _place_of(self._jacobian)
        if not isinstance(parts, Mapping):
            raise InputError(f"{where} must give a matrix for each variable, by name")
        for name in parts.keys() - self._slots.keys():
            raise InputError(f"{where} gives a matrix for {name!r}, which has no guess")
        blocks = []
        for name, slot in self._slots.items():
            shape = self._count, slot.size
            part = parts.get(name, sp.csr_matrix(shape))
            if not sp.issparse(part):
                part = real_array(part, f"what {where} gives for {name!r}")
                is_flat = part.ndim < 2 and 1 in shape and part.size == max(shape)
                if is_flat or part.shape == (self._count, *slot.shape):
                    part = part.reshape(shape)
            if part.shape != shape:
                raise InputError(f"{where} gives shape {part.shape} for {name!r}, and not {shape}")
            blocks.append(sp.csr_matrix(part, dtype=float))
        return sp.hstack(blocks, format="csr")

    def _test_jacobian(self, u: Vector, jacobian: Matrix) -> None:
        """Try one direction in all variables, and if that fails one in each, to name it."""
        whole = lengths_of(u) * np.random.default_rng(0).uniform(0.5, 1.0, len(u))
        if self._wrong_row(u, jacobian, whole) is None:
            return
        for name, slot in self._slots.items():
            direction = np.zeros(len(u))
            direction[slot.span] = whole[slot.span]
            if (row := self._wrong_row(u, jacobian, direction)) is not None:
                raise InputError(
                    f"{_place_of(self._jacobian)} is wrong: row {row} of its matrix for {name!r} "
                    "differs from finite differences of the residuals"
                )

    def _wrong_row(self, u: Vector, jacobian: Matrix, direction: Vector) -> int | None:
        found, error = derivative(self._nearby, u, direction)
        terms = abs(jacobian) @ direction + abs(found)
        rounding = 1e-7 * (terms.max() + abs(self._nearby(u)))
        allowed = _JACOBIAN_TOLERANCE * terms + 10 * error + rounding
        wrong = np.flatnonzero(abs(jacobian @ direction - found) > allowed)
        return int(wrong[0]) if len(wrong) else None

    def _name(self, entry: int) -> str:
        return next(repr(name) for name, at in self._slots.items() if entry < at.span.stop)


def _place_of(function: Any) -> str:
    code = getattr(function, "__code__", None)
    place = f" ({PurePath(code.co_filename).name}, line {code.co_firstlineno})" if code else ""
    return f"the function {getattr(function, '__name__', type(function).__name__)}{place}"
