"""Solve a scenario on real nodes, as `dpda run` does."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

from dpda_ros.base.interrupts import held_interrupts
from dpda_ros.config.prepare import Prepared
from dpda_ros.config.spec import Scenario
from dpda_ros.report.progress import Progress, Watcher
from dpda_ros.report.result import Result, assemble
from dpda_ros.report.view.feeds import SolveFeed
from dpda_ros.ros.fleet.supervisor import Supervisor, supervising
from dpda_ros.ros.timing import FLEET
from dpda_ros.world.end_condition import EndCondition


def run_fleet(
    prepared: Prepared,
    watcher: Watcher | None = None,
    *,
    visible: bool = False,
    stay: bool = False,
    ros_args: Sequence[str] = (),
    feed: SolveFeed | None = None,
    worker: str = "dpda_ros.ros.fleet.worker:main",
) -> Result:
    """Solve on real nodes, and return the team's result. Ctrl-C ends the run as `interrupted`.

    ``visible`` nodes use the caller's ROS domain and discovery. With ``stay`` they run on after
    the answer, with no time-out, until Ctrl-C, and the watcher gets each answer as it is reached.
    With the ``feed`` of a live page they stay too, until its own time-out. ``worker`` is the
    function that each node's process runs.
    """
    scenario, watcher = prepared.scenario, watcher or Watcher()
    timeout = math.inf if stay else scenario.solver.timeout or math.inf
    if feed:
        stay, timeout = True, feed.timeout
    with (
        held_interrupts() as interrupts,
        supervising(scenario, worker, watcher, visible, ros_args) as fleet,
    ):
        return _Run(scenario, fleet, watcher).run(lambda: bool(interrupts), stay, timeout, feed)


class _Run:
    def __init__(self, scenario: Scenario, fleet: Supervisor, watcher: Watcher) -> None:
        self._scenario, self._fleet, self._watcher = scenario, fleet, watcher
        self._end_condition = EndCondition(fleet.wiring)

    def run(
        self, is_interrupted: Callable[[], bool], stay: bool, timeout: float, feed: SolveFeed | None
    ) -> Result:
        fleet = self._fleet
        fleet.launch(is_interrupted)
        if is_interrupted():
            return self._result("interrupted")
        fleet.start_team()
        progress_due, query_due, is_confirming, announced = 0.0, 0.0, False, None
        answer: Result | None = None
        while not is_interrupted() and (now := fleet.seconds) < timeout:
            if feed:
                feed.operator.disturb(fleet)
            fleet.apply_events()
            if now >= progress_due:
                progress_due = now + FLEET.progress_interval
                self._watcher.progress(Progress.of(now, fleet.reports))
            state = {name: (each.status, each.epoch) for name, each in fleet.reports.items()}
            # A report may have been overtaken on its way, so the end is confirmed by a query.
            is_over = self._is_over()
            if state == announced or not is_over:
                is_confirming = False
            elif not is_confirming:
                is_confirming = True
                fleet.query()
            elif fleet.has_all_replies():
                if not stay:
                    return self._result(None)
                announced = state
                self._watcher.answer(answer := self._result(None))
            if feed:
                standing = answer if is_over and state == announced else None
                feed.show_team(now, fleet.wiring, fleet.reports, standing)
                # A node tells of itself rarely, and after its answer not at all.
                if now >= query_due and not is_confirming:
                    query_due = now + (
                        FLEET.idle_query_interval if standing else FLEET.poll_interval
                    )
                    fleet.query()
            next_event = fleet.pending_events[0].at if fleet.pending_events else math.inf
            fleet.listen(min(FLEET.poll_interval, next_event - now, timeout - now))
        stopped = "interrupted" if is_interrupted() else "timeout"
        fleet.collect_reports()
        return self._result(None if stay and self._is_over() else stopped)

    def _is_over(self) -> bool:
        fleet = self._fleet
        if fleet.pending_events:
            return False
        halted = {name for name, update in fleet.updates.items() if update.is_halted}
        return self._end_condition.is_met(fleet.seconds, fleet.reports, fleet.lost | halted)

    def _result(self, stopped: str | None) -> Result:
        fleet = self._fleet
        reports, seconds = fleet.reports, fleet.seconds
        self._watcher.progress(Progress.of(seconds, reports))
        if reports and not stopped:
            seconds = max(each.status_changed_at for each in fleet.updates.values()) - fleet.origin
        return assemble(
            reports,
            backend="ros",
            seconds=seconds,
            missing=[name for name in fleet.configs if name not in reports],
            retired=fleet.retired,
            stopped=stopped,
            cause=self._end_condition.explain(seconds, reports, fleet.lost) if stopped else "",
            algorithm=self._scenario.solver.algorithm,
        )
