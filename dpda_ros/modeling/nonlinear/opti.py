"""``LocalProblem.from_casadi``: read a ``casadi.Opti``, and leave it as it is."""

from __future__ import annotations

import re
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import casadi as ca
import numpy as np
import scipy.sparse as sp

from dpda_ros.base.errors import InputError, error_context
from dpda_ros.model.checks import finite_array, require_few_shared
from dpda_ros.model.functions import Vector
from dpda_ros.model.problem import Coupling, CouplingKind, Problem, Slot, Source
from dpda_ros.solver.nonlinear.ipopt import CasadiModel, expanded

Shape = tuple[int, ...]


def from_casadi(opti: Any, variables: Any, shared: Any, coupled: Any, parameters: Any) -> Problem:
    """The arguments are those of ``LocalProblem.from_casadi``."""
    if not isinstance(opti, ca.Opti):
        raise InputError(f"from_casadi needs a casadi.Opti, not {type(opti).__name__}")
    variables, parameters = _named(variables, "variables"), _named(parameters, "parameters")
    shared = dict(sorted(_named(shared, "shared").items()))
    couplings = {
        name: _coupling(name, each) for name, each in sorted(_named(coupled, "coupled").items())
    }
    uses = [use for _, use in couplings.values()]
    require_few_shared(sum(each.numel() for each in (*shared.values(), *uses)))
    named = [*variables.values(), *shared.values(), *uses, *parameters.values()]
    x, p = _symbols(opti, [opti.f, opti.g, opti.lbg, opti.ubg, *named])
    values = _parameter_values(opti, p)
    start = np.ravel(opti.value(x, opti.initial()))

    # The shared entries come first in u. One that is no plain variable gets a copy, and a row.
    copied = ca.vertcat(*map(_flat, shared.values()))
    picked = _picked(copied, x)
    plain, copies = np.flatnonzero(picked >= 0), np.flatnonzero(picked < 0)
    others = np.delete(np.arange(x.numel()), picked[plain])
    u, places = ca.MX.sym("u", len(picked) + len(others)), np.zeros(x.numel(), int)
    places[picked[plain]], places[others] = plain, len(picked) + np.arange(len(others))

    def of_u(*expressions: Any) -> list[Any]:
        return list(ca.Function("of_x", [x, p], expressions).call([u[places.tolist()], p]))

    cost, own, copy, *parts = of_u(opti.f, ca.vec(opti.g), copied, *map(_flat, uses))
    links = [u[int(entry)] - copy[int(entry)] for entry in copies]
    limits = [ca.vertcat(ca.vec(end), ca.DM.zeros(len(copies))) for end in (opti.lbg, opti.ubg)]
    labels = [f"row {row} of the constraints{_place(opti, row)}" for row in range(own.numel())]
    labels += ["a shared expression"] * len(copies)
    kinds = [(name, kind) for name, (kind, use) in couplings.items() for _ in range(use.numel())]
    outputs = {name: each for name, each in variables.items() if name not in shared}
    model = CasadiModel(
        ca.Function(
            "model", [u, p], [cost if cost.numel() else ca.MX(0), ca.vertcat(own, *links, *parts)]
        ),
        ca.Function("limits", [p], limits),
        expanded(ca.Function("outputs", [u, p], of_u(*outputs.values()) if outputs else [])),
        {name: _shape(each) for name, each in outputs.items()},
        labels + [f"the coupling {name!r}" for name, _ in kinds],
        np.array([kind == "nonnegative" for _, kind in kinds], bool),
        np.append(ca.Function("first", [x, p], [copied])(start, values).full(), start[others]),
    ).at(values)
    with error_context("at the guess, ", "; set another with opti.set_initial"):
        model.linearize(model.guess)

    size, slots, end = u.numel(), {name: Slot(0, _shape(e)) for name, e in outputs.items()}, 0
    for name, each in shared.items():
        slots[name], end = Slot(end, _shape(each)), end + each.numel()
    blocks = {
        name: Coupling(kind, _shape(use), sp.csr_matrix((use.numel(), size)), np.zeros(use.numel()))
        for name, (kind, use) in couplings.items()
    }
    problem = Problem(
        size, slots, np.zeros(size), shared=(*shared,), coupled=blocks, nonlinear=model
    )
    return _with_parameters(problem, parameters, p, values)


@dataclass(frozen=True)
class _Template:
    """Where each named parameter lies among all of the model's, in its own shape."""

    places: Mapping[str, Any]

    def updated(self, problem: Problem, values: Mapping[str, Any]) -> Problem:
        model = problem.nonlinear
        assert isinstance(model, CasadiModel)
        numbers = model.parameters.copy()
        for name, value in values.items():
            places, new = self.places[name], finite_array(value, f"the parameter {name!r}")
            if new.squeeze().shape != places.shape and (new.ndim > 1 or new.size != places.size):
                raise InputError(
                    f"the parameter {name!r} has shape {places.shape}, not {new.shape}"
                )
            numbers[places] = new.reshape(places.shape)
        if np.array_equal(numbers, model.parameters):
            return problem
        named = {name: np.asarray(numbers[places]) for name, places in self.places.items()}
        return replace(problem, nonlinear=model.at(numbers), parameters=named)


