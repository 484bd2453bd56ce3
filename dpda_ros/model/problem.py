"""One agent's problem as plain data, in the one form that every method reads."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, Literal, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from dpda_ros.model.functions import Function, Matrix, ProxFunction, SmoothFunction, Vector
from dpda_ros.model.nonlinear import NonlinearModel

FunctionT = TypeVar("FunctionT", bound=Function, covariant=True)
CouplingKind = Literal["zero", "nonnegative", "second_order", "semidefinite", "exponential"]
_MOST_NAMES = 4
# A built-in problem may have this parameter. Once the team has changed, its agent sets it to its
# own index among the members, and their count.
TEAM_RANK = "team rank"


@dataclass(frozen=True)
class Slot:
    """The position of a named variable, flattened row-major, in the agent's vector ``u``."""

    start: int
    shape: tuple[int, ...]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def span(self) -> slice:
        return slice(self.start, self.start + self.size)


class ConstraintRows(NamedTuple):
    """The rows of a merged term that came from one of the user's constraints."""

    # Names the constraint in messages. It is turned into text only then.
    label: object
    rows: NDArray[np.intp]
    # In a box, 1 for an upper bound and -1 for a lower one: the sign of its multiplier.
    side: int = 0

    def is_active(self, multiplier: Vector) -> bool:
        """Whether the term's multiplier is not zero on these rows, and on their side of a box."""
        own = multiplier[self.rows]
        return bool((self.side * own > 0 if self.side else own).any())


@dataclass(frozen=True, eq=False)
class Term(Generic[FunctionT]):
    """A cost or a constraint: ``function(matrix @ u + offset)``. Messages call it by ``name``."""

    function: FunctionT
    matrix: Matrix
    offset: Vector
    name: str = ""
    parts: tuple[ConstraintRows, ...] = ()

    def name_of(self, multiplier: Vector) -> str:
        """The names of the user's constraints on whose rows ``multiplier`` is not zero."""
        labels = list(
            dict.fromkeys(part.label for part in self.parts if part.is_active(multiplier))
        )
        names = [str(label) for label in labels[:_MOST_NAMES]]
        if len(labels) > _MOST_NAMES:
            names.append(f"{len(labels) - _MOST_NAMES} more")
        return "; ".join(names) or self.name

    def argument(self, u: Vector) -> Vector:
        """The function's argument at ``u``."""
        return np.asarray(self.matrix.dot(u) + self.offset)


@dataclass(frozen=True, eq=False)
class Coupling:
    """This agent's part ``g(u)`` of the constraint that minus the team's sum lies in a cone.

    ``g(u) = matrix @ u + offset``, and each ``(row, term)`` of ``smooth`` adds a convex term to
    one row, which only the non-negative kind allows. The price lies in the dual cone, and the
    Lagrangian is ``cost + price @ g``. ``shape`` is that of the price shown to the user.
    """

    kind: CouplingKind
    shape: tuple[int, ...]
    matrix: Matrix
    offset: Vector
    smooth: tuple[tuple[int, Term[SmoothFunction]], ...] = ()

    def value(self, u: Vector) -> Vector:
        """``g(u)``, with one entry for each row."""
        use = np.asarray(self.matrix.dot(u) + self.offset)
        for row, term in self.smooth:
            use[row] += term.function.value(term.argument(u))
        return use


@dataclass(frozen=True, eq=False)
class Source:
    """The template behind a problem with parameters, which ``with_parameters`` fills in anew."""

    # The fields of a problem that parameters can change.
    NUMBERS: ClassVar = ("linear", "constant", "smooth", "prox", "coupled")

    # The ``Template`` that makes the problem for other values.
    template: Any
    # Equal for problems that are laid out alike, in other processes too.
    structure: int
    # The original values of NUMBERS, to detect a copy in which they were replaced.
    numbers: tuple[Any, ...]


@dataclass(frozen=True, eq=False)
class Problem:
    """One agent's part of the team's problem, as numbers. Users make the subclass in modeling/.

    It minimises ``constant + linear @ u + smooth terms + prox terms`` over a vector ``u`` of
    ``size`` numbers. Private constraints are the prox terms whose function is a set. Entries of
    ``u`` outside ``variables`` are auxiliary. A shared name may lie inside another variable, but
    no two shared names overlap.
    """

    size: int
    variables: Mapping[str, Slot]
    linear: Vector
    constant: float = 0.0
    smooth: tuple[Term[SmoothFunction], ...] = ()
    prox: tuple[Term[ProxFunction], ...] = ()
    shared: tuple[str, ...] = ()
    coupled: Mapping[str, Coupling] = field(default_factory=dict)
    # The data fields that a built-in problem was made of, generated ones included.
    data: Mapping[str, Any] = field(default_factory=dict, repr=False)
    # How many of the user's variables have no name, and so are left out of the result.
    unnamed: int = 0
    # The present value of each parameter, by name. ``with_parameters`` sets them.
    parameters: Mapping[str, Vector] = field(default_factory=dict, repr=False)
    source: Source | None = field(default=None, repr=False)
    # The entries of ``u`` that must be whole numbers.
    integers: tuple[int, ...] = field(default=(), repr=False)
    # If the problem need not be convex, this replaces all terms and the couplings' numbers.
    nonlinear: NonlinearModel | None = field(default=None, repr=False)

    def has_structure_of(self, other: Problem) -> bool:
        """Whether the two differ only in numbers, since ``with_parameters`` made one of the other.

        It is false after a value that needs another layout, such as a negative radius.
        """
        if self.source is None or other.source is None:
            return self is other
        return (self.source.structure, self.size) == (other.source.structure, other.size)

    def for_members(self, name: str, members: Collection[str]) -> Problem:
        """The problem of the agent ``name``, in a team that now has these members."""
        if self.source is None or TEAM_RANK not in self.parameters:
            return self
        rank = [sum(other < name for other in members), len(members)]
        return self.source.template.updated(self, {TEAM_RANK: rank})

    def all_terms(self) -> list[Term[Any]]:
        """The smooth terms, the prox terms, and the smooth terms of the couplings."""
        in_couplings = [term for part in self.coupled.values() for _, term in part.smooth]
        return [*self.smooth, *self.prox, *in_couplings]

    def cost(self, u: Vector) -> float:
        """The agent's cost at the vector ``u``. Constraints add nothing to it."""
        if self.nonlinear:
            return self.nonlinear.cost(u)
        terms: tuple[Term[Any], ...] = (*self.smooth, *self.prox)
        nonlinear = sum(term.function.value(term.argument(u)) for term in terms)
        return float(self.constant + self.linear @ u + nonlinear)

    def values(self, u: Vector, frames: Sequence[Vector] = ()) -> dict[str, Vector]:
        """Every named variable in the vector ``u``, by name and in its own shape.

        ``frames`` is for the solver, where a model's answer is only fixed up to a shift.
        """
        derived = self.nonlinear.values(u, frames) if self.nonlinear else {}
        return {
            name: derived[name] if name in derived else u[slot.span].reshape(slot.shape).copy()
            for name, slot in self.variables.items()
        }
