"""Put a team's beacons and telemetry together into one view."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

from dpda_ros.base.wording import number
from dpda_ros.model.outcome import ANSWERS, FINAL_STATUSES, SOLVING
from dpda_ros.model.settings import SolverSettings
from dpda_ros.motion.settings import RobotSettings
from dpda_ros.report.view.records import FleetView, OrdersView, RobotView, SolveView
from dpda_ros.report.view.solve import ResidualHistory
from dpda_ros.ros.discovery.beacon import Beacon
from dpda_ros.ros.viewer.hearing import TeamHearing
from dpda_ros.world.scene import two_way_links

NO_PROBLEM = "no problem"
# Seconds without telemetry, after which a robot's place on the page is no longer to be trusted.
STALE_AFTER = 2.5
_MOST_ROWS = 200


class TeamPicture:
    """``members`` and the settings are what a folder says, and are empty without one."""

    def __init__(
        self, members: Sequence[str], settings: RobotSettings, solver: SolverSettings | None
    ) -> None:
        # In the order in which they were first known. None is forgotten.
        self._names = dict.fromkeys(members)
        self._settings, self._solver, self._history = settings, solver, ResidualHistory()

    def view(self, beacons: Mapping[str, Beacon], hearing: TeamHearing, now: float) -> FleetView:
        """The team as it is heard now."""
        overview = hearing.overview
        self._names |= dict.fromkeys(
            [*beacons, *hearing.telemetry, *(overview.standing if overview else ())]
        )
        fresh = {n: each for n, (each, at) in hearing.telemetry.items() if now - at < STALE_AFTER}
        removed = set(overview.removed if overview else ()) - fresh.keys()
        robots = [
            fresh[name].robot if name in fresh else self._stale(name, beacons, hearing, now)
            for name in self._names
            if name not in removed
        ]
        heard = {name: list(each.hears) for name, each in fresh.items()}
        solvers = {name: each for name, each in beacons.items() if each.status != NO_PROBLEM}
        for name, beacon in solvers.items():
            up = [peer for peer, state in beacon.links.items() if state == "up"]
            heard[name] = heard.get(name, []) + up
        links = sorted(set(two_way_links(heard)))
        graph = {(min(a, b), max(a, b)) for a, each in solvers.items() for b in each.links}
        silent = [list(link) for link in sorted(graph.difference(links))]
        solve = replace(self._solve(solvers, hearing), silent_links=silent)
        orders = overview.orders if overview else OrdersView()
        return FleetView(0.0, robots, [list(link) for link in links], orders, solve)

    def _stale(
        self, name: str, beacons: Mapping[str, Beacon], hearing: TeamHearing, now: float
    ) -> RobotView:
        """A robot with no fresh telemetry: silent, without a pose yet, or one that only solves."""
        beacon, radius = beacons.get(name), self._settings.radius or 0.0
        if name in hearing.telemetry:
            packet, at = hearing.telemetry[name]
            reason = f"last heard {_ago(now - at)} ago"
            return RobotView(
                name, "silent", reason, pose=packet.robot.pose, radius=packet.robot.radius
            )
        if beacon and beacon.robot.state:
            return RobotView(
                name, beacon.robot.state, beacon.robot.reason, beacon.robot.waiting_for
            )
        if beacon:
            return RobotView(name, beacon.status, beacon.reason)
        standing = hearing.overview.standing if hearing.overview else {}
        if point := standing.get(name):
            reason = "not heard; the others take it to stand here"
            return RobotView(name, "silent", reason, pose=[*point[:2], 0.0], radius=radius)
        return RobotView(name, "silent", "not heard")

    def _solve(self, solvers: Mapping[str, Beacon], hearing: TeamHearing) -> SolveView:
        if not solvers:
            return SolveView()
        history = self._history
        history.add({name: (each.rounds, each.residuals) for name, each in solvers.items()})
        ranks = {status: rank for rank, status in enumerate(FINAL_STATUSES)}
        worst = max(solvers.values(), key=lambda each: ranks.get(each.status, len(ranks)))
        solve = replace(history.view(self._solver), status=worst.status, reason=worst.reason)
        if worst.status not in ANSWERS:
            return solve
        # An agent that is not heard may still be solving, or may have another answer.
        if max(each.team_size for each in solvers.values()) > len(solvers):
            return replace(
                solve, status=SOLVING, reason="some agents of the team are not heard here"
            )
        answers = [hearing.answers[name] for name in sorted(solvers) if name in hearing.answers]
        answers = [each for each in answers if each[0] in ANSWERS]
        rows = [row for _, _, own_rows in answers for row in own_rows][:_MOST_ROWS]
        objective = sum(objective for _, objective, _ in answers)
        is_whole = len(answers) == len(solvers)
        return replace(solve, objective=number(objective) if is_whole else "", answer=rows)


def _ago(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.0f} h"
