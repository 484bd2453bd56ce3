"""Linear and quadratic programmes from a folder of files, each split over four agents two ways.

An ``.npz`` file holds P, q, r, A, l, u, lb and ub, and stands for the problem

    minimise x'Px/2 + q'x + r   subject to   l <= Ax <= u,  lb <= x <= ub.
"""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

import click
import numpy as np

import dpda_ros
from benchmarks.speed.bench import Bench, header, row
from benchmarks.speed.matrix_problems import (
    PROMISED,
    Array,
    Part,
    Rows,
    clarabel_optimum,
    promise_errors,
)

AGENTS = 4
# A bound this large stands for none.
_INFINITE = 1e19


def run(bench: Bench) -> None:
    if bench.problems is None:
        click.echo("Skipped: give a folder of .npz files with --problems.")
        return
    header("Problem", "Split by", "Status", "Rounds", "Seconds", "Worst error", "Residuals")
    paths, solved, false = sorted(Path(bench.problems).glob("*.npz")), 0, 0
    for path in paths:
        with np.load(path) as arrays:
            splits = {"columns": by_columns(arrays), "rows": by_rows(arrays)}
        optimum = clarabel_optimum(splits["rows"])
        for split, parts in splits.items():
            result = dpda_ros.solve({name: part.problem() for name, part in parts.items()})
            error = max(promise_errors(parts, result.agents, optimum).values())
            is_solved = result.status == "solved"
            solved, false = solved + is_solved, false + (is_solved and error > PROMISED)
            cells = (result.status, result.rounds, result.seconds, error, result.reason or "")
            row(path.stem, split, *cells)
    click.echo(f"\n{solved} of {2 * len(paths)} solved, {false} of them falsely.")


def by_rows(arrays: Mapping[str, Array]) -> dict[str, Part]:
    """x is shared. Each agent has a share of the cost, the bounds, and some of the rows."""
    size, root = len(arrays["q"]), _root(arrays["P"])
    bounds = _limits(np.eye(size), arrays["lb"], arrays["ub"])
    return {
        f"agent_{index}": Part(
            {"x": size},
            ["x"],
            linear=Rows(arrays["q"][None] / AGENTS, -arrays["r"][None] / AGENTS),
            squares=Rows(root / AGENTS**0.5, np.zeros(len(root))) if len(root) else None,
            private=bounds + _limits(arrays["A"][own], arrays["l"][own], arrays["u"][own]),
        )
        for index, own in enumerate(np.array_split(np.arange(len(arrays["l"])), AGENTS))
    }


def by_columns(arrays: Mapping[str, Array]) -> dict[str, Part]:
    """Each agent has some entries of x, and the rows are couplings.

    A cost |Rx|^2 that mixes entries becomes |t|^2, with one more coupling that says t = Rx.
    """
    size, root = len(arrays["q"]), _root(arrays["P"])
    extra = len(root) if (np.count_nonzero(root, axis=1) > 1).any() else 0
    identity = np.eye(size + extra)
    coupled = dict(_limits(arrays["A"] @ identity[:size], arrays["l"], arrays["u"]))
    couplings = {{"==": "equal", "<=": "at_most"}[s]: (s, rows) for s, rows in coupled.items()}
    if extra:
        couplings["root"] = ("==", Rows(root @ identity[:size] - identity[size:], np.zeros(extra)))
        root = identity[size:]
    parts = {}
    for index in range(AGENTS):
        own_x = np.array_split(np.arange(size), AGENTS)[index]
        own = np.append(own_x, size + np.array_split(np.arange(extra), AGENTS)[index])
        squares, to_x = root[:, own][root[:, own].any(axis=1)], identity[own_x][:, own]
        parts[f"agent_{index}"] = Part(
            {"x": len(own)},
            linear=Rows(arrays["q"][None, own_x] @ to_x, -arrays["r"][None] / AGENTS),
            squares=Rows(squares, np.zeros(len(squares))) if len(squares) else None,
            private=_limits(to_x, arrays["lb"][own_x], arrays["ub"][own_x]),
            coupled={
                name: (sense, Rows(rows.matrix[:, own], rows.right / AGENTS))
                for name, (sense, rows) in couplings.items()
            },
        )
    return parts


def _root(hessian: Array) -> Array:
    """R with |Rx|^2 = x'Px/2."""
    diagonal = hessian.diagonal()
    if np.count_nonzero(hessian) == np.count_nonzero(diagonal):
        return np.diag(np.sqrt(diagonal / 2))[diagonal > 0]
    values, vectors = np.linalg.eigh(hessian)
    kept = values > 1e-12 * values[-1]
    return (vectors[:, kept] * np.sqrt(values[kept] / 2)).T


def _limits(matrix: Array, lower: Array, upper: Array) -> list[tuple[str, Rows]]:
    """``lower <= matrix @ x <= upper`` as equalities and inequalities, where there are any."""
    equal = lower == upper
    above, below = ~equal & (lower > -_INFINITE), ~equal & (upper < _INFINITE)
    sides = np.vstack([-matrix[above], matrix[below]]), np.append(-lower[above], upper[below])
    found = [("==", Rows(matrix[equal], upper[equal])), ("<=", Rows(*sides))]
    return [(sense, rows) for sense, rows in found if len(rows.right)]
