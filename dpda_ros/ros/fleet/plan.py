"""What each process of a local fleet is told."""

from __future__ import annotations

import secrets
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from dpda_ros.config.events import DataEvent, LinkEvent
from dpda_ros.config.folder import AgentConfig
from dpda_ros.config.spec import Scenario
from dpda_ros.config.wiring import Wiring
from dpda_ros.ros.fleet.isolation import Environment, Isolation

_QUIET = (
    "--ros-args",
    "--disable-external-lib-logs",
    "--disable-rosout-logs",
    *("--log-level", "error"),
    *("--param", "start_type_description_service:=false"),
)


@dataclass(frozen=True)
class WorkerConfig:
    """All that one worker is told at its start. It holds no other agent's data."""

    agent: AgentConfig
    wiring: Wiring
    # All that it may ever send to, and how many may ever send to it.
    peers: tuple[str, ...]
    senders: tuple[str, ...]
    environment: Environment
    ros_args: tuple[str, ...]
    # Whether other ROS programs can see the node. If not, it offers them no services.
    is_visible: bool
    # The address of the watchdog, for a robot with a base that needs one.
    watchdog: str = ""


def plan_fleet(
    scenario: Scenario, scratch: Path, visible: bool = False, ros_args: Sequence[str] = ()
) -> dict[str, WorkerConfig]:
    """Each agent's WorkerConfig. Its files go in ``scratch``, which must outlast the fleet."""
    events = [event for event in scenario.events if not isinstance(event, DataEvent)]
    wiring = Wiring(scenario.names, scenario.network, events, scenario.seed)
    isolation = None if visible else Isolation(scenario.names, scratch)
    # Two fleets that share a domain still share no solver topic.
    run_name = f"{scenario.name[:40]}-{secrets.token_hex(6)}"
    receivers, senders = _links_ever(wiring)
    configs = {}
    for name in scenario.names:
        config = AgentConfig.of(scenario, name, wiring)
        team = replace(config.team, name=run_name)
        peers = dict.fromkeys(receivers[name] + senders[name])
        (folder := scratch / "robots" / name).mkdir(parents=True)
        team = team if visible else replace(team, data_topics=False)
        configs[name] = WorkerConfig(
            agent=replace(config, team=team, state_folder=folder),
            wiring=wiring,
            peers=tuple(receivers[name]),
            senders=tuple(senders[name]),
            environment=isolation.environment(name, peers) if isolation else {},
            ros_args=(*ros_args, *(() if visible else _QUIET)),
            is_visible=visible,
        )
    return configs


def _links_ever(wiring: Wiring) -> tuple[dict[str, list[str]], dict[str, list[str]]]:
    """For each agent, all that it sends to at any time, and all that send to it."""
    if wiring.network.rewire_every:
        others = {a: [b for b in wiring.names if a != b] for a in wiring.names}
        return others, others
    edges = wiring.edges + [
        event.ends
        for event in wiring.events
        if isinstance(event, LinkEvent) and event.kind == "link"
    ]
    if not wiring.network.directed:
        edges += [(b, a) for a, b in edges]
    receivers: dict[str, list[str]] = {name: [] for name in wiring.names}
    senders: dict[str, list[str]] = {name: [] for name in wiring.names}
    for sender, receiver in dict.fromkeys(edges):
        receivers[sender].append(receiver)
        senders[receiver].append(sender)
    return receivers, senders
