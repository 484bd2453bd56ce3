"""`dpda run --stay`, on real nodes."""

import time

import pytest
from meeting import only, scenario_file
from real_nodes import Program, dpda_command, local_ros, spare_domain, wait_until

pytestmark = pytest.mark.ros


def test_each_answer_is_printed_once_when_it_is_reached(tmp_path):
    command = dpda_command("run", scenario_file(tmp_path, only("ada", "bob")), "--stay")
    publish = """
import rclpy, time
from std_msgs.msg import Float64MultiArray as Array
rclpy.init()
publisher = rclpy.create_node("user").create_publisher(Array, "/ada/dpda/data/position", 1)
while True:
    publisher.publish(Array(data=[7.0, 3.0]))
    time.sleep(0.1)
"""
    with spare_domain() as domain, Program(command, tmp_path, local_ros(domain)) as run:
        wait_until(lambda: "[2.6667, 0.33333]" in run.out, lambda: f"answer after {run.err}")
        with Program([command[0], "-c", publish], tmp_path, local_ros(domain)):
            wait_until(lambda: "[5, 1]" in run.out, lambda: f"second answer after {run.out}")
        printed = run.out, run.err
        time.sleep(2.5)
        assert (run.out, run.err) == printed
        assert run.interrupt() == 0
    assert run.out.count("solved") == 2
