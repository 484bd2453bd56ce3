"""All agents' problems as one, over a vector that holds each agent's ``u`` in turn."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from dpda_ros.model import cones, costs
from dpda_ros.model.functions import Matrix, Vector
from dpda_ros.model.problem import Coupling, Problem, Term
from dpda_ros.modeling.algebra.merging import family_of, joined_function


@dataclass(frozen=True, eq=False)
class Rows:
    """A cost or a constraint: ``function(matrix @ point + offset)``."""

    function: Any
    matrix: Matrix
    offset: Vector
    # The size of each row's constants, before any of them cancel.
    constants: Vector
    # In a coupling, the convex terms that are taken off single rows.
    smooth: tuple[tuple[int, Rows], ...] = ()

    @property
    def groups(self) -> Any:
        """A label for each row. The rows of one cone or norm share theirs."""
        has_groups = hasattr(self.function, "groups")
        return self.function.groups() if has_groups else np.arange(len(self.offset))

    def argument(self, point: Vector) -> Vector:
        argument = np.asarray(self.matrix @ point + self.offset)
        for row, term in self.smooth:
            argument[row] -= value_at(term.function, term.argument(point))
        return argument

    def by_group(self, sizes: Vector) -> Vector:
        """For each row, the Euclidean length of ``sizes`` over its group."""
        groups = self.groups
        return np.asarray(np.sqrt(np.bincount(groups, sizes**2))[groups])

    def term_sizes(self, point: Vector) -> Vector:
        """The summed sizes of the terms of each row, or of its cone."""
        sizes = abs(self.matrix) @ abs(point) + self.constants
        for row, term in self.smooth:
            sizes[row] += abs(value_at(term.function, term.argument(point)))
        return self.by_group(sizes)

    def violation(self, point: Vector) -> Vector:
        """How far each row of a constraint, or its cone, is from holding."""
        argument = self.argument(point)
        return self.by_group(argument - self.function.prox(argument, 1.0))


class PooledProblem:
    """Each agent keeps its own copy of a shared variable, and ``agreement`` makes them equal."""

    def __init__(self, problems: Mapping[str, Problem]) -> None:
        self.problems = problems
        ends = np.cumsum([problem.size for problem in problems.values()]).tolist()
        self.size = ends[-1]
        self.spans = {
            a: slice(e - problems[a].size, e) for a, e in zip(problems, ends, strict=True)
        }
        self.linear = np.concatenate([problem.linear for problem in problems.values()])
        terms = _joined(
            self._placed(agent, term)
            for agent, problem in problems.items()
            for term in (*problem.smooth, *problem.prox)
        )
        self.costs = [term for term in terms if not getattr(term.function, "is_set", False)]
        self.private = [term for term in terms if term not in self.costs]
        parts: dict[str, dict[str, Coupling]] = defaultdict(dict)
        copies = defaultdict(list)
        for agent, problem in problems.items():
            for name, part in problem.coupled.items():
                parts[name][agent] = part
            for name in problem.shared:
                copies[name].append(self.places(agent, name))
        self.couplings = {name: self._coupling(each) for name, each in parts.items()}
        # For each shared variable, a row of places in the vector for each of its copies.
        self.copies = {name: np.array(places) for name, places in copies.items()}
        self.agreement = _joined(self._agreement(c) for c in self.copies.values() if len(c) > 1)
        self.constraints = [*self.private, *self.couplings.values(), *self.agreement]

    def places(self, agent: str, variable: str) -> Any:
        """Where an agent's named variable lies in the vector."""
        slot = self.problems[agent].variables[variable]
        return self.spans[agent].start + slot.start + np.arange(slot.size)

    def point_of(self, agents: Mapping[str, Any]) -> tuple[Vector, Vector]:
        """The vector of the agents' ``values``, and a 1 for each entry that they leave out."""
        point, is_unknown = np.zeros(self.size), np.ones(self.size)
        for name, agent in agents.items():
            for variable, value in agent.values.items():
                places = self.places(name, variable)
                point[places], is_unknown[places] = np.ravel(value), 0.0
        return point, is_unknown

    def all_rows(self) -> list[Rows]:
        """Every cost and constraint, and the smooth terms of the couplings."""
        in_couplings = [term for rows in self.couplings.values() for _, term in rows.smooth]
        return [*self.costs, *self.constraints, *in_couplings]

    def agent_costs(self, point: Vector) -> Vector:
        """Each agent's cost at ``point``."""
        found = []
        for agent, problem in self.problems.items():
            u, terms = point[self.spans[agent]], [*problem.smooth, *problem.prox]
            nonlinear = sum(value_at(term.function, term.argument(u)) for term in terms)
            found.append(problem.constant + problem.linear @ u + nonlinear)
        return np.array(found)

    def _widened(self, agent: str, matrix: Matrix) -> Matrix:
        own = sparse.coo_matrix(matrix)
        places = own.row, own.col + self.spans[agent].start
        return sparse.csr_matrix((own.data, places), shape=(own.shape[0], self.size))

    def _placed(self, agent: str, term: Term[Any]) -> Rows:
        function, matrix, offset = term.function, self._widened(agent, term.matrix), term.offset
        if isinstance(function, costs.Box):
            # One row for each bound, so that a far bound does not set the scale of a near one.
            offset = np.concatenate([offset - function.lower, function.upper - offset])
            kept = np.isfinite(offset)
            matrix, offset = sparse.vstack([matrix, -matrix], "csr")[kept], offset[kept]
            function = cones.NonnegativeCone(len(offset))
        return Rows(function, matrix, offset, np.maximum(abs(offset), function.typical_argument()))

    def _coupling(self, parts: Mapping[str, Coupling]) -> Rows:
        first, smooth = next(iter(parts.values())), defaultdict(list)
        for agent, part in parts.items():
            for row, term in part.smooth:
                smooth[row].append(self._placed(agent, term))
        offsets = np.array([part.offset for part in parts.values()])
        return Rows(
            cones.coupling_cone(first.kind, first.shape),
            -sum(self._widened(agent, part.matrix) for agent, part in parts.items()),
            -offsets.sum(axis=0),
            abs(offsets).sum(axis=0),
            tuple((row, term) for row, terms in smooth.items() for term in _joined(terms)),
        )

    def _agreement(self, copies: Any) -> Rows:
        others, first = copies[1:].ravel(), np.tile(copies[0], len(copies) - 1)
        count = len(others)
        places = np.tile(np.arange(count), 2), np.concatenate([others, first])
        matrix = sparse.csr_matrix((np.repeat([1.0, -1.0], count), places), (count, self.size))
        return Rows(cones.ZeroCone(count), matrix, np.zeros(count), np.zeros(count))


def value_at(function: Any, argument: Vector) -> float:
    """The function's value, where rounding may have left the argument just outside its domain."""
    is_positive = getattr(function, "needs_positive", False)
    return float(function.value(np.maximum(argument, 1e-300) if is_positive else argument))


def _joined(terms: Iterable[Rows]) -> list[Rows]:
    """One term for each kind of function, since CVXPY is slow on many small ones."""
    families = defaultdict(list)
    for term in terms:
        if len(term.offset):
            families[family_of(term.function) or term].append(term)
    return [
        replace(
            each[0],
            function=joined_function(*(term.function for term in each)),
            matrix=sparse.vstack([term.matrix for term in each], "csr"),
            offset=np.concatenate([term.offset for term in each]),
            constants=np.concatenate([term.constants for term in each]),
        )
        for each in families.values()
    ]
