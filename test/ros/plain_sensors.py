"""A lidar and a stand-in for AMCL, as plain rclpy publishers for the robots of a Floor."""

import cmath
import itertools
import math
from random import Random

import numpy as np
from geometry_msgs.msg import TransformStamped
from rclpy.duration import Duration
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from sensor_msgs.msg import LaserScan


class Lidar:
    """It sees ``circles`` at 10 Hz, and sweeps clockwise in its own frame."""

    def __init__(self, floor, name, robot, circles, turned=0.0, frame="", is_upside_down=False):
        self.is_on, steps = True, itertools.count()
        publisher = floor.node.create_publisher(LaserScan, f"/{name}/scan", qos_profile_sensor_data)
        angles = math.pi - math.tau * np.arange(240) / 240

        def scan():
            if next(steps) % 2 or not self.is_on:
                return
            rays = np.exp(1j * (robot.yaw + turned + (-angles if is_upside_down else angles)))
            ranges = np.full(len(rays), math.inf)
            for x, y, radius in circles:
                centre = complex(x - robot.x, y - robot.y) / rays
                is_hit = (abs(centre.imag) < radius) & (centre.real > 0)
                ranges[is_hit] = centre.real[is_hit] - np.sqrt(radius**2 - centre.imag[is_hit] ** 2)
            ranges[::17], ranges[::23] = math.nan, 0.0
            message = LaserScan(angle_min=math.pi, angle_increment=-math.tau / 240)
            message.range_min, message.range_max, message.ranges = 0.1, 8.0, ranges.tolist()
            message.header.stamp = floor.node.get_clock().now().to_msg()
            message.header.frame_id = frame
            publisher.publish(message)

        floor.chores.append(scan)


class Amcl:
    """Publishes a robot's whole tree, with a lidar that is upside down.

    While it is on, map to odom comes at 10 Hz, is dated a second ahead, and jumps twice a second.
    """

    def __init__(self, floor, namespace, robot, prefix):
        from tf2_msgs.msg import TFMessage

        self.is_on, self.jumps, self._error = False, 0, 0j
        node, steps, random = floor.node, itertools.count(), Random(0)
        moving = node.create_publisher(TFMessage, f"{namespace}/tf", 100)
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        odom, footprint, base, laser = (
            prefix + each for each in ("odom", "base_footprint", "base_link", "laser")
        )
        mounts = _transform(footprint, base, 0j, 0.0), _transform(base, laser, 0j, 0.0)
        mounts[1].transform.rotation.x, mounts[1].transform.rotation.w = 1.0, 0.0
        for mount in mounts:
            static = node.create_publisher(TFMessage, f"{namespace}/tf_static", latched)
            static.publish(TFMessage(transforms=[mount]))

        def send(transform, stamp):
            transform.header.stamp = stamp.to_msg()
            moving.publish(TFMessage(transforms=[transform]))

        def publish():
            now, step, pose = node.get_clock().now(), next(steps), robot.odometry().pose.pose
            at = complex(pose.position.x, pose.position.y)
            send(_transform(odom, footprint, at, robot.yaw - math.pi / 2), now)
            if self.is_on and step % 10 == 0:
                self._error, self.jumps = cmath.rect(0.02, random.uniform(0, 7)), self.jumps + 1
            if self.is_on and step % 2 == 0:
                correction = _transform(
                    "map", odom, complex(*robot.zero) + self._error, math.pi / 2
                )
                send(correction, now + Duration(seconds=1))

        floor.chores.append(publish)


def _transform(parent, child, position, yaw):
    message = TransformStamped(child_frame_id=child)
    message.header.frame_id, at, turn = (
        parent,
        message.transform.translation,
        message.transform.rotation,
    )
    at.x, at.y, turn.z, turn.w = position.real, position.imag, math.sin(yaw / 2), math.cos(yaw / 2)
    return message
