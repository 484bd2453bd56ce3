"""Run a simulated team to its end."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from dpda_ros.base.interrupts import held_interrupts
from dpda_ros.config.prepare import Prepared
from dpda_ros.model.outcome import SOLVING
from dpda_ros.report.progress import Progress, Watcher
from dpda_ros.report.result import Result, assemble
from dpda_ros.report.view.feeds import SolveFeed
from dpda_ros.sim.pace import Pace
from dpda_ros.sim.world import World
from dpda_ros.world.end_condition import EndCondition

# Virtual seconds between tests of the end condition, while no agent is solving.
LOOK_EVERY = 0.1
# Virtual seconds between two pictures of a run that is watched.
SHOW_EVERY = 0.025
# The share of a long run's time that may be spent on reporting progress.
REPORTING_SHARE = 0.04


class Simulation(World):
    """A World that can be run until the team's answer is final."""

    @classmethod
    def of(cls, prepared: Prepared, **changes: Any) -> Simulation:
        """The simulation of a scenario. ``changes`` replace arguments of the constructor."""
        scenario = prepared.scenario
        arguments = {
            "network": scenario.network,
            "events": prepared.events,
            "settings": scenario.solver,
            "seed": scenario.seed,
            "method": prepared.method,
        }
        return cls(prepared.problems, **{**arguments, **changes})

    def run(
        self,
        watcher: Watcher | None = None,
        *,
        on_round: Callable[[Simulation], bool | None] | None = None,
        until: float = math.inf,
        rounds: float = math.inf,
    ) -> Result:
        """Run to the end, or on from where an earlier call stopped.

        ``on_round`` is called after each instant at which an agent made an exchange, and ends the
        run as `interrupted` by returning True. At the virtual time ``until`` it ends as `timeout`.
        Once an agent has made so many ``rounds``, it returns as `solving` with the latest values.
        """
        began = time.monotonic()
        deadline = began + (self.settings.timeout or math.inf)
        end_condition = EndCondition(self.wiring)
        reporter = _Reporter(self, watcher) if watcher else None
        next_look, seen_changes = end_condition.earliest_end, self.changes
        stopped = None
        with held_interrupts() as interrupts:
            while stopped is None:
                exchanges = self.exchanges
                self.step(min(until, math.inf if self.solving else max(next_look, self.now)))
                if reporter:
                    reporter.follow()
                if on_round and self.exchanges != exchanges and on_round(self):
                    stopped = "interrupted"
                is_news = self.changes != seen_changes and self.now >= end_condition.earliest_end
                if not self.solving and (is_news or self.now >= next_look):
                    next_look, seen_changes = self.now + LOOK_EVERY, self.changes
                    if end_condition.is_met(self.now, self.reports()):
                        stopped = None
                        break
                if interrupts:
                    stopped = "interrupted"
                elif time.monotonic() >= deadline or self.now >= until:
                    stopped = "timeout"
                elif self.rounds >= rounds:
                    stopped = SOLVING
        seconds = time.monotonic() - began
        if reporter:
            reporter.report()
        return self._result(stopped, seconds)

    def run_watched(self, watcher: Watcher, feed: SolveFeed) -> Result:
        """Run in real time until Ctrl-C or the feed's time-out. The watcher gets each answer."""
        began, pace, end_condition = time.monotonic(), Pace(), EndCondition(self.wiring)
        reporter, answered_at_change = _Reporter(self, watcher), -1
        answer: Result | None = None
        with held_interrupts() as interrupts:
            while not interrupts and time.monotonic() - began < feed.timeout:
                until, deadline = self.now + SHOW_EVERY, time.monotonic() + LOOK_EVERY
                while self.now < until and time.monotonic() < deadline:
                    self.step(until)
                    reporter.follow()
                pace.wait_for(self.now)
                feed.operator.disturb(self)
                if not end_condition.is_met(self.now, reports := self.reports()):
                    answer = None
                elif answer is None or self.changes != answered_at_change:
                    answered_at_change = self.changes
                    watcher.answer(answer := self._result(None, time.monotonic() - began))
                feed.show_team(self.now, self.wiring, reports, answer)
        reporter.report()
        stopped = "interrupted" if interrupts else "timeout"
        return answer or self._result(stopped, time.monotonic() - began)

    def _result(self, stopped: str | None, seconds: float) -> Result:
        is_cut_short, end_condition = stopped not in (None, SOLVING), EndCondition(self.wiring)
        result = assemble(
            self.reports(is_latest=stopped == SOLVING),
            backend="sim",
            seconds=seconds,
            missing=[name for name in self.problems if name not in self.agents],
            retired=self.retired,
            stopped=stopped,
            cause=end_condition.explain(self.now, self.reports()) if is_cut_short else "",
            algorithm=self.settings.algorithm,
        )
        return replace(result, virtual_seconds=self.now)


class _Reporter:
    """Reports progress to a watcher: often enough for a smooth plot, but at little cost."""

    def __init__(self, world: World, watcher: Watcher) -> None:
        self._world, self._watcher = world, watcher
        self._due_time = 0.0
        self._due_exchanges = self._exchanges_at_event = 0
        self._state: tuple[float, bool] | None = None
        # The time from which reporting has cost no more than its share of the run.
        self._paid_until = time.monotonic() - 1.0

    def follow(self) -> None:
        world = self._world
        for notice in world.take_notices():
            self._watcher.notice(*notice)
        state = (world.next_event, not world.solving)
        if state != self._state:
            self._state, self._exchanges_at_event = state, world.exchanges
            self.report()
        elif (now := time.monotonic()) >= self._paid_until and (
            world.exchanges >= self._due_exchanges or now >= self._due_time
        ):
            self.report()

    def report(self) -> None:
        world, began = self._world, time.monotonic()
        self._watcher.progress(Progress.of(world.now, world.reports()))
        ended = time.monotonic()
        self._due_time = ended + 0.1
        self._paid_until = max(self._paid_until, began - 1.0) + (ended - began) / REPORTING_SHARE
        since_event = world.exchanges - self._exchanges_at_event
        self._due_exchanges = world.exchanges + max(2 * len(world.problems), since_event // 25)
