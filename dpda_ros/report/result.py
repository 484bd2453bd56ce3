"""The result of a run, put together from the agents' own reports."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from dpda_ros.base.errors import listed
from dpda_ros.model.functions import Vector
from dpda_ros.model.outcome import (
    ANSWERS,
    FINAL_STATUSES,
    SOLVING,
    SUCCESSES,
    AgentReport,
    LinkReport,
)
from dpda_ros.orders.status import OrderStatus
from dpda_ros.report.incumbents import bound_and_gap, on_common_answers

FORMAT = 1
# The algorithm of a fleet with no problem.
NO_ALGORITHM = "none"
_STOPS = {"timeout": "time ran out", "interrupted": "stopped by the user"}


@dataclass(frozen=True)
class Traffic:
    """The ``messages`` and ``bytes`` that the team sent while solving."""

    messages: int
    bytes: int

    def __getitem__(self, key: str) -> int:
        """Allows ``traffic["bytes"]``, as in the JSON."""
        return int(vars(self)[key])


@dataclass(frozen=True)
class Check:
    """What ``--check`` found: the central optimum, and the team's largest relative error."""

    objective: float
    error: float
    # How the central solver ended.
    status: str = "solved"


@dataclass(frozen=True)
class Motion:
    """How a drive went.

    ``arrival_times`` has the second from which each robot stood at its goal, or None. The
    ``least_clearance`` is the narrowest gap in metres between a robot and another, or an obstacle.
    ``distances`` has the metres from each robot's goal at the end, or None if it had none. Those
    that were ``stuck`` by then had little hope of getting there. ``driven`` has each one's metres.
    """

    arrival_times: Mapping[str, float | None]
    least_clearance: float | None = None
    distances: Mapping[str, float | None] = field(default_factory=dict)
    stuck: Sequence[str] = ()
    driven: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class AgentResult:
    """One agent's part of a Result.

    ``objective`` is its own cost. ``values`` holds its named variables and ``prices`` each
    coupling's multiplier, as arrays. ``team_size`` counts the agents that it solved with.
    """

    status: str
    objective: float
    team_size: int
    values: Mapping[str, Vector]
    prices: Mapping[str, Vector]
    reason: str = ""
    residuals: Mapping[str, float] = field(default_factory=dict)
    links: Mapping[str, LinkReport] = field(default_factory=dict)
    # Packets that did not belong, by cause.
    dropped: Mapping[str, int] = field(default_factory=dict)
    # With integer variables: those of the team that it solved with, as in a Result.
    bound: float | None = None
    gap: float | None = None

    @classmethod
    def of(cls, report: AgentReport) -> AgentResult:
        return cls(
            status=report.status,
            objective=report.objective,
            team_size=len(report.members),
            values=report.values,
            prices=report.prices,
            reason=report.reason,
            residuals=report.residuals,
            links=report.links,
            dropped=report.dropped,
            bound=report.search.bound if report.search else None,
            gap=report.search.gap if report.search else None,
        )

    def to_dict(self) -> dict[str, Any]:
        """This agent's entry of the result, in JSON's types."""
        entry = {**vars(self), "links": {peer: vars(link) for peer, link in self.links.items()}}
        optional = ("reason", "residuals", "links", "dropped")
        given = ((key, item) for key, item in entry.items() if item is not None)
        return {key: plain(item) for key, item in given if key not in optional or item}


@dataclass(frozen=True)
class Result:
    """How a run ended, and every agent's answer.

    ``status`` is "solved", "locally_optimal", "feasible", "partial", "interrupted", "timeout",
    "round_limit", "unbounded", "infeasible" or "failed", and ``reason`` explains any but the first
    two. The values are an answer for the first four, and wherever there is a ``gap``.

    ``agents`` maps the name of each living agent to its ``values``, ``prices`` and ``objective``,
    and ``missing`` lists the others. ``objective`` is the team's. ``rounds``, ``iterations``,
    ``seconds`` and ``traffic`` say what the run cost.
    """

    status: str
    # Empty when solved.
    reason: str
    algorithm: str
    backend: str
    objective: float
    rounds: int
    iterations: int
    seconds: float
    missing: list[str]
    traffic: Traffic
    agents: Mapping[str, AgentResult]
    # The simulator's clock at the end.
    virtual_seconds: float | None = None
    check: Check | None = None
    # The settings, seed and versions, where the run is saved.
    run: Mapping[str, Any] | None = None
    motion: Motion | None = None
    # Where a drive had orders: each by its id, and the deliveries an hour up to the last.
    orders: Mapping[str, OrderStatus] | None = None
    throughput: float | None = None
    # With integer variables: a proved lower bound on the objective; and where the values are a
    # feasible answer, its relative difference from that.
    bound: float | None = None
    gap: float | None = None

    def to_dict(self) -> dict[str, Any]:
        """The result in JSON's types. A number that is not finite is None."""
        entries = {
            "format": FORMAT,
            **vars(self),
            "reason": self.reason or None,
            "traffic": asdict(self.traffic),
            "check": self.check and asdict(self.check),
            "motion": self.motion and asdict(self.motion),
            "orders": {key: each.to_dict() for key, each in (self.orders or {}).items()} or None,
            "agents": None,
        }
        head = {key: plain(value) for key, value in entries.items() if value is not None}
        return {
            **head,
            "agents": {str(name): agent.to_dict() for name, agent in self.agents.items()},
        }

    def to_json(self) -> str:
        """The result as JSON text, as ``dpda run --json`` prints it."""
        return json.dumps(self.to_dict(), allow_nan=False)


