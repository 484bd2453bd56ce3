"""Problems that are not convex, on real nodes."""

import math
import time
from contextlib import ExitStack

import numpy as np
import pytest
import yaml
from real_nodes import Program, dpda_command, wait_until

from dpda_ros.problems import BUILT_IN

pytest.importorskip("casadi")
pytestmark = [pytest.mark.ros, pytest.mark.timeout(600)]


@pytest.mark.parametrize("name", ["slam", "unicycles"])
def test_nodes_reach_the_simulators_answer(name, rig, dpda):
    with Program(dpda_command("run", name, "--json"), rig.folder) as run:
        assert run.wait(300) == 0
        result = run.result()
    simulated = dpda("run", name, "--backend", "sim", "--json").json
    assert result["status"] == "locally_optimal"
    assert result["objective"] == pytest.approx(simulated["objective"], rel=1e-4)


def test_five_nodes_map_from_their_folders(domain, dpda, tmp_path):
    assert dpda("split", "slam", "--agents=5", "--out", tmp_path / "team").status == 0
    simulated = dpda("run", "slam", "--agents=5", "--backend", "sim", "--json").json["agents"]
    with ExitStack() as stack:
        commands = {
            n: dpda_command("agent", tmp_path / "team" / n, "--once", "--json") for n in simulated
        }
        nodes = {n: stack.enter_context(Program(c, tmp_path)) for n, c in commands.items()}
        results = {name: node.result() for name, node in nodes.items()}
    for name, result in results.items():
        assert result["status"] == "locally_optimal"
        poses, expected = (
            np.array(each[name]["values"]["poses"]) for each in (result["agents"], simulated)
        )
        assert poses[:, :2] == pytest.approx(expected[:, :2], abs=1e-2)


class Unicycle:
    """A base that follows `cmd_vel`, and publishes `odom` at 10 Hz."""

    def __init__(self, ros, name, position, heading):
        from geometry_msgs.msg import Twist
        from nav_msgs.msg import Odometry

        self.place, self.heading, self._moved_at = complex(*position), heading, time.monotonic()
        self.commands = ros.collect(Twist, f"/{name}/cmd_vel", qos=1)
        self._odometry = ros.node.create_publisher(Odometry, f"/{name}/odom", 1)
        ros.node.create_timer(0.1, self._move)

    def _move(self):
        seconds, self._moved_at = min(time.monotonic() - self._moved_at, 0.2), time.monotonic()
        for command in self.commands[-1:]:
            self.heading += seconds * command.angular.z
            self.place += seconds * command.linear.x * np.exp(1j * self.heading)
        message = self._odometry.msg_type()
        at, turn = message.pose.pose.position, message.pose.pose.orientation
        at.x, at.y = float(self.place.real), float(self.place.imag)
        turn.z, turn.w = math.sin(self.heading / 2), math.cos(self.heading / 2)
        self._odometry.publish(message)


def test_four_unicycles_follow_the_mpcs_own_commands_to_their_slots(ros, tmp_path):
    odometry = {"topic": "odom", "type": "nav_msgs/msg/Odometry"}
    twist = {"topic": "cmd_vel", "type": "geometry_msgs/msg/Twist", "when": "estimate"}
    inputs = {
        "position": {**odometry, "fields": ["pose.pose.position.x", "pose.pose.position.y"]},
        "heading": {**odometry, "fields": ["pose.pose.orientation.yaw"]},
    }
    topics = {
        "inputs": inputs,
        "outputs": {"command": {**twist, "fields": ["linear.x", "angular.z"]}},
    }
    solver, path = {"estimate_rate": 10, "tolerance": 1e-3}, tmp_path / "mpc.yaml"
    path.write_text(
        yaml.safe_dump({"problem": "unicycles", "agents": 4, "solver": solver, "ros": topics})
    )
    data = [BUILT_IN["unicycles"](index=k, count=4).data for k in range(4)]
    bases = [Unicycle(ros, f"agent_{k}", d["position"], d["heading"]) for k, d in enumerate(data)]

    def misses():
        slots = (complex(*d["target"] + d["offset"]) for d in data)
        return [abs(base.place - slot) for base, slot in zip(bases, slots, strict=True)]

    assert min(misses()) > 2
    with Program(dpda_command("run", path, "--stay"), tmp_path) as team:
        wait_until(lambda: max(misses()) < 0.3, lambda: f"the slots: {misses()} {team.err}", 240)
    assert max(abs(each.linear.x) for base in bases for each in base.commands) <= 0.5 + 1e-6


def test_unicycles_are_driven_with_their_headings(rig):
    result = rig.drive("unicycles", "--once").result()
    assert (result["status"], rig.program.wait()) == ("locally_optimal", 0)
