"""What follows from all members' handshakes: the team's blocks, their scaling, and a TeamView."""

from __future__ import annotations

import functools
import math
import zlib
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from dpda_ros.base.graphs import Graph
from dpda_ros.model.functions import Matrix, Vector
from dpda_ros.model.problem import Problem
from dpda_ros.solver.arrays import Labels
from dpda_ros.solver.layout import Block, BlockLayout, blocks_of, shared_index
from dpda_ros.solver.method import Halt, Method, ScalableMethod, TeamSummary, TeamView
from dpda_ros.solver.ownership import Sharing, ownership_of
from dpda_ros.solver.scaling.local import local_scaling
from dpda_ros.solver.scaling.origin import Center, is_far, team_center
from dpda_ros.solver.scaling.team import team_scaling, with_relayed
from dpda_ros.solver.summary import ProblemSummary, SummaryHeader, refuse_if_too_long, split
from dpda_ros.solver.thresholds import PENALTY, SCALING, SHARING


class TeamGraph(NamedTuple):
    """The sorted ``members``, and the graph that they listed in the handshake."""

    members: tuple[str, ...]
    graph: Graph
    directed: bool
    # Whether any member's links keep changing.
    is_rewired: bool = False


def read_handshake(
    network: TeamGraph, rank: int, rows: Sequence[bytes], summary: ProblemSummary, method: Method
) -> TeamView:
    """The team as member ``rank`` sees it, from all handshakes. Raises Halt if they disagree."""
    members, most_local_users = network.members, 0
    if isinstance(method, ScalableMethod):
        most_local_users = SHARING.most_users_if_rewired if network.is_rewired else len(members)
    joint = _summarize(members, tuple(rows), most_local_users)
    ownership = ownership_of(joint.sharing, network.graph, rank)
    layout = ownership.layout
    refuse_if_too_long(layout.size)
    z_scaling = joint.whole_scaling[joint.sharing.whole.entries_of(layout.blocks)]

    problem, scaling = held_problem(summary, layout), summary.scaling
    if blocks_of(problem) != summary.blocks or not scaling.has_cost:
        own = local_scaling(problem, joint.cost_size)
        scaling = with_relayed(own, problem, summary.problem.size, z_scaling)
    origin = np.append(summary.origin, np.zeros(problem.size - len(summary.origin)))
    origin[shared_index(problem)] = summary.shared_origin
    graph = {}
    if method.needs_fixed_graph:
        pairs = zip(members, network.graph, strict=True)
        graph = {name: tuple(members[peer] for peer in peers) for name, peers in pairs}
    return TeamView(
        **vars(joint),
        rank=rank,
        ownership=ownership,
        problem=problem,
        scaling=scaling,
        z_scaling=z_scaling,
        origin=origin,
        directed=network.directed,
        graph=graph,
    )


def held_problem(summary: ProblemSummary, layout: BlockLayout) -> Problem:
    """The summary's problem with the blocks of ``layout``, in their order."""
    is_same = list(layout.blocks) == summary.blocks
    return summary.problem if is_same else layout.complete(summary.problem)


class _Group(NamedTuple):
    """Members whose handshakes have one header, so that they are read in one go."""

    ranks: list[int]
    header: SummaryHeader
    records: Any


# Caching lets the agents of one process share the work and the memory. It passes no news.
@functools.lru_cache(maxsize=2)
def _summarize(
    members: tuple[str, ...], rows: tuple[bytes, ...], most_local_users: int
) -> TeamSummary:
    groups = _read(members, rows)
    stages = max(group.header.stages for group in groups)
    sharing = Sharing(_users(members, groups), len(members), None if stages else most_local_users)
    layout = sharing.whole
    logs = [log for g in groups for log in g.records["log_cost"].tolist() if math.isfinite(log)]
    cost_size = math.exp(math.fsum(logs) / len(logs)) if logs else 1.0
    scalings = _scalings(layout, groups, cost_size, may_correlate=not sharing.has_local)
    whole_scaling, gram = team_scaling(layout, *scalings, cost_size)
    # A matrix on the prices needs slack variables, and so couplings that are affine. It is dense.
    allows_price_matrix = not any(group.header.has_smooth_couplings for group in groups) and all(
        sharing.common.price_size + sum(block.size for block in blocks if not block.is_shared)
        <= PENALTY.most_correlated_prices
        for blocks in sharing.local.values()
    )
    return TeamSummary(
        members,
        sharing,
        tolerance=min(group.header.tolerance for group in groups),
        has_cost=bool(logs),
        cost_size=cost_size,
        whole_scaling=whole_scaling,
        gram=gram,
        handshake_data=_extras(groups),
        allows_price_matrix=allows_price_matrix,
        is_quadratic=all(group.header.is_quadratic for group in groups),
        lacks_details=not (sharing.has_local or stages)
        and any(group.header.has_details for group in groups),
        far_center=None if stages else _far_center(layout, groups),
        stages=stages,
    )


