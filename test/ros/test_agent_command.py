"""`dpda agent` and `dpda status`, as programs on one machine."""

import signal

import pytest
from meeting import assert_solved, await_final_status, only, split_folders
from real_nodes import Program, dpda_command

pytestmark = pytest.mark.ros
PAIR = only("ada", "bob")


def test_once_waits_for_a_robot_that_starts_late(domain, dpda, tmp_path):
    folders = split_folders(tmp_path, PAIR, solver={"peer_timeout": 0.5})
    with Program(dpda_command("agent", folders["ada"], "--once", "--json"), tmp_path) as ada:
        ada.await_log("partial with ada")
        table = dpda("status", folders["bob"], "--timeout", 2).out
        with Program(dpda_command("agent", folders["bob"], "--json"), tmp_path) as bob:
            assert_solved(ada, PAIR)
            await_final_status({"bob": bob}, "partial", "bob")
            bob.process.send_signal(signal.SIGTERM)
            assert (bob.result()["status"], bob.result()["missing"]) == ("partial", ["ada"])
    assert "no sign of bob" in table


def test_once_says_whom_it_was_waiting_for_when_time_runs_out(domain, dpda, tmp_path):
    folder = split_folders(tmp_path, PAIR, solver={"peer_timeout": 0.2})["ada"]
    ran = dpda("agent", folder, "--once", "--timeout", 0.8, "--json")
    assert (ran.status, ran.json["status"]) == (1, "timeout") and "bob" in ran.json["reason"]


def test_bad_input_ends_the_node_before_it_joins(domain, dpda, tmp_path):
    folder = split_folders(tmp_path, PAIR)["ada"]
    assert dpda("agent", folder, "--ros-args", "--params-file", "nowhere.yaml").status == 2
    path = folder / "agent.yaml"
    path.write_text(path.read_text().replace("weight: 1.0", "weight: -1.0"))
    ran = dpda("agent", folder)
    assert ran.status == 2 and "agent.yaml" in ran.err and "weight" in ran.err


def test_a_robot_does_not_pass_its_own_cost_off_as_the_teams(domain, tmp_path):
    folders = split_folders(tmp_path, PAIR)
    ada, bob = (
        Program(dpda_command("agent", each, "--once"), tmp_path) for each in folders.values()
    )
    with ada, bob:
        assert (ada.wait(), bob.wait()) == (0, 0)
    assert "this robot's cost" in bob.out and "bob, one of 2 agents" in bob.out
    assert "objective" not in bob.out
