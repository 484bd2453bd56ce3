"""The report of a run: one HTML file that needs nothing else."""

from __future__ import annotations

import json
import math
import shlex
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from dpda_ros.base.wording import counted, number
from dpda_ros.config.prepare import Prepared
from dpda_ros.config.spec import Scenario
from dpda_ros.model.functions import Vector
from dpda_ros.report import arrays, figures
from dpda_ros.report.convergence_plot import convergence_plot
from dpda_ros.report.markup import Markup, table, tag
from dpda_ros.report.network_plot import final_links, network_plot
from dpda_ros.report.pictures import picture_of
from dpda_ros.report.progress import Progress, residual_names
from dpda_ros.report.result import ANSWERS, Result, plain
from dpda_ros.report.summary import BEST_SO_FAR, bound_text, check_text, cost_text

# The browser itself then refuses to run or fetch anything.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_MOST_ROWS = 1000
_MOST_COLUMNS = 12
# The most characters that the page's expanded arrays may hold together.
_ROOM = 2_000_000


def report_page(result: Result, prepared: Prepared, history: Sequence[Progress]) -> str:
    """The text of report.html."""
    scenario = prepared.scenario
    title = scenario.name
    if title == "scenario":
        title = scenario.source.resolve().parent.name or title
    with figures.drawing():
        sections = {
            "Answer" if result.status in ANSWERS else "Latest values": [*_answer(result, prepared)],
            "Convergence": [*_convergence(scenario, history)],
            "Network": [*_network(result, scenario, history[-1].time if history else 0.0)],
            "Agents": [*_agents(result)],
            "To repeat this run": [*_record(result, scenario)],
        }
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        Markup('<meta name="viewport" content="width=device-width, initial-scale=1">'),
        tag("title", f"{title}: {result.status}"),
        tag("style", Markup(Path(__file__).with_name("page.css").read_text(encoding="utf-8"))),
    )
    body = tag(
        "body",
        tag("h1", title),
        tag("p", tag("strong", result.status), result.reason, class_=f"status {result.status}"),
        tag("p", cost_text(result)),
        *(tag("section", tag("h2", name), *parts) for name, parts in sections.items() if parts),
    )
    return f"<!DOCTYPE html>\n{tag('html', head, body, lang='en')}\n"


def _answer(result: Result, prepared: Prepared) -> Iterator[Markup]:
    if not result.agents:
        return
    if result.status not in ANSWERS and result.gap is not None:
        yield _note(f"{BEST_SO_FAR}.")
    elif result.status not in ANSWERS:
        yield _note("These are where the agents stopped. They are not an answer.")
    rows: list[tuple[str, object]] = [("objective", number(result.objective))]
    if result.bound is not None:
        rows.append(("bound", bound_text(result)))
    if result.check:
        rows.append(("central solver", check_text(result.check)))
    for name, copies in arrays.of_team(result).items():
        if len(copies) > 1 and arrays.agree(copies):
            rows.append((name, _array(next(iter(copies.values())), 80, _ROOM // 100)))
    yield table((), rows[:_MOST_ROWS])
    if result.status in ANSWERS and (picture := picture_of(result, prepared)):
        yield _image(picture, "The answer")


def _convergence(scenario: Scenario, history: Sequence[Progress]) -> Iterator[Markup]:
    if history:
        plot = convergence_plot(
            history, scenario.solver.target_for(residual_names(history)), scenario.events
        )
        yield _image(plot, "Residuals and objective over the run")
        yield _note(
            "Each residual is the worst that any agent knew of. history.csv has the numbers."
        )


def _network(result: Result, scenario: Scenario, now: float) -> Iterator[Markup]:
    links = final_links(result, scenario, now)
    if not links:
        return
    yield _image(network_plot(result, scenario, links), "The agents and their links")
    yield _note("The links at the end, with the loss that their receivers measured.")
    rows = (
        (
            link.sender,
            link.receiver,
            link.state,
            "" if math.isnan(link.loss) else f"{link.loss:.0%}",
            "" if math.isnan(link.round_trip) else f"{1000 * link.round_trip:.3g} ms",
        )
        for link in links[:_MOST_ROWS]
    )
    listing = table(("from", "to", "state", "loss", "round trip"), rows)
    yield tag("details", tag("summary", "Each direction of each link"), listing)
    if links[_MOST_ROWS:]:
        yield _note(f"The table stops at {_MOST_ROWS:,} rows. result.json has all.")


def _agents(result: Result) -> Iterator[Markup]:
    named = arrays.of_team(result)
    columns = dict(list(named.items())[:_MOST_COLUMNS])
    agents = list(result.agents.items())[:_MOST_ROWS]
    room = _ROOM // max(1, len(agents) * len(columns))
    width = max(24, 72 // max(1, len(columns)))
    rows: list[Sequence[object]] = [
        (
            name,
            agent.status,
            agent.team_size,
            number(agent.objective),
            *(_array(c[name], width, room) if name in c else "" for c in columns.values()),
        )
        for name, agent in agents
    ]
    rows += [(name, "missing") for name in result.missing[:_MOST_ROWS]]
    yield table(("agent", "status", "team", "cost", *columns), rows)
    if len(columns) < len(named) or len(agents) < len(result.agents):
        shown = f"{counted(len(agents), 'agent')} and {counted(len(columns), 'name')}"
        yield _note(f"The table stops at {shown}. result.json has all.")


def _record(result: Result, scenario: Scenario) -> Iterator[Markup]:
    solver = scenario.solver
    options = {
        "backend": result.backend,
        "agents": len(scenario.agents),
        "seed": scenario.seed,
        "algorithm": solver.algorithm,
        "tolerance": solver.tolerance,
        "max-rounds": solver.max_rounds,
        "timeout": solver.timeout,
    }
    given = {key: shlex.quote(str(value)) for key, value in options.items() if value is not None}
    words = [f"--{key} {value}" for key, value in given.items()]
    lines = (["dpda run", shlex.quote(str(scenario.source)), *words[:3]], words[3:])
    yield tag("pre", " \\\n  ".join(map(" ".join, lines)))
    yield table((), ((key, _setting(value)) for key, value in plain(result.run or {}).items()))


def _setting(value: Any) -> str:
    if isinstance(value, Mapping):
        given = {key: item for key, item in value.items() if item not in (None, {})}
        return ", ".join(f"{key} {_setting(item)}" for key, item in given.items())
    if isinstance(value, list):
        items = [item if isinstance(item, str) else json.dumps(item) for item in value]
        return "; ".join(items[:_MOST_ROWS]) or "none"
    return str(value)


def _array(array: Vector, width: int, room: int) -> object:
    short, long = arrays.written(array, width), arrays.written(array, max(room, width))
    return short if short == long else tag("details", tag("summary", short), tag("div", long))


def _image(figure: Any, description: str) -> Markup:
    return tag("img", src=figures.data_address(figure), alt=description)


def _note(text: str) -> Markup:
    return tag("p", text, class_="note")
