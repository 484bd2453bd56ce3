"""The launch files under the real `ros2 launch`, wherever that is installed."""

import pytest
from meeting import only, scenario_file, split_folders
from real_nodes import (
    CHECKOUT,
    Program,
    descendants,
    local_ros,
    needs_launch,
    processes,
    spare_domain,
    wait_until,
)

pytestmark = needs_launch
PAIR = only("ada", "bob")


@pytest.fixture
def launch(tmp_path):
    with spare_domain() as domain:

        def start(name, **arguments):
            given = [f"{key}:={value}" for key, value in arguments.items()]
            command = ["ros2", "launch", CHECKOUT / "launch" / name, *given]
            return Program(command, tmp_path, local_ros(domain))

        yield start


def test_the_fleet_prints_the_answer_and_exits(launch):
    with launch("fleet.launch.py", scenario="rendezvous", agents=3) as fleet:
        assert fleet.wait() == 0
    assert "solved" in fleet.out and "meeting_point" in fleet.out and "3 agents" in fleet.out


def test_bad_input_fails_the_launch(launch):
    with launch("fleet.launch.py", scenario="rendezvuos") as fleet:
        assert fleet.wait() != 0
    assert "did you mean 'rendezvous'" in fleet.out and "Traceback" not in fleet.out + fleet.err


def test_ctrl_c_leaves_nothing_of_a_fleet_that_stays(launch, tmp_path):
    with launch("fleet.launch.py", scenario=scenario_file(tmp_path, PAIR), stay="true") as fleet:
        wait_until(lambda: "2/2 alive" in fleet.out)
        started = descendants(fleet.process.pid)
        fleet.interrupt()
    assert "dpda bob" in started.values() and not started.keys() & processes().keys()
    assert "Traceback" not in fleet.out + fleet.err


def test_each_robot_launches_its_own_node(launch, tmp_path):
    folders = split_folders(tmp_path, PAIR)
    params_file = CHECKOUT / "config" / "agent_params.yaml"
    with (
        launch("agent.launch.py", folder=folders["ada"], once=True, params_file=params_file) as ada,
        launch("agent.launch.py", folder=folders["bob"], once=True, namespace="yard/bob") as bob,
    ):
        assert (ada.wait(), bob.wait()) == (0, 0)
    assert "[ada.dpda]: solved with ada, bob" in ada.out
    assert "[yard.bob.dpda]: solved with ada, bob" in bob.out
