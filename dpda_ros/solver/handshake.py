"""What each member tells the team before a solve, and the Team that follows from it.

A member's handshake is a line of JSON with the agent's blocks, then one record of numbers.
"""

from __future__ import annotations

import json
import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dpda_ros.model.functions import Matrix, Vector
from dpda_ros.model.problem import LocalProblem
from dpda_ros.solver.layout import Block, Layout, blocks_of, shared_index
from dpda_ros.solver.method import Halt, Method, Team
from dpda_ros.solver.scaling.local import Scaling, local_scaling
from dpda_ros.solver.scaling.origin import (
    Center,
    find_center,
    is_far,
    moved,
    own_origin,
    team_center,
)
from dpda_ros.solver.scaling.team import (
    own_correlation,
    own_scaling,
    team_scaling,
    with_relayed,
)
from dpda_ros.solver.thresholds import SCALING

# The most numbers in all shared variables and couplings together.
MOST_ENTRIES = 100_000


def _record_type(
    blocks: Sequence[Block], has_gram: bool, has_center: bool, extra: int
) -> np.dtype[Any]:
    shared = sum(block.size for block in blocks if block.is_shared)
    return np.dtype(
        [
            ("log_cost", "<f4"),
            # Correlated columns cancel, so their scales must be as exact as the matrix.
            ("logs", "<f4" if has_gram else "<f2", (sum(block.size for block in blocks),)),
            ("correlation", "<f4", (shared * (shared - 1) // 2 * has_gram,)),
            ("center", "<f8", (shared * has_center,)),
            ("spread", "<f4", (shared * has_center,)),
            ("is_private_far", "?"),
            ("extra", "<f8", (extra,)),
        ]
    )


class Profile:
    """An agent's problem, and what it tells the team of it. One serves each version of its data.

    With an ``origin``, ``problem`` is in the offset of u from there. ``shared_origin`` is that of
    all the team's shared entries, used by this agent or not.
    """

    def __init__(
        self,
        problem: LocalProblem,
        origin: Vector | None = None,
        shared_origin: Vector | float = 0.0,
    ) -> None:
        self.shared_origin = shared_origin
        self._may_move = origin is None
        self.origin = np.zeros(problem.size) if origin is None else origin
        self.problem = problem if origin is None else moved(problem, origin)
        self.blocks, self._shared = blocks_of(problem), len(shared_index(problem))

    def moved_to(self, center: Center, layout: Layout) -> Profile:
        """This profile around the team's ``center`` of the layout's shared entries."""
        index = layout.entries_of(self.blocks)[: self._shared]
        own = Center(center.point[index], center.spread[index])
        shared_origin = np.where(is_far(center), center.point, 0.0)
        return Profile(self.problem, own_origin(self.problem, own), shared_origin)

    @cached_property
    def _center(self) -> Center | None:
        is_wanted = self._may_move and self._shared <= SCALING.most_centered
        return find_center(self.problem) if is_wanted else None

    @cached_property
    def scaling(self) -> Scaling:
        """The problem's own scaling."""
        return local_scaling(self.problem)

    @cached_property
    def _logs(self) -> Vector:
        own = own_scaling(self.problem, self.scaling)
        return np.asarray(np.log(np.where(own > 0, own, np.nan)))

    @cached_property
    def _correlation(self) -> Vector:
        matrix = own_correlation(self.problem, self.scaling)
        return np.asarray(matrix[np.tril_indices(self._shared, -1)])

    def prepare(self) -> None:
        """Do now what the first handshake would have to."""
        self._center  # noqa: B018
        _refuse_if_too_long(len(self._logs))
        if 1 < self._shared <= SCALING.most_correlated:
            self._correlation  # noqa: B018

    def encode(self, method: Method, extra: Vector, tolerance: float, team_size: int) -> bytes:
        """This member's handshake. ``extra`` is the method's own data."""
        _refuse_if_too_long(len(self._logs))
        has_gram = (
            method.wants_gram
            and 1 < self._shared <= SCALING.most_correlated
            and 1 < team_size <= SCALING.most_gram_entries / self._shared**2
            and bool(self._correlation.any())
        )
        has_center = method.may_move_origin and self._may_move
        has_center &= self._shared <= SCALING.most_centered
        record = np.zeros((), _record_type(self.blocks, has_gram, has_center, len(extra)))
        if has_center and self._center is not None:
            index = shared_index(self.problem)
            record["center"], record["spread"] = (part[index] for part in self._center)
            record["is_private_far"] = np.delete(is_far(self._center), index).any()
        elif has_center:
            record["center"] = np.nan
        record["log_cost"] = math.log(self.scaling.cost_size) if self.scaling.has_cost else math.nan
        record["logs"], record["extra"] = self._logs, extra
        if has_gram:
            record["correlation"] = self._correlation
        blocks = [
            (block.name, block.kind, [int(side) for side in block.shape]) for block in self.blocks
        ]
        is_curved = any(coupling.smooth for coupling in self.problem.coupled.values())
        form = [method.name, float(tolerance), has_gram, has_center, is_curved, len(extra), blocks]
        return json.dumps(form, separators=(",", ":")).encode() + b"\n" + record.tobytes()


@dataclass(frozen=True)
class _Group:
    """Members whose handshakes have one form, so that they are read in one go."""

    ranks: list[int]
    method: str
    tolerance: float
    has_smooth_couplings: bool
    blocks: list[Block]
    records: Any


@dataclass(frozen=True)
class Handshake:
    """What the handshakes say. Every member gets the same, but for its own part of ``team``."""

    team: Team
    tolerance: float
    has_cost: bool
    # Blocks that just one of several members uses.
    unshared: list[Block]
    # The center of the shared entries, if the origin is to move and the handshake to be repeated.
    far_center: Center | None


def read_handshake(
    members: tuple[str, ...],
    rank: int,
    rows: Sequence[bytes],
    profile: Profile,
    directed: bool,
    graph: Mapping[str, tuple[str, ...]],
) -> Handshake:
    """What the members' ``rows`` mean for the one of this ``rank``. Raises Halt on a misfit."""
    groups = _read(members, rows)
    layout = _layout(members, groups)
    logs = [log for g in groups for log in g.records["log_cost"].tolist() if math.isfinite(log)]
    has_cost = bool(logs)
    cost_size = math.exp(math.fsum(logs) / len(logs)) if has_cost else 1.0
    z_scaling, gram = team_scaling(layout, *_scalings(layout, groups, cost_size), cost_size)

    problem = profile.problem
    if list(layout.blocks) != profile.blocks:
        problem = layout.complete(problem)
    scaling = profile.scaling
    if blocks_of(problem) != profile.blocks or not scaling.has_cost:
        scaling = with_relayed(
            local_scaling(problem, cost_size), problem, profile.problem.size, z_scaling
        )
    origin = np.append(profile.origin, np.zeros(problem.size - len(profile.origin)))
    origin[shared_index(problem)] = profile.shared_origin
    users = Counter(block for group in groups for block in group.blocks for _ in group.ranks[:2])
    return Handshake(
        Team(
            members,
            rank,
            layout,
            problem,
            scaling,
            z_scaling,
            gram,
            _extras(groups),
            directed,
            graph,
            origin,
            any(group.has_smooth_couplings for group in groups),
        ),
        min(group.tolerance for group in groups),
        has_cost,
        [block for block in profile.blocks if users[block] == 1 < len(members)],
        _far_center(layout, groups),
    )


def _read(members: tuple[str, ...], rows: Sequence[bytes]) -> list[_Group]:
    by_form: dict[bytes, list[tuple[int, bytes]]] = defaultdict(list)
    for rank, row in enumerate(rows):
        form, _, record = row.partition(b"\n")
        by_form[form].append((rank, record))
    groups = []
    for form, found in by_form.items():
        ranks = [rank for rank, _ in found]
        try:
            method, tolerance, has_gram, has_center, is_curved, extra, listed = json.loads(form)
            blocks = [Block(str(name), kind, tuple(shape)) for name, kind, shape in listed]
            _refuse_if_too_long(sum(math.prod(block.shape) for block in blocks) // 2)
            kind = _record_type(blocks, has_gram, has_center, extra)
            if not 0 < tolerance < 1 or any(len(record) != kind.itemsize for _, record in found):
                raise ValueError
        except (ValueError, TypeError, RecursionError):
            raise Halt("failed", f"the handshake of {members[ranks[0]]} is malformed") from None
        records = np.frombuffer(b"".join(record for _, record in found), kind)
        groups.append(_Group(ranks, str(method), tolerance, bool(is_curved), blocks, records))
    return groups


def _layout(members: tuple[str, ...], groups: list[_Group]) -> Layout:
    known: dict[tuple[bool, str], tuple[Block, str]] = {}
    for group in groups:
        name = members[group.ranks[0]]
        if group.method != groups[0].method:
            raise Halt(
                "failed", f"{members[0]} runs {groups[0].method}, {name} runs {group.method}"
            )
        for block in group.blocks:
            first, owner = known.setdefault((block.is_shared, block.name), (block, name))
            if first != block:
                raise Halt(
                    "failed",
                    f"the agents have different shapes for the {block}: "
                    f"{_form(first)} at {owner}, and {_form(block)} at {name}",
                )
    layout = Layout(block for block, _ in known.values())
    _refuse_if_too_long(layout.size)
    return layout


def _form(block: Block) -> str:
    return str(block.shape) if block.is_shared else f"{block.shape} in the {block.kind} cone"


def _refuse_if_too_long(size: int) -> None:
    if size > MOST_ENTRIES:
        raise Halt("failed", f"shared variables and couplings hold over {MOST_ENTRIES:,} numbers")


def _far_center(layout: Layout, groups: list[_Group]) -> Center | None:
    count = sum(len(group.ranks) for group in groups)
    unknown = Center(*np.full((2, layout.shared_size), np.nan))
    sharing = [group for group in groups if any(block.is_shared for block in group.blocks)]
    center = unknown
    if sharing and all(group.records["center"].size for group in sharing):
        points, spreads = np.full((2, count, layout.shared_size), np.nan)
        for group in sharing:
            index = layout.entries_of([block for block in group.blocks if block.is_shared])
            places = np.array(group.ranks)[:, None], index
            points[places], spreads[places] = group.records["center"], group.records["spread"]
        center = team_center(points, spreads)
    is_private_far = any(group.records["is_private_far"].any() for group in groups)
    return center if is_private_far or is_far(center).any() else None


def _scalings(layout: Layout, groups: list[_Group], cost_size: float) -> tuple[Matrix, Matrix]:
    """Each member's logarithms of its scaling of z, and the sum of the Gram matrices or None."""
    table = np.full((sum(len(group.ranks) for group in groups), layout.size), np.nan)
    shared = layout.shared_size
    has_gram = any(group.records["correlation"].size for group in groups)
    gram = np.zeros((shared, shared)) if has_gram and shared <= SCALING.most_correlated else None
    for group in groups:
        index, logs = layout.entries_of(group.blocks), group.records["logs"].astype(float)
        # A member with no cost has measured its scaling against a cost of one.
        has_no_cost = np.isnan(group.records["log_cost"])
        logs[has_no_cost] += np.where(index < shared, 1.0, -1.0) * math.log(cost_size)
        known = np.isfinite(logs)
        table[np.array(group.ranks)[:, None], index] = np.where(known, logs, np.nan)
        if gram is not None:
            own = index[index < shared]
            roots = np.where(known, np.exp(logs / 2), 0.0)[:, : len(own)]
            gram[own, own] += (roots**2).sum(axis=0)
            if group.records["correlation"].size:
                row, column = np.tril_indices(len(own), -1)
                products = (group.records["correlation"] * roots[:, row] * roots[:, column]).sum(0)
                gram[own[row], own[column]] += products
                gram[own[column], own[row]] += products
    return table, gram


def _extras(groups: list[_Group]) -> Sequence[Vector]:
    if len(groups) == 1:
        return groups[0].records["extra"].copy()  # type: ignore[no-any-return]
    pairs = (pair for g in groups for pair in zip(g.ranks, g.records["extra"].copy(), strict=True))
    return [extra for _, extra in sorted(pairs, key=lambda pair: pair[0])]
