"""Scans and tf from plain rclpy programs, and from the built-in simulator."""

import csv
import importlib.util
import math
import os
import subprocess

import build_tf2_msgs
import numpy as np
import pytest
from real_nodes import dpda_command

pytestmark = pytest.mark.ros
RADIUS = 0.2


@pytest.fixture
def tf2_msgs():
    if not importlib.util.find_spec("tf2_msgs"):
        cause = build_tf2_msgs.why_not()
        stop = pytest.fail if os.environ.get("CI") and "Jazzy" not in cause else pytest.skip
        stop(cause or "needs tf2_msgs, which `make test` builds")


def drive(rig, destination, *arguments, **robot):
    robot = {"radius": RADIUS, "destination": destination, **robot}
    return rig.drive(rig.write(agents=["ada"], robot=robot), "--simulator=none", *arguments)


def test_a_robot_stands_without_a_scan_and_goes_round_a_person(rig):
    from plain_robots import Robot
    from plain_sensors import Lidar

    ada, gaps = rig.floor.add("ada", Robot(0, 0, has_stamps=True)), []
    rig.floor.chores.append(lambda: gaps.append(math.hypot(ada.x - 2, ada.y) - 0.25 - RADIUS))
    program = drive(rig, [4, 0], "--once", scan_topic="scan", scan_origin=[0, 0, math.pi / 2])
    program.await_log("nothing has come on scan")
    assert (ada.x, ada.y) == (0, 0)
    lidar = Lidar(rig.floor, "ada", ada, [(2, 0, 0.25)], turned=math.pi / 2)
    rig.until(lambda: ada.x > 0.3, "departure")
    lidar.is_on = False
    program.await_log("the scan on scan is stale")
    rig.until(lambda: not ada.is_told_to_move, "stop")
    lidar.is_on = True
    assert program.result()["status"] == "solved"
    assert min(gaps) > 0 and math.dist((ada.x, ada.y), (4, 0)) < 0.1


@pytest.mark.parametrize("prefix", ["", "ada/"])
def test_a_robot_drives_by_tf_alone_with_a_correction_that_is_dated_ahead_and_jumps(
    rig, tf2_msgs, prefix
):
    from plain_robots import Robot
    from plain_sensors import Amcl, Lidar

    ada = rig.floor.add("ada", Robot(1, 1, zero=(1, 1), is_turned=True, has_odometry=False))
    gaps = []
    rig.floor.chores.append(lambda: gaps.append(math.hypot(ada.x - 3, ada.y - 1.2) - 0.3 - RADIUS))
    topics = {"tf_topic": "/tf", "tf_static_topic": "/tf_static"} if prefix else {}
    amcl = Amcl(rig.floor, "" if prefix else "/ada", ada, prefix)
    Lidar(rig.floor, "ada", ada, [(3, 1.2, 0.3)], frame=f"{prefix}laser", is_upside_down=True)
    program = drive(rig, [5, 1], "--once", tf=True, scan_topic="scan", margin=0.08, **topics)
    program.await_log(f"from 'map' to '{prefix}base_link': the chain above that ends at")
    amcl.is_on = True
    rig.until(lambda: ada.x > 1.5, "departure")
    amcl.is_on = False
    program.await_log(f"from 'map' to '{prefix}odom' is stale")
    rig.until(lambda: not ada.is_told_to_move, "stop")
    amcl.is_on = True
    assert program.result()["status"] == "solved"
    assert amcl.jumps > 5 and min(gaps) > 0 and math.dist((ada.x, ada.y), (5, 1)) < 0.1


def test_the_simulator_publishes_scans_and_tf_that_its_robots_drive_by(rig, tf2_msgs):
    from tf2_msgs.msg import TFMessage

    frames = rig.floor.collect(TFMessage, "/tf", lambda m: {t.child_frame_id for t in m.transforms})
    agents = {"ada": {"robot": {"origin": [0, 0], "destination": [3, 0], "tf": True}}}
    robot = {"radius": RADIUS, "scan_topic": "scan"}
    scenario = rig.write(agents=agents, robot=robot, unmapped=[{"circle": [1.5, 0, 0.3]}])
    assert rig.drive(scenario, "--once", "--out=out").result()["status"] == "solved"
    rows = csv.DictReader((rig.folder / "out/paths.csv").read_text().splitlines())
    path = np.array([complex(float(row["x"]), float(row["y"])) for row in rows])
    assert abs(path - 1.5).min() > 0.3 + RADIUS and abs(path[-1] - 3) < 0.06
    assert frames[-1] == {"ada/odom", "ada/base_link"}


def test_tf_without_its_messages_is_refused_by_name(rig, write):
    hiding = write("hiding/tf2_msgs.py", "raise ImportError").parent
    scenario = rig.write(agents=["ada"], robot={"radius": RADIUS, "tf": True})
    paths = os.pathsep.join([str(hiding), os.environ.get("PYTHONPATH", "")])
    done = subprocess.run(
        dpda_command("drive", scenario, "--once"),
        env={**os.environ, "PYTHONPATH": paths},
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.returncode == 2 and "tf needs the ROS package tf2_msgs" in done.stderr
