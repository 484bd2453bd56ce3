"""How a solve ends: each member's final status, and the team's that follows from them."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import NamedTuple

from dpda_ros.consensus.thresholds import SOLVE
from dpda_ros.model.outcome import FINAL_STATUSES
from dpda_ros.solver.method import TeamView
from dpda_ros.solver.session import MethodSession
from dpda_ros.solver.termination.certificates import binding_constraints, moving_variables
from dpda_ros.solver.termination.check import CheckResult

# Bounds on what a reason holds, so that it stays readable: characters, and causes listed.
_LONGEST_TEXT = 600
_MOST_CAUSES = 4

DIVERGED = "the iterates diverged, or stopped being numbers"
# The statuses after a check has passed.
OPTIMA = "solved", "locally_optimal"


class FinalStatus(NamedTuple):
    """A status that ends a solve, and its reason."""

    status: str
    reason: str = ""
    # What only this member knows, such as the names of its own constraints.
    detail: str = ""

    def encode(self) -> bytes:
        """This status as a contribution to an all-gather."""
        if self == ("solved", "", ""):
            return b""
        return json.dumps([text[:_LONGEST_TEXT] for text in self]).encode()


def combine(contributions: Sequence[bytes]) -> FinalStatus:
    """The worst of some members' encoded statuses, with the details of those that share it."""
    statuses = [_decode(data) for data in dict.fromkeys(contributions)]
    status, reason, _ = max(statuses, key=lambda each: FINAL_STATUSES.index(each.status))
    details = [s.detail for s in statuses if s.detail and (s.status, s.reason) == (status, reason)]
    if len(details) > _MOST_CAUSES:
        details[_MOST_CAUSES:] = [f"and more at {len(details) - _MOST_CAUSES} other agents"]
    return FinalStatus(status, f"{reason} ({'; '.join(details)})" if details else reason)


def infeasible(miss: MethodSession, team: TeamView) -> FinalStatus:
    """Name the blocks and constraints in the Farkas certificate that the nearest miss gives."""
    assert miss.result is not None
    duals = miss.result.block_duals
    least = SOLVE.notable_share * max(duals.values(), default=0.0)
    blocks = [f"the {block}" for block, dual in duals.items() if dual > least]
    least = SOLVE.notable_share * miss.result.cost / len(team.members)
    names = binding_constraints(miss.team.problem, miss.residuals.constraint_costs, least)
    return FinalStatus(
        "infeasible",
        f"no point meets {' and '.join(blocks[:_MOST_CAUSES])} within the agents' own constraints",
        f"at {team.name}: {', '.join(names)}" if names else "",
    )


def unbounded(ray: MethodSession, team: TeamView) -> FinalStatus:
    """Name the variables in a certificate of unboundedness."""
    assert ray.result is not None and ray.checked is not None
    least = SOLVE.notable_share * ray.result.primal / len(team.members) ** 0.5
    names = moving_variables(team, ray.checked.u, least)
    names = [f"'{name}'" for name in names if not name.endswith("(passed on)")]
    return FinalStatus(
        "unbounded",
        "the cost falls without end, and no constraint stops it",
        f"{team.name} can move {', '.join(names)}" if names else "",
    )


def stalled(last: CheckResult) -> FinalStatus:
    """The end of a team that is not convex, and has stopped coming nearer to an answer."""
    return FinalStatus(
        "failed",
        f"the solve has stalled: {last.complaint}. There may be no answer near the guess, or a "
        "function may not be smooth",
    )


def _decode(data: bytes) -> FinalStatus:
    try:
        status, reason, detail = json.loads(data) if data else ("solved", "", "")
    except (ValueError, TypeError, RecursionError):
        status = reason = detail = ""
    return decoded_status(status, reason, detail)


def decoded_status(status: object, reason: object, detail: object = "") -> FinalStatus:
    """A status as another member has sent it, checked and made fit to print."""
    if status in FINAL_STATUSES:
        return FinalStatus(str(status), _printable(reason), _printable(detail))
    return FinalStatus("failed", "a member's final status is malformed")


def _printable(text: object) -> str:
    return "".join(c if c.isprintable() else " " for c in str(text)[:_LONGEST_TEXT])
