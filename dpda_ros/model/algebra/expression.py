"""Arrays that are affine in variables and in the values of convex functions.

A function's value is a symbol like any variable, so sums, weights and slices of it need no code
of their own. An expression is convex where no such symbol has a negative coefficient.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from dpda_ros.errors import InputError
from dpda_ros.model.algebra import matrices
from dpda_ros.model.checks import real_array
from dpda_ros.model.cones import SemidefiniteCone
from dpda_ros.model.functions import Matrix, ProxFunction, Vector

Shape = tuple[int, ...]


class Symbol:
    """``size`` numbers that an expression is affine in: a variable's, or a function's values."""

    size: int


class Unknown(Symbol):
    """The numbers of a variable. One with no name is left out of the result."""

    def __init__(self, shape: Shape, name: str | None = None) -> None:
        self.shape, self.size, self.name = shape, math.prod(shape), name


@dataclass(frozen=True, eq=False)
class Constraint:
    """The expression lies in a cone, or in ``region`` if the kind is "set".

    Kinds, shapes and the order of rows are those of couplings.
    """

    kind: str
    shape: Shape
    expression: Expression
    region: ProxFunction | None = None

    def __bool__(self) -> bool:
        raise InputError("a constraint is neither true nor false: write a <= x <= b as two")


class Expression:
    """An array that depends on variables. It acts as a NumPy array does, and ``<=`` constrains it.

    Its row-major entries are ``sum(block @ symbol) + offset``. A block of None is the identity.
    """

    # NumPy then leaves ``array @ expression`` and the like to the methods below.
    __array_ufunc__ = None

    def __init__(self, shape: Shape, blocks: dict[Symbol, Matrix | None], offset: Vector) -> None:
        self.shape, self.size, self.ndim = shape, len(offset), len(shape)
        self._blocks, self.offset = blocks, offset

    @property
    def symbols(self) -> list[Symbol]:
        """The variables and function values that the expression depends on."""
        return list(self._blocks)

    def blocks(self) -> Iterator[tuple[Symbol, Matrix]]:
        """Each symbol with the matrix of its coefficients."""
        for symbol, block in self._blocks.items():
            yield symbol, _identity(symbol.size) if block is None else block

    @property
    def is_affine(self) -> bool:
        """Whether the expression holds no convex function."""
        return all(isinstance(symbol, Unknown) for symbol in self._blocks)

    def without(self, symbols: Sequence[Symbol]) -> Expression:
        """The expression without the terms in these ``symbols``."""
        dropped = set(symbols)
        kept = {symbol: block for symbol, block in self._blocks.items() if symbol not in dropped}
        return Expression(self.shape, kept, self.offset)

    def mapped(self, matrix: Matrix, shape: Shape) -> Expression:
        """``matrix`` times the flattened entries, as an expression of the given ``shape``."""
        blocks = {
            symbol: matrix if block is None else matrices.product(matrix, block)
            for symbol, block in self._blocks.items()
        }
        offset = matrix @ self.offset if self.offset.any() else np.zeros(matrix.shape[0])
        return Expression(shape, blocks, offset)

    def take(self, places: Any) -> Expression:
        """The entries at these places of the flattened array, in the shape of ``places``."""
        rows = np.ravel(places)
        blocks = {
            symbol: matrices.selection(rows, symbol.size)
            if block is None
            else matrices.compact(block[rows])
            for symbol, block in self._blocks.items()
        }
        return Expression(np.shape(places), blocks, self.offset[rows])

    def places(self) -> Any:
        """An array of the expression's shape that holds each entry's flat index."""
        return np.arange(self.size).reshape(self.shape)

    def broadcast(self, shape: Shape) -> Expression:
        """The expression repeated to fill ``shape``, by NumPy's rules."""
        if math.prod(shape) == self.size:
            return self.reshape(shape)
        return self.take(np.broadcast_to(self.places(), shape))

    def reshape(self, shape: int | Shape) -> Expression:
        """The same entries, row-major, in another ``shape``."""
        return Expression(self.offset.reshape(shape).shape, self._blocks, self.offset)

    def sum(self, axis: int | Shape | None = None) -> Expression:
        """The sum of all entries, or of those along ``axis``."""
        if axis is None:
            return self.mapped(np.ones((1, self.size)), ())
        kept = np.asarray(np.empty(self.shape, dtype=bool).any(axis=axis, keepdims=True))
        rows = np.broadcast_to(np.arange(kept.size).reshape(kept.shape), self.shape).ravel()
        adder = matrices.from_entries(
            np.ones(self.size), rows, np.arange(self.size), (kept.size, self.size)
        )
        return self.mapped(adder, kept.squeeze(axis).shape)

    @property
    def T(self) -> Expression:
        """The transpose."""
        return self.take(self.places().T) if self.ndim > 1 else self

    def __getitem__(self, key: Any) -> Expression:
        return self.take(self.places()[key])

    def __add__(self, other: Any) -> Expression:
        return total([self, expression_of(other)])

    __radd__ = __add__

    def __neg__(self) -> Expression:
        return self * -1.0

    def __sub__(self, other: Any) -> Expression:
        return self + -expression_of(other)

    def __rsub__(self, other: Any) -> Expression:
        return -self + other

    def __mul__(self, other: Any) -> Expression:
        factors = real_array(_constant(other), "a factor")
        whole = self.broadcast(_common_shape([self.shape, factors.shape]))
        factors = np.broadcast_to(factors, whole.shape).ravel()
        with np.errstate(invalid="ignore"):
            blocks = {symbol: matrices.scale_rows(b, factors) for symbol, b in whole.blocks()}
            return Expression(whole.shape, blocks, whole.offset * factors)

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> Expression:
        divisors = real_array(_constant(other), "a divisor")
        if not divisors.all():
            raise InputError("an expression is divided by zero")
        return self * (1.0 / divisors)

    def __matmul__(self, other: Any) -> Expression:
        factor = matrices.as_matrix(_constant(other), "a matrix")
        shape = _product_shape(self.shape, factor.shape)
        rows = factor[None, :] if factor.ndim == 1 else matrices.compact(factor.T)
        if self.ndim == 2:
            rows = matrices.kronecker(_identity(self.shape[0]), rows)
        return self.mapped(rows, shape)

    def __rmatmul__(self, other: Any) -> Expression:
        factor = matrices.as_matrix(other, "a matrix")
        shape = _product_shape(factor.shape, self.shape)
        rows = factor[None, :] if factor.ndim == 1 else factor
        if self.ndim == 2:
            rows = matrices.kronecker(rows, _identity(self.shape[1]))
        return self.mapped(rows, shape)

    def __le__(self, other: Any) -> Constraint:
        slack = other - self
        return Constraint("nonnegative", slack.shape, slack)

    def __ge__(self, other: Any) -> Constraint:
        slack = self - other
        return Constraint("nonnegative", slack.shape, slack)

    def __eq__(self, other: Any) -> Constraint:  # type: ignore[override]
        slack = other - self
        return Constraint("zero", slack.shape, slack)

    def __rshift__(self, other: Any) -> Constraint:
        """The symmetric part of the difference is positive semidefinite."""
        slack = self - other
        if slack.ndim != 2 or slack.shape[0] != slack.shape[1]:
            raise InputError(f">> needs square matrices, not the shape {slack.shape}")
        cone = SemidefiniteCone(slack.shape[0])
        packed = slack.mapped(matrices.compact(cone.packing()), (cone.size,))
        return Constraint("semidefinite", slack.shape, packed)

    def __lshift__(self, other: Any) -> Constraint:
        return expression_of(other) >> self

    __rlshift__ = __rshift__
    __rrshift__ = __lshift__


