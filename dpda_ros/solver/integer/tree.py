"""Branch and bound on the agents' integer values. Its leaves always cover the whole problem."""

from __future__ import annotations

import math

import numpy as np

from dpda_ros.solver.integer.dive import try_rounding
from dpda_ros.solver.integer.messages import Branch
from dpda_ros.solver.integer.relaxation import Relaxation
from dpda_ros.solver.integer.search import Exchanges, IntegerSearch
from dpda_ros.solver.integer.thresholds import SEARCH

# A value that is nearer than this to a whole number is not branched on.
_WHOLE = 1e-5
# How often a node with whole values is priced more finely, before its bound has to do.
_MOST_REFINEMENTS = 3


class SearchTree:
    """It goes deep while there is no answer, and then takes the lowest bound first."""

    def __init__(self, search: IntegerSearch, root: Relaxation) -> None:
        self._search, self._open = search, [root]
        # The least bound of the leaves that are closed.
        self._closed = math.inf

    def __bool__(self) -> bool:
        return bool(self._open)

    def explore(self, exchanges: int) -> Exchanges[None]:
        """Work on nodes for about so many exchanges."""
        search, nodes = self._search, self._open
        last = search.exchanges + exchanges
        for _ in range(10 * exchanges):
            if not nodes or search.exchanges >= last:
                return
            node = (
                min(reversed(nodes), key=lambda n: n.bound) if search.answer_columns else nodes[-1]
            )
            children = yield from self._children_of(node)
            nodes.remove(node)
            nodes += children
            self._closed = min(self._closed, math.inf if children else node.bound)
            search.prove(min([self._closed, *(each.bound for each in nodes)]))

    def _children_of(self, node: Relaxation) -> Exchanges[list[Relaxation]]:
        """The two halves of a node, the likelier last; or none, if it is done with."""
        search = self._search
        tolerance = min(max(search.gap / 20, SEARCH.solved_gap / 4), 1e-3)
        for _ in range(_MOST_REFINEMENTS):
            yield from node.improve(tolerance, SEARCH.tree_node)
            if not node.is_pruned:
                yield from try_rounding(search, node)
            if node.is_pruned:
                break
            if branches := self._branches_of(node):
                halves = (node.node._replace(branches=(*node.node.branches, b)) for b in branches)
                return [node.child(half) for half in halves]
            tolerance = min(tolerance, SEARCH.solved_gap) / 30
        return []

    def _branches_of(self, node: Relaxation) -> list[Branch]:
        """On the value that is farthest from whole, at the agent whose mixture is the widest."""
        if node.mixture is None:
            return []
        patterns = self._search.pool.mixed_patterns(*node.mixture[:2])
        misses = [abs(each - each.round()) for each in patterns]
        agent = int(np.argmax([each.max(initial=0.0) * (1 + each.sum()) for each in misses]))
        if misses[agent].max(initial=0.0) < _WHOLE:
            return []
        entry = int(misses[agent].argmax())
        value = float(patterns[agent][entry])
        below = Branch(agent, entry, -math.inf, math.floor(value))
        above = Branch(agent, entry, math.ceil(value), math.inf)
        return [below, above] if value % 1 >= 0.5 else [above, below]
