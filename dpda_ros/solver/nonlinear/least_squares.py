"""Models whose cost is a sum of squares."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from dpda_ros.model.functions import Matrix, Vector
from dpda_ros.model.nonlinear import Linearization, LocalPoint, LocalStep
from dpda_ros.solver.nonlinear.fit import FittedModel
from dpda_ros.solver.nonlinear.gauss_newton import GaussNewton


class LeastSquares(FittedModel):
    """A model with no constraints, whose cost is a sum of squares."""

    is_least_squares = True

    def cost(self, u: Vector) -> float:
        return self.fit(u).cost

    def linearize(self, u: Vector) -> Linearization:
        fit = self.fit(u)
        terms = 2 * (abs(fit.residuals) @ abs(fit.jacobian))
        return Linearization(fit.cost, fit.gradient, terms, np.zeros(0), sp.csr_matrix((0, len(u))))

    def hessian(self, point: LocalPoint) -> Matrix:
        jacobian = self.fit(point.u).jacobian
        return 2 * (jacobian.T @ jacobian)

    def local_step(self, shared: NDArray[np.intp]) -> LocalStep:
        return GaussNewton(shared)