class Variable(Expression):
    """An array to solve for, of the given ``shape``: a length, a tuple, or ``()`` for a scalar.

    The result holds its value under ``name``. One with no name is left out, and cannot be shared.
    """

    def __init__(self, shape: int | Sequence[int] = (), name: str | None = None) -> None:
        lengths = tuple(shape) if isinstance(shape, (tuple, list)) else (shape,)
        if not all(isinstance(length, Integral) and int(length) >= 0 for length in lengths):
            raise InputError(f"a variable's shape must be whole numbers, not {shape!r}")
        if name is not None and not (isinstance(name, str) and name):
            raise InputError(f"a variable's name must be text, not {name!r}")
        self.unknown = Unknown(tuple(np.array(lengths, dtype=int).tolist()), name)
        super().__init__(self.unknown.shape, {self.unknown: None}, np.zeros(self.unknown.size))


def expression_of(value: Any) -> Expression:
    """A number or an array ``value`` as a constant expression. An expression is left as it is."""
    if isinstance(value, Expression):
        return value
    if type(value).__module__.startswith("cvxpy"):
        raise InputError("CVXPY expressions go to from_cvxpy, and do not mix with dpda_ros.terms")
    array = real_array(value, "a constant")
    return Expression(array.shape, {}, array.flatten())


