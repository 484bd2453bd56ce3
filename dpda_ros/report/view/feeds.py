"""The latest state of a running team, which a backend sets and the page's server reads.

A backend never waits for a reader. Records are made only when one asks, on the reader's thread.
"""

from __future__ import annotations

import functools
import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from dpda_ros.base.wording import number
from dpda_ros.config.commands import COMMAND_VERBS
from dpda_ros.config.drive_plan import DrivePlan
from dpda_ros.config.spec import Scenario
from dpda_ros.config.wiring import Faults, Wiring
from dpda_ros.floor.grid import Grid
from dpda_ros.floor.kinematics import Place
from dpda_ros.model.outcome import ANSWERS, SOLVING, AgentReport
from dpda_ros.report.result import Result
from dpda_ros.report.view.drive import LONGEST_REASON, SceneViews, site_view
from dpda_ros.report.view.records import FleetView, RobotView, SiteView, SolveView
from dpda_ros.report.view.solve import ResidualHistory, answer_rows
from dpda_ros.world.actions import FAULT_VERBS, ActionQueue
from dpda_ros.world.operator import ScenarioOperator
from dpda_ros.world.scene import Scene, peers_heard, two_way_links


@dataclass(frozen=True, eq=False)
class FloorView:
    """A site, and its maps: walls, and perhaps a keep-out mask."""

    site: SiteView
    grids: Sequence[Grid] = ()


class Feed:
    """A team that is live. ``verbs`` are the actions that its backend takes from ``actions``."""

    def __init__(self, floor: FloorView, verbs: Sequence[str], places: Mapping[str, Place]) -> None:
        self.floor, self.verbs, self.places = floor, verbs, places
        self.actions = ActionQueue()
        # How the run has ended, once it has.
        self.ending = ""
        self._latest: Callable[[], FleetView | None] = lambda: None
        self._shown_at = time.monotonic()

    @property
    def age(self) -> float:
        """Seconds since the backend last showed anything."""
        return time.monotonic() - self._shown_at

    @property
    def faults(self) -> Faults | None:
        """The loss and the cuts, where the network is simulated."""
        return None

    def show(self, make: Callable[[], FleetView]) -> None:
        """Replace the state. ``make`` must read nothing that changes afterwards."""
        self._latest, self._shown_at = functools.cache(make), time.monotonic()

    def latest(self) -> FleetView | None:
        """The state. There is none while the team starts."""
        return self._latest()

    def end(self, text: str) -> None:
        """Say how the run has ended."""
        self.ending, self.verbs = text, ()
        self.actions.abandon("the run has ended")


class ScenarioFeed(Feed):
    """A whole scenario that this command runs. Its backend serves the ``operator``."""

    def __init__(self, scenario: Scenario, floor: FloorView, verbs: Sequence[str]) -> None:
        super().__init__(floor, verbs, scenario.places)
        self.operator = ScenarioOperator(self.actions, scenario.names, scenario.network.loss)

    @property
    def faults(self) -> Faults | None:
        """The loss and the cuts, where the network is simulated."""
        return self.operator.faults if "loss" in self.verbs else None


class DriveFeed(ScenarioFeed):
    """A scenario that drives. Real robots are not to be killed or cut off from a page."""

    def __init__(self, plan: DrivePlan) -> None:
        scenario, obstacles = plan.scenario, plan.obstacles
        floor = FloorView(site_view(scenario.name, obstacles, scenario.places), obstacles.grids)
        faults = () if plan.simulator == "none" else FAULT_VERBS
        super().__init__(scenario, floor, (*COMMAND_VERBS, *faults))
        self._views = SceneViews()

    def add(self, scene: Scene) -> None:
        """Show a scene."""
        self.show(lambda: self._views.of(scene))


class SolveFeed(ScenarioFeed):
    """A scenario that only solves. It stays up after its answer, for ``timeout`` seconds in all."""

    def __init__(self, scenario: Scenario, timeout: float | None) -> None:
        super().__init__(scenario, FloorView(SiteView(scenario.name)), FAULT_VERBS)
        self.timeout = timeout or math.inf
        self._solver, self._history = scenario.solver, ResidualHistory()

    def show_team(
        self, now: float, wiring: Wiring, reports: Mapping[str, AgentReport], result: Result | None
    ) -> None:
        """Show the living agents' reports. ``result`` is given only while it is up to date."""
        history = self._history
        history.add({name: (each.rounds, each.residuals) for name, each in reports.items()})
        waiting = next((each.reason for each in reports.values() if each.status == SOLVING), "")
        solve = replace(history.view(self._solver), status=SOLVING, reason=waiting)
        graph = {(min(a, b), max(a, b)) for a in wiring.names for b in wiring.neighbors(a, now)}
        is_directed, names = wiring.network.directed, wiring.names

        def make() -> FleetView:
            heard = {name: peers_heard(report) for name, report in reports.items()}
            links = set(two_way_links(heard))
            if is_directed:
                pairs = ((a, b) for a in heard for b in heard[a] if b in heard)
                links = {(min(pair), max(pair)) for pair in pairs}
            silent = [list(link) for link in sorted(graph - links)]
            return FleetView(
                round(now, 3),
                [_agent_view(name, reports.get(name)) for name in names],
                [list(link) for link in sorted(links)],
                solve=_with_result(replace(solve, silent_links=silent), result),
            )

        self.show(make)


def _agent_view(name: str, report: AgentReport | None) -> RobotView:
    if report is None:
        return RobotView(name, "silent")
    return RobotView(name, report.status, report.reason[:LONGEST_REASON])


def _with_result(solve: SolveView, result: Result | None) -> SolveView:
    if result is None:
        return solve
    solve = replace(solve, status=result.status, reason=result.reason)
    if result.status not in ANSWERS:
        return solve
    rows = answer_rows((name, agent.values) for name, agent in result.agents.items())
    return replace(solve, objective=number(result.objective), answer=rows)
