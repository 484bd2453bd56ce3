"""The loop of a whole drive, for every backend: pass its scenes on, and know when it is over."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from dpda_ros.motion.thresholds import CONTROL, PLANNING
from dpda_ros.robot.state import RobotReport
from dpda_ros.world.blockage import BlockageDetector
from dpda_ros.world.scene import Scene


class Moment(NamedTuple):
    """What a backend knows after one control period."""

    # Of the backend's own clock, which never pauses or steps.
    time: float
    # Those since the last moment. A simulator's poses may come several at once, or late.
    scenes: Sequence[Scene]
    # Of each living robot. None until it has reported.
    robots: Mapping[str, RobotReport | None]
    # Events, or orders that the robots are not done with.
    has_events_to_come: bool = False


class Shortfall(NamedTuple):
    """The robots that were to reach their goals and have not, and those that are blocked."""

    unsettled: Mapping[str, RobotReport | None] = {}
    blocked: Sequence[str] = ()


def follow_drive(
    moments: Iterable[Moment],
    on_scene: Callable[[Scene], None],
    once: bool = False,
    are_solid: bool = False,
    is_attended: bool = False,
) -> Shortfall:
    """Run a backend until its moments end, or no robot lives.

    With ``once`` the drive also ends when every robot has for a while been at its goal or stuck.
    Where robots ``are_solid`` and nobody can free them, it then ends at a blockage too.
    A drive that ``is_attended`` waits for the user to end a pause, or to restart a robot.
    """
    blockage, shortfall, busy_at = BlockageDetector(), Shortfall(), None
    may_open = False
    for now, scenes, robots, has_events_to_come in moments:
        blocked: list[str] = []
        for scene in scenes:
            on_scene(scene)
            if once and are_solid and not has_events_to_come:
                blocked = blockage.blocked(scene)
        unsettled = {name: each for name, each in robots.items() if not (each and each.is_settled)}
        # With no event to come, nothing will end a pause.
        is_hopeless = all(r and (r.is_stuck or r.state == "paused") for r in unsettled.values())
        if is_attended and (not robots or any(r and r.state == "paused" for r in robots.values())):
            has_events_to_come = True
        if scenes:
            may_open = _may_a_way_open(scenes[-1])
        is_busy = has_events_to_come or not is_hopeless or bool(unsettled and may_open)
        if is_busy or busy_at is None:
            busy_at = now
        if once:
            shortfall = Shortfall(unsettled, blocked)
        if blocked or (now - busy_at > CONTROL.settle_time and (once or not robots)):
            break
    return shortfall


def _may_a_way_open(scene: Scene) -> bool:
    """Whether an unmapped thing has yet to go, or went too lately for a robot to have looked."""
    since = scene.time - PLANNING.give_up_after
    return any(since < thing.gone_at < math.inf for thing in scene.unmapped)
