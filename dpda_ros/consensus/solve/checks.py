"""A member's part in the termination checks of one solve, until it has something to contribute.

It measures its point, totals the local blocks with its partners, and in a large team adds its
record to those of its subtree. None of that belongs to one all-gather, so a check outlasts any
that are used up by a roll call.
"""

from __future__ import annotations

from dpda_ros.base.graphs import is_connected
from dpda_ros.consensus.collective.tree import Tree
from dpda_ros.consensus.partner.partners import Partners
from dpda_ros.consensus.thresholds import COLLECTIVE
from dpda_ros.solver.handshake import TeamGraph
from dpda_ros.solver.method import TeamView
from dpda_ros.solver.session import MethodSession

# A transfer starts with its phase, or with this if it is a subtree's sum.
OF_TREE = 255


class Checks:
    """Made after the first handshake, with the tree and the partners that the solve needs."""

    def __init__(self, network: TeamGraph, team: TeamView, supports_tree_reduce: bool) -> None:
        members, has_local = team.members, team.sharing.has_local
        least = COLLECTIVE.least_local_tree if has_local else COLLECTIVE.least_tree_members
        self.tree: Tree | None = None
        is_large = len(members) >= least and not network.is_rewired
        if supports_tree_reduce and is_large and is_connected(network.graph):
            self.tree = Tree(members, team.rank, network.graph)
        self.partners: Partners | None = None
        if self.tree or has_local:
            names = {*team.partner_ranks(), *(self.tree.partners if self.tree else ())}
            self.partners = Partners(members, team.rank, network.graph, names, bool(team.stages))
        self.close()

    def close(self) -> None:
        """Forget the check that the team has concluded."""
        self.is_open = self._is_summed = False
        self._record: bytes | None = None
        # What to contribute: this member's record, or at the root of a tree the sum of all. Its
        # first byte says whether a member has run out of rounds.
        self.contribution: bytes | None = None

    def advance(self, session: MethodSession, is_last: bool) -> None:
        """Carry the open check on. ``is_last``: this member has run out of rounds."""
        if self._record is None:
            self._record = session.contribution()
        if self._record is None or self._is_summed:
            return
        if self.tree is None:
            self.contribution = bytes([is_last]) + self._record
        elif (sums := self.tree.take_sums()) is not None:
            assert self.partners is not None
            total = session.reduce(self._record, [each[1:] for each in sums])
            total = bytes([is_last or any(each[0] for each in sums)]) + total
            self._is_summed = True
            if self.tree.parent is None:
                self.contribution = total
            else:
                self.partners.send(self.tree.parent, bytes([OF_TREE]) + total)
