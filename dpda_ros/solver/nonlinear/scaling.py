"""The scaling of a nonlinear problem, from its stiffness at the guess."""

from __future__ import annotations

import numpy as np

from dpda_ros.model.functions import Vector
from dpda_ros.model.nonlinear import LocalPoint
from dpda_ros.model.problem import Problem
from dpda_ros.solver.layout import shared_index
from dpda_ros.solver.nonlinear.hessians import stiffness_at
from dpda_ros.solver.scaling.local import Scaling


def nonlinear_scaling(problem: Problem) -> tuple[Scaling, Vector]:
    """The problem's own scaling, and that of each entry of its blocks."""
    model = problem.nonlinear
    assert model is not None
    at = model.linearize(model.guess)
    stiffness = stiffness_at(model, LocalPoint(model.guess, 0 * at.rows))
    curvature = stiffness.diagonal
    # Such a model has no constants to read sizes off, so a move of one unit is taken as typical.
    scaling = Scaling(np.ones(problem.size), [], [], curvature, float(np.median(curvature)), True)
    return scaling, np.append(curvature[shared_index(problem)], stiffness.compliance)
