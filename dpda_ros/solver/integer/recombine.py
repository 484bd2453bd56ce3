"""Feasible answers from the columns at hand: mixtures whose integer values are whole."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from dpda_ros.model.functions import Matrix, Vector
from dpda_ros.solver.integer import highs
from dpda_ros.solver.integer.pool import ColumnPool, Indices
from dpda_ros.solver.integer.thresholds import LOCAL, SEARCH

_TOLERANCE = 1e-10


def best_patterns(
    pool: ColumnPool, columns: Indices, costs: Vector, unit: float, cutoff: float
) -> list[Vector] | None:
    """The integer values of the best mixture below ``cutoff`` that a short search finds."""
    program, links, is_whole = _mixing(pool, columns, costs), [], np.zeros(len(columns), bool)
    agents, labels = pool.agents[columns], pool.labels[columns]
    for agent in np.flatnonzero(pool.integer_counts):
        own = np.flatnonzero(agents == agent)
        patterns = np.array([pool.patterns[index] for index in columns[own]])
        is_ray = labels[own] < 0
        if patterns[is_ray].any() or np.ptp(patterns[~is_ray], axis=0).max() > 1:
            # Between 0 and 10 lies 3, so each integer value is a variable of its own.
            links += [(own, values) for values in patterns.T if values.any()]
            continue
        for label in np.unique(labels[own[~is_ray]]):
            alike = own[labels[own] == label]
            is_whole[alike] = len(alike) == 1
            links += [(alike, np.ones(len(alike)))] * (len(alike) > 1)
    program = _with_whole_sums(program._replace(is_integer=is_whole), links)
    program = program.with_rows(program.cost[None], np.array([-np.inf]), np.array([cutoff]))
    limits = {"nodes": SEARCH.recombination_nodes, "seconds": SEARCH.recombination_seconds}
    found = highs.solve(program, unit=unit, gap=1e-6 * unit, **limits).point  # type: ignore[arg-type]
    if found is None:
        return None
    return [np.round(each) for each in pool.mixed_patterns(columns, found[: len(columns)])]


def best_weights(
    pool: ColumnPool, patterns: Sequence[Vector], has_cost: bool, unit: float
) -> tuple[Indices, Vector] | None:
    """The cheapest mixture with these integer values that meets the team's rows, if any."""
    chosen, links, first = [], [], 0
    for agent, wanted in enumerate(patterns):
        own = np.array(pool.of_agent[agent], dtype=np.intp)
        values = np.array([pool.patterns[index] for index in own]).reshape(len(own), len(wanted))
        is_ray = pool.is_ray[own]
        offsets = values - np.where(is_ray[:, None], 0.0, wanted)
        # Where all columns lie on one side of the wanted value, only those at it can be mixed.
        is_one_sided = (offsets >= 0).all(axis=0) | (offsets <= 0).all(axis=0)
        is_kept = ~offsets[:, is_one_sided].any(axis=1)
        if not (is_kept & ~is_ray).any():
            return None
        places = first + np.arange(is_kept.sum())
        links += [(places, each) for each in offsets[is_kept].T if each.any()]
        chosen.append(own[is_kept])
        first += len(places)
    columns, zeros = np.concatenate(chosen), np.zeros(len(links))
    program = _mixing(pool, columns, has_cost * pool.costs[columns])
    program = program.with_rows(_matrix_of(links, len(columns)), zeros, zeros)
    weights = highs.solve(program, unit=unit, tolerance=_TOLERANCE).point
    if weights is None:
        # The columns come from solves that have tolerances of their own.
        leeway = np.zeros(len(program.row_lower))
        leeway[pool.agent_count :][: pool.rows.count] = LOCAL.row_share / 2
        lower, upper = program.row_lower - leeway, program.row_upper + leeway
        program = program._replace(row_lower=lower, row_upper=upper)
        weights = highs.solve(program, unit=unit, tolerance=_TOLERANCE).point
    return None if weights is None else (columns[weights > 0], weights[weights > 0])


def is_cost_unbounded(pool: ColumnPool, unit: float) -> bool:
    """Whether some rays together keep to the team's rows, and lower the cost."""
    rays = np.flatnonzero(pool.is_ray)
    if not len(rays):
        return False
    program, sums = _mixing(pool, rays, pool.costs[rays]), slice(pool.agent_count)
    program.row_lower[sums] = program.row_upper[sums] = 0.0
    found = highs.solve(program._replace(upper=np.ones(len(rays))), unit=unit, tolerance=_TOLERANCE)
    if found.point is None:
        return False
    return bool(
        program.cost @ found.point < -1e-7 * (abs(program.cost) @ found.point + 1e-3 * unit)
    )


def _mixing(pool: ColumnPool, columns: Indices, costs: Vector) -> highs.LinearProgram:
    """The weights of each agent's points sum to one, and the uses meet the team's rows."""
    count, points = len(columns), np.flatnonzero(~pool.is_ray[columns])
    places = pool.agents[columns[points]], points
    sums = sparse.csr_matrix((np.ones(len(points)), places), (pool.agent_count, count))
    uses, ones = pool.uses[columns].T, np.ones(pool.agent_count)
    # Taking one column's use off all of its agent's leaves the rows as they are, and sparse.
    base = np.zeros((pool.agent_count, len(uses)))
    for agent in range(pool.agent_count):
        if len(own := sums[agent].indices):
            base[agent] = np.sort(uses[:, own], axis=1)[:, (len(own) - 1) // 2]
    uses, limits = uses - (sums.T @ base).T, -base.sum(axis=0)
    return highs.LinearProgram(
        costs,
        np.zeros(count),
        np.where(pool.is_ray[columns], np.inf, 1.0),
        np.zeros(count, dtype=bool),
        sparse.vstack([sums, sparse.csr_matrix(np.where(abs(uses) > 1e-13, uses, 0.0))], "csr"),
        np.append(ones, np.where(pool.rows.is_inequality, -np.inf, limits)),
        np.append(ones, limits),
    )


def _with_whole_sums(
    program: highs.LinearProgram, links: list[tuple[Indices, Vector]]
) -> highs.LinearProgram:
    """The programme in which each of these weighted sums is a whole number."""
    count, width = len(links), len(program.cost)
    if not count:
        return program
    zeros, endless = np.zeros(count), np.full(count, np.inf)
    wider = highs.LinearProgram(
        np.append(program.cost, zeros),
        np.append(program.lower, -endless),
        np.append(program.upper, endless),
        np.append(program.is_integer, np.ones(count, dtype=bool)),
        sparse.hstack([program.matrix, sparse.csr_matrix((len(program.row_lower), count))], "csr"),
        program.row_lower,
        program.row_upper,
    )
    sums = sparse.hstack([_matrix_of(links, width), -sparse.identity(count)])
    return wider.with_rows(sums, zeros, zeros)


def _matrix_of(rows: list[tuple[Indices, Vector]], width: int) -> Matrix:
    """The matrix whose rows are given as their columns and their entries."""
    if not rows:
        return sparse.csr_matrix((0, width))
    columns, entries = map(np.concatenate, zip(*rows, strict=True))
    starts = np.cumsum([0, *(len(each) for each, _ in rows)])
    return sparse.csr_matrix((entries, columns, starts), (len(rows), width))
