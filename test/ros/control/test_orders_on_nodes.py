"""Orders on real nodes: the commands, the topics, the handling service and the journal."""

import csv
import json
import math
from contextlib import ExitStack

import pytest
from order_story import SCENARIO, TABLE, assert_each_was_delivered_once
from real_nodes import Program, dpda_command, wait_until

from dpda_ros.config.journal import JOURNAL_FILE, read_journal

pytestmark = [pytest.mark.ros, pytest.mark.timeout(600)]
SLOW = 240.0


def latest(rig, topic):
    """A dictionary that is kept as the last JSON on a latched topic."""
    from std_msgs.msg import String

    from dpda_ros.ros.outputs import LATCHED

    seen = {}
    rig.floor.node.create_subscription(
        String, topic, lambda m: seen.update(json.loads(m.data)), LATCHED
    )
    return seen


def command(rig, *words):
    with Program(dpda_command(*words, "--timeout=60"), rig.folder) as program:
        return program.wait(90), program.out + program.err


def states(orders):
    return [order["state"] for order in dict(orders).values()]


def test_four_robots_deliver_while_one_is_killed_and_restarted(rig):
    (rig.folder / "orders.csv").write_text(TABLE)
    events = [{"at": 20, "crash": "r1"}, {"at": 26, "restart": "r1"}]
    drive = rig.drive(rig.write(**SCENARIO, events=events), "--out=out")
    orders = latest(rig, "/r3/dpda/orders")
    drive.await_log("arrived")
    assert command(rig, "order", "shelf_0", "dock", "--id", "o0")[1].startswith("o0: confirmed by")
    assert command(rig, "order", "--file", "orders.csv")[0] == 0
    assert command(rig, "order", "shelf_3", "shelf_2", "--id", "o0")[0] == 0
    status, text = command(rig, "order", "shelf_9", "dock")
    assert status == 1 and "pickup: there is no place 'shelf_9'" in text
    wait_until(lambda: states(orders) == ["delivered"] * 4, lambda: f"{orders}{drive.err}", SLOW)
    status, text = command(rig, "cancel", "o2")
    assert status == 1 and "o2 has already been delivered" in text
    drive.await_log("restart r1")
    drive.interrupt()
    rows = list(csv.DictReader((rig.folder / "out/paths.csv").read_text().splitlines()))
    assert_each_was_delivered_once(drive.result(), rows)


def test_a_scenarios_orders_are_done_by_robots_with_a_navigator(rig):
    rows = {"ada": 0, "bob": 3}
    agents = {name: {"robot": {"home": [0, y], "skills": [name]}} for name, y in rows.items()}
    orders = [{"pickup": [1, y], "dropoff": [2, y], "needs": [name]} for name, y in rows.items()]
    robot = {"radius": 0.2, "output": "goal_pose"}
    drive = rig.drive(rig.write(agents=agents, robot=robot, orders=orders), "--once")
    assert drive.wait(SLOW) == 0
    assert [each["robot"] for each in drive.result()["orders"].values()] == ["ada", "bob"]


def test_a_folder_calls_its_service_and_keeps_its_load_through_a_kill(rig, dpda):
    from plain_robots import Robot
    from std_msgs.msg import String
    from std_srvs.srv import Trigger

    robot = {
        "radius": 0.2,
        "kinematics": "holonomic",
        "handling_service": "load",
        "skills": ["cold"],
    }
    scenario = rig.write(
        agents={"ada": {"robot": {"home": [0, 0]}}}, robot=robot, team={"discovery": "dds"}
    )
    assert dpda("split", scenario, "--out", rig.folder / "robots").status == 0
    ada, folder, calls = rig.floor.add("ada", Robot(0, 0)), rig.folder / "robots/ada", []
    state, orders = latest(rig, "/ada/dpda/robot"), latest(rig, "/ada/dpda/orders")

    def handle(_, response):
        calls.append((round(ada.x), round(ada.y)))
        response.success, response.message = len(calls) > 1, "the gripper slipped"
        return response

    rig.floor.node.create_service(Trigger, "/ada/load", handle)
    topic = rig.floor.node.create_publisher(String, "/ada/dpda/order", 10)
    order = {"id": 7, "pickup": [1, 0], "dropoff": [1, 4], "needs": ["cold"]}
    with ExitStack() as stack:

        def start():
            return stack.enter_context(Program(dpda_command("drive", folder, "--json"), rig.folder))

        def until(condition):
            wait_until(condition, lambda: f"{state} {orders} {node.err}")

        node = start()
        until(lambda: topic.publish(String(data="{oops")) or "it is not JSON" in node.err)
        topic.publish(String(data=json.dumps(order)))
        until(lambda: "the gripper slipped" in state["reason"])
        assert (state["state"], state["orders"]) == ("handling", ["7"])
        assert state["stop"] == {"order": "7", "action": "pickup"}
        until(lambda: ada.y > 0.5)
        node.kill()
        assert read_journal(folder, "ada").records[0].stage.name == "CARRIED"
        node = start()
        until(lambda: states(orders) == ["delivered"] and math.hypot(ada.x, ada.y) < 0.1)
        assert calls == [(1, 0), (1, 0), (1, 4)]
        assert node.interrupt() == 0 and node.result()["orders"]["7"]["state"] == "delivered"

        (folder / JOURNAL_FILE).write_text(damaged := "{}\n")
        start().await_log("is damaged; to start afresh")
        status, text = command(rig, "order", "[1, 1]", "--folder", folder)
        assert status == 1 and "is damaged" in text
        assert (folder / JOURNAL_FILE).read_text() == damaged
