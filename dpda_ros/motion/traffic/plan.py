"""Make a joint plan: each robot's waypoints and waits, from where all are and want to be."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from random import Random
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from dpda_ros.floor.geometry import from_segments
from dpda_ros.floor.roadmap import Roadmap
from dpda_ros.motion.safety.terms import Disc
from dpda_ros.motion.traffic.graph import LaneGraph
from dpda_ros.motion.traffic.paths import Task, find_paths
from dpda_ros.motion.traffic.schedule import Leg, Wait, waits_of

_NO_WAY = 1e18


class Verdict(IntEnum):
    """What a plan does for one robot."""

    ARRIVES = 0
    # Walls close every way to its goal.
    UNREACHABLE = 1
    # The search has proved that these robots cannot all arrive; or it has given up.
    IMPOSSIBLE = 2
    NOT_FOUND = 3
    # Any of those, while some robots cannot move, or cells are closed. It may change with them.
    BLOCKED = 4


class Traveller(NamedTuple):
    """What a plan needs to know of a robot."""

    radius: float
    speed: float
    # Its position, and then the waypoints that it keeps to while the plan is made.
    approach: tuple[complex, ...]
    goal: complex


@dataclass
class Itinerary:
    """One robot's part of a plan. Its move of number n ends at ``waypoints[n]``.

    One more move then leads to its goal.
    """

    waypoints: list[complex]
    # From this move on it heads for its goal, and nobody waits for it.
    exit_from: int
    verdict: Verdict = Verdict.ARRIVES
    waits: list[Wait] = field(default_factory=list)


@dataclass
class _Journey:
    """A robot's ways onto and off the roadmap, as places from the start or the goal outwards."""

    traveller: Traveller
    graph: LaneGraph
    start_anchors: dict[int, float]
    goal_anchors: dict[int, float]
    # Whether its last move leads to the goal itself.
    sees_goal: bool = True
    verdict: Verdict = Verdict.ARRIVES
    entry: list[int] = field(default_factory=list)
    exit: list[int] = field(default_factory=list)


def make_plan(
    roadmap: Roadmap, travellers: Sequence[Traveller], discs: Sequence[Disc], seed: int
) -> list[Itinerary]:
    """Plan for the ``travellers``, around the ``discs`` of closed cells and standing robots."""
    graphs = {each: LaneGraph(roadmap, each, discs) for each in {t.radius for t in travellers}}
    journeys = [_journey(each, graphs[each.radius]) for each in travellers]
    _choose_places(journeys)
    moves = _find_moves(journeys, graphs[min(graphs)], Random(seed))

    entries, exits = list[Leg](), list[Leg]()
    for robot, journey in enumerate(journeys):
        approach, goal = journey.traveller.approach, journey.traveller.goal
        entry = journey.graph.way(journey.entry) if journey.entry else []
        entries += _legs(robot, [*approach, *entry])
        if journey.verdict is Verdict.ARRIVES:
            way = journey.graph.way(journey.exit[::-1]) if journey.entry else [approach[-1]]
            exits += _legs(robot, [*way, goal] if journey.sees_goal else way)
    staying = _undisturbed(journeys, entries + exits, moves)
    kept = [len(each.approach) - 1 for each in travellers]
    entries = [
        leg
        for robot, legs in itertools.groupby(entries, lambda leg: leg.robot)
        for leg in list(legs)[: kept[robot] if robot in staying else None]
    ]
    exits = [leg for leg in exits if leg.robot not in staying]

    waits = waits_of(entries, moves, exits, [each.radius for each in travellers])
    plan = [Itinerary([], 0, j.verdict, own) for j, own in zip(journeys, waits, strict=True)]
    for leg in entries + moves:
        plan[leg.robot].waypoints.append(leg.end)
        plan[leg.robot].exit_from += 1
    for leg in exits:
        # A robot's last move leads to its goal as that is by then.
        if leg.end != travellers[leg.robot].goal or not journeys[leg.robot].sees_goal:
            plan[leg.robot].waypoints.append(leg.end)
    return plan


def _journey(traveller: Traveller, graph: LaneGraph) -> _Journey:
    """Find the places near the start and near the goal between which there is a way."""
    start, goal = traveller.approach[-1], traveller.goal
    starts, is_free = graph.anchors(start), graph.is_free(goal)
    goals = graph.anchors(goal) if is_free else {}
    if parts := set(graph.parts[list(starts)]) & set(graph.parts[list(goals)]):
        starts, goals = (
            {place: distance for place, distance in each.items() if graph.parts[place] in parts}
            for each in (starts, goals)
        )
        return _Journey(traveller, graph, starts, goals)
    if is_free and graph.sees(start, np.array([goal]), 0.9)[0]:
        return _Journey(traveller, graph, {}, {})
    if not starts:
        return _Journey(traveller, graph, {}, {}, False, Verdict.UNREACHABLE)
    part = max(set(graph.parts[list(starts)]), key=lambda each: (graph.parts == each).sum())
    starts = {place: distance for place, distance in starts.items() if graph.parts[place] == part}
    if goals:
        return _Journey(traveller, graph, starts, starts, False, Verdict.UNREACHABLE)
    # No robot can stand at the goal, so this one goes as near as it can.
    distances = np.where(graph.parts == part, abs(graph.roadmap.places - goal), np.inf)
    return _Journey(traveller, graph, starts, {int(distances.argmin()): 0.0}, False)


