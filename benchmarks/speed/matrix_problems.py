"""Team problems given as plain matrices, with Clarabel's optimum and the error of any answer.

Nothing here shares code with the team's termination check or with ``--check``.
"""

from __future__ import annotations

import warnings
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from dpda_ros import LocalProblem, terms

Array = Any
# What `solved` promises of every relative error.
PROMISED = 1e-4
# A size this far below its unit has gone to zero, and this share of the unit stands in for it.
_ZERO, _STAND_IN = 1e-6, 1e-2


class Rows(NamedTuple):
    """The values ``matrix @ u - right``, where u is an agent's variables one after another."""

    matrix: Array
    right: Array

    def at(self, u: Any) -> Any:
        return self.matrix @ u - self.right

    def term_sizes(self, u: Array) -> Array:
        return abs(self.matrix) @ abs(u) + abs(self.right)


@dataclass
class Part:
    """One agent's problem. Constraints say that their rows are ``"=="`` or ``"<="`` zero."""

    variables: dict[str, int]
    shared: list[str] = field(default_factory=list)
    # The cost: the sum of these rows, the sum of the squares of those, and of absolute values.
    linear: Rows | None = None
    squares: Rows | None = None
    absolutes: Rows | None = None
    private: list[tuple[str, Rows]] = field(default_factory=list)
    coupled: dict[str, tuple[str, Rows]] = field(default_factory=dict)

    def cost(self, u: Any, total: Any, sum_squares: Any, norm1: Any) -> Any:
        """The cost at ``u``, in the algebra whose three functions are given."""
        pairs = ((total, self.linear), (sum_squares, self.squares), (norm1, self.absolutes))
        return sum(function(rows.at(u)) for function, rows in pairs if rows is not None)

    def problem(self) -> LocalProblem:
        variables = {name: terms.Variable(size, name) for name, size in self.variables.items()}
        u = terms.concatenate(list(variables.values()))
        return LocalProblem.from_terms(
            self.cost(u, lambda rows: rows.sum(), terms.sum_squares, terms.norm1),
            [_constraint(sense, rows.at(u)) for sense, rows in self.private],
            [variables[name] for name in self.shared],
            {name: _constraint(sense, rows.at(u)) for name, (sense, rows) in self.coupled.items()},
        )


def _constraint(sense: str, values: Any) -> Any:
    return values == 0 if sense == "==" else values <= 0


def clarabel_optimum(parts: Mapping[str, Part]) -> float:
    """The least total cost. Raises RuntimeError unless Clarabel finds it to high accuracy."""
    shared: dict[str, Any] = {}
    sums: dict[tuple[str, str], Any] = defaultdict(int)
    cost, constraints = 0, []
    for part in parts.values():
        own = {name: cp.Variable(size) for name, size in part.variables.items()}
        own.update({name: shared.setdefault(name, own[name]) for name in part.shared})
        u = cp.hstack(list(own.values()))
        cost += part.cost(u, cp.sum, cp.sum_squares, cp.norm1)
        constraints += [_constraint(sense, rows.at(u)) for sense, rows in part.private]
        for name, (sense, rows) in part.coupled.items():
            sums[name, sense] += rows.at(u)
    constraints += [_constraint(sense, values) for (_, sense), values in sums.items()]
    pooled = cp.Problem(cp.Minimize(cost), constraints)
    for tolerance in (1e-11, 1e-9, 1e-8):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            pooled.solve(cp.CLARABEL, tol_gap_abs=tolerance, tol_gap_rel=tolerance)
        if pooled.status == cp.OPTIMAL:
            return float(pooled.value)
    raise RuntimeError(f"Clarabel ended {pooled.status}")


def promise_errors(
    parts: Mapping[str, Part], answers: Mapping[str, Any], optimum: float, unit: float = 1.0
) -> dict[str, float]:
    """Each relative error that `solved` keeps under PROMISED, from the agents' ``values`` alone.

    ``unit`` is the size that variables typically have. It counts only where a size is zero.
    """
    costs, copies, private, coupled = [], defaultdict(list), [0.0], defaultdict(list)
    for name, part in parts.items():
        values = answers[name].values
        u = np.concatenate([np.ravel(values[key]) for key in part.variables])
        costs.append(part.cost(u, np.sum, lambda v: v @ v, lambda v: abs(v).sum()))
        for key in part.shared:
            copies[key].append(values[key])
        private += [_row_error(sense, [(rows, u)], unit) for sense, rows in part.private]
        for key, (sense, rows) in part.coupled.items():
            coupled[key, sense].append((rows, u))
    cost_size = _nonzero(max(abs(optimum), PROMISED * np.abs(costs).sum()), 1.0)
    spreads = [
        np.linalg.norm(each - np.mean(each, axis=0), axis=1).max()
        / _nonzero(np.linalg.norm(np.mean(each, axis=0)), unit)
        for each in copies.values()
    ]
    errors = {
        "objective": abs(sum(costs) - optimum) / cost_size,
        "agreement": np.max([0.0, *spreads]),
        "constraints": np.max(private),
        "couplings": np.max([0.0, *(_row_error(s, own, unit) for (_, s), own in coupled.items())]),
    }
    return {kind: float(np.nan_to_num(error, nan=np.inf)) for kind, error in errors.items()}


def _row_error(sense: str, summands: list[tuple[Rows, Array]], unit: float) -> float:
    total = sum(rows.at(u) for rows, u in summands)
    sizes = sum(rows.term_sizes(u) for rows, u in summands)
    units = unit * sum(abs(rows.matrix).sum(axis=1) for rows, _ in summands)
    excess = abs(total) if sense == "==" else np.maximum(total, 0.0)
    return float(np.max(excess / _nonzero(sizes, units + 1e-300)))


def _nonzero(size: Array, unit: Array) -> Array:
    return np.where(size > _ZERO * unit, size, _STAND_IN * unit)
