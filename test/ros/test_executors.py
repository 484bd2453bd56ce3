"""TeamMember's callbacks under each of rclpy's executors, in a process that may crash."""

import sys

import pytest
from meeting import only, split_folders
from real_nodes import Program

pytestmark = pytest.mark.ros
ROBOT = """
import sys, threading
import rclpy, rclpy.executors
from dpda_ros.ros import TeamMember

kind, folder = sys.argv[1:]
rclpy.init()
if kind == "EventsExecutor":
    from rclpy.experimental import EventsExecutor as Executor
else:
    Executor = getattr(rclpy.executors, kind)
executor, node = Executor(), rclpy.create_node("robot")

def take(answer):
    assert threading.current_thread().name != "dpda"
    points.append(round(answer.values["meeting_point"][0]))

# One member is made before the node has an executor, and one after.
for _ in range(2):
    points, changes = [], []
    member = TeamMember(node, folder, on_answer=take, on_change=changes.append)
    executor.add_node(node)
    while not (points and changes):
        executor.spin_once(timeout_sec=0.1)
    member.set_data(position=[7.0, 0.0])
    while points[-1] != 7:
        executor.spin_once(timeout_sec=0.1)
    member.close()
    executor.spin_once(timeout_sec=0.1)
executor.shutdown()
node.destroy_node()
rclpy.shutdown()
"""


@pytest.mark.parametrize("kind", ["EventsExecutor", "MultiThreadedExecutor"])
def test_callbacks_come_and_the_member_closes(kind, domain, tmp_path):
    if kind == "EventsExecutor":
        pytest.importorskip("rclpy.experimental")
    folder = split_folders(tmp_path, only("ada"))["ada"]
    with Program([sys.executable, "-c", ROBOT, kind, folder], tmp_path) as robot:
        assert robot.wait() == 0, robot.err
