"""The launch files under the real `ros2 launch`, wherever that is installed."""

import os
import signal
import time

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
def domain():
    with spare_domain() as number:
        yield number


@pytest.fixture
def launch(tmp_path, domain):
    def start(name, **arguments):
        given = [f"{key}:={value}" for key, value in arguments.items()]
        command = ["ros2", "launch", CHECKOUT / "launch" / name, *given]
        return Program(command, tmp_path, {**local_ros(domain), "HOME": str(tmp_path)})

    return start


def test_the_fleet_prints_the_answer_and_exits(launch):
    with launch("fleet.launch.py", scenario="rendezvous", agents=3) as fleet:
        assert fleet.wait() == 0
    assert "solved" in fleet.out and "meeting_point" in fleet.out and "3 agents" in fleet.out


def test_bad_input_fails_the_launch(launch):
    with launch("fleet.launch.py", scenario="rendezvuos") as fleet:
        assert fleet.wait() != 0
    assert "did you mean 'rendezvous'" in fleet.out and "Traceback" not in fleet.out + fleet.err


def test_a_flag_that_is_neither_true_nor_false_fails_the_launch(launch):
    with launch("drive.launch.py", once="ture") as drive:
        assert drive.wait() != 0
    assert "once must be true or false, not 'ture'" in drive.out


def test_a_slow_ending_is_not_cut_off(launch, tmp_path):
    scenario = scenario_file(tmp_path, PAIR)
    with launch("fleet.launch.py", scenario=scenario, stay="true", out="saved") as fleet:
        wait_until(lambda: "solved" in fleet.out)
        (dpda,) = (pid for pid, (parent, _) in processes().items() if parent == fleet.process.pid)
        os.kill(dpda, signal.SIGSTOP)
        fleet.process.send_signal(signal.SIGINT)
        # Longer than launch waits by default.
        time.sleep(6)
        os.kill(dpda, signal.SIGCONT)
        assert fleet.wait() == 0
    assert "SIGTERM" not in fleet.out and (tmp_path / "saved" / "report.html").exists()


@pytest.mark.parametrize(("given", "expected"), [({}, True), ({"use_sim_time": "false"}, False)])
def test_only_an_argument_that_is_given_overrides_the_parameter_file(
    launch, tmp_path, domain, given, expected
):
    (tmp_path / "sim.yaml").write_text("/**/dpda: {ros__parameters: {use_sim_time: true}}")
    folder = split_folders(tmp_path, PAIR)["ada"]
    get = ["ros2", "param", "get", "--no-daemon", "--spin-time=4", "/ada/dpda", "use_sim_time"]
    with launch("agent.launch.py", folder=folder, params_file="~/sim.yaml", **given) as ada:
        wait_until(lambda: "partial" in ada.out, lambda: ada.out)
        with Program(get, tmp_path, local_ros(domain)) as reader:
            assert reader.wait() == 0
    assert f"is: {expected}" in reader.out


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
