"""What each member tells the team before a solve, and the Team that follows from it.

An introduction is a line of JSON with the agent's ties, then one record of numbers.
"""

from __future__ import annotations

import json
import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from dpda_ros.algorithms.layout import Layout, Tie, shared_index, ties_of
from dpda_ros.algorithms.method import Halt, Method, Team
from dpda_ros.algorithms.origin import Center, find_center, is_far, moved, own_origin, team_center
from dpda_ros.algorithms.settings import SCALING
from dpda_ros.algorithms.stiffness import (
    own_correlation,
    own_stiffness,
    typical_stiffness,
    useful_gram,
)
from dpda_ros.algorithms.units import Units, natural_units
from dpda_ros.model.functions import Matrix, Vector
from dpda_ros.model.problem import LocalProblem

# The most numbers in all shared variables and couplings together.
MOST_TIED = 100_000


def _record_type(
    ties: Sequence[Tie], has_gram: bool, has_center: bool, extra: int
) -> np.dtype[Any]:
    shared = sum(tie.size for tie in ties if tie.is_shared)
    return np.dtype(
        [
            ("energy", "<f4"),
            # Correlated columns cancel, so their scales must be as exact as the matrix.
            ("logs", "<f4" if has_gram else "<f2", (sum(tie.size for tie in ties),)),
            ("correlation", "<f4", (shared * (shared - 1) // 2 * has_gram,)),
            ("center", "<f8", (shared * has_center,)),
            ("spread", "<f4", (shared * has_center,)),
            ("is_private_far", "?"),
            ("extra", "<f8", (extra,)),
        ]
    )


class Profile:
    """One problem as the team gets to see it. It is worked out once for each version of data."""

    def __init__(self, problem: LocalProblem, origin: Vector | None = None) -> None:
        self._may_move = origin is None
        self.origin = np.zeros(problem.size) if origin is None else origin
        self.problem = problem if origin is None else moved(problem, origin)
        self.ties, self._shared = ties_of(problem), len(shared_index(problem))

    def moved_to(self, center: Center, layout: Layout) -> Profile:
        """This profile around the team's ``center`` of the layout's shared entries."""
        index = layout.entries_of(self.ties)[: self._shared]
        own = Center(center.point[index], center.spread[index])
        return Profile(self.problem, own_origin(self.problem, own))

    @cached_property
    def _center(self) -> Center | None:
        is_wanted = self._may_move and self._shared <= SCALING.most_centered
        return find_center(self.problem) if is_wanted else None

    @cached_property
    def units(self) -> Units:
        return natural_units(self.problem)

    @cached_property
    def _logs(self) -> Vector:
        stiffness = own_stiffness(self.problem, self.units)
        return np.asarray(np.log(np.where(stiffness > 0, stiffness, np.nan)))

    @cached_property
    def _correlation(self) -> Vector:
        matrix = own_correlation(self.problem, self.units)
        return np.asarray(matrix[np.tril_indices(self._shared, -1)])

    def prepare(self) -> None:
        """Do now what the first introduction would have to."""
        _refuse_if_too_long(len(self._logs))
        if 1 < self._shared <= SCALING.most_correlated:
            self._correlation  # noqa: B018

    def introduce(self, method: Method, extra: Vector, tolerance: float, team_size: int) -> bytes:
        _refuse_if_too_long(len(self._logs))
        has_gram = (
            method.wants_gram
            and 1 < self._shared <= SCALING.most_correlated
            and 1 < team_size <= SCALING.most_gram_entries / self._shared**2
            and bool(self._correlation.any())
        )
        has_center = method.may_move_origin and self._may_move
        has_center &= self._shared <= SCALING.most_centered
        record = np.zeros((), _record_type(self.ties, has_gram, has_center, len(extra)))
        if has_center and self._center is not None:
            index = shared_index(self.problem)
            record["center"], record["spread"] = (part[index] for part in self._center)
            record["is_private_far"] = np.delete(is_far(self._center), index).any()
        elif has_center:
            record["center"] = np.nan
        record["energy"] = math.log(self.units.energy) if self.units.has_cost else math.nan
        record["logs"], record["extra"] = self._logs, extra
        if has_gram:
            record["correlation"] = self._correlation
        ties = [(tie.name, tie.kind, [int(side) for side in tie.shape]) for tie in self.ties]
        is_curved = any(coupling.smooth for coupling in self.problem.coupled.values())
        form = [method.name, float(tolerance), has_gram, has_center, is_curved, len(extra), ties]
        return json.dumps(form, separators=(",", ":")).encode() + b"\n" + record.tobytes()


@dataclass(frozen=True)
class _Group:
    """Members whose introductions have one form, so that they are read in one go."""

    ranks: list[int]
    method: str
    tolerance: float
    has_smooth_couplings: bool
    ties: list[Tie]
    records: Any


@dataclass(frozen=True)
class Meeting:
    """What the introductions say. Every member gets the same, but for its own part of ``team``."""

    team: Team
    tolerance: float
    has_cost: bool
    # Ties that just one of several members uses.
    lonely: list[Tie]
    # The center of the shared entries, if the origin is to move and the handshake to be repeated.
    far_center: Center | None


def meet(
    members: tuple[str, ...],
    rank: int,
    rows: Sequence[bytes],
    profile: Profile,
    directed: bool,
    graph: Mapping[str, tuple[str, ...]],
) -> Meeting:
    groups = _read(members, rows)
    layout = _layout(members, groups)
    energies = [log for g in groups for log in g.records["energy"].tolist() if math.isfinite(log)]
    has_cost = bool(energies)
    energy = math.exp(math.fsum(energies) / len(energies)) if has_cost else 1.0
    stiffness, gram = _stiffness(layout, groups, energy)

    problem = profile.problem
    if list(layout.ties) != profile.ties:
        problem = layout.complete(problem)
    units = profile.units
    if ties_of(problem) != profile.ties or not units.has_cost:
        units = _with_passed_on(natural_units(problem, energy), problem, profile, stiffness)
    users = Counter(tie for group in groups for tie in group.ties for _ in group.ranks[:2])
    return Meeting(
        Team(
            members,
            rank,
            layout,
            problem,
            units,
            stiffness,
            gram,
            _extras(groups),
            directed,
            graph,
            np.append(profile.origin, np.zeros(problem.size - len(profile.origin))),
            any(group.has_smooth_couplings for group in groups),
        ),
        min(group.tolerance for group in groups),
        has_cost,
        [tie for tie in profile.ties if users[tie] == 1 < len(members)],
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
            ties = [Tie(str(name), kind, tuple(shape)) for name, kind, shape in listed]
            _refuse_if_too_long(sum(math.prod(tie.shape) for tie in ties) // 2)
            kind = _record_type(ties, has_gram, has_center, extra)
            if not 0 < tolerance < 1 or any(len(record) != kind.itemsize for _, record in found):
                raise ValueError
        except (ValueError, TypeError, RecursionError):
            raise Halt("failed", f"the introduction of {members[ranks[0]]} is malformed") from None
        records = np.frombuffer(b"".join(record for _, record in found), kind)
        groups.append(_Group(ranks, str(method), tolerance, bool(is_curved), ties, records))
    return groups


def _layout(members: tuple[str, ...], groups: list[_Group]) -> Layout:
    known: dict[tuple[bool, str], tuple[Tie, str]] = {}
    for group in groups:
        name = members[group.ranks[0]]
        if group.method != groups[0].method:
            raise Halt(
                "failed", f"{members[0]} runs {groups[0].method}, {name} runs {group.method}"
            )
        for tie in group.ties:
            first, owner = known.setdefault((tie.is_shared, tie.name), (tie, name))
            if first != tie:
                raise Halt(
                    "failed",
                    f"the agents have different shapes for the {tie}: "
                    f"{_form(first)} at {owner}, and {_form(tie)} at {name}",
                )
    layout = Layout(tie for tie, _ in known.values())
    _refuse_if_too_long(layout.size)
    return layout


def _form(tie: Tie) -> str:
    return str(tie.shape) if tie.is_shared else f"{tie.shape} in the {tie.kind} cone"


def _refuse_if_too_long(size: int) -> None:
    if size > MOST_TIED:
        raise Halt("failed", f"shared variables and couplings hold over {MOST_TIED:,} numbers")


def _far_center(layout: Layout, groups: list[_Group]) -> Center | None:
    count = sum(len(group.ranks) for group in groups)
    unknown = Center(*np.full((2, layout.shared_size), np.nan))
    sharing = [group for group in groups if any(tie.is_shared for tie in group.ties)]
    center = unknown
    if sharing and all(group.records["center"].size for group in sharing):
        points, spreads = np.full((2, count, layout.shared_size), np.nan)
        for group in sharing:
            index = layout.entries_of([tie for tie in group.ties if tie.is_shared])
            places = np.array(group.ranks)[:, None], index
            points[places], spreads[places] = group.records["center"], group.records["spread"]
        center = team_center(points, spreads)
    is_private_far = any(group.records["is_private_far"].any() for group in groups)
    return center if is_private_far or is_far(center).any() else None


def _stiffness(layout: Layout, groups: list[_Group], energy: float) -> tuple[Vector, Matrix | None]:
    table = np.full((sum(len(group.ranks) for group in groups), layout.size), np.nan)
    shared = layout.shared_size
    has_gram = shared <= SCALING.most_correlated and any(
        g.records["correlation"].size for g in groups
    )
    gram = np.zeros((shared, shared) if has_gram else (0, 0))
    for group in groups:
        index = layout.entries_of(group.ties)
        logs = group.records["logs"].astype(float)
        # A member with no cost has measured its stiffness against a cost of one.
        if np.count_nonzero(lacking := np.isnan(group.records["energy"])):
            logs[lacking] += np.where(index < shared, 1.0, -1.0) * math.log(energy)
        known = np.isfinite(logs)
        table[np.array(group.ranks)[:, None], index] = np.where(known, logs, np.nan)
        if has_gram:
            own = index[index < shared]
            roots = np.where(known, np.exp(logs / 2), 0.0)[:, : len(own)]
            gram[own, own] += (roots**2).sum(axis=0)
            if group.records["correlation"].size:
                row, column = np.tril_indices(len(own), -1)
                products = (group.records["correlation"] * roots[:, row] * roots[:, column]).sum(0)
                gram[own[row], own[column]] += products
                gram[own[column], own[row]] += products
    means = _middle(table)
    stiffness = typical_stiffness(layout, means, energy)
    if not has_gram or (useful := useful_gram(gram)) is None:
        return stiffness, None
    return stiffness, useful * np.exp(np.mean(means[:shared] - np.log(useful.diagonal())))


def _middle(table: Matrix) -> Vector:
    """Each column's mean, with members far from the median drawn in. NaNs do not count."""
    known, columns = np.isfinite(table), np.arange(table.shape[1])
    count, ordered = np.add.reduce(known), np.sort(table, axis=0)
    median = (ordered[np.maximum(count - 1, 0) // 2, columns] + ordered[count // 2, columns]) / 2
    widest = math.log(SCALING.widest_member)
    near = np.where(known, np.clip(table - median, -widest, widest), 0.0)
    return np.asarray(median + np.add.reduce(near) / np.maximum(count, 1))


def _with_passed_on(units: Units, problem: LocalProblem, own: Profile, team: Vector) -> Units:
    """An agent has no constants for a variable that it passes on, so it takes the team's."""
    index = shared_index(problem)
    passed = index >= own.problem.size
    stiffness, variable = units.stiffness.copy(), units.variable.copy()
    stiffness[index[passed]] = team[: len(index)][passed]
    variable[index[passed]] = np.sqrt(units.energy / stiffness[index[passed]])
    return replace(units, stiffness=stiffness, variable=variable)


def _extras(groups: list[_Group]) -> Sequence[Vector]:
    if len(groups) == 1:
        return groups[0].records["extra"].copy()  # type: ignore[no-any-return]
    pairs = (pair for g in groups for pair in zip(g.ranks, g.records["extra"].copy(), strict=True))
    return [extra for _, extra in sorted(pairs, key=lambda pair: pair[0])]