def total(parts: Sequence[Expression]) -> Expression:
    """The sum, with NumPy's broadcasting."""
    shape = _common_shape([part.shape for part in parts])
    blocks: dict[Symbol, Matrix | None] = {}
    offset = np.zeros(math.prod(shape))
    for part in parts:
        whole = part if part.shape == shape else part.broadcast(shape)
        offset += whole.offset
        for symbol, block in whole._blocks.items():
            if symbol in blocks:
                pair = (_identity(symbol.size) if b is None else b for b in (blocks[symbol], block))
                block = matrices.add(*pair)
            blocks[symbol] = block
    return Expression(shape, blocks, offset)


def concatenate(parts: Sequence[Any]) -> Expression:
    """One flat expression from ``parts``, which are expressions or arrays, one after another."""
    expressions = [expression_of(part) for part in parts]
    if len(expressions) == 1:
        return expressions[0].reshape(-1)
    pieces: dict[Symbol, list[tuple[int, int, Matrix]]] = {}
    height = 0
    for part in expressions:
        for symbol, block in part.blocks():
            pieces.setdefault(symbol, []).append((height, 0, block))
        height += part.size
    blocks = {s: matrices.place(found, (height, s.size)) for s, found in pieces.items()}
    return Expression((height,), blocks, np.concatenate([part.offset for part in expressions]))


def side_by_side(columns: Sequence[Any], height: int) -> Expression:
    """A matrix from parts that each have ``height`` rows, or one entry for all rows."""
    parts = [expression_of(column) for column in columns]
    parts = [part.broadcast((height,)) if part.size == 1 else part for part in parts]
    starts = np.cumsum([0, *(part.size for part in parts)])
    places = [np.arange(a, b).reshape(height, -1) for a, b in zip(starts, starts[1:], strict=False)]
    return concatenate(parts).take(np.hstack(places))


def _identity(size: int) -> Matrix:
    return matrices.selection(np.arange(size), size)


def _constant(value: Any) -> Any:
    if not isinstance(value, Expression):
        return value
    if value.symbols:
        raise InputError("a product or quotient of two variables is not convex")
    return value.offset.reshape(value.shape)


def _common_shape(shapes: list[Shape]) -> Shape:
    distinct = list(dict.fromkeys(shapes))
    try:
        return distinct[0] if len(distinct) == 1 else np.broadcast_shapes(*distinct)
    except ValueError:
        raise InputError(f"the shapes {' and '.join(map(str, distinct))} do not match") from None


def _product_shape(left: Shape, right: Shape) -> Shape:
    if not (len(left) in (1, 2) and len(right) in (1, 2) and left[-1] == right[0]):
        raise InputError(f"the shapes {left} and {right} do not match in a matrix product")
    return (*left[:-1], *right[1:])
