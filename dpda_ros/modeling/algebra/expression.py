"""Arrays that are affine in variables and in the values of convex functions.

An expression is affine in symbols. A symbol is a variable, a parameter, the value of a convex
function, or the product of a parameter and another symbol. So sums, weights and slices need only
one implementation. An expression is convex if no function's value has a negative coefficient.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpda_ros.base.errors import InputError
from dpda_ros.model.checks import real_array
from dpda_ros.model.cones import SemidefiniteCone
from dpda_ros.model.functions import Matrix, Vector
from dpda_ros.modeling.algebra import matrices
from dpda_ros.modeling.algebra.symbols import Known, Shape, Symbol, Unknown, Values


@dataclass(frozen=True, eq=False)
class Constraint:
    """The expression lies in a cone, or in ``region`` if the kind is "set".

    Kinds, shapes and the order of rows are those of couplings.
    """

    kind: str
    shape: Shape
    expression: Expression
    # A set, which may vary with parameters.
    region: Any = None

    def __bool__(self) -> bool:
        raise InputError("a constraint is neither true nor false: write a <= x <= b as two")


class Derived(Known):
    """Any function of expressions that hold no variable. It is called with their arrays."""

    def __init__(
        self, function: Callable[..., Any], inputs: Sequence[Expression], size: int
    ) -> None:
        self._function, self._inputs, self.size = function, inputs, size
        self.sources = frozenset().union(*(each.sources for each in inputs))

    def compute(self, values: Values) -> Vector:
        with np.errstate(all="ignore"):
            found = self._function(*(each.evaluate(values) for each in self._inputs))
        return np.asarray(found, dtype=np.float64).reshape(self.size)


class Scaled(Symbol):
    """``factors * base[columns]``: entries of a variable or of a function, times parameters."""

    def __init__(self, factors: Expression, base: Symbol, columns: NDArray[np.intp]) -> None:
        self.factors, self._base, self.columns, self.size = factors, base, columns, len(columns)

    @property
    def base(self) -> Symbol:
        return self._base


class Coefficients(NamedTuple):
    """One symbol's coefficients that may be non-zero, in sparse coordinate form, row by row."""

    # A flat expression with no variables.
    values: Expression
    rows: NDArray[np.intp]
    columns: NDArray[np.intp]


class Expression:
    """An array that depends on variables. It acts as a NumPy array does, and ``<=`` constrains it.

    Its row-major entries are ``sum(block @ symbol) + offset``. A block of None is the identity.
    """

    # NumPy then leaves ``array @ expression`` and the like to the methods below.
    __array_ufunc__ = None

    def __new__(cls, *_: Any, **__: Any) -> Any:
        # Python evaluates ``a == b`` as ``b == a`` if b's class derives from a's, which would
        # negate a coupling's price. So no object is of the base class itself.
        return super().__new__(_Combination if cls is Expression else cls)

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
        return all(isinstance(symbol.base, Unknown | Known) for symbol in self._blocks)

    @property
    def is_known(self) -> bool:
        """Whether the expression holds only constants and parameters."""
        return all(isinstance(symbol, Known) for symbol in self._blocks)

    @cached_property
    def sources(self) -> frozenset[Known]:
        """The parameters that its offset and its coefficients depend on."""
        own = (s.factors if isinstance(s, Scaled) else s for s in self._blocks)
        return frozenset().union(*(s.sources for s in own if isinstance(s, Known | Expression)))

    def only(self, is_kept: Callable[[Symbol], bool]) -> Expression:
        """The offset, and the terms in the symbols for which ``is_kept`` holds."""
        kept = {symbol: block for symbol, block in self._blocks.items() if is_kept(symbol)}
        return Expression(self.shape, kept, self.offset)

    def without(self, symbols: Sequence[Symbol]) -> Expression:
        """The expression without the terms in these ``symbols``."""
        dropped = set(symbols)
        return self.only(lambda symbol: symbol.base not in dropped)

    def known_part(self) -> Expression:
        """The terms that hold only constants and parameters."""
        return self.only(lambda symbol: isinstance(symbol, Known))

    def replaced(self, others: Mapping[Symbol, Symbol]) -> Expression:
        """The expression with symbols replaced as ``others`` says. The new ones must be unused."""
        blocks = {}
        for symbol, block in self._blocks.items():
            if isinstance(symbol, Scaled) and symbol.base in others:
                symbol = Scaled(symbol.factors, others[symbol.base], symbol.columns)
            blocks[others.get(symbol, symbol)] = block
        return Expression(self.shape, blocks, self.offset)

    def evaluate(self, values: Values) -> Vector:
        """The array that an expression with no variables stands for, at these ``values``."""
        entries = self.offset
        for symbol, block in self._blocks.items():
            assert isinstance(symbol, Known)
            entries = entries + (values[symbol] if block is None else block.dot(values[symbol]))
        return entries.reshape(self.shape)

    def coefficients(self, kind: type = Symbol) -> dict[Any, Coefficients]:
        """The coefficients of each variable and function of this ``kind``."""
        listed: dict[Symbol, list[Coefficients]] = {}
        for symbol, block in self._blocks.items():
            if isinstance(symbol.base, kind) and not isinstance(symbol, Known):
                block = _identity(symbol.size) if block is None else block
                entries, rows, columns = matrices.entries_of(block)
                values = Expression(entries.shape, {}, entries)
                if isinstance(symbol, Scaled):
                    values = symbol.factors.take(columns) * entries
                    columns = symbol.columns[columns]
                listed.setdefault(symbol.base, []).append(Coefficients(values, rows, columns))
        return {symbol: _added_up(parts, symbol.size) for symbol, parts in listed.items()}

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
        if isinstance(other, Expression) and other.symbols:
            return _product(self, other) if other.is_known else _product(other, _known(self))
        factors = real_array(_constant(other), "a factor")
        whole = self.broadcast(_common_shape([self.shape, factors.shape]))
        factors = np.broadcast_to(factors, whole.shape).ravel()
        with np.errstate(invalid="ignore"):
            blocks = {symbol: matrices.scale_rows(b, factors) for symbol, b in whole.blocks()}
            return Expression(whole.shape, blocks, whole.offset * factors)

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> Expression:
        if isinstance(other, Expression) and _known(other).symbols:
            return self * derived(np.reciprocal, other.shape, other)
        divisors = real_array(_constant(other), "a divisor")
        if not divisors.all():
            raise InputError("an expression is divided by zero")
        return self * (1.0 / divisors)

    def __rtruediv__(self, other: Any) -> Expression:
        return expression_of(other) / self

    def __matmul__(self, other: Any) -> Expression:
        if isinstance(other, Expression) and other.symbols:
            return _matrix_product(self, other)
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


