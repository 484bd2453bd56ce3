"""Paths into real message types."""

import sys

import numpy as np
import pytest

pytest.importorskip("rclpy")

from rclpy.serialization import deserialize_message, serialize_message

from dpda_ros.base.errors import InputError
from dpda_ros.config.message_paths import MessageFields, message_type

pytestmark = pytest.mark.ros
ODOMETRY = "nav_msgs/msg/Odometry"


def through_a_message(type_name, paths, values):
    fields = MessageFields(type_name, paths)
    fields.require_size(np.size(values), "x", is_output=True)
    fields.write(message := fields.kind(), np.array(values, dtype=float))
    message = deserialize_message(serialize_message(message), fields.kind)
    return message, fields.read(message).tolist()


def test_numbers_keep_the_order_of_the_paths():
    paths = ["twist.twist.angular.z", "pose.covariance", "twist.covariance[7]"]
    message, read = through_a_message(ODOMETRY, paths, np.arange(1, 39).reshape(2, 19))
    assert read == list(range(1, 39)) and message.twist.twist.angular.z == 1
    assert (message.pose.covariance[35], message.twist.covariance[7]) == (37, 38)


def test_a_quaternion_has_a_yaw():
    message, read = through_a_message(ODOMETRY, ["pose.pose.orientation.yaw"], [-2.5])
    turn = message.pose.pose.orientation
    assert (turn.z, turn.w) == pytest.approx((np.sin(-1.25), np.cos(-1.25)))
    assert read == pytest.approx([-2.5])
    with pytest.raises(InputError, match="yaw is of type double, with no fields"):
        MessageFields(ODOMETRY, ["pose.pose.orientation.yaw.x"])


def test_an_array_of_any_length_takes_the_rest_or_grows_to_an_index():
    paths = ["layout.data_offset", "data", "layout.dim[1].size"]
    message, _ = through_a_message("std_msgs/Float32MultiArray", paths, [1, 2.5, 3, 4])
    assert list(message.data) == [2.5, 3] and [dim.size for dim in message.layout.dim] == [0, 4]
    message, _ = through_a_message("std_msgs/Float64MultiArray", ["data.2"], [5])
    assert list(message.data) == [0, 0, 5]
    with pytest.raises(InputError, match=r"the message has no data\[3\]"):
        MessageFields("std_msgs/Float64MultiArray", ["data[3]"]).read(message)


@pytest.mark.parametrize(
    ("kind", "values", "held"),
    [
        ("UInt8MultiArray", [-3, 1.9999, 300], [0, 2, 255]),
        ("Int64", [-1e300], [-(2**63)]),
        ("Bool", [1e-9], [0]),
        ("Bool", [0.99], [1]),
        ("Float32", [1e300], [float(np.finfo("float32").max)]),
    ],
)
def test_a_field_gets_the_nearest_number_that_it_can_hold(kind, values, held):
    assert through_a_message(f"std_msgs/msg/{kind}", ["data"], values)[1] == held


@pytest.mark.parametrize(
    ("type_name", "path", "cause"),
    [
        ("nav_msgs/msg/Odom", "x", "did you mean 'Odometry'"),
        ("our_msgs/msg/Pose", "x", "not installed"),
        ("std_srvs/srv/Empty", "x", "not a message type's name"),
        (ODOMETRY, "pose.position.x", "pose has no field 'position'.*fields are pose, covariance"),
        (ODOMETRY, "pose.pose.position", "not numbers; its fields are x, y, z"),
        (ODOMETRY, "child_frame_id", "of type string, not numbers"),
        (ODOMETRY, "pose.pose.position.x.real", "x is of type double, with no fields"),
        (ODOMETRY, "pose.covariance[36]", "at most 36 entries"),
        (ODOMETRY, "pose[0].covariance", "pose is not an array"),
        (ODOMETRY, "__class__.__name__", "no field '__class__'"),
        ("nav_msgs/msg/Path", "poses.pose.position.x", r"choose an entry, as in poses\[0\]"),
        ("nav_msgs/msg/Path", "poses", "an array of geometry_msgs/PoseStamped, not numbers"),
    ],
)
def test_a_wrong_type_or_path_is_refused_with_what_exists(type_name, path, cause):
    with pytest.raises(InputError, match=cause):
        MessageFields(type_name, [path])


@pytest.mark.parametrize("name", ["plain/msg/Thing", "plain.msg/Thing", "single/Thing"])
def test_a_name_runs_no_code_that_is_not_a_ros_message(name, write, tmp_path, monkeypatch):
    for path in ("plain/__init__.py", "plain/msg/__init__.py", "single.py"):
        write(path, "class Thing: pass")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(InputError):
        message_type(name)
    assert not {"plain", "single"} & sys.modules.keys()
