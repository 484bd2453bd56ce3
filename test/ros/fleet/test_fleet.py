"""`dpda run` on real nodes."""

import os
import pickle
import signal
import struct

import pytest
from meeting import POSITIONS, assert_meet, only, scenario_file
from real_nodes import (
    Program,
    descendants,
    dpda_command,
    needs_fast_dds,
    processes,
    run_on_nodes,
    wait_until,
)

from dpda_ros.config.load import load_scenario
from dpda_ros.ros.fleet.plan import plan_fleet
from dpda_ros.ros.fleet.spawner import Spawner

pytestmark = pytest.mark.ros
FOR_EVER = [{"at": 500, "cut": ["ada", "bob"]}]


def nodes_of(program, count):
    """Their ids by name, once the run has begun."""
    program.await_log(f"{count}/{count} alive")
    below = descendants(program.process.pid)
    return {name[5:]: pid for pid, name in below.items() if name.startswith("dpda ")}


def test_a_process_is_told_no_other_agents_data(tmp_path):
    secret = 1234.56789
    events = [{"at": 1, "agent": "bob", "data": {"weight": secret}}]
    scenario = load_scenario(
        scenario_file(tmp_path, {**POSITIONS, "bob": [secret, 0]}, events=events)
    )
    for name, config in plan_fleet(scenario, tmp_path).items():
        told = pickle.dumps(config)
        holds_it = any(struct.pack(form, secret) in told for form in ("<d", ">d"))
        assert holds_it == (name == "bob")


def test_every_kind_of_event_on_a_faulty_network(tmp_path, monkeypatch):
    def start(spawner, name, start=Spawner.start):
        process = start(spawner, name)
        pids.setdefault(name, set()).add(process.pid)
        return process

    pids = {}
    monkeypatch.setattr(Spawner, "start", start)
    everyone = {**POSITIONS, "eve": [8.0, 8.0]}
    path = scenario_file(
        tmp_path,
        everyone,
        network={"topology": "line", "loss": 0.2, "jitter": 0.002, "duplication": 0.1},
        solver={"peer_timeout": 1},
        events=[
            {"at": 0.1, "link": ["ada", "cy"]},
            {"at": 0.2, "cut": ["bob", "cy"]},
            {"at": 0.3, "crash": "cy"},
            {"at": 0.4, "agent": "cy", "data": {"position": [1, 1]}},
            {"at": 0.5, "restart": "cy"},
            {"at": 0.6, "join": "eve"},
            {"at": 0.7, "agent": "ada", "data": {"position": [-3, 2]}},
        ],
    )
    result = run_on_nodes(path)
    assert (result.status, result.backend, result.missing) == ("solved", "ros", [])
    for agent in result.agents.values():
        assert_meet(agent.values["meeting_point"], {**everyone, "cy": [1, 1], "ada": [-3, 2]})
    assert len(pids["dpda cy"]) == 2 and not pids["dpda cy"] & processes().keys()
    links = [link for agent in result.agents.values() for link in agent.links.values()]
    assert max(link.loss for link in links) > 0.05
    assert result.agents["bob"].links["cy"].state != "up"


def test_a_crash_that_splits_the_team_is_partial(tmp_path):
    path = scenario_file(
        tmp_path,
        network={"topology": "line", "latency": 0.004},
        solver={"peer_timeout": 0.7},
        events=[{"at": 0.1, "crash": "cy"}],
    )
    result = run_on_nodes(path)
    assert (result.status, result.missing) == ("partial", ["cy"])
    assert_meet(result.agents["ada"].values["meeting_point"], only("ada", "bob"))
    assert_meet(result.agents["dee"].values["meeting_point"], only("dee"))
    assert result.agents["ada"].links["bob"].round_trip >= 0.008


@needs_fast_dds
def test_a_graph_that_keeps_changing_whatever_the_callers_ros_settings(tmp_path, monkeypatch):
    monkeypatch.setenv("RMW_IMPLEMENTATION", "rmw_of_the_caller")
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "OFF")
    result = run_on_nodes(scenario_file(tmp_path, network={"rewire_every": 0.05}))
    assert result.status == "solved"
    assert_meet(result.agents["dee"].values["meeting_point"])


def test_a_time_out_reports_the_latest_values(tmp_path):
    result = run_on_nodes(scenario_file(tmp_path, only("ada", "bob"), events=FOR_EVER), timeout=0.5)
    assert result.status == "timeout" and result.reason
    assert result.agents["bob"].values["meeting_point"].shape == (2,)


def test_runs_keep_apart_and_leave_no_process_however_they_end(ros, tmp_path):
    far = {name: [100 + x, y] for name, (x, y) in POSITIONS.items()}
    (tmp_path / "far").mkdir()
    solver = {"peer_timeout": 0.7}
    endless = scenario_file(tmp_path, events=FOR_EVER, solver=solver)
    first, second, third = (
        Program(dpda_command("run", path, "--json", "--verbose"), tmp_path)
        for path in (endless, endless, scenario_file(tmp_path / "far", far))
    )
    with first, second, third:
        assert_meet(third.result()["agents"]["ada"]["values"]["meeting_point"], far)
        pids = nodes_of(first, 4)
        assert pids.keys() == POSITIONS.keys() == nodes_of(second, 4).keys()
        assert [name for name in ros.node.get_node_names() if "guard" not in name] == ["client"]
        started = {**descendants(first.process.pid), **descendants(second.process.pid)}

        os.kill(pids["dee"], signal.SIGKILL)
        first.await_log("dee: the node's process ended with signal 9")
        assert first.interrupt() == 1
        result = first.result()
        assert (result["status"], result["missing"]) == ("interrupted", ["dee"])
        assert not set(pids.values()) & processes().keys()

        second.kill()
        wait_until(lambda: not started.keys() & processes().keys(), "end of the nodes")