def _with_parameters(
    problem: Problem, parameters: Mapping[str, Any], p: Any, values: Vector
) -> Problem:
    places = {}
    for name, each in parameters.items():
        places[name] = _picked(_flat(each), p).reshape(_shape(each))
        if (places[name] < 0).any():
            raise InputError(f"the parameter {name!r} must be one that opti.parameter() has made")
    assert isinstance(problem.nonlinear, CasadiModel)
    structure = zlib.crc32(problem.nonlinear.function.serialize().encode())
    numbers = tuple(getattr(problem, name) for name in Source.NUMBERS)
    named = {name: np.asarray(values[where]) for name, where in places.items()}
    return replace(problem, parameters=named, source=Source(_Template(places), structure, numbers))


def _named(given: Any, what: str) -> dict[str, Any]:
    if given is None:
        return {}
    if not (isinstance(given, Mapping) and all(isinstance(name, str) for name in given)):
        raise InputError(f"{what} must map names to CasADi expressions")
    for name, each in given.items():
        if not (isinstance(each, ca.MX) and each.numel()):
            raise InputError(f"{what}: {name!r} must be an expression of the Opti's variables")
    return dict(given)


def _coupling(name: str, constraint: Any) -> tuple[CouplingKind, Any]:
    """Its kind, and this agent's left side minus its right."""
    comparisons = ca.OP_LE, ca.OP_LT, ca.OP_EQ
    if constraint.op() not in comparisons or any(
        constraint.dep(side).op() in comparisons for side in (0, 1)
    ):
        raise InputError(f"the coupling {name!r} must be one comparison, as in use <= 2.5")
    kind: CouplingKind = "zero" if constraint.op() == ca.OP_EQ else "nonnegative"
    left, right = constraint.dep(0), constraint.dep(1)
    # CasADi may put a number first in an equality, which Python never does.
    if kind == "zero" and left.is_constant():
        left, right = right, left
    return kind, left - right


def _symbols(opti: Any, expressions: list[Any]) -> tuple[Any, Any]:
    """The variables and the parameters that the expressions use, as two vectors."""
    advanced, whole = opti.advanced, ca.veccat(*expressions)
    try:
        x, p = (advanced.symvar(whole, kind) for kind in (ca.OPTI_VAR, ca.OPTI_PAR))
    except RuntimeError:
        raise InputError("an expression has a symbol that this Opti has not made") from None
    if not x:
        raise InputError("the Opti has no variable that anything uses")
    domains = [getattr(advanced.get_meta(each), "domain", 0) for each in x]
    if any(domains):
        raise InputError("the Opti has integer variables, which only from_cvxpy takes")
    return ca.veccat(*x), ca.veccat(*p) if p else ca.MX.sym("p", 0)


def _parameter_values(opti: Any, p: Any) -> Vector:
    try:
        values = np.ravel(opti.value(p, opti.initial())) if p.numel() else np.zeros(0)
    except RuntimeError:
        values = np.array([np.nan])
    if np.isnan(values).any():
        raise InputError("a parameter has no value; give it one with opti.set_value")
    return values


def _picked(expression: Any, symbols: Any) -> Any:
    """For each entry, which of the symbols' it is, or -1. None is picked twice."""
    picked = np.full(expression.numel(), -1)
    if not (len(picked) and symbols.numel() and ca.is_linear(expression, symbols)):
        return picked
    try:
        probe = ca.Function("probe", [symbols], [expression, ca.jacobian(expression, symbols)])
    except RuntimeError:
        return picked
    offset, matrix = (each.full() for each in probe(np.zeros(symbols.numel())))
    for entry, row in enumerate(matrix):
        (used,) = np.nonzero(row)
        if len(used) == 1 and row[used[0]] == 1 and not offset[entry] and used[0] not in picked:
            picked[entry] = used[0]
    return picked


def _place(opti: Any, row: int) -> str:
    """Where the user wrote a constraint, if CasADi has noted that."""
    found = re.search(r"defined at .*?([^/\\\s]+):(\d+)", opti.debug.g_describe(row))
    return f" ({found[1]}, line {found[2]})" if found else ""


def _flat(expression: Any) -> Any:
    """The entries row by row, as NumPy has them."""
    return ca.vec(ca.densify(expression).T)


def _shape(expression: Any) -> Shape:
    """As ``opti.value`` gives it: without the sides of length one."""
    return tuple(side for side in expression.shape if side != 1)