def assemble(
    reports: Mapping[str, AgentReport],
    *,
    backend: str,
    seconds: float,
    missing: Iterable[str] = (),
    retired: Iterable[AgentReport] = (),
    stopped: str | None = None,
    cause: str = "",
    algorithm: str = "auto",
) -> Result:
    """The team's result, from the reports of the agents that are alive at the end.

    ``retired`` are the last reports of agents that died, whose traffic counts too. ``stopped`` is
    "timeout" or "interrupted" if the driver cut the run short, and ``cause`` is then why it had not
    ended. An answer may be stale in that case, so none is called solved. ``stopped`` is SOLVING for
    a run that will go on. ``algorithm`` names the method if no agent has reported.
    """
    missing = list(missing)
    if any(report.search for report in reports.values()):
        reports = on_common_answers(reports, set(missing))
    bound, gap = bound_and_gap(reports)
    everyone = [*reports.values(), *retired]
    waiting = next((r.reason for r in reports.values() if r.status == SOLVING), "")
    if stopped == SOLVING:
        reports = {name: replace(r, status=SOLVING, reason=waiting) for name, r in reports.items()}
        status, reason = SOLVING, waiting
    elif reports:
        if stopped:
            reports = {name: _cut_short(r, stopped, cause, waiting) for name, r in reports.items()}
        worst = max(reports.values(), key=lambda report: FINAL_STATUSES.index(report.status))
        status, reason = worst.status, worst.reason
    elif stopped:
        status, reason = stopped, f"{_STOPS[stopped]} before any agent had reported"
    else:
        status, reason = "failed", "no agent is alive at the end"
    if status == "partial" or (status in SUCCESSES and missing):
        status, reason = "partial", _why_partial(reports, missing) or reason
    return Result(
        status=status,
        reason=reason,
        algorithm=everyone[0].algorithm if everyone else algorithm,
        backend=backend,
        objective=float(sum(report.objective for report in reports.values())),
        rounds=max((report.rounds for report in everyone), default=0),
        iterations=max((report.iterations for report in everyone), default=0),
        seconds=seconds,
        missing=missing,
        traffic=Traffic(sum(r.messages for r in everyone), sum(r.bytes for r in everyone)),
        agents={name: AgentResult.of(report) for name, report in reports.items()},
        bound=bound,
        gap=gap,
    )


def plain(value: Any) -> Any:
    """``value`` in JSON's types: arrays as nested lists, and NaN and infinity as None."""
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _cut_short(report: AgentReport, status: str, cause: str, others_wait_for: str) -> AgentReport:
    if report.status not in (SOLVING, *ANSWERS):
        return report
    waiting = report.reason if report.status == SOLVING else others_wait_for
    detail = "; ".join(filter(None, (cause, waiting)))
    reason = f"{_STOPS[status]}: {detail}" if detail else _STOPS[status]
    return replace(report, status=status, reason=reason)


def _why_partial(reports: Mapping[str, AgentReport], missing: Sequence[str]) -> str:
    causes = [f"{_names_are(missing)} missing"] if missing else []
    groups = sorted({tuple(sorted(report.members)) for report in reports.values()})
    if len(groups) > 1:
        shown = " | ".join(listed(group) for group in groups[:4]) + " | ..." * (len(groups) > 4)
        causes.append(f"the network is split into {len(groups)} groups ({shown})")
    if not causes or any(report.algorithm == NO_ALGORITHM for report in reports.values()):
        return " and ".join(causes)
    who = "each group has solved its" if len(groups) > 1 else "the rest have solved their"
    return f"{' and '.join(causes)}; {who} own problem"


def _names_are(names: Sequence[str]) -> str:
    return f"{listed(names)} {'is' if len(names) == 1 else 'are'}"
