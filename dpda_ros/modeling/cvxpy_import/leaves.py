"""The leaves of CVXPY's expression tree: constants, variables and parameters."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from dpda_ros.base.errors import InputError
from dpda_ros.model.checks import real_array
from dpda_ros.model.functions import Matrix, Vector
from dpda_ros.modeling.algebra import matrices
from dpda_ros.modeling.algebra.expression import Constraint, Expression, Variable, expression_of
from dpda_ros.modeling.algebra.parameter import ParameterSymbol, sign_conditions

# Asymmetry or curvature of the wrong sign, relative to the matrix, that counts as rounding.
_ROUNDING = 1e-8


def value_of(node: Any, label: object) -> Matrix:
    """The present value of an expression with no variables. NaN is refused, and infinity kept."""
    for parameter in node.parameters():
        if parameter.value is None:
            raise InputError(f"{label} uses the parameter '{parameter.name()}', which has no value")
    with np.errstate(all="ignore"):
        value = node.value
    if value is None:
        raise InputError(f"{label} holds a constant that has no value")
    if np.iscomplexobj(value):
        raise InputError(f"{label} holds complex numbers: write their real and imaginary parts")
    value = matrices.as_matrix(value, "a constant")
    entries = value.data if sparse.issparse(value) else value
    if entries.size and np.isnan(entries.min()):
        raise InputError(f"{label} holds NaN")
    return value if sparse.issparse(value) else value.reshape(node.shape)


def name_of(leaf: Any) -> str | None:
    """The name that the user gave a variable or a parameter, or None if CVXPY made one up."""
    prefix = cp.settings.VAR_PREFIX if isinstance(leaf, cp.Variable) else cp.settings.PARAM_PREFIX
    return None if leaf.name() == f"{prefix}{leaf.id}" else leaf.name()


def attributes_of(leaf: Any) -> set[str]:
    """The attributes that a variable or a parameter was declared with."""
    return {key for key, on in leaf.attributes.items() if on is not None and on is not False}


def free_entries(leaf: Any) -> Any:
    """Which entries the attributes ``diag`` and ``sparsity`` let differ from zero."""
    has = attributes_of(leaf)
    free = np.eye(leaf.shape[0], dtype=bool) if "diag" in has else np.ones(leaf.shape, dtype=bool)
    if "sparsity" in has:
        free[...] = False
        free[tuple(leaf.sparse_idx)] = True
    return free


def import_variable(
    node: Any, translate: Callable[[Any, str], Expression]
) -> tuple[Variable, list[tuple[str, Constraint]]]:
    """Our variable for CVXPY's, and a (label, constraint) pair for each of its attributes.

    ``translate`` takes a bound that is a CVXPY expression, and its label.
    """
    name = name_of(node)
    called = "a variable" if name is None else f"variable '{name}'"
    has = attributes_of(node)
    if node.is_complex():
        raise InputError(
            f"{called} is complex: give its real and imaginary parts one variable each"
        )

    x = Variable(node.shape, name)
    found: list[tuple[str, Constraint]] = []
    is_boolean, is_integer = (_entries_with(node, kind) for kind in ("boolean", "integer"))
    x.unknown.integer_entries = tuple(np.flatnonzero(is_boolean | is_integer).tolist())
    if is_boolean.any():
        found += [("0 or 1", each) for each in (x[is_boolean] >= 0.0, x[is_boolean] <= 1.0)]
    if has & {"nonneg", "pos"}:
        found.append(("not negative", x >= 0.0))
    if has & {"nonpos", "neg"}:
        found.append(("not positive", x <= 0.0))
    if has & {"symmetric", "PSD", "NSD"}:
        rows, columns = np.triu_indices(x.shape[-1], 1)
        found.append(("symmetric", x[..., rows, columns] == x[..., columns, rows]))
    if has & {"PSD", "NSD"}:
        sign = 1.0 if "PSD" in has else -1.0
        found += [("semidefinite", sign * x[each] >> 0.0) for each in np.ndindex(x.shape[:-2])]
    free = free_entries(node)
    if not free.all():
        found.append(("zero outside its pattern", x[~free] == 0.0))
    if "bounds" in has:
        label = f"a bound of {called}"
        ends = (translate(b, label) if isinstance(b, cp.Expression) else b for b in node.bounds)
        lower, upper = (expression_of(end).broadcast(x.shape)[free] for end in ends)
        found += [("within its bounds", each) for each in (x[free] >= lower, x[free] <= upper)]
    return x, [(f"{called} is {what}", constraint) for what, constraint in found]


def _entries_with(node: Any, kind: str) -> Any:
    """Which entries of a variable are "boolean", or "integer"."""
    given = node.attributes[kind]
    chosen = np.zeros(node.shape or (1,), dtype=bool)
    if np.ndim(given) and np.size(given):
        chosen[tuple(np.atleast_2d(given))] = True
    elif not np.ndim(given) and given:
        chosen[...] = True
    return chosen.reshape(node.shape)


def import_parameter(node: Any) -> ParameterSymbol:
    """Copy a CVXPY parameter's value and attributes. The user's object is left alone."""
    name, has = node.name(), attributes_of(node)
    if node.is_complex():
        raise InputError(
            f"parameter '{name}' is complex: give its real and imaginary parts one parameter each"
        )
    if isinstance(node, cp.CallbackParam):
        raise InputError(f"parameter '{name}' gets its value from a callback, so it cannot be set")
    conditions = sign_conditions(has)
    if has & {"symmetric", "PSD", "NSD"}:
        conditions["symmetric"] = _is_symmetric
    if "PSD" in has:
        conditions["positive semidefinite"] = partial(_is_semidefinite, 1.0)
    if "NSD" in has:
        conditions["negative semidefinite"] = partial(_is_semidefinite, -1.0)
    if has & {"diag", "sparsity"}:
        conditions["zero outside its pattern"] = partial(_is_zero, ~free_entries(node))
    if "integer" in has:
        conditions["whole numbers"] = partial(_is_whole, node.integer_idx)
    if "boolean" in has:
        conditions["0 or 1"] = partial(_is_boolean, node.boolean_idx)
    if "bounds" in has:
        what = f"a bound of parameter '{name}'"
        ends = (value_of(b, what) if isinstance(b, cp.Expression) else b for b in node.bounds)
        conditions["within its bounds"] = partial(_is_within, *(real_array(e, what) for e in ends))
    given = ParameterSymbol(node.shape, name, conditions)
    if node.value is not None:
        given.value = given.checked(matrices.as_matrix(node.value, str(given)))
    return given


def _is_symmetric(value: Vector) -> Any:
    return abs(value - value.swapaxes(-1, -2)) <= _ROUNDING * abs(value).max()


def _is_semidefinite(sign: float, value: Vector) -> Any:
    return np.linalg.eigvalsh(sign * value) >= -_ROUNDING * abs(value).max()


def _is_zero(places: Any, value: Vector) -> Any:
    return value[places] == 0.0


def _is_whole(places: Any, value: Vector) -> Any:
    return np.atleast_1d(value)[places] % 1.0 == 0.0


def _is_boolean(places: Any, value: Vector) -> Any:
    return np.isin(np.atleast_1d(value)[places], (0.0, 1.0))


def _is_within(lower: Vector, upper: Vector, value: Vector) -> Any:
    return (lower <= value) & (value <= upper)
