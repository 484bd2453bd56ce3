"""Three robots' nodes that are given only YAML: odometry in, and estimates out, at 20 Hz."""

import math
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import click
import numpy as np

from benchmarks.nodes.robots import await_answer, running_robot, split_folders
from benchmarks.nodes.usage import cpu_seconds, megabytes

_SCENARIO = """
problem: rendezvous
agents:
  ada: {data: {position: [0, 1]}}
  bob: {data: {position: [4, 0]}}
  cy: {data: {position: [5, 5]}}
solver: {estimate_rate: 20}
ros:
  inputs:
    position:
      topic: odom
      type: nav_msgs/msg/Odometry
      fields: [pose.pose.position.x, pose.pose.position.y]
  outputs:
    meeting_point:
      topic: dock
      type: geometry_msgs/msg/PointStamped
      fields: [point.x, point.y]
      frame: map
      when: estimate
"""
_STARTS = {"ada": (0, 1), "bob": (4, 0), "cy": (5, 5)}
_RATE, _SPEED, _RADIUS = 20, 0.3, 2.0
_SETTLING_SECONDS = 3


@click.command()
@click.option("--seconds", default=20, show_default=True)
def follow(seconds: int) -> None:
    """How far the estimates are from an optimum that moves at 0.3 m/s."""
    with _moving_team() as team:
        click.echo(team.watch(seconds))


@click.command()
@click.option("--minutes", default=10, show_default=True)
def soak(minutes: int) -> None:
    """The same, with each node's memory after each minute."""
    with _moving_team() as team:
        for minute in range(1, minutes + 1):
            click.echo(f"minute {minute}: {team.watch(60)}")


class _Team:
    """Publishes the odometry of robots that all go round circles, and hears their estimates."""

    def __init__(self, node: Any, pids: list[int]) -> None:
        from geometry_msgs.msg import PointStamped
        from nav_msgs.msg import Odometry
        from rclpy.qos import qos_profile_sensor_data
        from std_msgs.msg import Float64MultiArray

        from dpda_ros.ros.runtime import make_executor

        self._pids, self._began = pids, time.time()
        self._errors: list[float] = []
        self._answers: list[Any] = []
        self._odometry = {}
        for name in _STARTS:
            node.create_subscription(PointStamped, f"/{name}/dock", self._take, 10)
            topic = f"/{name}/odom"
            self._odometry[name] = node.create_publisher(Odometry, topic, qos_profile_sensor_data)
        topic = "/ada/dpda/solution/meeting_point"
        node.create_subscription(Float64MultiArray, topic, self._answers.append, 10)
        node.create_timer(1 / _RATE, self._send)
        self._executor = make_executor(node)

    def spin(self, seconds: float) -> None:
        self._errors.clear()
        self._answers.clear()
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            self._executor.spin_once(timeout_sec=0.1)

    def watch(self, seconds: float) -> str:
        before = sum(map(cpu_seconds, self._pids))
        self.spin(seconds)
        if not self._errors:
            raise click.ClickException("no estimate has come")
        load = (sum(map(cpu_seconds, self._pids)) - before) / seconds / len(self._pids)
        errors = 100 * np.percentile(self._errors, [50, 99, 100])
        return (
            "off by {:.1f} cm (median), {:.1f} (99%), {:.1f} (most); ".format(*errors)
            + f"{len(self._errors) / seconds / len(self._pids):.1f} estimates and "
            f"{len(self._answers) / seconds:.1f} answers a second; {load:.0%} of a core each; "
            f"{', '.join(f'{megabytes(pid):.1f}' for pid in self._pids)} MB"
        )

    def _shift(self) -> Any:
        angle = (time.time() - self._began) * _SPEED / _RADIUS
        return _RADIUS * np.array([math.sin(angle), 1 - math.cos(angle)])

    def _send(self) -> None:
        for name, publisher in self._odometry.items():
            message = publisher.msg_type()
            place = message.pose.pose.position
            place.x, place.y = (_STARTS[name] + self._shift()).tolist()
            publisher.publish(message)

    def _take(self, message: Any) -> None:
        """Against the optimum as it is on arrival, so that every delay counts."""
        optimum = np.mean(list(_STARTS.values()), axis=0) + self._shift()
        self._errors.append(math.dist((message.point.x, message.point.y), optimum))


@contextmanager
def _moving_team() -> Iterator[_Team]:
    import rclpy

    from dpda_ros.ros.runtime import running_ros

    with ExitStack() as stack:
        path = Path(stack.enter_context(tempfile.TemporaryDirectory()), "follow.yaml")
        path.write_text(_SCENARIO)
        folders = stack.enter_context(split_folders(str(path), len(_STARTS)))
        robots = [stack.enter_context(running_robot(folder)) for folder in folders]
        for robot in robots:
            await_answer(robot)
        stack.enter_context(running_ros(()))
        team = _Team(rclpy.create_node("floor"), [robot.pid for robot in robots])
        team.spin(_SETTLING_SECONDS)
        yield team
