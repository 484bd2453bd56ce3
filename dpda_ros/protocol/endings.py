"""How a solve ends: each member's last word, and the one status and reason that they add up to."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import NamedTuple

from dpda_ros.algorithms.method import Team
from dpda_ros.algorithms.stopping import probes
from dpda_ros.model.outcome import ENDINGS
from dpda_ros.protocol.run import Run

_LONGEST_TEXT = 600
_MOST_DETAILS = 4
# A constraint or variable is named if it has this share of the certificate.
_NOTABLE = 1e-3


class Ending(NamedTuple):
    status: str
    reason: str = ""
    # What only this member knows, such as the names of its own constraints.
    detail: str = ""

    def encode(self) -> bytes:
        return json.dumps([text[:_LONGEST_TEXT] for text in self]).encode()


def decode(row: bytes) -> Ending:
    try:
        status, reason, detail = json.loads(row)
        if status in ENDINGS:
            return Ending(status, _printable(reason), _printable(detail))
    except (ValueError, TypeError, RecursionError):
        pass
    return Ending("failed", "a member's last word is malformed")


def _printable(text: object) -> str:
    return "".join(c if c.isprintable() else " " for c in str(text)[:_LONGEST_TEXT])


def combine(rows: Sequence[bytes]) -> Ending:
    endings = [decode(row) for row in dict.fromkeys(rows)]
    worst = max(endings, key=lambda ending: ENDINGS.index(ending.status))
    details = [ending.detail for ending in endings if ending.detail and ending[:2] == worst[:2]]
    if len(details) > _MOST_DETAILS:
        details[_MOST_DETAILS:] = [f"and more at {len(details) - _MOST_DETAILS} other agents"]
    return Ending(worst.status, worst.reason + (f" ({'; '.join(details)})" if details else ""))


def infeasible(probe: Run, team: Team) -> Ending:
    """From the nearest miss, whose ties are the team's."""
    assert probe.verdict is not None and probe.meeting is not None
    verdict = probe.verdict
    ties = [
        f"the {tie}"
        for tie, force in zip(team.layout.ties, verdict.dual_of, strict=True)
        if force > _NOTABLE * max(verdict.dual_of)
    ]
    least = _NOTABLE * verdict.cost / len(team.members)
    names = probes.binding_constraints(probe.meeting.team.problem, probe.witness.pressures, least)
    return Ending(
        "infeasible",
        f"no point meets {' and '.join(ties[:_MOST_DETAILS])} within the agents' own constraints",
        f"at {team.name}: {', '.join(names)}" if names else "",
    )


def unbounded(probe: Run, team: Team) -> Ending:
    assert probe.verdict is not None and probe.judged is not None
    least = _NOTABLE * probe.verdict.primal / len(team.members) ** 0.5
    names = probes.moving_variables(team, probe.judged.u, least)
    names = [f"'{name}'" for name in names if not name.endswith("(passed on)")]
    return Ending(
        "unbounded",
        "the cost falls without end, and no constraint stops it",
        f"{team.name} can move {', '.join(names)}" if names else "",
    )
