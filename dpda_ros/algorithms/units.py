"""Natural units, read off a problem's own constants.

Everything here changes with the user's units exactly as the quantity that it describes, which
is why a change of units does not change the course of a solve.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from dpda_ros.algorithms.settings import SCALING
from dpda_ros.model.cones import coupling_cone
from dpda_ros.model.costs import Box
from dpda_ros.model.functions import Matrix, ProxFunction, SmoothFunction, Vector
from dpda_ros.model.problem import LocalProblem, Term

Labels = NDArray[np.intp]


@dataclass(frozen=True)
class Units:
    """Typical sizes and curvatures. Lists follow ``blocks_of(problem)``."""

    # The size of each entry of u, and of each row's argument.
    variable: Vector
    rows: list[Vector]
    # Cost per squared unit that each row resists with. Zero for a coupling's rows.
    row_stiffness: list[Vector]
    # The same for each entry of u: what its linear cost gives, and the total with all rows.
    own_stiffness: Vector
    stiffness: Vector
    # The size of a typical cost term. Without any, it is the one that was asked for.
    energy: float
    has_cost: bool


@dataclass(frozen=True)
class RowBlock:
    """Rows ``matrix @ u + offset`` and the function that they feed."""

    role: str  # "smooth", "prox", "coupled smooth" or "coupling"
    term: Term[Any]


def blocks_of(problem: LocalProblem) -> list[RowBlock]:
    """All of a problem's rows. A coupling's are negated, so that they must lie in its cone."""
    blocks = [RowBlock("smooth", term) for term in problem.smooth]
    blocks += [RowBlock("prox", term) for term in problem.prox]
    for coupling in problem.coupled.values():
        blocks += [RowBlock("coupled smooth", term) for _, term in coupling.smooth]
    for name, coupling in problem.coupled.items():
        cone = coupling_cone(coupling.kind, coupling.shape)
        blocks.append(RowBlock("coupling", Term(cone, -coupling.matrix, -coupling.offset, name)))
    return blocks


def group_max(values: Vector, labels: Labels) -> Vector:
    """Each entry replaced by the largest in its group."""
    largest = np.zeros(len(values))
    np.maximum.at(largest, labels, values)
    return largest[labels]


def squared(matrix: Matrix) -> Matrix:
    return matrix.multiply(matrix).tocsr() if sp.issparse(matrix) else matrix * matrix


def weighted_column_squares(matrix: Matrix, weights: Vector) -> Vector:
    if sp.issparse(matrix):
        return np.asarray(squared(matrix).T @ weights)
    return np.asarray(np.einsum("ij,ij,i->j", matrix, matrix, weights))


def natural_units(problem: LocalProblem, energy: float = 1.0) -> Units:
    """``energy`` stands in for the size of the cost where the problem has none."""
    blocks = blocks_of(problem)
    variable, rows = _sizes(problem, blocks)
    stiffness = [_cost_stiffness(block, size) for block, size in zip(blocks, rows, strict=True)]
    own = without_dust(np.abs(problem.linear)) / variable
    energies = np.concatenate(
        [own * variable**2, *(k * size**2 for k, size in zip(stiffness, rows, strict=True))]
    )
    # A constraint has no cost of its own: breaking it by its size is priced at a typical term.
    energies = energies[energies > 0]
    if len(energies):
        energy = math.exp(_median(np.log(energies)))
    total = own.copy()
    for index, block in enumerate(blocks):
        if block.role == "coupled smooth" or (block.role == "prox" and block.term.function.is_set):
            stiffness[index] = energy / rows[index] ** 2
        total += weighted_column_squares(block.term.matrix, stiffness[index])
    total = np.where(total > 0, total, energy / variable**2)
    return Units(variable, rows, stiffness, own, total, energy, bool(len(energies)))


def _sizes(problem: LocalProblem, blocks: list[RowBlock]) -> tuple[Vector, list[Vector]]:
    """Spread the sizes of the constants through the matrices, by medians."""
    columns = problem.size
    if not blocks:
        return np.ones(columns), []
    starts = [0, *accumulate(len(block.term.offset) for block in blocks)]
    entries = [_entries(block.term.matrix) for block in blocks]
    row = np.concatenate([found[0] + start for found, start in zip(entries, starts, strict=False)])
    column = np.concatenate([found[1] for found in entries])
    log_entry = np.log(np.concatenate([found[2] for found in entries]))
    labels = np.concatenate(
        [_labels(block) + start for block, start in zip(blocks, starts, strict=False)]
    )
    constant = group_max(np.concatenate([_constants(block) for block in blocks]), labels)

    log_row = np.log(np.where(constant > 0, constant, np.nan))
    log_row[_negligible(log_row[row] - log_entry, labels[row], column, len(labels))[labels]] = (
        np.nan
    )
    log_column = np.full(columns, np.nan)
    # The constant of a long row is made of many entries, each that much smaller than it.
    log_entry += np.log(np.maximum(np.bincount(row) / SCALING.short_row, 1.0))[row]
    for _ in range(8):
        unknown = np.isnan(log_column)
        found = medians_by_label(log_row[row] - log_entry, column, columns)
        if not np.isfinite(found[unknown]).any():
            break
        log_column[unknown] = found[unknown]
        if not np.isnan(log_column).any():
            break
        reached = medians_by_label(log_column[column] + log_entry, labels[row], len(constant))[
            labels
        ]
        log_row = np.where(np.isnan(log_row), reached, log_row)
    if np.isnan(log_column).any():
        log_column = np.where(np.isnan(log_column), _log_free_optimum(problem), log_column)
    known = np.isfinite(log_column)
    if not known.all():
        log_column[~known] = _median(log_column[known]) if known.any() else 0.0

    reached = np.exp(
        medians_by_label(log_column[column] + log_entry, labels[row], len(constant))[labels]
    )
    size = np.fmax(constant, reached)
    size[size == 0] = 1.0
    return np.exp(log_column), [size[start:end] for start, end in pairwise(starts)]


def _negligible(log_sizes: Vector, row: Labels, column: Labels, rows: int) -> Any:
    """Which rows have a constant that stands for zero, given the size that each entry implies.

    Such a size is tiny by itself, and either mere rounding or far below another for its variable.
    """
    largest = np.full(column.max(initial=0) + 1, -np.inf)
    np.fmax.at(largest, column, log_sizes)
    limit = np.clip(
        largest - math.log(SCALING.tiny_ratio),
        math.log(SCALING.rounding_size),
        math.log(SCALING.tiny_size),
    )
    return np.bincount(row[log_sizes < limit[column]], minlength=rows) > 0


def _log_free_optimum(problem: LocalProblem) -> Vector:
    """How far each variable would go under its linear and its quadratic cost alone; else NaN."""
    curvature = np.zeros(problem.size)
    for term in problem.smooth:
        if term.function.is_quadratic:
            weights = term.function.hessian(np.zeros(len(term.offset))).diagonal
            curvature += weighted_column_squares(term.matrix, weights)
    gradient = without_dust(abs(problem.linear))
    known = (gradient > 0) & (curvature > 0)
    return np.log(np.divide(gradient, curvature, np.full(problem.size, np.nan), where=known))


def without_dust(sizes: Vector) -> Vector:
    """Sizes with zeros for what rounding has left of a zero, such as the cosine of 90 degrees."""
    return np.where(sizes > SCALING.dust * np.maximum.reduce(sizes, None, initial=0.0), sizes, 0.0)


def _entries(matrix: Matrix) -> tuple[Labels, Labels, Vector]:
    if sp.issparse(matrix):
        listed = matrix.tocoo()
        sizes = without_dust(np.abs(listed.data))
        keep = sizes > 0
        return listed.row[keep], listed.col[keep], sizes[keep]
    stride = 1 + matrix.size // SCALING.most_sampled
    sample = without_dust(np.abs(matrix[::stride]))
    row, column = np.nonzero(sample)
    return row * stride, column, sample[row, column]


def _labels(block: RowBlock) -> Labels:
    function = block.term.function
    if isinstance(function, ProxFunction):
        return function.groups()
    return np.arange(function.size)


def _constants(block: RowBlock) -> Vector:
    function, offset = block.term.function, block.term.offset
    sizes = np.maximum(np.abs(offset), function.typical_argument())
    if getattr(function, "is_set", False) and sizes.max(initial=0.0) >= SCALING.no_bound:
        # What counts of such a constraint is how far it keeps the variables from zero.
        sizes = np.where(
            sizes < SCALING.no_bound, sizes, np.abs(function.prox(offset, 1.0) - offset)
        )
    if isinstance(function, Box):
        # A bound that only keeps a variable just clear of zero does not say how large it gets.
        nearest = np.abs(function.prox(offset, 1.0) - offset)
        is_floor = (sizes == nearest) & (function.lower < function.upper)
        sizes[is_floor & (sizes <= SCALING.tiny_size)] = 0.0
    return without_dust(sizes)


def _median(values: Vector) -> float:
    # NumPy's own takes ten times as long on a few numbers.
    ordered = np.sort(values)
    return float(ordered[(len(values) - 1) // 2] + ordered[len(values) // 2]) / 2


def medians_by_label(values: Vector, labels: Labels, count: int) -> Vector:
    """The median of the finite values under each label; NaN where there are none."""
    finite = np.isfinite(values)
    values, labels = values[finite], labels[finite]
    ordered = values[np.lexsort((values, labels))]
    sizes = np.bincount(labels, minlength=count)
    present = sizes > 0
    first, number = (sizes.cumsum() - sizes)[present], sizes[present]
    medians = np.full(count, np.nan)
    medians[present] = (ordered[first + (number - 1) // 2] + ordered[first + number // 2]) / 2
    return medians


def _cost_stiffness(block: RowBlock, size: Vector) -> Vector:
    """A cost term's curvature, or its slope over its size, where its argument has that size."""
    function = block.term.function
    if block.role == "smooth":
        assert isinstance(function, SmoothFunction)
        with np.errstate(all="ignore"):
            diagonal, basis, weights = function.hessian(size)
            if basis is not None:
                diagonal = diagonal + squared(basis) @ weights
            if not function.is_quadratic:
                diagonal = np.fmax(diagonal, np.abs(function.gradient(size)) / size / 4)
        return np.where(np.isfinite(diagonal), abs(diagonal), 0.0)
    if block.role == "prox" and not function.is_set:
        # A short proximal step moves by the slope; the height says what short means.
        height = abs(function.value(size)) + abs(function.value(-size))
        step = size**2 * (1e-3 / height if 0 < height < np.inf else 1e-3)
        slope = np.maximum(
            np.abs(size - function.prox(size, step)), np.abs(size + function.prox(-size, step))
        )
        return np.asarray(slope / step / size)
    return np.zeros(len(size))
