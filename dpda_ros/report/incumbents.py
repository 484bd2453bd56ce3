"""The one answer that all members of a team with integers have, and its bound and gap."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import replace

from dpda_ros.model.outcome import ANSWERS, SOLVING, AgentReport, SearchReport

# The statuses under which an answer that was found is still worth having.
_KEEPING = (SOLVING, *ANSWERS, "interrupted", "timeout", "round_limit")


def on_common_answers(
    reports: Mapping[str, AgentReport], dead: Collection[str]
) -> dict[str, AgentReport]:
    """The reports, each with the best answer that all of its group's have.

    A member that was stopped may not have heard of the very last, and a mix of two is no answer.
    Nor is one that has a part for a ``dead`` member.
    """
    agreed = dict(reports)
    for group in _groups(reports):
        searches = [report.search or SearchReport(-math.inf) for report in group.values()]
        numbers = set.intersection(*({each.number for each in s.incumbents} for s in searches))
        has_dead = any(name in dead for report in group.values() for name in report.members)
        if has_dead or len({report.epoch for report in group.values()}) > 1:
            numbers, searches = set(), [SearchReport(-math.inf)]
        bound, last = max(search.bound for search in searches), max(numbers, default=0)
        for name, report in group.items():
            if report.search is None:
                continue
            kept = tuple(each for each in report.search.incumbents if each.number == last)
            kept = kept if report.status in _KEEPING else ()
            agreed[name] = replace(report, search=SearchReport(bound, kept))
            if kept:
                agreed[name] = replace(agreed[name], objective=kept[0].cost, values=kept[0].values)
    return agreed


def bound_and_gap(reports: Mapping[str, AgentReport]) -> tuple[float | None, float | None]:
    """The team's bound, and the gap of its answer, from the reports of ``on_common_answers``.

    Where the team is split, they are of the sum over its groups.
    """
    if not any(report.search for report in reports.values()):
        return None, None
    bound, excess, objective, size = 0.0, 0.0, 0.0, 0.0
    for group in _groups(reports):
        first = next(iter(group.values()))
        if first.search is None:
            # A group that has lost all its integers has a convex problem, which has no gap.
            is_solved = all(report.status in ANSWERS for report in group.values())
            cost = sum(report.objective for report in group.values()) if is_solved else math.nan
            bound, objective = bound + cost, objective + cost
        elif best := next(iter(first.search.incumbents), None):
            own = min(first.search.bound, best.objective)
            bound, excess = bound + own, excess + best.objective - own
            objective += best.objective
            size += best.size if best.size > abs(best.objective) else 0.0
        else:
            bound, objective = bound + first.search.bound, math.nan
    gap = None
    if not math.isnan(objective):
        gap = excess / max(abs(objective), size, 1e-300)
    return bound if math.isfinite(bound) else None, gap


def _groups(reports: Mapping[str, AgentReport]) -> list[dict[str, AgentReport]]:
    """The reports of agents that solve together, by what each says of its members."""
    groups: list[tuple[set[str], dict[str, AgentReport]]] = []
    by_members: dict[tuple[str, ...], dict[str, AgentReport]] = defaultdict(dict)
    for name, report in reports.items():
        by_members[report.members][name] = report
    for members, own in by_members.items():
        names = reports.keys() & members
        for other in [each for each in groups if each[0] & names]:
            groups.remove(other)
            names, own = names | other[0], {**own, **other[1]}
        groups.append((names, own))
    return [group for _, group in groups]
