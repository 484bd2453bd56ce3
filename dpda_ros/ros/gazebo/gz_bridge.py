"""Gazebo's half of our bridge: gz.transport on one side, and lines of JSON on the other.

Gazebo's own Python runs this file, so it imports nothing of this package or of ROS.

    gz_bridge.py SIM_VERSION ROBOT...

It writes ["clock", null, sec, nsec], ["odom", robot, sec, nsec, pose, velocity] and
["scan", robot, sec, nsec, limits, ranges]. It reads [robot, forward, left, turn]. With no robot, it
only checks that gz.transport loads.
"""

from __future__ import annotations

import importlib
import json
import os
import queue
import sys
import threading
import time
from functools import partial
from typing import Any

# Before Jetty, the names of gz.transport and gz.msgs end in their versions.
_SUFFIXES = {"8": ("13", "10"), "9": ("14", "11")}
# Every node reads each tick of /clock, so it is passed on only at the rate of their commands.
_CLOCK_NANOSECONDS = 50_000_000
# Wall-clock seconds after which it is passed on anyway, to show that a slow world still runs.
_CLOCK_SILENCE = 0.25


class Bridge:
    """Subscribes to the clock and each robot's odometry and scans, and publishes their commands."""

    def __init__(self, version: str, robots: list[str]) -> None:
        transport, msgs = _SUFFIXES.get(version, ("", ""))
        node_class = importlib.import_module(f"gz.transport{transport}").Node
        clock, odometry, scan, self._twist = (
            getattr(importlib.import_module(f"gz.msgs{msgs}.{name.lower()}_pb2"), name)
            for name in ("Clock", "Odometry", "LaserScan", "Twist")
        )
        if not robots:
            return
        # Gazebo's threads only fill this, since they must never wait for the pipe or publish.
        self._events: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._tick, self._ticked_at = -1, 0.0
        self._node = node = node_class()
        self._bases = {name: node.advertise(f"/{name}/cmd_vel", self._twist) for name in robots}
        node.subscribe(clock, "/clock", partial(self._post, self._pass_clock, None))
        for name in robots:
            node.subscribe(odometry, f"/{name}/odom", partial(self._post, self._pass_pose, name))
            node.subscribe(scan, f"/{name}/scan", partial(self._post, self._pass_scan, name))

    def run(self) -> None:
        """Carry messages until standard input closes."""
        # Whatever Gazebo's libraries print must stay out of the pipe.
        self._output = os.fdopen(os.dup(1), "w", buffering=1)
        os.dup2(2, 1)
        threading.Thread(target=self._read_commands, daemon=True).start()
        while True:
            handler, name, message = self._events.get()
            handler(name, message)

    def _post(self, handler: Any, name: str | None, message: Any) -> None:
        self._events.put((handler, name, message))

    def _read_commands(self) -> None:
        for line in sys.stdin:
            name, *velocity = json.loads(line)
            self._post(self._command, name, velocity)
        os._exit(0)

    def _command(self, name: str, velocity: list[float]) -> None:
        twist = self._twist()
        twist.linear.x, twist.linear.y, twist.angular.z = velocity
        self._bases[name].publish(twist)

    def _pass_clock(self, _: None, clock: Any) -> None:
        tick = (clock.sim.sec * 10**9 + clock.sim.nsec) // _CLOCK_NANOSECONDS
        if tick == self._tick and time.monotonic() - self._ticked_at < _CLOCK_SILENCE:
            return
        self._tick, self._ticked_at = tick, time.monotonic()
        self._write("clock", None, clock.sim.sec, clock.sim.nsec)

    def _pass_pose(self, name: str, odometry: Any) -> None:
        stamp, twist = odometry.header.stamp, odometry.twist
        at, turn = odometry.pose.position, odometry.pose.orientation
        pose = [at.x, at.y, turn.z, turn.w]
        velocity = [twist.linear.x, twist.linear.y, twist.angular.z]
        self._write("odom", name, stamp.sec, stamp.nsec, pose, velocity)

    def _pass_scan(self, name: str, scan: Any) -> None:
        stamp = scan.header.stamp
        limits = [scan.angle_min, scan.angle_step, scan.range_min, scan.range_max]
        self._write("scan", name, stamp.sec, stamp.nsec, limits, list(scan.ranges))

    def _write(self, *entries: Any) -> None:
        self._output.write(json.dumps(entries) + "\n")


if __name__ == "__main__":
    try:
        bridge = Bridge(sys.argv[1], sys.argv[2:])
    except ImportError as error:
        sys.exit(str(error))
    if sys.argv[2:]:
        bridge.run()
