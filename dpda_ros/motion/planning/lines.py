"""Choose the line to offer a neighbour, so that it leaves room for both plans."""

from __future__ import annotations

from collections.abc import Iterator

from dpda_ros.motion.geometry import Line, dot, from_segment, unit
from dpda_ros.motion.neighbors import Neighbor
from dpda_ros.motion.packet import Packet
from dpda_ros.motion.planning.planner import Planner
from dpda_ros.motion.safety.reach import Reach
from dpda_ros.motion.settings import PLANNING

# Of the plans that a line tries to leave room for.
_SHARES = (1.0, 0.7, 0.45, 0.25, 0.0)


def candidate_lines(
    position: complex,
    radius: float,
    reach: Reach,
    planner: Planner,
    neighbor: Neighbor,
    other: Packet,
    now: float,
) -> Iterator[Line]:
    """Lines with this robot's side, the most useful first and the surest last."""
    age = now - neighbor.spoke_at
    horizon = PLANNING.line_horizon + neighbor.round_trip / 2
    there = other.position
    own_move, other_move = planner.at(horizon), other.planned(age + horizon) - there
    # The other cannot accept a line that it would already overrun when the offer comes.
    other_reach = other.planned(2 * age + PLANNING.line_horizon / 2) - there
    apart, radii = position - there, radius + other.radius
    for share in _SHARES:
        between = _shortest_between(apart, share * own_move, share * other_move)
        if share and abs(between) < radii:
            continue
        normal = unit(between)
        free = dot(apart, normal) - radii
        least, most = reach.towards(-normal), free - max(dot(other_reach, normal), 0.0)
        if share and least > most:
            continue
        own_need, other_need = max(-dot(own_move, normal), 0.0), max(dot(other_move, normal), 0.0)
        spare = free - own_need - other_need
        if spare >= 0 or free <= 0:
            room = own_need + spare / 2 if free > 0 else free / 2
        else:
            room = free * own_need / (own_need + other_need)
        if free > 0:
            room = max(min(room, most), least)
        yield Line.through(position - (radius + room) * normal, normal)


def _shortest_between(apart: complex, own_move: complex, other_move: complex) -> complex:
    """The shortest vector from the other's straight move to this robot's. Zero if they cross."""
    if area := (own_move.conjugate() * other_move).imag:
        own_share = (other_move.conjugate() * apart).imag / area
        if 0 <= own_share <= 1 and 0 <= (own_move.conjugate() * apart).imag / area <= 1:
            return 0j
    return min(
        from_segment(apart, other_move),
        from_segment(apart + own_move, other_move),
        from_segment(apart, -own_move),
        from_segment(apart - other_move, -own_move),
        key=abs,
    )