class _Combination(Expression):
    """An expression that is neither a plain variable nor a plain parameter."""


# Messages that name a user's type should give the one that users know.
_Combination.__name__ = Expression.__name__


class Variable(Expression):
    """An array to solve for, of the given ``shape``: a length, a tuple, or ``()`` for a scalar.

    The result holds its value under ``name``. One with no name is left out, and cannot be shared.
    With ``integer``, its entries must be whole numbers.
    """

    def __init__(
        self, shape: int | Sequence[int] = (), name: str | None = None, *, integer: bool = False
    ) -> None:
        self.unknown = Unknown(checked_shape(shape, "variable"), checked_name(name, "variable"))
        if integer:
            self.unknown.integer_entries = tuple(range(self.unknown.size))
        super().__init__(self.unknown.shape, {self.unknown: None}, np.zeros(self.unknown.size))


def checked_shape(shape: Any, owner: str) -> Shape:
    """A length or a sequence of them as a shape. ``owner`` says in errors whose it is."""
    lengths = tuple(shape) if isinstance(shape, (tuple, list)) else (shape,)
    if not all(isinstance(length, Integral) and int(length) >= 0 for length in lengths):
        raise InputError(f"a {owner}'s shape must be whole numbers, not {shape!r}")
    return tuple(map(int, lengths))


def checked_name(name: Any, owner: str) -> str | None:
    """The name, if it is text or None."""
    if name is not None and not (isinstance(name, str) and name):
        raise InputError(f"a {owner}'s name must be text, not {name!r}")
    return name


def derived(function: Callable[..., Any], shape: Shape, *inputs: Any) -> Expression:
    """Any ``function`` of the arrays that parameters and constants stand for, in this ``shape``."""
    known = Derived(function, [expression_of(each) for each in inputs], math.prod(shape))
    if not known.sources:
        return Expression(shape, {}, known.compute(Values()))
    return Expression(shape, {known: None}, np.zeros(known.size))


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
    return value.offset.reshape(value.shape) if isinstance(value, Expression) else value


def _known(value: Expression) -> Expression:
    if not value.is_known:
        raise InputError("a product or quotient of two variables is not convex")
    return value


def _product(any_kind: Expression, known: Expression) -> Expression:
    """The product, entry by entry, with an expression that has no variables."""
    if not known.symbols:
        return any_kind * _constant(known)
    shape = _common_shape([any_kind.shape, known.shape])
    whole, factors = any_kind.broadcast(shape), known.broadcast(shape)
    if whole.is_known and whole.symbols:
        return derived(np.multiply, shape, whole, factors)
    blocks: dict[Symbol, Matrix | None] = {}
    for symbol, (values, rows, columns) in whole.coefficients().items():
        places, count = (rows, np.arange(len(rows))), len(rows)
        block = matrices.from_entries(np.ones(count), *places, (whole.size, count))
        blocks[Scaled(factors.take(rows) * values, symbol, columns)] = block
    scaled, rest = Expression(shape, blocks, np.zeros(whole.size)), whole.known_part()
    return scaled + factors * rest if rest.symbols or rest.offset.any() else scaled


def _matrix_product(left: Expression, right: Expression) -> Expression:
    """``left @ right``, where the right one is no constant."""
    shape = _product_shape(left.shape, right.shape)
    if not left.symbols:
        return right.__rmatmul__(_constant(left))
    if left.is_known and right.is_known:
        return derived(np.matmul, shape, left, right)
    inner = right.shape[0]
    products = left.reshape((-1, inner, 1)) * right.reshape((1, inner, -1))
    return products.sum(axis=1).reshape(shape)


def _added_up(parts: list[Coefficients], width: int) -> Coefficients:
    """Sum the entries that have the same row and column."""
    if len(parts) == 1 and not parts[0].values.symbols:
        return parts[0]
    places = np.concatenate([part.rows * width + part.columns for part in parts])
    values = concatenate([part.values for part in parts])
    distinct, target = np.unique(places, return_inverse=True)
    if not np.array_equal(distinct, places):
        count, shape = len(places), (len(distinct), len(places))
        adder = matrices.from_entries(np.ones(count), target, np.arange(count), shape)
        values = values.mapped(adder, distinct.shape)
    return Coefficients(values, *np.divmod(distinct, max(width, 1)))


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
