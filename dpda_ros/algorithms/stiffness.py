"""How stiff the ties are: at one agent, and typically over the team."""

from __future__ import annotations

import math

import numpy as np
import scipy.sparse as sp

from dpda_ros.algorithms.layout import Layout, shared_index
from dpda_ros.algorithms.settings import SCALING
from dpda_ros.algorithms.units import (
    Units,
    blocks_of,
    squared,
    weighted_column_squares,
    without_dust,
)
from dpda_ros.model.cones import coupling_cone
from dpda_ros.model.functions import Matrix, Vector
from dpda_ros.model.problem import LocalProblem


def own_stiffness(problem: LocalProblem, units: Units) -> Vector:
    """Flow over value for each entry of the problem's own ties; zero where it has no part."""
    blocks = blocks_of(problem)
    used = np.abs(problem.linear)
    for block in blocks:
        used += weighted_column_squares(block.term.matrix, np.ones(len(block.term.offset)))
    parts = [np.where(used > 0, units.stiffness, 0.0)[shared_index(problem)]]
    sizes = {id(block.term): size for block, size in zip(blocks, units.rows, strict=True)}
    for coupling in problem.coupled.values():
        give = np.asarray(squared(coupling.matrix) @ (1 / units.stiffness))
        for row, term in coupling.smooth:
            slope = np.nan_to_num(term.function.gradient(sizes[id(term)]))
            give[row] += weighted_column_squares(term.matrix, slope**2) @ (1 / units.stiffness)
        parts.append(without_dust(give**0.5) ** 2)
    return np.concatenate(parts)


def own_correlation(problem: LocalProblem, units: Units) -> Matrix:
    """The Gram matrix of the shared columns in natural units, with a unit diagonal."""
    index = shared_index(problem)
    scale = units.stiffness[index] ** -0.5
    gram = np.zeros((len(index), len(index)))
    for block, weights in zip(blocks_of(problem), units.row_stiffness, strict=True):
        columns = block.term.matrix[:, index]
        if sp.issparse(columns):
            gram += (columns.T @ sp.diags(weights) @ columns).toarray()
        else:
            gram += (columns.T * weights) @ columns
    gram *= np.outer(scale, scale)
    np.fill_diagonal(gram, 1.0)
    return gram


def typical_stiffness(layout: Layout, logs: Vector, energy: float) -> Vector:
    """From the members' median logarithms, which are NaN for an entry that nobody has a part in."""
    logs = logs.copy()
    for tie, span in layout.spans.items():
        part = logs[span]
        known = np.isfinite(part)
        if not known.all():
            sign = 1 if tie.is_shared else -1
            part[~known] = part[known].mean() if known.any() else sign * math.log(energy)
        listed = part.tolist()
        if max(listed) - min(listed) < math.log(SCALING.one_unit):
            part[:] = math.fsum(listed) / len(listed)
        elif not tie.is_shared:
            groups = coupling_cone(tie.kind, tie.shape).groups()
            part[:] = np.bincount(groups, part)[groups] / np.bincount(groups)[groups]
    return np.asarray(np.exp(logs))


def useful_gram(gram: Matrix) -> Matrix | None:
    """``gram`` made safely definite, or None where its diagonal would do as well."""
    if not (gram.diagonal() > 0).all():
        return None
    root = np.sqrt(gram.diagonal())
    correlation = gram / np.outer(root, root)
    values = np.linalg.eigvalsh(correlation)
    if values[-1] < SCALING.correlated * values[0]:
        return None
    ridge = 1e-7 * values[-1] - min(values[0], 0.0)
    return (correlation + ridge * np.eye(len(root))) * np.outer(root, root)
