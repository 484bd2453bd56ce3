"""What both drivers of a robot, the simulator and the ROS node, build from its configuration."""

from __future__ import annotations

from dataclasses import replace

from dpda_ros.config.events import LinkEvent
from dpda_ros.config.folder import AgentConfig
from dpda_ros.config.wiring import Wiring
from dpda_ros.motion.avoidance import Avoidance
from dpda_ros.motion.links.presence import first_roster
from dpda_ros.motion.settings import RobotSettings
from dpda_ros.net.framing import Framing
from dpda_ros.orders.dispatcher import Dispatcher
from dpda_ros.orders.office import JournalPage, Office
from dpda_ros.orders.work_floor import WorkFloor
from dpda_ros.robot.memory import Memory
from dpda_ros.world.channel import Channel


def others_of(config: AgentConfig, settings: RobotSettings) -> list[str]:
    """The robots that this one keeps clear of, and so talks to."""
    names = config.team.members if settings.others is None else settings.others
    return [name for name in names if name != config.name and settings.avoids]


def avoidance_for(
    config: AgentConfig, settings: RobotSettings, incarnation: int, memory: Memory
) -> Avoidance | None:
    """A robot's collision avoidance, if it has a radius and takes velocities."""
    if not settings.avoids:
        return None
    settings = replace(settings, others=tuple(others_of(config, settings)))
    return Avoidance(
        config.name,
        settings,
        config.all_obstacles(),
        incarnation,
        Framing(config.team.name, config.team.key),
        config.radio_range,
        {} if memory.life else config.start_lines,
        first_roster(config.name, settings, memory.life, memory.news),
    )


def dispatcher_for(
    config: AgentConfig, settings: RobotSettings, seed: int, saved: JournalPage
) -> Dispatcher:
    """A robot's part in the orders of its team. ``saved`` is what its disk holds."""
    team = config.team.members if settings.others is None else settings.others
    floor = WorkFloor(settings, config.all_obstacles(), config.places.values())
    framing = Framing(config.team.name, config.team.key)
    return Dispatcher(Office(config.name, settings, team, floor, framing, seed, saved))


class _OpenAir(Wiring):
    """Every robot reaches every other, but over links that an event has cut."""

    def carries(self, sender: str, receiver: str, now: float) -> bool:
        self._move_to(now)
        return (sender, receiver) not in self._cut


def motion_channel(wiring: Wiring, default_latency: float = 0.0, stream: str = "") -> Channel:
    """The faults that strike motion packets. The graph is the solver's, and does not bind them."""
    network = replace(wiring.network, edges=(), rewire_every=None, intermittent=None)
    cuts = [event for event in wiring.events if isinstance(event, LinkEvent)]
    air = _OpenAir(wiring.names, network, cuts, wiring.seed)
    air.impose(wiring.faults)
    return Channel(air, default_latency, f"motion {stream}")
