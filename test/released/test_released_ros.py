"""The topics, services, parameters and robot folders of release 0.1.0, on real nodes."""

import json
import shutil
from contextlib import ExitStack

import pytest

pytest.importorskip("rclpy")

import rclpy
from rcl_interfaces.srv import ListParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile
from real_nodes import Program, dpda_command, local_ros, spare_domain, wait_until
from std_msgs.msg import Float64MultiArray, String
from surface import RELEASED, STORED, json_keys, ros_graph

from dpda_ros.ros import TeamMember
from dpda_ros.ros.internals import guard_shutdown

pytestmark = pytest.mark.ros
LATCHED = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
# The mean of the positions in yard.yaml, before its events.
DOCK = [3.0, 2.0]


class Observer:
    """A node beside the programs that it starts, in a domain of their own."""

    def __init__(self, folder, stack):
        self.folder, self._stack = folder, stack
        context = rclpy.Context()
        context.init(args=[])
        guard_shutdown(context)
        stack.callback(context.try_shutdown)
        self.node = rclpy.create_node("observer", context=context)
        stack.callback(self.node.destroy_node)
        self._executor = SingleThreadedExecutor(context=context)
        self._executor.add_node(self.node)

    def start(self, *arguments):
        return self._stack.enter_context(Program(dpda_command(*arguments), self.folder))

    def until(self, condition, what="the condition"):
        return wait_until(lambda: self._executor.spin_once(timeout_sec=0) or condition(), what)

    def collect(self, kind, topic):
        seen = []
        self.node.create_subscription(kind, topic, lambda message: seen.append(message), LATCHED)
        return seen

    def parameters(self, agent):
        client = self.node.create_client(ListParameters, f"/{agent}/dpda/list_parameters")
        self.until(client.service_is_ready)
        replies = []
        # A reply is lost if it is sent before the server has discovered this client.
        self.until(
            lambda: (
                replies.append(client.call_async(ListParameters.Request()))
                or any(reply.done() for reply in replies)
            )
        )
        return set(next(reply for reply in replies if reply.done()).result().result.names)

    def assert_names(self, agent, released):
        def lacking():
            return released["graph"].items() - ros_graph(self.node, agent).items()

        self.until(lambda: not lacking(), lacking)
        assert self.parameters(agent) >= set(released["parameters"])


@pytest.fixture
def observer(tmp_path, monkeypatch):
    with ExitStack() as stack:
        domain = stack.enter_context(spare_domain())
        for variable, value in {**local_ros(domain), "ROS_LOG_DIR": str(tmp_path)}.items():
            monkeypatch.setenv(variable, value)
        yield Observer(shutil.copytree(STORED, tmp_path / "stored"), stack)


def test_stored_robot_folders_form_a_team_with_the_released_names(observer):
    observer.start("agent", "robots/ada")
    observer.start("agent", "robots/bob")
    answers, changes = [], []
    folder = observer.folder / "robots" / "cy"
    member = TeamMember(observer.node, folder, on_answer=answers.append, on_change=changes.append)
    try:
        observer.until(lambda: changes and answers and answers[-1].status == "solved")
        for report in (answers[-1], member.answer, member.report()):
            assert (report.status, report.reason, report.missing) == ("solved", "", ())
            assert sorted(report.members) == ["ada", "bob", "cy"]
            assert report.values["dock"] == pytest.approx(DOCK, rel=1e-3)
            assert report.prices["grid"] == pytest.approx(1, rel=1e-3)
            assert report.objective == pytest.approx(13.25, rel=1e-3)
        observer.assert_names("ada", RELEASED["nodes"]["agent"])

        statuses = observer.collect(String, "/ada/dpda/status")
        docks = observer.collect(Float64MultiArray, "/ada/dpda/solution/dock")
        member.set_data(position=[8.0, 5.0])
        observer.until(lambda: docks and list(docks[-1].data) == pytest.approx([4, 2], rel=1e-3))
        assert [axis.size for axis in docks[-1].layout.dim] == [2]
        observer.until(lambda: statuses and json.loads(statuses[-1].data)["status"] == "solved")
        keys = json_keys(json.loads(statuses[-1].data))
        assert keys.items() >= RELEASED["json"]["status topic"].items()

        watched = observer.start("status", "robots/ada", "--json", "--timeout", 5).result()
        assert json_keys(watched).items() >= RELEASED["json"]["status"].items()
    finally:
        member.close()


def test_the_names_of_a_drive(observer):
    drive = observer.start("drive", "rendezvous", "--agents=2", "--json", "--out", "trip")
    observer.assert_names("agent_0", RELEASED["nodes"]["drive"])
    statuses = observer.collect(String, "/agent_0/dpda/status")
    observer.until(lambda: sum('"solved"' in status.data for status in statuses) > 1)
    drive.interrupt()
    assert json_keys(drive.result()).items() >= RELEASED["json"]["drive"].items()
    header = (observer.folder / "trip" / "paths.csv").read_text().split()[0]
    assert header.startswith("time,robot,x,y,yaw,goal_x,goal_y,state,answers")
