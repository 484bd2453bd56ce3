"""Rounds a second of ten nodes, beside nodes that pass the same messages and compute nothing."""

import statistics
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from multiprocessing.connection import Connection
from pathlib import Path

import click

from dpda_ros.ros.fleet import isolation
from dpda_ros.ros.fleet.plan import WorkerConfig, plan_fleet
from dpda_ros.ros.fleet.run import run_fleet
from dpda_ros.ros.fleet.spawner import Spawner
from dpda_ros.scenario.load import load_scenario
from dpda_ros.scenario.prepare import prepare
from dpda_ros.scenario.spec import NetworkSpec, Scenario
from dpda_ros.sim.simulation import Simulation

_IDLE_ROUNDS = 500


@click.command()
@click.argument("names", nargs=-1)
@click.option("--repeats", default=5, show_default=True)
def rate(names: tuple[str, ...], repeats: int) -> None:
    """Rounds a second on a ring of ten, as a share of what rclpy can do at all.

    Only the rounds that the simulator needs for the same problem count.
    """
    for name in names or ("rendezvous", "power_allocation"):
        rows = []
        for seed in range(repeats):
            loaded = load_scenario(name, agents=10, seed=seed, timeout=120)
            prepared = prepare(replace(loaded, network=NetworkSpec("ring")))
            needed = Simulation.of(prepared).run().rounds
            result = run_fleet(prepared)
            if result.status != "solved":
                raise click.ClickException(f"{name} ended {result.status}: {result.reason}")
            size = result.traffic.bytes // result.traffic.messages
            ours = min(needed, result.rounds) / result.seconds
            executor, bare = (_limit(prepared.scenario, size, bare) for bare in (False, True))
            rows.append((ours, size, executor, ours / executor, bare, ours / bare))
        click.echo(
            "{}: {:.0f} rounds/s with messages of {:.0f} B. With no solver: {:.0f} on the "
            "EventsExecutor (ratio {:.2f}), {:.0f} on our transport (ratio {:.2f})".format(
                name, *map(statistics.median, zip(*rows, strict=True))
            )
        )


def _limit(scenario: Scenario, size: int, is_bare: bool) -> float:
    with (
        tempfile.TemporaryDirectory() as scratch,
        Spawner(
            f"{__name__}:exchange", ["rclpy.node", "std_msgs.msg"], isolation.middleware()
        ) as spawner,
    ):
        pipes = []
        for name, config in plan_fleet(scenario, Path(scratch)).items():
            pipes.append(spawner.start(name).connection)
            pipes[-1].send((config, size, is_bare))
        for pipe in pipes:
            pipe.recv()
        began = time.monotonic()
        for pipe in pipes:
            pipe.send("go")
        if not all(pipe.poll(60) for pipe in pipes):
            raise click.ClickException("a message was lost, so the lockstep stopped")
        return _IDLE_ROUNDS / (time.monotonic() - began)


def exchange(connection: Connection) -> None:
    """One node in lockstep with its neighbours."""
    import rclpy

    config, size, is_bare = connection.recv()
    isolation.enter(config.environment)
    rclpy.init(args=["limit", *config.ros_args])
    send, receive = (_by_transport if is_bare else _by_executor)(config, bytes(size))
    time.sleep(0.3)
    connection.send("ready")
    connection.recv()
    received = 0
    for done in range(1, _IDLE_ROUNDS + 1):
        send()
        while received < done * len(config.peers):
            received += receive()
    connection.send("done")
    connection.recv()


def _by_transport(
    config: WorkerConfig, payload: bytes
) -> tuple[Callable[[], None], Callable[[], int]]:
    import rclpy

    from dpda_ros.ros.transport.dds import Transport

    transport = Transport(rclpy.get_default_context(), config.agent.team, config.agent.name)
    transport.connect(config.peers)
    while not transport.current.is_matched(config.peers, len(config.peers)):
        time.sleep(0.02)

    def send() -> None:
        for peer in config.peers:
            transport.send(peer, payload)

    return send, lambda: len(transport.wait(1.0))


def _by_executor(
    config: WorkerConfig, payload: bytes
) -> tuple[Callable[[], None], Callable[[], int]]:
    import rclpy
    from rclpy.experimental import EventsExecutor
    from std_msgs.msg import UInt8MultiArray

    from dpda_ros.ros.transport.dds import PACKET_QOS

    node, arrived = rclpy.create_node(config.agent.name), []
    node.create_subscription(UInt8MultiArray, config.agent.name, arrived.append, PACKET_QOS)
    publishers = [node.create_publisher(UInt8MultiArray, peer, PACKET_QOS) for peer in config.peers]
    executor, message = EventsExecutor(), UInt8MultiArray(data=payload)
    executor.add_node(node)
    while not all(publisher.get_subscription_count() for publisher in publishers):
        time.sleep(0.02)

    def send() -> None:
        for publisher in publishers:
            publisher.publish(message)

    def receive() -> int:
        arrived.clear()
        executor.spin_once(timeout_sec=1.0)
        return len(arrived)

    return send, receive
