"""Outer approximation of an agent's squares. Tangents lie below a square, so bounds stay valid."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from dpda_ros.model.functions import Vector
from dpda_ros.solver.integer.highs import LinearProgram
from dpda_ros.solver.integer.local_model import LocalModel
from dpda_ros.solver.integer.thresholds import LOCAL


class Tangents:
    """The points at which each square is touched."""

    def __init__(self, model: LocalModel) -> None:
        self._model = model
        lower, upper = model.range_of(model.square_matrix, model.square_offset)
        is_bounded, reach = np.isfinite(upper - lower), np.maximum(abs(lower), abs(upper))
        # Each square is measured in its unit, so that a small one does not drown in tolerances.
        self._units = np.where(reach > 0, np.minimum(reach, 1.0), 1.0)
        first, last = (np.where(is_bounded, end, np.nan) for end in (lower, upper))
        # A row for each tangent and a column for each square. NaN is no tangent.
        self._first = np.linspace(first, last, LOCAL.first_tangents)
        self._latest = np.full((LOCAL.most_tangents, len(reach)), np.nan)
        self._count = np.zeros(len(reach), dtype=np.intp)
        # Each square's argument beside its own entry, which its tangents are made from.
        self._rows = sparse.hstack([model.square_matrix, sparse.eye(len(reach))], format="csr")
        # How far out the squares with no range are touched.
        self._reach = np.where(is_bounded, np.nan, np.maximum(abs(model.square_offset), 1.0))

    def __bool__(self) -> bool:
        return bool(len(self._units))

    def extend(self, program: LinearProgram) -> LinearProgram:
        """The programme with an entry at its end for each square, which the tangents hold up."""
        model, units, count = self._model, self._units, len(self._units)
        points = np.vstack([self._first, self._latest, self._reach, -self._reach])
        rows, squares = np.nonzero(np.isfinite(points) & (points != 0))
        at, unit = points[rows, squares] / units[squares], units[squares]
        wider = program._replace(
            cost=np.append(program.cost, model.square_weights * units**2),
            lower=np.append(program.lower, np.zeros(count)),
            upper=np.append(program.upper, np.full(count, np.inf)),
            is_integer=np.append(program.is_integer, np.zeros(count, dtype=bool)),
        )
        cuts = self._rows[squares]
        cuts.data *= np.repeat(-2 * at / unit, np.diff(cuts.indptr))
        cuts.data[cuts.indices >= model.width] = 1.0
        least = 2 * at * model.square_offset[squares] / unit - at**2
        return wider.with_rows(cuts, least, np.full(len(at), np.inf))

    def touch(self, x: Vector, slack: float) -> bool:
        """Add tangents at a point of that programme. Returns whether it erred by over ``slack``."""
        model = self._model
        arguments = model.square_matrix @ x[: model.width] + model.square_offset
        errors = model.square_weights * (arguments**2 - x[model.width :] * self._units**2)
        # Beneath this HiGHS would not see a new tangent.
        errors[errors < 1e-7 * model.square_weights * self._units**2] = 0.0
        if errors.sum() <= slack:
            return False
        squares = np.flatnonzero(errors > slack / len(errors))
        self._latest[self._count[squares] % LOCAL.most_tangents, squares] = arguments[squares]
        self._count[squares] += 1
        return True

    def reach_farther(self) -> bool:
        """Touch the squares with no range farther out. Returns whether there are any."""
        self._reach = self._reach * 8
        return bool((self._reach < 1e12).any())
