"""Scans and transforms as ROS messages, and back. tf2_msgs is needed only where tf is used."""

from __future__ import annotations

import importlib
from array import array
from collections.abc import Iterable
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import TransformStamped
from rclpy.qos import DurabilityPolicy, QoSProfile

from dpda_ros.base.errors import InputError
from dpda_ros.floor.scan import Scan
from dpda_ros.robot.transforms import Transform

# As tf2's listener has them. Each publisher of static transforms keeps one message.
TF = QoSProfile(depth=100)
TF_STATIC = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def scan_type() -> Any:
    """The class LaserScan. Raises InputError if it is not installed."""
    return _message_type("sensor_msgs", "LaserScan", "scan_topic")


def tf_type() -> Any:
    """The class TFMessage. Raises InputError if it is not installed."""
    return _message_type("tf2_msgs", "TFMessage", "tf")


def read_scan(message: Any) -> Scan:
    """The scan in a LaserScan."""
    return Scan(
        np.frombuffer(message.ranges, np.float32),
        message.angle_min,
        message.angle_increment,
        message.range_min,
        message.range_max,
        _seconds(message.header.stamp),
        message.time_increment,
        message.header.frame_id,
    )


def scan_message(scan: Scan) -> Any:
    """A scan as a LaserScan."""
    message = scan_type()(
        angle_min=scan.angle_min,
        angle_max=scan.angle_min + scan.angle_increment * (len(scan.ranges) - 1),
        angle_increment=scan.angle_increment,
        time_increment=scan.time_increment,
        range_min=float(scan.range_min),
        range_max=float(scan.range_max),
        ranges=array("f", np.asarray(scan.ranges, np.float32).tobytes()),
    )
    message.header.stamp, message.header.frame_id = _time(scan.stamp), scan.frame
    return message


def read_transforms(message: Any) -> list[Transform]:
    """The transforms in a TFMessage."""
    transforms = []
    for each in message.transforms:
        header, at, turn = each.header, each.transform.translation, each.transform.rotation
        place = (at.x, at.y, at.z), (turn.x, turn.y, turn.z, turn.w)
        transforms.append(
            Transform(header.frame_id, each.child_frame_id, _seconds(header.stamp), *place)
        )
    return transforms


def tf_message(transforms: Iterable[Transform]) -> Any:
    """Transforms as a TFMessage."""
    written = []
    for parent, child, stamp, translation, rotation in transforms:
        written.append(each := TransformStamped(child_frame_id=child))
        each.header.stamp, each.header.frame_id = _time(stamp), parent
        at, turn = each.transform.translation, each.transform.rotation
        at.x, at.y, at.z = map(float, translation)
        turn.x, turn.y, turn.z, turn.w = map(float, rotation)
    return tf_type()(transforms=written)


def _message_type(package: str, name: str, key: str) -> Any:
    try:
        return getattr(importlib.import_module(f"{package}.msg"), name)
    except ImportError:
        raise InputError(
            f"{key} needs the ROS package {package}, which is not installed; source a ROS "
            "installation that has it"
        ) from None


def _seconds(stamp: Time) -> float:
    return float(stamp.sec + stamp.nanosec * 1e-9)


def _time(seconds: float) -> Time:
    whole, nanoseconds = divmod(round(seconds * 1e9), 10**9)
    return Time(sec=whole, nanosec=nanoseconds)