def _choose_places(journeys: Sequence[_Journey]) -> None:
    """Give each robot a place of its own near its start, and another near its goal."""
    entries = _assign(journeys, [each.start_anchors for each in journeys])
    anchors = [
        {p: d for p, d in j.goal_anchors.items() if j.graph.parts[p] == j.graph.parts[entry[-1]]}
        if entry
        else {}
        for j, entry in zip(journeys, entries, strict=True)
    ]
    for journey, entry, way in zip(journeys, entries, _assign(journeys, anchors), strict=True):
        if entry and way:
            journey.entry, journey.exit = entry, way
        elif journey.start_anchors and journey.verdict is Verdict.ARRIVES:
            journey.verdict = Verdict.NOT_FOUND


def _assign(
    journeys: Sequence[_Journey], anchors: Sequence[Mapping[int, float]]
) -> list[list[int]]:
    """For each robot, the way from an anchor to a place of its own. Empty if none is left.

    The least sum of squared distances keeps robots in their order along a corridor.
    """
    count = len(journeys) + 4
    near = [j.graph.nearest(own, count) for j, own in zip(journeys, anchors, strict=True)]
    places = sorted({place for each in near for place in each})
    column_of = {place: column for column, place in enumerate(places)}
    costs = np.full((len(journeys), len(places)), _NO_WAY**0.5)
    for row, (journey, own) in enumerate(zip(journeys, near, strict=True)):
        # Between robots with one goal, this decides.
        from_start = abs(journey.graph.roadmap.places[list(own)] - journey.traveller.approach[-1])
        distances = np.array([distance for distance, _ in own.values()])
        costs[row, [column_of[place] for place in own]] = distances**2 + 1e-3 * from_start**2
    ways: list[list[int]] = [[] for _ in journeys]
    for row, column in zip(*linear_sum_assignment(costs), strict=True):
        place = places[column] if places[column] in near[row] else -1
        while place >= 0:
            ways[row].insert(0, place)
            place = near[row][place][1]
    return ways


def _find_moves(journeys: Sequence[_Journey], widest: LaneGraph, random: Random) -> list[Leg]:
    """Search each connected part of the floor alone, so that one with no plan stops no other."""
    by_part: dict[int, list[int]] = defaultdict(list)
    for robot, journey in enumerate(journeys):
        if journey.entry:
            by_part[widest.parts[journey.entry[-1]]].append(robot)
    legs = []
    for robots in by_part.values():
        group = [journeys[robot] for robot in robots]
        tasks = [Task(j.graph, j.entry[-1], j.exit[-1], j.traveller.speed) for j in group]
        found = find_paths(tasks, random)
        for index in found.stranded:
            if group[index].verdict is Verdict.ARRIVES:
                group[index].verdict = (
                    Verdict.IMPOSSIBLE if found.is_exhausted else Verdict.NOT_FOUND
                )
        for index, start, end in found.moves:
            legs += _legs(robots[index], group[index].graph.way([start, end]))
    return legs


def _undisturbed(journeys: Sequence[_Journey], ramps: list[Leg], moves: list[Leg]) -> set[int]:
    """The robots that need no place, since they go nowhere and are in nobody's way."""
    moving = {leg.robot for leg in moves}
    idle = {
        robot
        for robot, (journey, own) in enumerate((j, j.traveller) for j in journeys)
        if robot not in moving
        and (
            journey.verdict is not Verdict.ARRIVES or abs(own.goal - own.approach[-1]) < own.radius
        )
    }
    legs = [leg for leg in ramps + moves if leg.robot not in idle]
    starts, ends = np.array([leg[1:] for leg in legs], complex).reshape(-1, 2).T
    radii = np.array([journeys[leg.robot].traveller.radius for leg in legs])

    def is_in_the_way(own: Traveller) -> bool:
        gaps = abs(from_segments(own.approach[-1], starts, ends - starts))
        return bool((gaps < 1.1 * (radii + own.radius)).any())

    return {robot for robot in idle if not is_in_the_way(journeys[robot].traveller)}


def _legs(robot: int, way: Sequence[complex]) -> list[Leg]:
    return [Leg(robot, start, end) for start, end in itertools.pairwise(way)]
