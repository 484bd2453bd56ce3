"""Build every problem of a scenario, so that bad input shows before any node starts."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from dpda_ros.base.errors import error_context
from dpda_ros.base.suggest import suggestion
from dpda_ros.config import fit
from dpda_ros.config.events import DataEvent, Event, ProblemEvent
from dpda_ros.config.live_data import LiveData
from dpda_ros.config.spec import Scenario
from dpda_ros.config.topic_checks import check_topics
from dpda_ros.modeling.problem import LocalProblem


@dataclass(frozen=True)
class Prepared:
    """A scenario with all of its problems built and checked."""

    scenario: Scenario
    # As they are at the start.
    problems: dict[str, LocalProblem]
    # The scenario's events, with each change of data built into a problem.
    events: tuple[Event, ...]
    # The user's own method class, or None.
    method: Any
    warnings: list[str]

    def problems_at(self, now: float) -> dict[str, LocalProblem]:
        """Each agent's problem at the time ``now``, after the data events up to then."""
        changes = [e for e in self.events if isinstance(e, ProblemEvent) and e.at <= now]
        return {**self.problems, **{event.agent: event.problem for event in changes}}


def prepare(scenario: Scenario) -> Prepared:
    """Build the problems, those of data events too, and check them. Raises InputError."""
    specs = dict(scenario.agents)
    problems = {name: spec.build() for name, spec in specs.items()}
    directed = scenario.network.directed
    with error_context(f"{scenario.source}: "):
        warnings = fit.check_blocks(problems) if scenario.has_problem else []
        method = scenario.method()
        fit.check_method(problems, scenario.solver, directed, method)
    check_topics(scenario, problems)

    doubts = fit.model_warnings(problems)
    events: list[Event] = []
    live = {name: LiveData(spec, problems[name]) for name, spec in specs.items()}
    for event in scenario.events:
        if isinstance(event, DataEvent):
            name, when = event.agent, f" (with the data of the event at {event.at:g} s)"
            with error_context(f"{scenario.source}: agent {name}: ", when):
                live[name] = live[name].rebuilt(live[name].spec.with_data(event.data))
            problem = live[name].problem
            with error_context(f"{scenario.source}: ", when):
                fit.check_method({name: problem}, scenario.solver, directed, method)
            doubts = doubts or [text + when for text in fit.model_warnings({name: problem})]
            event = ProblemEvent(event.at, name, problem)
        events.append(event)
    warnings = [*scenario.warnings, *_unused_data(scenario), *warnings, *doubts]
    return Prepared(scenario, problems, tuple(events), method, warnings)


def _unused_data(scenario: Scenario) -> list[str]:
    """Warnings of common data fields that no agent's function takes, which are likely typos."""
    specs = {spec.problem: spec for spec in scenario.agents.values()}.values()
    accepted = [spec.parameters() for spec in specs]
    names = list(dict.fromkeys(name for each in accepted for name in each.named))
    return [
        f"no agent's problem has a parameter for the data field {key!r}{suggestion(key, names)}"
        for key in next(iter(specs)).common
        if not any(each.takes(key) for each in accepted)
    ]