def _read(members: tuple[str, ...], rows: Sequence[bytes]) -> list[_Group]:
    by_header: dict[bytes, list[tuple[int, bytes]]] = defaultdict(list)
    for rank, row in enumerate(rows):
        packed, record = split(row)
        by_header[packed].append((rank, record))
    groups = []
    for packed, found in by_header.items():
        ranks = [rank for rank, _ in found]
        try:
            header = SummaryHeader.decode(packed)
            kind = header.record_type()
            if any(len(record) != kind.itemsize for _, record in found):
                raise ValueError
        except (ValueError, TypeError, RecursionError, zlib.error):
            raise Halt("failed", f"the handshake of {members[ranks[0]]} is malformed") from None
        groups.append(_Group(ranks, header, np.frombuffer(b"".join(r for _, r in found), kind)))
    return groups


def _users(members: tuple[str, ...], groups: list[_Group]) -> dict[Block, tuple[int, ...]]:
    known: dict[tuple[bool, str], tuple[Block, str]] = {}
    users: dict[Block, list[int]] = defaultdict(list)
    method = groups[0].header.method
    for ranks, header, _ in groups:
        name = members[ranks[0]]
        if header.method != method:
            raise Halt("failed", f"{members[0]} runs {method}, {name} runs {header.method}")
        for block in header.blocks:
            first, owner = known.setdefault((block.is_shared, block.name), (block, name))
            if first != block:
                raise Halt(
                    "failed",
                    f"the agents have different shapes for the {block}: "
                    f"{_shape(first)} at {owner}, and {_shape(block)} at {name}",
                )
            users[block] += ranks
    return {block: tuple(sorted(ranks)) for block, ranks in users.items()}


def _shape(block: Block) -> str:
    return str(block.shape) if block.is_shared else f"{block.shape} in the {block.kind} cone"


def _far_center(layout: BlockLayout, groups: list[_Group]) -> Center | None:
    sharing = [g for g in groups if any(block.is_shared for block in g.header.blocks)]
    center = Center(*np.full((2, layout.shared_size), np.nan))
    if sharing and all(group.records["center"].size for group in sharing):
        entries = [
            np.tile(layout.entries_of(b for b in g.header.blocks if b.is_shared), len(g.ranks))
            for g in sharing
        ]
        points, spreads = (
            np.concatenate([group.records[field].ravel() for group in sharing], dtype=float)
            for field in ("center", "spread")
        )
        center = team_center(points, spreads, np.concatenate(entries), layout.shared_size)
    is_private_far = any(group.records["is_private_far"].any() for group in groups)
    return center if is_private_far or is_far(center).any() else None


def _scalings(
    layout: BlockLayout, groups: list[_Group], cost_size: float, may_correlate: bool
) -> tuple[Vector, Labels, Matrix | None]:
    """The members' logarithms of their scaling, the entry of z for each, and the team's Gram."""
    shared, all_logs, entries = layout.shared_size, [], []
    has_gram = may_correlate and any(group.records["correlation"].size for group in groups)
    gram = np.zeros((shared, shared)) if has_gram and shared <= SCALING.most_correlated else None
    for ranks, header, records in groups:
        index, logs = layout.entries_of(header.blocks), records["logs"].astype(float)
        # A member with no cost has measured its scaling against a cost of one.
        has_no_cost = np.isnan(records["log_cost"])
        logs[has_no_cost] += np.where(index < shared, 1.0, -1.0) * math.log(cost_size)
        all_logs.append(logs.ravel())
        entries.append(np.tile(index, len(ranks)))
        if gram is not None:
            own = index[index < shared]
            roots = np.where(np.isfinite(logs), np.exp(logs / 2), 0.0)[:, : len(own)]
            gram[own, own] += (roots**2).sum(axis=0)
            if records["correlation"].size:
                row, column = np.tril_indices(len(own), -1)
                products = (records["correlation"] * roots[:, row] * roots[:, column]).sum(0)
                gram[own[row], own[column]] += products
                gram[own[column], own[row]] += products
    return np.concatenate(all_logs), np.concatenate(entries), gram


def _extras(groups: list[_Group]) -> Sequence[Vector]:
    if len(groups) == 1:
        return groups[0].records["extra"].copy()  # type: ignore[no-any-return]
    pairs = (pair for g in groups for pair in zip(g.ranks, g.records["extra"].copy(), strict=True))
    return [extra for _, extra in sorted(pairs, key=lambda pair: pair[0])]
