"""A session's point and prices, in the user's variables and shapes.

An agent has its own copy of the prices that it holds. The others are sent once, with the answer,
each by its coupling's first user.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from dpda_ros.model.cones import price_in_user_shape
from dpda_ros.model.functions import Vector
from dpda_ros.model.problem import Problem
from dpda_ros.solver.arrays import spans_of
from dpda_ros.solver.layout import Block, blocks_of
from dpda_ros.solver.method import Iterate, TeamView
from dpda_ros.solver.ownership import Sharing
from dpda_ros.solver.session import MethodSession
from dpda_ros.solver.summary import ProblemSummary


class UserValues(NamedTuple):
    """An agent's own cost, its variables, and the prices of the team's couplings."""

    objective: float
    values: dict[str, Vector]
    prices: dict[str, Vector]


def values_of(session: MethodSession | None, problem: Problem, is_answer: bool) -> UserValues:
    """The session's point that passed the check, or its latest. With no session, the origin."""
    with np.errstate(all="ignore"):
        point = _point_of(session, is_answer) if session else None
        if session is None or point is None:
            couplings = [block for block in blocks_of(problem) if not block.is_shared]
            prices = {block.name: _shaped(block, np.zeros(block.size)) for block in couplings}
            origin = problem.nonlinear.guess if problem.nonlinear else np.zeros(problem.size)
            return UserValues(_cost(problem, origin), problem.values(origin), prices)
        summary, iterate = point
        own, team = summary.problem, session.team
        u, prices = iterate.u[: own.size], _held_prices(team, iterate.prices)
        frames = session.frames if is_answer else ()
        if team.sharing.has_local:
            prices = {**(session.team_prices or all_prices(team.sharing)), **prices}
        return UserValues(_cost(own, u), own.values(u + summary.origin, frames), prices)


def estimate_of(session: MethodSession) -> dict[str, Vector] | None:
    """The variables at the session's latest point, if they are all finite."""
    with np.errstate(all="ignore"):
        point = _point_of(session, is_answer=False)
    if point is None:
        return None
    summary, iterate = point
    u = iterate.u[: summary.problem.size] + summary.origin
    return summary.problem.values(u) if np.isfinite(u).all() else None


def _point_of(session: MethodSession, is_answer: bool) -> tuple[ProblemSummary, Iterate] | None:
    if not (is_answer and session.checked):
        # A user's own method may raise, and the next check then fails the solve.
        with suppress(Exception):
            return session.latest()
    return session.checked and (session.summary, session.checked)


def _cost(problem: Problem, u: Vector) -> float:
    try:
        return problem.cost(u)
    except Exception:  # A user's own cost may raise, and the solve has then already failed.
        return math.nan


def _held_prices(team: TeamView, prices: Vector) -> dict[str, Vector]:
    """The prices that the agent holds, given as in an Iterate, by the names of their couplings."""
    z = np.append(np.zeros(team.layout.shared_size), prices)
    spans = team.layout.spans.items()
    return {block.name: _shaped(block, z[span]) for block, span in spans if not block.is_shared}


def encode_prices(session: MethodSession) -> bytes:
    """The bytes of the local prices that this agent gives the team, once a check has passed.

    In a team that is not convex, they follow the length of its model's frame, and that frame.
    """
    assert session.checked is not None
    team, prices = session.team, session.checked.prices
    index = team.layout.entries_of(_rooted(team.sharing, team.rank))
    numbers = prices[index - team.layout.shared_size]
    if team.stages:
        model = team.problem.nonlinear
        frame = model.frame(session.checked.u) if model else ()
        numbers = np.concatenate([[len(frame)], frame, numbers])
    return bytes(numbers.astype("<f8").tobytes())


def take_prices(session: MethodSession, encoded: Sequence[bytes]) -> None:
    """Keep what all members have encoded. Raises ValueError if it does not fit."""
    if session.team.stages:
        rows = [np.frombuffer(data, "<f8") for data in encoded]
        if not all(len(row) and 0 <= row[0] < len(row) for row in rows):
            raise ValueError
        session.frames = [row[1 : 1 + int(row[0])] for row in rows]
        encoded = [row[1 + int(row[0]) :].tobytes() for row in rows]
    session.team_prices = all_prices(session.team.sharing, tuple(encoded))


# Caching lets the agents of one process share the work and the memory. It passes no news.
@functools.lru_cache(maxsize=4)
def all_prices(sharing: Sharing, encoded: tuple[bytes, ...] = ()) -> dict[str, Vector]:
    """Each local price from the members' bytes, and zero for all that they do not give.

    Raises ValueError if they do not fit.
    """
    values = {block: np.zeros(block.size) for block in sharing.whole.blocks if not block.is_shared}
    for rank, data in enumerate(encoded):
        numbers, blocks = np.frombuffer(data, "<f8"), _rooted(sharing, rank)
        for block, span in zip(blocks, spans_of(block.size for block in blocks), strict=True):
            values[block] = numbers[span].reshape(block.size)
    prices = {block.name: np.asarray(_shaped(block, own)) for block, own in values.items()}
    for price in prices.values():
        price.flags.writeable = False
    return prices


def _rooted(sharing: Sharing, rank: int) -> list[Block]:
    return [block for block in sharing.rooted_at(rank) if not block.is_shared]


def _shaped(block: Block, rows: Vector) -> Vector:
    # Adding zero turns -0.0 into 0.0.
    return price_in_user_shape(block.kind, block.shape, rows + 0.0)
