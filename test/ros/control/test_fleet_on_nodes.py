"""Fleets on real nodes: maps, events, an operator's commands, and what survives a restart."""

import csv
import json
import math
import shutil
from contextlib import ExitStack

import numpy as np
import pytest
import yaml
from drives import least_gap
from floors import DOOR_MAP, DOOR_ROWS, DOOR_WALLS, through_the_door
from real_nodes import Program, dpda_command, wait_until

from dpda_ros.config.saved_state import DATA_FILE, STATE_FILE, read_memory

pytestmark = pytest.mark.ros
PAIR = {
    "places": {"dock": [1.5, 1]},
    "obstacles": [{"circle": [5, 5, 0.5]}],
    "robot": {"radius": 0.2, "kinematics": "holonomic"},
    "team": {"discovery": "dds"},
}


def latched(floor, kind, topic, convert=lambda message: message):
    from dpda_ros.ros.outputs import LATCHED

    seen = []
    floor.node.create_subscription(kind, topic, lambda m: seen.append(convert(m)), LATCHED)
    return seen


def states_of(floor, name):
    from std_msgs.msg import String

    return latched(floor, String, f"/{name}/dpda/robot", lambda message: json.loads(message.data))


def command(rig, *words):
    with Program(dpda_command(*words), rig.folder) as program:
        return program.wait(), program.out + program.err


def is_at(robot, x, y):
    return math.dist((robot.x, robot.y), (x, y)) < 0.06


@pytest.fixture
def folders(rig, dpda):
    """Splits a scenario. Gives a function that starts a robot's folder."""
    with ExitStack() as stack:

        def split(**scenario):
            assert dpda("split", rig.write(**scenario), "--out", rig.folder / "robots").status == 0
            return start

        def start(name, verb="drive"):
            return stack.enter_context(
                Program(dpda_command(verb, f"robots/{name}", "--json"), rig.folder)
            )

        yield split


@pytest.mark.timeout(400)
def test_six_robots_pass_each_other_through_one_door_and_the_map_is_published(rig):
    from nav_msgs.msg import OccupancyGrid

    (rig.folder / "door.map").write_text(DOOR_MAP)
    drive = rig.drive(rig.write(**through_the_door()), "--once", "--out=out")
    drive.await_log("driving")
    maps = latched(rig.floor, OccupancyGrid, "/map")
    assert (drive.wait(300), drive.result()["status"]) == (0, "solved")

    rows = list(csv.DictReader((rig.folder / "out/paths.csv").read_text().splitlines()))
    paths = np.array([[float(row["x"]), float(row["y"])] for row in rows]).reshape(-1, 6, 2)
    assert least_gap(paths, [0.17] * 6, DOOR_WALLS) > 0
    assert np.linalg.norm(paths[-1] - np.roll(paths[0], 3, axis=0), axis=1).max() < 0.051
    assert (maps[0].info.width, maps[0].info.resolution) == (31, pytest.approx(0.2))
    assert list(maps[0].data) == [100 * (cell == "@") for row in DOOR_ROWS[::-1] for cell in row]


def test_events_command_remove_and_bring_back_robots(rig):
    agents = {"ada": {"robot": {"origin": [0, 0]}}, "bob": {"robot": {"origin": [1, 0]}}}
    events = [
        {"at": 0, "crash": "bob"},
        {"at": 1, "agent": "ada", "destination": [1, 0]},
        {"at": 2, "remove": "bob"},
        {"at": 3, "agent": "bob", "destination": [0, 1]},
        {"at": 20, "restart": "bob"},
    ]
    result = rig.drive(rig.write(**PAIR, agents=agents, events=events), "--once").result()
    motion = result["motion"]
    assert result["status"] == "solved" and motion["least_clearance"] > 0
    assert max(motion["distances"].values()) < 0.05


def test_a_running_scenario_takes_commands_from_the_shell_and_from_ros(rig):
    from diagnostic_msgs.msg import DiagnosticArray
    from geometry_msgs.msg import PoseStamped
    from plain_robots import put
    from std_srvs.srv import SetBool

    agents = {"ada": {"robot": {"origin": [0, 0]}}, "bob": {"robot": {"origin": [0, 3]}}}
    drive, states = rig.drive(rig.write(**PAIR, agents=agents)), states_of(rig.floor, "ada")
    diagnostics = rig.floor.collect(DiagnosticArray, "/diagnostics", lambda m: m.status[0])

    def becomes(state, *place):
        def is_so():
            last = states[-1] if states else {"state": None}
            return last["state"] == state and (
                not place or last["pose"] == pytest.approx(place, abs=0.05)
            )

        rig.until(is_so, f"{state} in {states[-1:]}")

    becomes("idle")
    assert set(states[-1]) == {"state", "reason", "waiting_for", "pose", "goal", "orders"}
    assert command(rig, "goto", "ada", "dock") == (0, "confirmed by ada\n")
    becomes("arrived", 1.5, 1, 0)
    status, text = command(rig, "goto", "ada", "5", "5")
    assert status == 1 and "ada did not confirm: the destination [5, 5] is inside" in text
    status, text = command(rig, "pause", "cy", "--timeout=2")
    assert status == 1 and "cy did not confirm: it is not heard" in text

    assert command(rig, "pause") == (0, "confirmed by ada, bob\n")
    becomes("paused")
    rig.until(lambda: any("paused" in each.message for each in diagnostics), "diagnostics")
    shown = json.loads(command(rig, "status", "--json")[1])["robots"]
    assert [each["robot"]["state"] for each in shown] == ["paused", "paused"]

    goals, goal = rig.floor.node.create_publisher(PoseStamped, "/ada/dpda/goal", 1), PoseStamped()
    put(goal.pose, -0.5, 1, 1.0)
    goal.header.frame_id = "odom"
    rig.until(lambda: goals.publish(goal) or "it is in the frame 'odom'" in drive.err, "refusal")
    goal.header.frame_id = "map"
    rig.until(lambda: goals.publish(goal) or states[-1]["goal"] == [-0.5, 1], "goal")
    becomes("paused", 1.5, 1, 0)
    client = rig.floor.node.create_client(SetBool, "/ada/dpda/pause")
    rig.until(client.service_is_ready, "service")
    assert rig.until(client.call_async(SetBool.Request(data=False)).result, "answer").success
    becomes("arrived", -0.5, 1, 1.0)


