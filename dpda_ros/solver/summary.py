"""What a member tells the team of its problem before a solve, and the bytes of that.

A member's handshake is its header, as compressed JSON, and then one record of numbers.
"""

from __future__ import annotations

import copy
import json
import math
import zlib
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from dpda_ros.model.cones import ZeroCone
from dpda_ros.model.costs import SumSquares
from dpda_ros.model.functions import Vector
from dpda_ros.model.problem import Problem
from dpda_ros.solver.layout import Block, blocks_of, shared_index
from dpda_ros.solver.method import Halt, Method, TeamView
from dpda_ros.solver.nonlinear.scaling import nonlinear_scaling
from dpda_ros.solver.scaling.local import Scaling, local_scaling
from dpda_ros.solver.scaling.origin import (
    Center,
    far_private_entries,
    find_center,
    is_far,
    moved,
    own_origin,
)
from dpda_ros.solver.scaling.team import own_correlation, own_scaling
from dpda_ros.solver.thresholds import PARTNERS, SCALING, SHARING

_LENGTH_BYTES = 4
_MOST_STAGES = 10
_MOST_HEADER_BYTES = 10_000_000
_CENTER_BYTES, _CORRELATION_BYTES = 12, 4


class SummaryHeader(NamedTuple):
    """The part of a handshake that says which blocks and which numbers follow."""

    method: str
    tolerance: float
    has_gram: bool
    has_center: bool
    # Whether the member has more to tell, should all turn out to share everything.
    has_details: bool
    has_smooth_couplings: bool
    is_quadratic: bool
    # As in TeamSummary.
    stages: int
    # How many numbers the method has added.
    extra: int
    blocks: list[Block]

    def encode(self) -> bytes:
        """The header as the start of a handshake."""
        blocks = [(b.name, b.kind, [int(side) for side in b.shape]) for b in self.blocks]
        text = json.dumps([*self[:-1], blocks], separators=(",", ":"))
        packed = zlib.compress(text.encode())
        return len(packed).to_bytes(_LENGTH_BYTES, "little") + packed

    @staticmethod
    def decode(packed: bytes) -> SummaryHeader:
        """The inverse of ``encode``. Raises ValueError, TypeError, RecursionError or zlib.error."""
        text = zlib.decompressobj().decompress(packed[_LENGTH_BYTES:], _MOST_HEADER_BYTES)
        *fields, listed = json.loads(text)
        blocks = [Block(str(name), kind, tuple(shape)) for name, kind, shape in listed]
        refuse_if_too_long(sum(math.prod(block.shape) for block in blocks) // 2)
        header = SummaryHeader._make([*fields, blocks])
        if not 0 < header.tolerance < 1 or len(set(blocks)) < len(blocks):
            raise ValueError
        if header.stages not in range(_MOST_STAGES):
            raise ValueError
        return header

    def record_type(self) -> np.dtype[Any]:
        """The layout of the numbers that follow the header."""
        shared = sum(block.size for block in self.blocks if block.is_shared)
        return np.dtype(
            [
                ("log_cost", "<f4"),
                # Correlated columns cancel, so their scales must be as exact as the matrix.
                ("logs", "<f4" if self.has_gram else "<f2", (sum(b.size for b in self.blocks),)),
                ("correlation", "<f4", (shared * (shared - 1) // 2 * self.has_gram,)),
                ("center", "<f8", (shared * self.has_center,)),
                ("spread", "<f4", (shared * self.has_center,)),
                ("is_private_far", "?"),
                ("extra", "<f8", (self.extra,)),
            ]
        )


def split(handshake: bytes) -> tuple[bytes, bytes]:
    """A member's encoded header, and its record."""
    end = _LENGTH_BYTES + int.from_bytes(handshake[:_LENGTH_BYTES], "little")
    return handshake[:end], handshake[end:]


def refuse_if_too_long(size: int) -> None:
    """Raise Halt if an agent would have to hold so many entries of z."""
    if size > SHARING.most_entries:
        raise Halt(
            "failed",
            f"its shared variables and couplings hold over {SHARING.most_entries:,} numbers",
        )


def _is_quadratic(problem: Problem) -> bool:
    """Whether the problem has only squares and equalities, but for a very few bounds."""
    if problem.nonlinear:
        # Near an answer its steps are as good as affine, with no bound to come or go.
        return problem.nonlinear.is_least_squares
    others = [t for t in problem.all_terms() if not isinstance(t.function, SumSquares | ZeroCone)]
    rows = sum(len(term.offset) for term in others)
    is_plain = rows <= PARTNERS.few_bounds * problem.size and all(
        getattr(term.function, "is_set", False) for term in others
    )
    return is_plain and all(part.kind == "zero" for part in problem.coupled.values())


class ProblemSummary:
    """An agent's problem, and what it tells the team of it. New data needs a new one.

    With an ``origin``, ``problem`` is in the offset of u from there. ``shared_origin`` is that of
    the shared entries which the agent holds, used by it or not.
    """

    def __init__(
        self,
        problem: Problem,
        origin: Vector | None = None,
        shared_origin: Vector | float = 0.0,
    ) -> None:
        self.shared_origin = shared_origin
        self._is_moved = origin is not None
        self.origin = np.zeros(problem.size) if origin is None else origin
        self.problem = problem if origin is None else moved(problem, origin)
        self.blocks, self._shared = blocks_of(problem), len(shared_index(problem))

    def moved_to(self, team_center: Center, team: TeamView) -> ProblemSummary:
        """This summary around the center of all the team's shared entries."""
        layout = team.layout
        held = team.sharing.whole.entries_of(layout.blocks)[: layout.shared_size]
        center = Center(team_center.point[held], team_center.spread[held])
        index = layout.entries_of(self.blocks)[: self._shared]
        own = Center(center.point[index], center.spread[index])
        shared_origin = np.where(is_far(center), center.point, 0.0)
        return ProblemSummary(self.problem, own_origin(self.problem, own), shared_origin)

    @classmethod
    def of_moved(cls, problem: Problem, origin: Vector) -> ProblemSummary:
        """The summary of a ``problem`` that is already in the offset from ``origin``."""
        new = cls(problem, None, origin[shared_index(problem)])
        new.origin = origin
        return new

    def with_problem(self, problem: Problem) -> ProblemSummary:
        """This summary for new values of the parameters. The origin and the scaling stay."""
        new = copy.copy(self)
        new.problem = moved(problem, self.origin) if self._is_moved else problem
        return new

    @cached_property
    def _center(self) -> Center | None:
        is_wanted = not self._is_moved and self._shared <= SCALING.most_centered
        return find_center(self.problem) if is_wanted else None

    @cached_property
    def scaling(self) -> Scaling:
        """The problem's own scaling."""
        if self.problem.nonlinear:
            return self._nonlinear[0]
        return local_scaling(self.problem)

    @cached_property
    def _logs(self) -> Vector:
        is_convex = not self.problem.nonlinear
        own = own_scaling(self.problem, self.scaling) if is_convex else self._nonlinear[1]
        return np.asarray(np.log(np.where(own > 0, own, np.nan)))

    @cached_property
    def _nonlinear(self) -> tuple[Scaling, Vector]:
        return nonlinear_scaling(self.problem)

    @cached_property
    def _correlation(self) -> Vector:
        matrix = own_correlation(self.problem, self.scaling)
        return np.asarray(matrix[np.tril_indices(self._shared, -1)])

    def prepare(self) -> None:
        """Do now what the first handshake would have to."""
        refuse_if_too_long(len(self._logs))
        if self.problem.nonlinear:
            return
        self._center  # noqa: B018
        if 1 < self._shared <= SCALING.most_correlated:
            self._correlation  # noqa: B018

    def encode(
        self, method: Method, extra: Vector, tolerance: float, team_size: int, in_detail: bool
    ) -> bytes:
        """This member's handshake. ``extra`` is the method's own data.

        Everyone gets it, so a long center or Gram matrix is left out unless it is ``in_detail``.
        """
        refuse_if_too_long(len(self._logs))
        shared, model = self._shared, self.problem.nonlinear
        wants_gram = (
            method.wants_gram
            and not model
            and 1 < shared <= SCALING.most_correlated
            and 1 < team_size <= SCALING.most_gram_entries / shared**2
            and bool(self._correlation.any())
        )
        wants_center = method.may_move_origin and not (self._is_moved or model)
        wants_center &= shared <= SCALING.most_centered
        room = max(SHARING.detail_bytes, SHARING.team_detail_bytes / team_size)
        room = math.inf if in_detail else room
        has_gram = wants_gram and _CORRELATION_BYTES * shared * (shared - 1) / 2 <= room
        has_center = wants_center and _CENTER_BYTES * shared <= room
        header = SummaryHeader(
            method.name,
            float(tolerance),
            has_gram,
            has_center,
            (has_gram, has_center) != (wants_gram, wants_center),
            any(coupling.smooth for coupling in self.problem.coupled.values()),
            _is_quadratic(self.problem),
            1 + len(model.starts) if model else 0,
            len(extra),
            self.blocks,
        )
        record = np.zeros((), header.record_type())
        if has_center and self._center is not None:
            of_shared = Center(*(part[shared_index(self.problem)] for part in self._center))
            record["center"], record["spread"] = of_shared
            record["is_private_far"] = far_private_entries(
                self.problem, self._center, of_shared
            ).any()
        elif has_center:
            record["center"] = np.nan
        record["log_cost"] = math.log(self.scaling.cost_size) if self.scaling.has_cost else math.nan
        record["logs"], record["extra"] = self._logs, extra
        if has_gram:
            record["correlation"] = self._correlation
        return header.encode() + record.tobytes()
