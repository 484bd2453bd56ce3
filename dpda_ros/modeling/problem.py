"""The public ``LocalProblem``: the plain problem data, with the ways to make and change it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from dpda_ros.base.errors import InputError
from dpda_ros.model.problem import Problem, Source
from dpda_ros.modeling.algebra.statement import from_terms
from dpda_ros.modeling.nonlinear.residuals import from_residuals
from dpda_ros.solver.integer.support import require_supported


@dataclass(frozen=True, eq=False)
class LocalProblem(Problem):
    """One agent's part of the team's problem. Make one with ``from_cvxpy`` or its like.

    It minimises ``constant + linear @ u + smooth terms + prox terms`` over a vector ``u`` of
    ``size`` numbers. Private constraints are the prox terms whose function is a set. Entries of
    ``u`` outside ``variables`` are auxiliary. A shared name may lie inside another variable, but
    no two shared names overlap.
    """

    @staticmethod
    def from_cvxpy(
        minimize: Any = None,
        subject_to: Any = (),
        shared: Any = (),
        coupled: Mapping[str, Any] | None = None,
        *,
        maximize: Any = None,
        parameters: Any = (),
    ) -> LocalProblem:
        """Build one agent's problem from CVXPY expressions. Raises InputError for a mistake.

        ``minimize`` is a convex scalar; ``maximize=f`` stands for ``minimize=-f``. ``subject_to``
        lists the private constraints, or maps names to them. ``shared`` lists the named variables
        that the team must agree on, or maps names to affine expressions. ``coupled`` maps names to
        constraints that hold once each side is summed over the team. ``parameters`` lists the named
        parameters that new data may set. Private variables may be ``boolean`` or ``integer``.
        """
        # CVXPY is optional, and slow to load.
        from dpda_ros.modeling.cvxpy_import.problem import import_problem

        return _public(import_problem(minimize, maximize, subject_to, shared, coupled, parameters))

    @staticmethod
    def from_terms(
        minimize: Any = None,
        subject_to: Any = (),
        shared: Any = (),
        coupled: Mapping[str, Any] | None = None,
        *,
        maximize: Any = None,
        parameters: Any = (),
    ) -> LocalProblem:
        """Build one agent's problem from ``dpda_ros.terms``, with no need for CVXPY.

        ``minimize``, ``maximize``, ``subject_to``, ``shared``, ``coupled`` and ``parameters`` mean
        what they do in ``from_cvxpy``.
        """
        return _public(from_terms(minimize, maximize, subject_to, shared, coupled, parameters))

    @staticmethod
    def from_residuals(
        residuals: Callable[..., ArrayLike],
        guess: Mapping[str, ArrayLike] | None = None,
        shared: Iterable[str] = (),
        jacobian: Callable[..., Mapping[str, Any]] | None = None,
    ) -> LocalProblem:
        """Minimise the sum of the squares of ``residuals(**values)``, which need not be convex.

        ``guess`` gives each variable's first value, and so its shape. ``shared`` names those that
        the team must agree on. ``jacobian(**values)`` gives a matrix for each variable, dense or
        sparse, with a row for each residual. Without it, finite differences are taken.
        """
        return _public(from_residuals(residuals, guess, shared, jacobian))

    @staticmethod
    def from_casadi(
        opti: Any,
        variables: Mapping[str, Any] | None = None,
        shared: Mapping[str, Any] | None = None,
        coupled: Mapping[str, Any] | None = None,
        parameters: Mapping[str, Any] | None = None,
    ) -> LocalProblem:
        """Build a problem from ``opti``, a ``casadi.Opti`` whose initial values are the guess.

        ``variables`` maps names to the expressions that the result shows, and ``shared`` to those
        that the team must agree on. ``coupled`` maps names to comparisons that hold once each side
        is summed over the team, and ``parameters`` to the Opti's that new data may set.
        """
        # CasADi is optional.
        from dpda_ros.modeling.nonlinear.opti import from_casadi

        return _public(from_casadi(opti, variables, shared, coupled, parameters))

    def with_parameters(self, values: Mapping[str, ArrayLike]) -> LocalProblem:
        """The problem at new ``values`` of some parameters, or this one if they are not new.

        It shares all that did not change with this one, which stays as it is. Raises InputError
        for an unknown name, or a value that its parameter cannot take.
        """
        for name in values:
            if name not in self.parameters:
                known = ", ".join(map(repr, self.parameters)) or "none"
                raise InputError(f"there is no parameter {name!r}: the problem lists {known}")
        if self.source is None:
            return self
        for name, made in zip(Source.NUMBERS, self.source.numbers, strict=True):
            if (own := getattr(self, name)) is not made and (name != "constant" or own != made):
                raise InputError("parameters cannot be set in an altered copy of a problem")
        return _public(self.source.template.updated(self, values))


def _public(problem: Problem) -> LocalProblem:
    if problem.integers:
        require_supported(problem)
    return problem if isinstance(problem, LocalProblem) else LocalProblem(**vars(problem))
