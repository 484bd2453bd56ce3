"""Build a LocalProblem from a cost and constraints that are written as expressions."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import cast

from dpda_ros.errors import InputError
from dpda_ros.model.algebra import matrices
from dpda_ros.model.algebra.atoms import Atom
from dpda_ros.model.algebra.expression import Constraint, Expression, Symbol, Unknown
from dpda_ros.model.algebra.lowering import Lowering, Piece
from dpda_ros.model.algebra.merging import Columns, merged_terms
from dpda_ros.model.functions import SmoothFunction
from dpda_ros.model.problem import Coupling, CouplingKind, LocalProblem, Slot

COST = "the cost"


def assemble(
    cost: Expression,
    constraints: Sequence[tuple[object, Constraint]],
    shared: Sequence[Unknown],
    coupled: Mapping[str, Constraint],
    unnamed: int,
) -> LocalProblem:
    """Build the problem. ``constraints`` are (label, constraint) pairs."""
    if cost.size != 1:
        raise InputError(f"the cost must be one number, but has the shape {cost.shape}: sum it")
    lowering = Lowering()
    linear = lowering.add_cost(cost.reshape(-1), COST)
    for label, constraint in constraints:
        lowering.add_constraint(constraint, label)
    uses = {name: lowering.split_coupling(c, f"coupling '{name}'") for name, c in coupled.items()}

    written = [cost, *(c.expression for _, c in constraints)]
    written += [coupling.expression for coupling in coupled.values()]
    lowered = [linear, *(piece.argument for piece in lowering.pieces)]
    columns, variables = _layout([*shared, *unknowns_of([*written, *lowered])])
    terms = merged_terms(lowering.pieces, columns)
    row, constant = columns.stack([linear])
    return LocalProblem(
        size=columns.size,
        variables=variables,
        linear=matrices.dense(row).flatten(),
        constant=float(constant[0]),
        smooth=tuple(term for term in terms if isinstance(term.function, SmoothFunction)),
        prox=tuple(term for term in terms if not isinstance(term.function, SmoothFunction)),
        shared=_shared_names(shared),
        coupled={name: _coupling(coupled[name], *use, columns) for name, use in uses.items()},
        unnamed=unnamed,
    )


def unknowns_of(expressions: Iterable[Expression]) -> list[Unknown]:
    """The variables, in the order in which they first appear."""
    symbols: list[Symbol] = [symbol for expression in expressions for symbol in expression.symbols]
    seen: dict[Symbol, None] = {}
    for symbol in symbols:
        if symbol not in seen and isinstance(symbol, Atom):
            symbols += symbol.argument.symbols
        seen[symbol] = None
    return [symbol for symbol in seen if isinstance(symbol, Unknown)]


def _layout(unknowns: list[Unknown]) -> tuple[Columns, dict[str, Slot]]:
    starts: dict[Symbol, int] = {}
    variables, size = {}, 0
    for unknown in sorted(dict.fromkeys(unknowns), key=lambda found: found.name is None):
        if unknown.name in variables:
            raise InputError(f"two different variables are both named '{unknown.name}'")
        if unknown.name is not None:
            variables[unknown.name] = Slot(size, unknown.shape)
        starts[unknown], size = size, size + unknown.size
    # An agent may have no variables. It gets one unused entry, so that no method sees an empty u.
    return Columns(starts, max(size, 1)), variables


def _shared_names(shared: Sequence[Unknown]) -> tuple[str, ...]:
    for index, unknown in enumerate(shared):
        if unknown.name is None:
            raise InputError(
                f'shared[{index}] needs a name for the agents to match it by: add name="..."'
            )
        if not unknown.size:
            raise InputError(f"shared variable '{unknown.name}' has no entries")
    return tuple(dict.fromkeys(str(unknown.name) for unknown in shared))


def _coupling(
    written: Constraint, use: Expression, smooth: list[tuple[int, Piece]], columns: Columns
) -> Coupling:
    by_row: dict[int, list[Piece]] = {}
    for row, piece in smooth:
        by_row.setdefault(row, []).append(piece)
    terms = tuple((row, term) for row in by_row for term in merged_terms(by_row[row], columns))
    return Coupling(cast(CouplingKind, written.kind), written.shape, *columns.stack([use]), terms)
