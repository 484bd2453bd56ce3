"""Follow a changing pull with one product of a matrix a step, and a true solve now and then.

A small problem's solve is mostly NumPy's overhead, and near the answer it is a linear map. The
true solves take over where a row nears a kink, and correct what a curved term has bent. The
team's check measures the problem itself, so a poor step here costs rounds and nothing else.
"""

from __future__ import annotations

import numpy as np

from dpda_ros.algorithms.local.lagrangian import Point
from dpda_ros.algorithms.local.solver import Guess, LocalSolver
from dpda_ros.algorithms.local.tangent import Tangent
from dpda_ros.model.functions import Matrix, Vector

# Steps between two true solves: the fewest, at first, and the most.
_SHORTEST, _FIRST, _LONGEST = 2, 4, 16
# The most easy solves to wait for, after tangents that were of no use.
_LONGEST_WAIT = 16


class CoastingSolver:
    """A pull and z both hold the shared entries and then the coupled ones."""

    def __init__(self, solver: LocalSolver) -> None:
        self.solver, self._tangent = solver, Tangent(solver)
        self._shared = len(solver.shared)
        self._length, self._steps = _FIRST, 0
        self._wait = self._distrust = 0
        # While coasting: how far the rows may move, the tangent's outputs summed, and the last.
        self._leeway: Vector | None = None
        self._state = self._change = self._pull = np.zeros(0)

    def resume(self, earlier: CoastingSolver, earlier_origin: Vector, origin: Vector) -> None:
        earlier._land()
        self.solver.resume(earlier.solver, earlier_origin, origin)

    def set_penalty(self, shared: Matrix, coupled: Vector, origin: Vector | float = 0.0) -> None:
        self._land()
        self._tangent.map = None
        self.solver.set_penalty(shared, coupled, origin)

    def solve(self, pull: Vector, accuracy: float, z: Vector) -> None:
        """Writes the answer into ``z``, and keeps ``pull``."""
        tangent, guess = self._tangent, None
        if self._leeway is not None:
            inputs = self._change[: tangent.inputs]
            np.subtract(pull, self._pull, inputs[tangent.z])
            change = tangent.map.dot(inputs)
            state = self._state + change
            if self._steps < self._length:
                is_clear = abs(state[tangent.rows]) <= self._leeway
                if np.count_nonzero(is_clear) == len(is_clear):
                    self._state, self._change, self._pull = state, change, pull
                    self._steps += 1
                    z[:] = state[tangent.z]
                    return
            guess = Guess(change[tangent.u], tangent.force_of(change[tangent.u]))
            self._land()
        solver, shared = self.solver, self._shared
        is_easy = solver.solve(pull[:shared], pull[shared:], accuracy, guess)
        if shared:
            z[:shared] = solver.u[solver.shared]
        if shared < len(z):
            np.negative(solver.point.multiplier[solver.terms.coupling_rows], z[shared:])
        if tangent.is_affordable:
            self._learn(is_easy, was_coasting=guess is not None)
            if not self._wait and solver.last_update is not None:
                self._take_off(pull, z)

    def present(self) -> tuple[Vector, Point, Vector]:
        """u, the terms there, and the shift at which they are taken. It changes nothing."""
        solver, terms, tangent = self.solver, self.solver.terms, self._tangent
        if self._leeway is None or not self._steps:
            return solver.u, solver.point, terms.shift
        u, shift = self._state[tangent.u], np.zeros(terms.height)
        held = self._state[tangent.multipliers] - self._change[tangent.multipliers]
        shift[terms.prox_rows] = held * terms.step[terms.prox_rows]
        shift[terms.coupling_rows] = -self._pull[self._shared :]
        return u, terms.at(terms.matrix.dot(u) + terms.offset, shift), shift

    def _learn(self, is_easy: bool, was_coasting: bool) -> None:
        if not (is_easy and was_coasting):
            self._tangent.map = None
        if not was_coasting:
            self._wait -= is_easy and self._wait > 0
        elif is_easy:
            self._distrust = 0
            if self._steps == self._length:
                self._length = min(2 * self._length, _LONGEST)
        else:
            if self._steps == self._length:
                self._length = max(self._length // 2, _SHORTEST)
            is_wasted = self._steps <= _SHORTEST
            self._wait = self._distrust = min(2 * self._distrust * is_wasted + 1, _LONGEST_WAIT)

    def _take_off(self, pull: Vector, z: Vector) -> None:
        solver, tangent = self.solver, self._tangent
        assert solver.last_update is not None
        self._leeway = solver.terms.leeway(solver.point)
        if self._leeway is None:
            tangent.is_affordable = False
            return
        if tangent.map is None:
            tangent.build()
        self._state = np.concatenate([solver.u, solver.multiplier, z, np.zeros(len(self._leeway))])
        self._change = np.concatenate([*solver.last_update, z])
        self._pull, self._steps = pull, 0

    def _land(self) -> None:
        if self._leeway is not None and self._steps:
            self.solver.place(self._state[self._tangent.u], self._state[self._tangent.multipliers])
        self._leeway = None
