"""An agent's own solve: its best point at some prices, and a bound that is proved."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dpda_ros.model.functions import Vector
from dpda_ros.solver.implied_bounds import Interval
from dpda_ros.solver.integer import highs
from dpda_ros.solver.integer.local_model import LocalModel
from dpda_ros.solver.integer.tangents import Tangents
from dpda_ros.solver.integer.thresholds import LOCAL

_POLISH_TOLERANCE = 1e-10
# The share of its terms by which a ray must lower the cost.
_LEAST_FALL = 1e-9


class Priced(NamedTuple):
    """A bound on cost plus priced use, a checked point, and a ray with its cost."""

    bound: float
    point: Vector | None = None
    ray: tuple[Vector, float] | None = None


class Pricer:
    """Solves one model at price after price."""

    def __init__(self, model: LocalModel) -> None:
        self._model, self._tangents = model, Tangents(model)
        self._by_entry = model.use_matrix.T.tocsr()
        self._sizes_by_entry = abs(self._by_entry)
        self._is_easy, self._effort, self._reach = True, 0, 1.0

    def price(
        self, prices: Vector, has_cost: bool, slack: float, pattern: Interval, caps: Interval | None
    ) -> Priced:
        """Minimise over the points whose pattern, and whose use, lie within those bounds."""
        model = self._model
        own, priced = has_cost * model.program.cost, self._by_entry @ prices
        magnitudes = abs(own) + self._sizes_by_entry @ abs(prices)
        unit = float(np.median(magnitudes[magnitudes > 0])) if magnitudes.any() else 1.0
        program = self._restricted(pattern, caps)._replace(cost=own + priced)
        constant = has_cost * model.problem.constant + prices @ model.use_offset
        has_squares = has_cost and bool(self._tangents)
        if has_squares and not magnitudes.any():
            unit = model.typical_cost()
        found = (
            self._with_squares(program, unit, slack)
            if has_squares
            else self._solve(program, unit, slack)
        )
        if found.status == "unbounded":
            return self._unbounded(program, unit, has_squares, magnitudes)
        point = None if found.point is None else self._checked(found.point, program, unit)
        if found.status == "cut short" and point is None:
            self._effort = min(self._effort + 1, LOCAL.most_efforts)
        return Priced(found.bound + constant, point)

    def _restricted(self, pattern: Interval, caps: Interval | None) -> highs.LinearProgram:
        model, integers = self._model, self._model.integers
        lower, upper = model.program.lower.copy(), model.program.upper.copy()
        lower[integers] = np.maximum(lower[integers], pattern.lower)
        upper[integers] = np.minimum(upper[integers], pattern.upper)
        # With every integer fixed it is a linear programme, which is quicker.
        is_integer = model.program.is_integer & (lower < upper)
        program = model.program._replace(lower=lower, upper=upper, is_integer=is_integer)
        if caps is None:
            return program
        least, most = model.use_range
        rows = np.flatnonzero((caps.lower > least) | (caps.upper < most))
        if not len(rows):
            return program
        ends = ((end - model.use_offset)[rows] for end in caps)
        return program.with_rows(model.use_matrix[rows], *ends)

    def _solve(
        self, program: highs.LinearProgram, unit: float, slack: float
    ) -> highs.HighsSolution:
        effort = LOCAL.effort_factor**self._effort
        nodes, seconds = effort * LOCAL.nodes, effort * LOCAL.seconds
        found = highs.solve(
            program, unit=unit, gap=slack, nodes=nodes, seconds=seconds, is_easy=self._is_easy
        )
        self._is_easy &= found.status != "cut short"
        return found

    def _with_squares(
        self, program: highs.LinearProgram, unit: float, slack: float
    ) -> highs.HighsSolution:
        """Each pattern that a solve gives is refined by linear programmes, which are cheap."""
        found = highs.HighsSolution("cut short", None, -math.inf)
        for _ in range(LOCAL.tangent_rounds if program.is_integer.any() else 1):
            solved = self._refined(program, unit, slack / 2)
            if solved.point is None:
                return solved if found.point is None else found
            best, width = solved.point, self._model.width
            is_rough = program.is_integer.any() and self._tangents.touch(best, slack / 2)
            if is_rough:
                refined = self._refined(_with_pattern(program, best[:width]), unit, slack / 2)
                best = best if refined.point is None else refined.point
            if found.point is not None and self._value(program, found.point) < self._value(
                program, best
            ):
                best = found.point
            found = highs.HighsSolution(solved.status, best, max(found.bound, solved.bound))
            if not is_rough or self._value(program, best) - found.bound <= slack:
                break
        return found

    def _refined(
        self, program: highs.LinearProgram, unit: float, slack: float
    ) -> highs.HighsSolution:
        """One solve with the tangents; or without integers, as many as they need to be right."""
        for _ in range(LOCAL.continuous_tangent_rounds):
            solved = self._solve(self._tangents.extend(program), unit, slack)
            if solved.status == "unbounded":
                if (
                    self._ray(program, unit, True, abs(program.cost))
                    or not self._tangents.reach_farther()
                ):
                    break
                continue
            is_linear = not program.is_integer.any()
            if not (
                is_linear and solved.point is not None and self._tangents.touch(solved.point, slack)
            ):
                break
        return solved

    def _value(self, program: highs.LinearProgram, x: Vector) -> float:
        model, x = self._model, x[: self._model.width]
        arguments = model.square_matrix @ x + model.square_offset
        return float(program.cost @ x + model.square_weights @ arguments**2)

    def _checked(self, x: Vector, program: highs.LinearProgram, unit: float) -> Vector | None:
        """The point as the problem's own, if it holds. Rounding its integers may break a row."""
        model = self._model
        if model.is_feasible(u := model.cleaned(x)):
            return u
        fixed = _with_pattern(program, x[: model.width])
        fixed = self._tangents.extend(fixed) if len(x) > model.width else fixed
        polished = highs.solve(fixed, unit=unit, tolerance=_POLISH_TOLERANCE).point
        if polished is None:
            polished = highs.solve(
                program._replace(cost=program.cost * (len(x) == model.width)),
                unit=unit,
                seconds=LOCAL.seconds,
                tolerance=_POLISH_TOLERANCE,
            ).point
        return (
            u if polished is not None and model.is_feasible(u := model.cleaned(polished)) else None
        )

    def _unbounded(
        self, program: highs.LinearProgram, unit: float, has_squares: bool, magnitudes: Vector
    ) -> Priced:
        costless = program._replace(cost=0 * program.cost)
        found = self._solve(costless, 1.0, 0.0)
        if found.status == "infeasible":
            return Priced(math.inf)
        point = None if found.point is None else self._checked(found.point, costless, 1.0)
        ray = self._ray(program, unit, has_squares, magnitudes)
        model = self._model
        if ray and abs(model.square_matrix @ model.padded(ray[0])).sum() > _LEAST_FALL:
            # No cost of a ray fits a square, so a point ever farther along it stands in for it.
            self._reach *= 2
            far = None if point is None else model.cleaned(point + self._reach * ray[0])
            return Priced(-math.inf, far if far is not None and model.is_feasible(far) else point)
        return Priced(-math.inf, point, ray)

    def _ray(
        self, program: highs.LinearProgram, unit: float, has_squares: bool, magnitudes: Vector
    ) -> tuple[Vector, float] | None:
        """A direction in which the priced cost falls for ever, and the agent's cost of it."""
        model = self._model
        lower, upper = (
            np.where(np.isinf(e), np.sign(e), 0.0) for e in (program.lower, program.upper)
        )
        limits = (np.where(np.isinf(e), e, 0.0) for e in (program.row_lower, program.row_upper))
        cone = highs.LinearProgram(program.cost, lower, upper, lower > 1, program.matrix, *limits)
        if has_squares:
            flat = 0 * model.square_offset
            cone = cone.with_rows(model.square_matrix, flat, flat)
        ray = highs.solve(cone, unit=unit, tolerance=_POLISH_TOLERANCE).point
        if ray is None or program.cost @ ray >= -_LEAST_FALL * (magnitudes @ abs(ray)):
            return None
        return ray[: model.problem.size], float(model.program.cost @ ray)


def _with_pattern(program: highs.LinearProgram, x: Vector) -> highs.LinearProgram:
    whole = np.round(x)
    lower, upper = (
        np.where(program.is_integer, whole, end) for end in (program.lower, program.upper)
    )
    return program._replace(lower=lower, upper=upper, is_integer=np.zeros(len(x), dtype=bool))