def test_a_folder_keeps_its_commands_through_a_kill_and_stands_if_its_state_is_damaged(
    rig, folders
):
    from plain_robots import Robot
    from visualization_msgs.msg import MarkerArray

    ada, states = rig.floor.add("ada", Robot(0, 0)), states_of(rig.floor, "ada")
    groups = rig.floor.collect(MarkerArray, "/dpda/markers", lambda m: {x.ns for x in m.markers})
    team = {"discovery": "dds", "data_topics": False}
    start = folders(**{**PAIR, "team": team}, agents={"ada": {"robot": {"destination": [0, 0]}}})
    first, signed = start("ada"), ("--folder", "robots/ada")
    status, text = command(rig, "pause", "ada")
    assert status == 1 and "it takes only signed commands" in text
    assert not rig.floor.node.count_subscribers("/ada/dpda/goal")
    assert (
        command(rig, "pause", *signed)[0] == command(rig, "goto", "ada", "-1", "0", *signed)[0] == 0
    )
    first.kill()
    states.clear()

    second = start("ada")
    wait_until(lambda: len(states) > 3 and states[-1]["state"] == "paused", lambda: second.err)
    assert (ada.x, ada.y) == (0, 0) and groups[-1] >= {"robots", "goals", "places", "obstacles"}
    assert command(rig, "resume", *signed)[0] == 0
    wait_until(lambda: is_at(ada, -1, 0), lambda: second.err)
    assert second.interrupt() == 0

    path = rig.folder / "robots/ada" / STATE_FILE
    path.write_text(damaged := path.read_text().replace("-1.0", "-7.0"))
    start("ada").await_log("is damaged; to start afresh, delete it")
    status, text = command(rig, "goto", "ada", "dock", *signed)
    assert status == 1 and "is damaged" in text and states[-1]["state"] == "stopped"
    assert is_at(ada, -1, 0) and path.read_text() == damaged


def test_sent_data_is_resumed_and_a_newcomer_joins_the_solve_with_no_folder_edited(rig, folders):
    from plain_robots import Robot

    ada, bob = rig.floor.add("ada", Robot(0, 0)), rig.floor.add("bob", Robot(0, 2))
    robot = {**PAIR["robot"], "position": "position", "goal": "goal"}
    agents = {"ada": {"data": {"position": [0, 0], "target": [0, 0]}}}
    start = folders(**{**PAIR, "robot": robot}, problem="crossing", agents=agents)
    shutil.copytree(rig.folder / "robots/ada", rig.folder / "robots/bob")
    path = rig.folder / "robots/bob/agent.yaml"
    own = {"name": "bob", "data": {"position": [0, 2], "target": [1, 2]}, "neighbors": "auto"}
    path.write_text(yaml.safe_dump({**yaml.safe_load(path.read_text()), **own}))

    first = start("ada")
    rig.floor.send("ada", "target", 3, 0)
    wait_until(lambda: ada.x > 0.3 and (rig.folder / "robots/ada" / DATA_FILE).exists())
    first.kill()
    second, newcomer = start("ada"), start("bob")
    second.await_log("resuming the data that was sent for target")
    wait_until(lambda: is_at(ada, 3, 0) and is_at(bob, 1, 2), lambda: second.err + newcomer.err)
    wait_until(lambda: '"team_size": 2' in command(rig, "status", "robots/ada", "--json")[1])

    assert newcomer.interrupt() == 0
    entries = {each.name: each for each in read_memory(rig.folder / "robots/ada", "ada").news}
    assert entries["bob"].presence.name == "PARKED"
    assert entries["bob"].disc == (
        pytest.approx(complex(bob.x, bob.y), abs=0.01),
        pytest.approx(0.23),
    )
    second.interrupt()
    start("ada", "agent").await_log(
        "the data that was sent for target is not used after the restart"
    )
