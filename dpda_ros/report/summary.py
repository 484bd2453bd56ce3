"""A result in a few lines of text."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterator, Mapping

from dpda_ros.base.errors import listed
from dpda_ros.base.wording import counted, number, printable, size
from dpda_ros.model.functions import Vector
from dpda_ros.report import arrays
from dpda_ros.report.orders import order_lines, why_unfinished
from dpda_ros.report.result import ANSWERS, NO_ALGORITHM, Check, Motion, Result

_MOST_AGENTS = 6
_MOST_NAMES = 8
_WIDEST_LABEL = 24
# Metres from its goal beyond which a robot's distance is worth a mention.
_FAR_FROM_GOAL = 0.25
BEST_SO_FAR = "The best feasible answer so far"


def summary(result: Result, width: int = 80) -> str:
    """The status and its reason, the answer, the prices, and what it cost."""
    named = arrays.of_team(result)
    if len(named) > 2 * _MOST_NAMES:
        # Not all will be shown, so those that every agent has come first.
        named = dict(sorted(named.items(), key=lambda item: len(item[1]) < len(result.agents)))
    labels = {name: printable(name)[:_WIDEST_LABEL] for name in named}
    total = "this robot's cost" if _is_one_of_many(result) else "objective"
    margin = max(map(len, ["central solver" if result.check else total, *labels.values()]))
    room = width - margin - 4

    rows = [(total, number(result.objective))]
    if result.bound is not None:
        rows.append(("bound", bound_text(result)))
    if result.check:
        rows.append(("central solver", check_text(result.check)))
    for name, copies in list(named.items())[: 2 * _MOST_NAMES]:
        most = _MOST_AGENTS if len(named) <= _MOST_NAMES else 2
        for index, line in enumerate(_lines(copies, len(result.agents), room, most)):
            rows.append(("" if index else labels[name], line))
    if len(named) > 2 * _MOST_NAMES:
        rows.append(("", f"and {len(named) - 2 * _MOST_NAMES} more names; --json gives all"))

    has_problem = result.algorithm != NO_ALGORITHM
    headline = f"{result.status}: {result.reason}" if result.reason else result.status
    if result.motion and result.motion.stuck and result.status in ANSWERS:
        ending = f". The problem ended as {headline}" if has_problem else ""
        headline = f"stuck: {listed(result.motion.stuck)}{ending}"
    elif result.status in ANSWERS and (undone := why_unfinished(result.orders or {})):
        headline = undone + (f". The problem ended as {headline}" if has_problem else "")
    lines = textwrap.wrap(printable(headline), width, subsequent_indent="  ")
    if result.agents and has_problem:
        if result.status not in ANSWERS:
            is_feasible = result.gap is not None
            lines.append(
                f"{BEST_SO_FAR if is_feasible else 'The latest values, which are not an answer'}:"
            )
        lines += [f"  {label:<{margin}}  {text}" for label, text in rows]
    if result.orders:
        lines += order_lines(result)
    if result.motion:
        lines += textwrap.wrap(_motion_text(result.motion), width)
    return "\n".join([*lines, *textwrap.wrap(cost_text(result), width)])


def check_text(check: Check) -> str:
    """The central optimum and the team's error, or else how the central solver ended."""
    if math.isnan(check.error):
        return check.status if math.isnan(check.objective) else number(check.objective)
    unproved = "" if check.status == "solved" else "its best in the time; "
    return f"{number(check.objective)} ({unproved}relative error {check.error:.1e})"


def bound_text(result: Result) -> str:
    """The proved bound of a team with integers, and its answer's gap."""
    gap = "" if result.gap is None else f" (gap {100 * result.gap:.2g}%)"
    return number(math.nan if result.bound is None else result.bound) + gap


def cost_text(result: Result) -> str:
    """One line on who ran which method, and the rounds, traffic and time that it took."""
    place = "in the simulator" if result.backend == "sim" else "on ROS"
    who = counted(len(result.agents), "agent")
    if _is_one_of_many(result):
        ((name, agent),) = result.agents.items()
        who = f"{printable(name)}, one of {counted(agent.team_size, 'agent')}"
    if result.algorithm == NO_ALGORITHM:
        return f"{who} {place}: {result.seconds:.2f} s"
    return (
        f"{who}, {result.algorithm} {place}: "
        f"{counted(result.rounds, 'round')}, {counted(result.traffic.messages, 'message')}, "
        f"{size(result.traffic.bytes)}, {result.seconds:.2f} s"
    )


def _motion_text(motion: Motion) -> str:
    times = [time for time in motion.arrival_times.values() if time is not None]
    text = f"{len(times)} of {counted(len(motion.arrival_times), 'robot')} arrived"
    text += f", the last after {max(times):.1f} s" if times else ""
    if motion.least_clearance is not None:
        text += f"; the least clearance was {motion.least_clearance:.3f} m"
    far = {name: m for name, m in motion.distances.items() if m and m > _FAR_FROM_GOAL}
    if far:
        name = max(far, key=far.__getitem__)
        text += f"; {printable(name)} is {far[name]:.1f} m from its goal"
        text += f", the farthest of {len(far)} that are not at theirs" if len(far) > 1 else ""
    return text


def _is_one_of_many(result: Result) -> bool:
    """Whether this is one robot's own result, whose cost and traffic are not the team's."""
    return len(result.agents) == 1 and any(agent.team_size > 1 for agent in result.agents.values())


def _lines(copies: Mapping[str, Vector], team_size: int, room: int, most: int) -> Iterator[str]:
    is_everyone = len(copies) == team_size
    if (is_everyone or len(copies) > 1) and arrays.agree(copies):
        note = "" if is_everyone else f"  at {len(copies)} agents"
        yield arrays.written(next(iter(copies.values())), room - len(note)) + note
        return
    shown = list(copies)[: most if len(copies) == most else most - 1]
    margin = max(map(len, shown))
    for agent in shown:
        yield f"{printable(agent):<{margin}}  {arrays.written(copies[agent], room - margin - 2)}"
    if len(copies) > len(shown):
        yield f"and {len(copies) - len(shown):,} more agents; --json gives all"
