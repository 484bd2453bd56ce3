"""What a fast lidar costs a real node. This process is the robot's base and its lidar."""

import cmath
import itertools
import math
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import click
import numpy as np
import yaml

from benchmarks.nodes.robots import split_folders
from benchmarks.nodes.usage import cpu_seconds
from dpda_ros.floor.kinematics import Pose
from dpda_ros.floor.obstacles import Obstacles
from dpda_ros.floor.scan import Scan
from dpda_ros.motion.settings import RobotSettings
from dpda_ros.world.bases import SimulatedBase
from dpda_ros.world.lidar import cast_rays

_RAYS, _RATE, _RADIUS = 1080, 40, 0.2
_SETTLING_SECONDS, _SECONDS = 8, 30
# A corridor of 2 m, with posts along it that the robot has not been told of.
_WALLS = [{"polygon": [[-2, y], [40, y], [40, y + 0.2], [-2, y + 0.2]]} for y in (-1.2, 1.0)]
_POSTS = [{"circle": [x, 0.8, 0.1]} for x in range(2, 40, 3)]


@click.command()
def lidar() -> None:
    """A driving robot's processor time with 1,080 rays at 40 Hz, over that with no lidar."""
    import rclpy

    rclpy.init()
    without = _share_of_a_core("", math.tau)
    click.echo(f"no lidar: {without:.1%} of a core")
    for degrees in (360, 270):
        share = _share_of_a_core("scan", math.radians(degrees))
        click.echo(f"a lidar of {degrees} degrees: {share - without:.1%} more")
    rclpy.shutdown()


def _share_of_a_core(scan_topic: str, field_of_view: float) -> float:
    robot = {"radius": _RADIUS, "origin": [0, 0], "destination": [38, 0]}
    robot |= {"scan_topic": scan_topic} if scan_topic else {}
    with tempfile.TemporaryDirectory() as folder:
        scenario = Path(folder, "corridor.yaml")
        scenario.write_text(yaml.dump({"agents": ["ada"], "robot": robot, "obstacles": _WALLS}))
        with split_folders(str(scenario)) as (own,):
            command = [sys.executable, "-m", "dpda_ros", "drive", str(own), "--timeout=120"]
            quiet = subprocess.DEVNULL
            with subprocess.Popen(command, stdout=quiet, stderr=quiet) as node:
                try:
                    return _be_the_robot(node.pid, field_of_view)
                finally:
                    node.send_signal(signal.SIGINT)


def _be_the_robot(pid: int, field_of_view: float) -> float:
    import rclpy
    from geometry_msgs.msg import Twist
    from nav_msgs.msg import Odometry

    from dpda_ros.ros.control import messages, sensors

    node, base = rclpy.create_node("base"), SimulatedBase(Pose(), RobotSettings(radius=_RADIUS))
    node.create_subscription(
        Twist, "/ada/cmd_vel", lambda twist: base.set_velocity(messages.read_velocity(twist)), 1
    )
    poses = node.create_publisher(Odometry, "/ada/odom", 1)
    scans = node.create_publisher(sensors.scan_type(), "/ada/scan", 1)
    pieces, steps = Obstacles.of(_WALLS + _POSTS).pieces, itertools.count()
    first, step, random = -field_of_view / 2, field_of_view / _RAYS, np.random.default_rng(0)

    def publish() -> None:
        base.step(1 / _RATE)
        now, (x, y, yaw) = node.get_clock().now(), base.pose
        if next(steps) % 2:
            messages.write_pose(base.pose, (odometry := Odometry()).pose.pose)
            odometry.header.stamp = now.to_msg()
            poses.publish(odometry)
        rays = cmath.rect(1.0, yaw + first) * np.exp(1j * step * np.arange(_RAYS))
        ranges = cast_rays(complex(x, y), rays, pieces) + random.normal(0.0, 0.01, _RAYS)
        scans.publish(
            sensors.scan_message(Scan(ranges, first, step, 0.05, 30, now.nanoseconds / 1e9))
        )

    def spin(seconds: float) -> None:
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            rclpy.spin_once(node, timeout_sec=0.1)

    node.create_timer(1 / _RATE, publish)
    spin(_SETTLING_SECONDS)
    used, start = cpu_seconds(pid), base.pose.x
    spin(_SECONDS)
    used = cpu_seconds(pid) - used
    node.destroy_node()
    if base.pose.x - start < 0.3 * _SECONDS:
        raise click.ClickException(f"the robot drove only {base.pose.x - start:.1f} m")
    return used / _SECONDS
