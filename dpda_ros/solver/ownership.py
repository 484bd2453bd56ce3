"""Who holds which blocks, and who exchanges them with whom. It follows from the names alone.

A **common** block is held by every member, and crosses whichever links are up. A **local** block
is held by its users alone. Two users that exchange it are **partners**: those that were neighbours
at the handshake, and as few more as connect all its users. Partners stay the same for the whole
solve. Where they are not neighbours, the members between them pass their messages on.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from dpda_ros.base.graphs import Graph, breadth_first
from dpda_ros.solver.layout import Block, BlockLayout
from dpda_ros.solver.thresholds import SHARING

Ranks = tuple[int, ...]


class Sharing:
    """The team's blocks, given each one's sorted ``users``. It is the same at every member.

    Blocks with more than ``most_local_users`` are common, as are those that all members use.
    With None all are local, which gives each link a penalty from the curvatures at its two ends.
    """

    def __init__(
        self, users: Mapping[Block, Ranks], members: int, most_local_users: int | None
    ) -> None:
        self.users, self.whole = users, BlockLayout(users)
        most = members if most_local_users is None else min(most_local_users, members - 1)
        self.common = BlockLayout(block for block in users if len(users[block]) > most)
        self.has_local = len(self.common.blocks) < len(users)
        # The local blocks of each member that has some.
        self.local: dict[int, list[Block]] = defaultdict(list)
        for block in self.whole.blocks:
            if block not in self.common.spans:
                for rank in users[block]:
                    self.local[rank].append(block)
        self.has_local_prices = self.whole.price_size > self.common.price_size
        # Whether any local block would be common if links kept changing.
        self.has_wide_blocks = most_local_users is not None and any(
            SHARING.most_users_if_rewired < len(ranks) <= most for ranks in users.values()
        )

    def rooted_at(self, rank: int) -> list[Block]:
        """The local blocks whose first user is this member. It checks them for the team."""
        return [block for block in self.local.get(rank, ()) if self.users[block][0] == rank]


class Stage(NamedTuple):
    """One message of a check, along the trees of some local blocks towards their first users."""

    # The longest way from the sender to a leaf. The message waits for all lower ones.
    height: int
    peer: int


@dataclass(frozen=True)
class BlockOwnership:
    """One member's part in the team's ``Sharing``."""

    # The blocks that it holds.
    layout: BlockLayout
    # The blocks that it exchanges with each partner. It is its own for those that it uses alone.
    partners: dict[int, BlockLayout]
    # The blocks whose totals it gets and gives at a check.
    inputs: dict[Stage, BlockLayout]
    outputs: dict[Stage, BlockLayout]


def ownership_of(sharing: Sharing, graph: Graph, rank: int) -> BlockOwnership:
    """The part of the member with this ``rank``. It fits those that the others make."""
    own = sharing.local.get(rank, [])
    by_users: dict[Ranks, list[Block]] = defaultdict(list)
    for block in own:
        by_users[sharing.users[block]].append(block)
    partners: dict[int, list[Block]] = defaultdict(list)
    inputs: dict[Stage, list[Block]] = defaultdict(list)
    outputs: dict[Stage, list[Block]] = defaultdict(list)
    for users, blocks in by_users.items():
        links = _connected(users, graph)
        for partner in links[rank] or [rank]:
            partners[partner] += blocks
        heights = dict.fromkeys(users, 0)
        for user, parent in reversed(list(breadth_first(links.__getitem__, users[:1]))[1:]):
            heights[parent] = max(heights[parent], heights[user] + 1)
            if user == rank:
                outputs[Stage(heights[user], parent)] += blocks
            elif parent == rank:
                inputs[Stage(heights[user], user)] += blocks
    return BlockOwnership(
        BlockLayout([*sharing.common.blocks, *own]) if own else sharing.common,
        {rank: BlockLayout(partners[rank]) for rank in sorted(partners)},
        {stage: BlockLayout(inputs[stage]) for stage in sorted(inputs)},
        {stage: BlockLayout(outputs[stage]) for stage in sorted(outputs)},
    )


def _connected(users: Ranks, graph: Graph) -> dict[int, list[int]]:
    """Each user's partners: its neighbours among the users, and the shortest bridges needed."""
    if len(users) == 2:
        return {users[0]: [users[1]], users[1]: [users[0]]}
    among = set(users)
    links = {user: [peer for peer in graph[user] if peer in among] for user in users}
    # Users that are connected so far have the same set here.
    component: dict[int, set[int]] = {}
    for user in users:
        if user not in component:
            found = {node for node, _ in breadth_first(links.__getitem__, [user])}
            component.update(dict.fromkeys(found, found))

    def bridge(first: int, second: int) -> None:
        smaller, larger = sorted((component[first], component[second]), key=len)
        if smaller is not larger:
            links[first].append(second)
            links[second].append(first)
            larger |= smaller
            component.update(dict.fromkeys(smaller, larger))

    # Search from all users at once, and bridge where two searches meet.
    nearest_user: dict[int, int] = {}
    for node, parent in breadth_first(graph.__getitem__, users):
        if len(component[users[0]]) == len(users):
            break
        nearest_user[node] = nearest_user.get(parent, node)
        for peer in graph[node]:
            if peer in nearest_user:
                bridge(nearest_user[node], nearest_user[peer])
    # The members may have listed their neighbours while the graph was in pieces.
    for user in users:
        bridge(users[0], user)
    return links
