"""What an expression is affine in: variables and parameters."""

from __future__ import annotations

import math
from typing import TypeAlias

from dpda_ros.model.functions import Vector

Shape: TypeAlias = tuple[int, ...]


class Symbol:
    """``size`` numbers that an expression is affine in."""

    size: int

    @property
    def base(self) -> Symbol:
        """The symbol that this one is a multiple of, which for most is itself."""
        return self


class Unknown(Symbol):
    """The symbol of a variable. One with no name is left out of the result."""

    def __init__(self, shape: Shape, name: str | None = None) -> None:
        self.shape, self.size, self.name = shape, math.prod(shape), name
        # The flat indices of the entries that must be whole numbers.
        self.integer_entries: tuple[int, ...] = ()


class Known(Symbol):
    """A parameter, or a function of parameters. It is a constant whenever the problem is solved."""

    # The parameters that it depends on.
    sources: frozenset[Known]

    def compute(self, values: Values) -> Vector:
        """Compute its flat entries, taking those of other symbols from ``values``."""
        raise NotImplementedError


class Values(dict[Known, Vector]):
    """A cache of the flat entries of known symbols. Missing ones are computed on first use."""

    def __missing__(self, known: Known) -> Vector:
        self[known] = known.compute(self)
        return self[known]
