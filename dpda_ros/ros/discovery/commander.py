"""Send an operator's command to robots, again and again, until their beacons confirm it."""

from __future__ import annotations

import secrets
import time
from collections.abc import Collection
from typing import Any

from dpda_ros.base.errors import InputError
from dpda_ros.config.spec import TeamSettings
from dpda_ros.robot.command_gate import Request
from dpda_ros.ros.discovery.beacon import Beacon
from dpda_ros.ros.discovery.observer import NetworkObserver

_UNHEARD = "it is not heard"
# Seconds.
_NEXT_ROBOT_AFTER, _CALL_AGAIN_AFTER = 4.0, 12.0


class Commander:
    """The command goes to ``robots``, or to all if there are none. Call ``step`` until it is done.

    ``team`` is that of a folder. Without one the command is unsigned.
    """

    def __init__(
        self,
        observer: NetworkObserver,
        team: TeamSettings | None,
        robots: Collection[str],
        verb: str,
        argument: Any,
    ) -> None:
        self._observer, self._team, self._robots = observer, team, robots
        self._key = team.key if team else None
        self._request = Request(secrets.token_hex(8), "", "", verb, argument)
        self.confirmed: set[str] = set()
        # Why each robot that has said no has done so.
        self.refusals: dict[str, str] = {}
        # The robots that a later command is for, so that this one must no longer go to them.
        self.overruled: set[str] = set()
        self._heard: dict[str, Beacon] = {}
        self._call_again_at = time.monotonic() + _CALL_AGAIN_AFTER

    def step(self) -> None:
        """Read the beacons, and send the command to each robot that has yet to answer."""
        if time.monotonic() > self._call_again_at:
            self._observer.call_again()
            self._call_again_at = time.monotonic() + _CALL_AGAIN_AFTER
        self._observer.look()
        for beacon in self._observer.beacons():
            name, robot = beacon.name, beacon.robot
            if name in self.overruled or (self._robots and name not in self._robots):
                continue
            if self._heard.get(name, beacon).tag != beacon.tag:
                raise InputError(f"two teams have a robot {name}; choose one with --folder")
            self._heard[name], reply = beacon, robot.replies.get(self._request.id)
            if reply == "":
                self.confirmed.add(name)
            elif cause := reply or self._why_it_cannot(beacon):
                self.refusals[name] = cause
            elif robot.state and name not in self.confirmed and self._is_turn_of(name):
                request = self._request._replace(robot=name, ticket=robot.ticket)
                self._observer.send(beacon, request.encode(self._key))

    @property
    def is_done(self) -> bool:
        """Whether every robot has answered that is waited for."""
        if self._has_spread:
            return True
        if self.failures.keys() - self.refusals.keys():
            return False
        is_known = self._robots or (self._team and self.confirmed)
        return bool(is_known or (self._heard and self._observer.is_settled))

    @property
    def off(self) -> list[str]:
        """The robots that are not heard, and that the others know to stand or to be removed."""
        absent = [each.robot.absent for each in self._heard.values()]
        off = {name for table in absent for name, why in table.items() if why != "unheard"}
        return [] if self._robots or self._has_spread else sorted(off - self._heard.keys())

    @property
    def failures(self) -> dict[str, str]:
        """Why each robot that should have confirmed has not."""
        if self._has_spread:
            return {}
        expected = set(self._robots)
        if not expected:
            expected.update(self._team.members if self._team else (), self._heard)
            for each in self._heard.values():
                expected.update(each.robot.newcomers, each.robot.absent)
            expected -= {*self.off, *(n for n, each in self._heard.items() if not each.robot.state)}
        return {
            name: self.refusals.get(name, "it does not answer" if name in self._heard else _UNHEARD)
            for name in sorted(expected - self.confirmed - self.overruled)
        }

    @property
    def _has_spread(self) -> bool:
        """The robots tell each other of a removal, so one that has it is enough."""
        return self._request.verb == "remove" and bool(self.confirmed)

    def _is_turn_of(self, name: str) -> bool:
        return True

    def _why_it_cannot(self, beacon: Beacon) -> str:
        if not beacon.robot.state:
            return "it only solves, since it was not started by `dpda drive`" * bool(self._robots)
        if not (beacon.robot.takes_unsigned or self._key):
            return "it takes only signed commands; give --folder, with a folder that has its key"
        return ""


class AnyOneCommander(Commander):
    """The command goes to one robot, and to one more each time that none has answered for a while.

    It must be harmless to obey twice.
    """

    def __init__(
        self, observer: NetworkObserver, team: TeamSettings | None, verb: str, argument: Any
    ) -> None:
        super().__init__(observer, team, (), verb, argument)
        self._asked: set[str] = set()
        self._next_at = 0.0

    @property
    def is_done(self) -> bool:
        """Whether a robot has answered, or none takes the command."""
        is_hopeless = self._heard.keys() <= self.refusals.keys() and self._observer.is_settled
        return bool(
            self.confirmed or self._asked & self.refusals.keys() or (self._heard and is_hopeless)
        )

    @property
    def failures(self) -> dict[str, str]:
        """Why no robot has confirmed."""
        if self.confirmed:
            return {}
        if refusals := {name: self.refusals[name] for name in self._asked & self.refusals.keys()}:
            return refusals
        cause = "most of the fleet must have it first; it may yet take effect"
        return dict.fromkeys(sorted(self._asked), cause) or dict(sorted(self.refusals.items()))

    def _is_turn_of(self, name: str) -> bool:
        if name not in self._asked and time.monotonic() >= self._next_at:
            self._asked.add(name)
            self._next_at = time.monotonic() + _NEXT_ROBOT_AFTER
        return name in self._asked
