"""How things stand at an agent, in the user's terms."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dpda_ros.algorithms.method import Iterate
from dpda_ros.model.cones import coupling_cone, price_in_user_shape
from dpda_ros.model.functions import Vector
from dpda_ros.model.outcome import SOLVING
from dpda_ros.model.problem import LocalProblem
from dpda_ros.protocol.logbook import listed
from dpda_ros.protocol.run import Run
from dpda_ros.protocol.succession import Succession


class Values(NamedTuple):
    objective: float
    values: dict[str, Vector]
    prices: dict[str, Vector]


def status_of(solves: Succession) -> tuple[str, str]:
    """The present solve's status and reason."""
    ending = solves.session.ending
    if solves.has_twins:
        return "failed", f"two agents have the name {listed(solves.roster.twins())}"
    if ending is None:
        return SOLVING, ""
    gone = solves.roster.gone()
    if not gone:
        return ending.status, ending.reason
    if ending.status == "solved":
        return "partial", f"solved without {listed(gone)}, not heard from"
    return ending.status, f"without {listed(gone)}, {ending.reason}"


def waiting_for(solves: Succession, is_stalled: bool) -> str:
    session = solves.session
    if is_stalled or session.poll.number == 0:
        names = [session.members[rank] for rank in session.poll.missing() if rank != session.rank]
        if names:
            return f"waiting to hear from {listed(names)}"
    return session.complaint if solves.new_problem is None else "new data has come"


def values_of(solves: Succession, is_answer: bool) -> Values:
    """The point that passed the check, or the latest. Before any step it is the origin."""
    run = solves.session.main if solves.session.main.steps else solves.shown
    problem = solves.profile.problem
    with np.errstate(all="ignore"):
        iterate = _iterate_of(run, is_answer)
        if run is None or run.meeting is None or iterate is None:
            prices = {
                name: price_in_user_shape(
                    part.kind, part.shape, np.zeros(coupling_cone(part.kind, part.shape).size)
                )
                for name, part in problem.coupled.items()
            }
            origin = np.zeros(problem.size)
            return Values(_cost(problem, origin), problem.values(origin), prices)
        own, layout = run.profile.problem, run.meeting.team.layout
        u, z = iterate.u[: own.size], np.append(np.zeros(layout.shared_size), iterate.prices)
        prices = {
            tie.name: price_in_user_shape(tie.kind, tie.shape, z[span] + 0.0)
            for tie, span in layout.spans.items()
            if not tie.is_shared
        }
        return Values(_cost(own, u), own.values(u), prices)


def _iterate_of(run: Run | None, is_answer: bool) -> Iterate | None:
    if run is None or not run.steps:
        return None
    if is_answer and run.judged:
        return run.judged
    try:
        return run.method.iterate()
    except Exception:  # A user's own method may raise, and the next check then fails the solve.
        return run.judged


def _cost(problem: LocalProblem, u: Vector) -> float:
    try:
        return problem.cost(u)
    except Exception:  # A user's own cost may raise, and the solve has then already failed.
        return float("nan")
