"""Side problems whose answers prove a problem infeasible or unbounded.

Each is feasible and bounded by construction, so the team solves it like any other problem.
"""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np
import scipy.sparse as sp

from dpda_ros.model.cones import NonnegativeCone, ZeroCone
from dpda_ros.model.costs.sum_squares import SumSquares
from dpda_ros.model.functions import Matrix, Vector
from dpda_ros.model.problem import Coupling, LocalProblem, Slot, Term
from dpda_ros.solver.layout import Layout, shared_index
from dpda_ros.solver.method import Team


def nearest_miss(team: Team) -> LocalProblem:
    """Keep the private constraints, and miss the blocks by as little as possible.

    The optimum is zero exactly when the team's problem is feasible. New variables follow the old
    ones: the agreed x, then what each coupling is missed by.
    """
    problem, layout = team.problem, team.layout
    old, shared, size = problem.size, layout.shared_size, problem.size + layout.size
    new = sp.eye(layout.size, size, k=old, format="csr")
    picked = (np.ones(shared), (np.arange(shared), shared_index(problem)))
    misses = new - sp.csr_matrix(picked, shape=new.shape)
    weights = np.concatenate([team.z_scaling[:shared], 1 / team.z_scaling[shared:]]) / 2

    def widened(term: Any) -> Any:
        padding = sp.csr_matrix((term.matrix.shape[0], layout.size))
        matrix = sp.hstack([sp.csr_matrix(term.matrix), padding], format="csr")
        return dataclasses.replace(term, matrix=matrix)

    variables, coupled = {}, {}
    for block, span in layout.spans.items():
        if block.is_shared:
            variables[block.name] = Slot(old + span.start, block.shape)
        else:
            part = widened(problem.coupled[block.name])
            smooth = tuple((row, widened(term)) for row, term in part.smooth)
            coupled[block.name] = dataclasses.replace(
                part, matrix=part.matrix - new[span], smooth=smooth
            )
    sets = [term for term in problem.prox if term.function.is_set]
    sets += [
        Term(NonnegativeCone(len(term.offset)), term.matrix, term.offset, "a logarithm's domain")
        for term in problem.smooth
        if term.function.needs_positive
    ]
    cost = Term(SumSquares(layout.size, weights), misses, np.zeros(layout.size))
    return LocalProblem(
        size,
        variables,
        np.zeros(size),
        smooth=(cost,) if layout.size else (),
        prox=tuple(map(widened, sets)),
        shared=tuple(variables),
        coupled=coupled,
    )


def steepest_ray(team: Team, by_logarithms: bool = False) -> LocalProblem:
    """Find a direction that stays feasible for ever, and along which the cost falls.

    The optimum is negative exactly when there is one. A logarithm falls without end although its
    gradient tends to zero: ``by_logarithms`` looks for a direction on which only logarithms change.
    """
    problem, size = team.problem, team.problem.size
    prox = [_recession(term, by_logarithms) for term in (*problem.smooth, *problem.prox)]
    coupled = {}
    for name, part in problem.coupled.items():
        prox += [_recession(term, True) for _, term in part.smooth]
        coupled[name] = Coupling(part.kind, part.shape, part.matrix, np.zeros(len(part.offset)))
    linear = problem.linear
    if by_logarithms:
        prox.append(Term(NonnegativeCone(1), -linear[None, :], np.zeros(1)))
        linear = np.zeros(size)
        for term, rows in zip(problem.smooth, team.scaling.row_sizes, strict=False):
            if term.function.needs_positive:
                linear += term.function.gradient(rows) @ term.matrix
    length = Term(SumSquares(size, team.scaling.curvature / 2), _identity(size), np.zeros(size))
    variables = _shared_slots(problem, team.layout)
    return LocalProblem(
        size, variables, linear, 0.0, (length,), tuple(prox), tuple(variables), coupled
    )


def _recession(term: Term[Any], must_be_flat: bool) -> Term[Any]:
    function = term.function.recession()
    # Holding an argument still loses some directions, but never invents one.
    if function is None or (must_be_flat and not function.is_set):
        function = ZeroCone(len(term.offset))
    return Term(function, term.matrix, np.zeros(len(term.offset)))


def _identity(size: int) -> Matrix:
    return sp.identity(size, format="csr")


def _shared_slots(problem: LocalProblem, layout: Layout) -> dict[str, Slot]:
    pairs = zip(layout.blocks, problem.shared, strict=False)
    return {block.name: problem.variables[name] for block, name in pairs}


def moving_variables(team: Team, direction: Vector, least: float) -> list[str]:
    """The named variables that a ray moves by more than ``least``, once scaled."""
    motion = np.abs(direction) * np.sqrt(team.scaling.curvature)
    slots = team.problem.variables.items()
    return [name for name, slot in slots if motion[slot.span].max(initial=0.0) > least]


def binding_constraints(problem: LocalProblem, costs: list[Vector], least: float) -> list[str]:
    """The names of the private constraints with a row that costs more than ``least``."""
    pairs = zip(problem.prox, costs, strict=True)
    notable = ((term, cost * (np.abs(cost) > least)) for term, cost in pairs)
    names = [term.name_of(cost) for term, cost in notable if cost.any()]
    return [name for name in dict.fromkeys(names) if name]
