"""Follow a running team, and keep the page's feed up to date."""

from __future__ import annotations

import time
from collections import Counter
from dataclasses import replace

from dpda_ros.config.commands import COMMAND_VERBS
from dpda_ros.config.folder import AgentConfig
from dpda_ros.floor.kinematics import Place
from dpda_ros.motion.settings import RobotSettings
from dpda_ros.net.auth import team_tag
from dpda_ros.report.view.drive import site_view
from dpda_ros.report.view.feeds import Feed, FloorView
from dpda_ros.report.view.records import SiteView
from dpda_ros.ros.discovery.beacon import Beacon
from dpda_ros.ros.discovery.observer import NetworkObserver
from dpda_ros.ros.viewer.commands import CommandSender
from dpda_ros.ros.viewer.hearing import TeamHearing
from dpda_ros.ros.viewer.picture import NO_PROBLEM, TeamPicture

_NOBODY = "No robot is heard. Check ROS_DOMAIN_ID; where multicast does not work, give --call."
_MOST_NOTES = 6


class TeamFollower:
    """With a robot's ``folder`` it follows that team. Without, the largest that it hears.

    Call ``step`` some ten times a second.
    """

    def __init__(self, observer: NetworkObserver, folder: AgentConfig | None) -> None:
        self._observer, self._folder, self._began = observer, folder, time.monotonic()
        if folder:
            team, obstacles = folder.team, folder.all_obstacles()
            floor = FloorView(site_view(team.name, obstacles, folder.places), obstacles.grids)
            self.feed = Feed(floor, COMMAND_VERBS, folder.places)
            self._follow(team_tag(team.name, team.key))
        else:
            self.feed = Feed(FloorView(SiteView()), COMMAND_VERBS, {})
            self._follow("")
        self._sender = CommandSender(self.feed.actions, observer, folder.team if folder else None)

    def step(self) -> None:
        """Read what has come, show it, and send the user's commands."""
        observer, now = self._observer, time.monotonic()
        robots, everyone = observer.look(), observer.beacons()
        tags = Counter(beacon.tag for beacon in everyone)
        if tags and self._hearing.tag not in tags:
            self._follow(tags.most_common(1)[0][0])
        hearing = self._hearing
        beacons = {each.name: each for each in everyone if each.tag == hearing.tag}
        drivers = [name for name, each in beacons.items() if each.robot.state]
        solvers = [name for name, each in beacons.items() if each.status != NO_PROBLEM]
        for topic, message in observer.take_from(hearing.topics(drivers, solvers, now)):
            hearing.take(topic, message, now)
        if beacons and not self._folder:
            self._learn_floor(next(iter(beacons.values())))
        notes = [text for robot in robots for text in robot.troubles if observer.is_settled]
        notes = notes if beacons or not observer.is_settled else [_NOBODY]
        # An unsigned command to all would reach the other teams too.
        self.feed.verbs = COMMAND_VERBS if len(tags) <= 1 else ()
        if len(tags) > 1:
            notes.insert(0, f"{len(tags)} teams are heard. To command one, give a robot's folder.")
        view = replace(
            self._picture.view(beacons, hearing, now),
            time=round(now - self._began, 1),
            notes=list(dict.fromkeys(notes))[:_MOST_NOTES],
        )
        self.feed.show(lambda: view)
        self._sender.step([each.name for each in view.robots if each.state != "silent"])

    def _follow(self, tag: str) -> None:
        if folder := self._folder:
            self._hearing = TeamHearing(tag, folder.team.key, wants_map=False)
            settings = RobotSettings.of(folder.robot)
            self._picture = TeamPicture(folder.team.members, settings, folder.solver)
        else:
            self._hearing = TeamHearing(tag, None, wants_map=True)
            self._picture = TeamPicture((), RobotSettings(), None)

    def _learn_floor(self, beacon: Beacon) -> None:
        overview, grid, floor = self._hearing.overview, self._hearing.map, self.feed.floor
        site = replace(overview.site if overview else SiteView(), title=beacon.team)
        grids = [grid] if grid else []
        if (site, grids) != (floor.site, list(floor.grids)):
            self.feed.floor = FloorView(site, grids)
            # Only to check the names. A robot looks a place up for itself.
            points = {name: point for name, point in site.places.items() if len(point) == 2}
            self.feed.places = {name: Place(*point) for name, point in points.items()}
