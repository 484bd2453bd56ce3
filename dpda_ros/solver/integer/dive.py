"""Diving: freeze the patterns that a relaxation favours, and price again, until all are frozen."""

from __future__ import annotations

import math
from collections.abc import Collection

import numpy as np

from dpda_ros.solver.integer.pool import SearchNode
from dpda_ros.solver.integer.relaxation import Relaxation
from dpda_ros.solver.integer.search import Exchanges, IntegerSearch
from dpda_ros.solver.integer.thresholds import SEARCH

# How far an integer value of a mixture may be from whole, for rounding it to be tried.
NEARLY_WHOLE = 0.02
_CERTAIN = 0.98


def dive(search: IntegerSearch, relaxation: Relaxation) -> Exchanges[None]:
    """Look for a better answer within a node. It proves nothing."""
    path, retreats, refused = [relaxation], SEARCH.retreats, set[int]()
    while path:
        here, pool = path[-1], search.pool
        is_leaf = all(
            c >= 0 or not n for c, n in zip(here.node.frozen, pool.integer_counts, strict=True)
        )
        if is_leaf:
            yield from here.improve(SEARCH.solved_gap / 4, SEARCH.leaf)
        else:
            yield from here.improve(max(search.wanted_gap / 5, SEARCH.solved_gap), SEARCH.dive_node)
        if not here.is_pruned and (yield from try_rounding(search, here)) and is_leaf:
            return
        node, label = (
            (None, -1) if here.is_pruned or is_leaf else _frozen_more(search, here, refused)
        )
        if node:
            refused.add(label)
            path.append(here.child(node))
        elif retreats:
            retreats -= 1
            path.pop()
        else:
            return


def try_rounding(search: IntegerSearch, relaxation: Relaxation) -> Exchanges[bool]:
    """Propose a mixture's integer values, if they are nearly whole. Returns whether they fit."""
    if relaxation.mixture is None:
        return False
    patterns = search.pool.mixed_patterns(*relaxation.mixture[:2])
    if any((abs(each - each.round()) > NEARLY_WHOLE).any() for each in patterns):
        return False
    return (yield from search.try_patterns([each.round() for each in patterns]))


def _frozen_more(
    search: IntegerSearch, relaxation: Relaxation, refused: Collection[int]
) -> tuple[SearchNode | None, int]:
    """The node with the heaviest patterns frozen too, and the label of the first of those."""
    pool, node = search.pool, relaxation.node
    if relaxation.mixture is None:
        return None, -1
    columns, weights = relaxation.mixture[:2]
    is_free = (np.array(node.frozen) < 0) & (np.array(pool.integer_counts) > 0)
    is_open = is_free[pool.agents[columns]] & ~pool.is_ray[columns]
    is_open &= ~np.isin(pool.labels[columns], list(refused))
    columns, weights = columns[is_open], weights[is_open]
    labels, firsts, inverse = np.unique(pool.labels[columns], True, True)
    weights, columns = np.bincount(inverse, weights, len(labels)).astype(float), columns[firsts]
    # What is large is the hardest to fit in late.
    least = pool.least_uses[pool.agents[columns]]
    sizes = np.where(np.isfinite(least), pool.uses[columns] - least, 0.0).sum(axis=1)
    scores = weights * (1 + sizes / (sizes.max(initial=0.0) or 1.0))
    first, room = -1, math.ceil(SEARCH.freeze_share * is_free.sum())
    for index in np.argsort(-scores, kind="stable")[: 3 * len(is_free)].tolist():
        column, is_certain = int(columns[index]), weights[index] > _CERTAIN
        agent = int(pool.agents[column])
        if node.frozen[agent] >= 0 or room <= 0:
            continue
        if pool.leaves_room(wider := node.with_frozen(agent, column)):
            node, room = wider, room - (0.5 if is_certain else 1)
            first = int(labels[index]) if first < 0 else first
    return (node if first >= 0 else None), first
