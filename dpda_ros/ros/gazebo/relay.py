"""The ROS half of our bridge, for a machine without ros_gz. It runs gz_bridge.py as its child.

    python -m dpda_ros.ros.gazebo.relay GZ PYTHON SIM_VERSION ROBOT...

The halves are two processes because rclpy and gz.transport may be built for different Pythons.
"""

from __future__ import annotations

import json
import math
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from builtin_interfaces.msg import Time
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from dpda_ros.floor.scan import Scan
from dpda_ros.ros.control import messages, sensors
from dpda_ros.ros.gazebo.installation import BRIDGE_SCRIPT, gazebo_environment
from dpda_ros.ros.runtime import make_executor, running_ros
from dpda_ros.ros.timing import NODE
from dpda_ros.world.lidar import lidar_frame


class Relay(Node):
    """Publishes what the child writes, and writes each robot's commands to it."""

    def __init__(self, child: subprocess.Popen[str], robots: list[str]) -> None:
        super().__init__("dpda_gazebo_bridge", start_parameter_services=False)
        self._child = child
        self._ticks = self.create_publisher(Clock, "/clock", 1)
        self._poses = {name: self.create_publisher(Odometry, f"/{name}/odom", 5) for name in robots}
        self._scans: dict[str, Any] = {}
        for name in robots:
            self.create_subscription(Twist, f"/{name}/cmd_vel", partial(self._command, name), 1)

    def publish_all(self) -> None:
        """Publish the child's lines until it ends."""
        odometry = Odometry(child_frame_id="base_link")
        odometry.header.frame_id, pose = "map", odometry.pose.pose
        for line in self._child.stdout or ():
            kind, name, seconds, nanoseconds, *state = json.loads(line)
            stamp = Time(sec=seconds, nanosec=nanoseconds)
            if kind == "clock":
                self._ticks.publish(Clock(clock=stamp))
            elif kind == "scan":
                self._publish_scan(name, Scan(state[1], *state[0]), seconds + 1e-9 * nanoseconds)
            else:
                odometry.header.stamp = stamp
                pose.position.x, pose.position.y, pose.orientation.z, pose.orientation.w = state[0]
                messages.write_velocity(state[1], odometry.twist)
                self._poses[name].publish(odometry)

    def _publish_scan(self, name: str, scan: Scan, stamp: float) -> None:
        if name not in self._scans:
            self._scans[name] = self.create_publisher(sensors.scan_type(), f"/{name}/scan", 1)
        scan = scan._replace(stamp=stamp, frame=lidar_frame(name))
        self._scans[name].publish(sensors.scan_message(scan))

    def _command(self, name: str, twist: Twist) -> None:
        velocity = list(messages.read_velocity(twist))
        if self._child.stdin and all(map(math.isfinite, velocity)):
            # The child's death is reported by main.
            with suppress(BrokenPipeError):
                print(json.dumps([name, *velocity]), file=self._child.stdin, flush=True)


def main(gz: str, python: str, version: str, *robots: str) -> None:
    """Relay until the child ends, or until SIGTERM ends it."""
    child = subprocess.Popen(
        [python, str(BRIDGE_SCRIPT), version, *robots],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=gazebo_environment(Path(gz)),
        text=True,
    )
    signal.signal(signal.SIGTERM, lambda *_: child.kill())
    with running_ros(()):
        relay = Relay(child, list(robots))
        executor = make_executor(relay)
        reader = threading.Thread(target=relay.publish_all, daemon=True)
        reader.start()
        while reader.is_alive():
            executor.spin_once(NODE.poll_interval)
        executor.shutdown()
        relay.destroy_node()
    child.kill()
    sys.exit(f"its gz.transport process ended with status {child.wait()}")


if __name__ == "__main__":
    main(*sys.argv[1:])
