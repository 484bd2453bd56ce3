"""Measure real nodes on this machine. All traffic stays on loopback."""

import os

import click

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.update(ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST", ROS_STATIC_PEERS="")
os.environ.setdefault("ROS_DOMAIN_ID", "17")

from benchmarks.nodes import fleets, follow, lidar, rate, robots, warm  # noqa: E402

commands = [rate.rate, fleets.shipped, fleets.large, robots.start, robots.idle, warm.warm]
click.Group(commands=[*commands, follow.follow, follow.soak, lidar.lidar], help=__doc__)()
