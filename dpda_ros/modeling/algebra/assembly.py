"""Turn a cost and constraints, written as expressions, into the matrices of a Problem."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple, cast

from dpda_ros.base.errors import InputError
from dpda_ros.model.functions import SmoothFunction
from dpda_ros.model.problem import Coupling, CouplingKind, Problem, Slot
from dpda_ros.modeling.algebra import matrices
from dpda_ros.modeling.algebra.atoms import Atom, HuberAtom
from dpda_ros.modeling.algebra.expression import Constraint, Expression
from dpda_ros.modeling.algebra.lowering import Lowering, Piece
from dpda_ros.modeling.algebra.merging import Columns, merged_terms
from dpda_ros.modeling.algebra.sharing import SharedEntries, place_shared
from dpda_ros.modeling.algebra.symbols import Known, Symbol, Unknown
from dpda_ros.modeling.algebra.varying import Varying, prototype

COST = "the cost"


class SymbolicProblem(NamedTuple):
    """A problem as expressions, with (label, constraint) pairs and (name, expression) pairs."""

    cost: Expression
    constraints: Sequence[tuple[object, Constraint]]
    shared: Sequence[tuple[str, Expression]]
    coupled: Mapping[str, Constraint]
    # The user's variables that have no name.
    unnamed: Collection[Unknown] = ()

    def expressions(self) -> list[Expression]:
        """The cost, and the expressions of all constraints, couplings and shared names."""
        constraints = [*(c for _, c in self.constraints), *self.coupled.values()]
        return [self.cost, *(c.expression for c in constraints), *(x for _, x in self.shared)]

    def sources(self) -> frozenset[Known]:
        """All the parameters that it holds."""
        expressions = self.expressions()
        atoms = [symbol for symbol in _symbols_of(expressions) if isinstance(symbol, Atom)]
        expressions += [atom.argument for atom in atoms]
        expressions += [atom.threshold for atom in atoms if isinstance(atom, HuberAtom)]
        regions = [c.region for _, c in self.constraints if isinstance(c.region, Varying)]
        return frozenset().union(*(x.sources for x in expressions), *(r.sources for r in regions))


class Draft(NamedTuple):
    """A problem in which every variable and term has its place.

    With no parameters it is ready to solve. With parameters, its offsets and its constant may still
    be expressions, and its functions ``Varying``. A ``Template`` fills those in.
    """

    problem: Problem
    columns: Columns
    # Expressions in parameters that must not be negative, or the problem is not convex.
    conditions: list[Expression]


def draft_of(statement: SymbolicProblem) -> Draft:
    """Lower the functions, and give each variable and each term its place."""
    cost, constraints, shared, coupled, unnamed = statement
    if cost.size != 1:
        raise InputError(f"the cost must be one number, but has the shape {cost.shape}: sum it")
    placed, equalities = place_shared(shared)
    constraints = [*constraints, *equalities]
    lowering = Lowering()
    linear = lowering.add_cost(cost.reshape(-1), COST)
    for label, constraint in constraints:
        lowering.add_constraint(constraint, label)
    uses = {name: lowering.split_coupling(c, f"coupling '{name}'") for name, c in coupled.items()}

    written = [cost, *(c.expression for _, c in constraints)]
    written += [coupling.expression for coupling in coupled.values()]
    lowered = [linear, *(piece.argument for piece in lowering.pieces)]
    columns, variables = _layout(placed, unknowns_of([*written, *lowered]))
    terms = merged_terms(lowering.pieces, columns)
    row, constant = columns.stack([linear])
    problem = Problem(
        size=columns.size,
        variables=variables,
        linear=matrices.dense(row).flatten(),
        constant=constant if linear.sources else float(constant[0]),
        smooth=tuple(
            term for term in terms if isinstance(prototype(term.function), SmoothFunction)
        ),
        prox=tuple(
            term for term in terms if not isinstance(prototype(term.function), SmoothFunction)
        ),
        shared=tuple(placed),
        coupled={name: _coupling(coupled[name], *use, columns) for name, use in uses.items()},
        unnamed=_left_out(unnamed, placed),
        integers=_integers(columns, placed),
    )
    return Draft(problem, columns, lowering.conditions)


def unknowns_of(expressions: Iterable[Expression]) -> list[Unknown]:
    """The variables, in the order in which they first appear."""
    return [symbol for symbol in _symbols_of(expressions) if isinstance(symbol, Unknown)]


def _symbols_of(expressions: Iterable[Expression]) -> list[Symbol]:
    """The symbols, with those inside functions, and none scaled by a parameter."""
    symbols = [symbol.base for expression in expressions for symbol in expression.symbols]
    seen: dict[Symbol, None] = {}
    for symbol in symbols:
        if symbol not in seen and isinstance(symbol, Atom):
            symbols += [inner.base for inner in symbol.argument.symbols]
        seen[symbol] = None
    return list(seen)


def _layout(
    shared: Mapping[str, SharedEntries], others: list[Unknown]
) -> tuple[Columns, dict[str, Slot]]:
    unknowns = dict.fromkeys([*(entries.unknown for entries in shared.values()), *others])
    starts: dict[Symbol, int] = {}
    variables, size = {}, 0
    for unknown in sorted(unknowns, key=lambda found: found.name is None):
        if unknown.name in variables:
            raise InputError(f"two different variables are both named '{unknown.name}'")
        if unknown.name is not None:
            variables[unknown.name] = Slot(size, unknown.shape)
        starts[unknown], size = size, size + unknown.size
    for name, (unknown, start, shape) in shared.items():
        slot = Slot(starts[unknown] + start, shape)
        if variables.setdefault(name, slot) != slot:
            raise InputError(
                f"shared '{name}' has the name of a variable, but is not that whole variable: "
                "give one of them another name"
            )
    # An agent may have no variables. It gets one unused entry, so that no method sees an empty u.
    return Columns(starts, max(size, 1)), variables


def _integers(columns: Columns, shared: Mapping[str, SharedEntries]) -> tuple[int, ...]:
    for name, (unknown, start, shape) in shared.items():
        if any(0 <= entry - start < math.prod(shape) for entry in unknown.integer_entries):
            raise InputError(
                f"shared '{name}' is boolean or integer, and only private variables can be: "
                "share a continuous variable, and at one agent set it equal to an integer one"
            )
    starts = ((s, start) for s, start in columns.starts.items() if isinstance(s, Unknown))
    return tuple(start + entry for unknown, start in starts for entry in unknown.integer_entries)


def _left_out(unnamed: Collection[Unknown], shared: Mapping[str, SharedEntries]) -> int:
    """How many unnamed variables are missing from the result, in whole or in part."""
    hidden = {unknown: unknown.size for unknown in unnamed}
    for unknown, _, shape in shared.values():
        if unknown in hidden:
            hidden[unknown] -= math.prod(shape)
    return sum(map(bool, hidden.values()))


def _coupling(
    written: Constraint, use: Expression, smooth: list[tuple[int, Piece]], columns: Columns
) -> Coupling:
    by_row: dict[int, list[Piece]] = {}
    for row, piece in smooth:
        by_row.setdefault(row, []).append(piece)
    terms = tuple((row, term) for row in by_row for term in merged_terms(by_row[row], columns))
    return Coupling(cast(CouplingKind, written.kind), written.shape, *columns.stack([use]), terms)
