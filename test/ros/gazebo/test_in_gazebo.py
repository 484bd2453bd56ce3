"""`dpda gazebo` in real Gazebo, judged from Gazebo's own poses."""

import math
import os
import re
import signal
import sys
import time

import numpy as np
import order_story
import pytest
import yaml
from bags import point_of, read_bag
from drives import least_gap
from floors import DOOR_MAP, DOOR_WALLS, through_the_door
from gazebo_run import SLOW
from real_nodes import CHECKOUT, descendants, needs_launch
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist, pdist

from dpda_ros.config.load import load_scenario
from dpda_ros.problems import BUILT_IN

pytestmark = [
    pytest.mark.ros,
    pytest.mark.gazebo,
    pytest.mark.timeout(900),
    pytest.mark.xdist_group("gazebo"),
]
ROBOT = {"position": "position", "goal": "goal", "solver_tolerance": 1e-3}
# Takes the arguments of ros_gz's parameter_bridge, and has our own bridge carry those topics.
ROS_GZ = """#!{python}
import os, re, shutil, sys
from dpda_ros.ros.gazebo import relay

form = r"(/[\\w/]+)@([\\w/]+)([][])gz\\.msgs\\.(\\w+)"
ways = [re.fullmatch(form, argument).groups() for argument in sys.argv[1:]]
assert sorted(ways) == [
    ("/ada/cmd_vel", "geometry_msgs/msg/Twist", "]", "Twist"),
    ("/ada/odom", "nav_msgs/msg/Odometry", "[", "Odometry"),
    ("/clock", "rosgraph_msgs/msg/Clock", "[", "Clock"),
]
open("ros_gz_was_used", "w").close()
gz = shutil.which("gz")
relay.main(gz, os.path.join(os.path.dirname(gz), "python3"), "10", "ada")
"""


@pytest.fixture
def scenario(write):
    return lambda **keys: write(
        f"s{time.monotonic_ns()}.yaml", yaml.safe_dump(keys, sort_keys=False)
    )


@pytest.fixture
def errand(scenario):
    """One robot that drives from the origin to a point. Settings for other bases do not apply."""
    robot = {**ROBOT, "odom_topic": "o", "output": "goal_pose"}
    agents = {"ada": {"data": {"position": [0, 0]}}}
    return lambda *to: scenario(
        problem="assignment", data={"tasks": [list(to)]}, agents=agents, robot=robot
    )


def places(poses, count, prefix=""):
    return np.array([poses[f"{prefix}agent_{index}"] for index in range(count)])


def last_places(run):
    return np.array([[float(row["x"]), float(row["y"])] for row in run.last_rows().values()])


def ring(count):
    angles = 2 * np.pi * np.arange(count) / count
    return 1.5 * np.column_stack([np.cos(angles), np.sin(angles)])


def test_five_robots_form_a_ring_on_their_markers_and_ctrl_c_ends_it_all(gazebo):
    run = gazebo("formation", "--agents=5", "--view", "--record=ring.mcap")

    def is_formed(poses):
        robots, markers = places(poses, 5), places(poses, 5, "goal-")
        return pdist(robots - ring(5)).max() < 0.12 and abs(robots - markers).max() < 0.06

    run.await_line("5 arrived")
    poses = run.await_poses(is_formed, "ring")
    assert any("gz" in line for line in run.processes().values())
    assert (run.interrupt(), run.result()["status"]) == (0, "solved")
    assert last_places(run) == pytest.approx(places(poses, 5), abs=0.05)
    topics = read_bag(run.folder / "ring.mcap")
    recorded = [point_of(topics[f"/agent_{index}/dpda/pose"][-1][1]) for index in range(5)]
    assert recorded == pytest.approx(places(poses, 5), abs=0.05)
    assert "view: http://127.0.0.1:" in run.err
    run.assert_nothing_is_left()


def test_eight_robots_end_at_the_best_tasks(gazebo):
    run = gazebo("assignment", "--agents=8", "--once")
    assert (run.result()["status"], run.wait()) == ("solved", 0), run.out
    data = [BUILT_IN["assignment"](index=index, count=8).data for index in range(8)]
    tasks = data[0]["tasks"]
    best = linear_sum_assignment(cdist([each["position"] for each in data], tasks) ** 2)[1]
    assert last_places(run) == pytest.approx(tasks[best], abs=0.07)
    run.assert_nothing_is_left()


def assert_all_arrived_with_no_contact(run, radius, obstacles=()):
    assert (run.result()["status"], run.wait()) == ("solved", 0), run.out
    rows, count = run.rows(), len(run.last_rows())
    paths = np.array([[float(row["x"]), float(row["y"])] for row in rows]).reshape(-1, count, 2)
    assert least_gap(paths, [radius] * count, obstacles) > 0
    assert np.median(np.diff([float(row["time"]) for row in rows[::count]])) < 0.1
    run.assert_nothing_is_left()
    return paths


def test_six_robots_cross_at_30_percent_loss(gazebo, scenario):
    starts = ring(6) * 1.2
    agents = {f"agent_{i}": {"data": {"position": at}} for i, at in enumerate(starts.tolist())}
    robot = {**ROBOT, "radius": 0.2}
    path = scenario(problem="crossing", agents=agents, network={"loss": 0.3}, robot=robot)
    paths = assert_all_arrived_with_no_contact(gazebo(path, "--once"), 0.2)
    assert paths[-1] == pytest.approx(-starts, abs=0.07)


def test_rendezvous_gathers_around_its_point(gazebo):
    run = gazebo("rendezvous", "--once")
    paths = assert_all_arrived_with_no_contact(run, 0.17)
    point = run.result()["agents"]["agent_0"]["values"]["meeting_point"]
    assert cdist(paths[-1], [point]).max() < 1.3


def test_the_warehouse_is_served(gazebo):
    run, shelves = gazebo("warehouse", "--once"), load_scenario("warehouse").obstacles
    assert "dpda-obstacles" in run.poses()
    paths = assert_all_arrived_with_no_contact(run, 0.2, shelves)
    tasks = BUILT_IN["warehouse"](count=6).data["tasks"]
    assert cdist(paths[-1], tasks).min(axis=0).max() < 0.07


def test_six_robots_pass_each_other_through_one_door_of_a_map(gazebo, scenario, write):
    write("door.map", DOOR_MAP)
    run = gazebo(scenario(**through_the_door()), "--once")
    paths = assert_all_arrived_with_no_contact(run, 0.17, DOOR_WALLS)
    assert np.linalg.norm(paths[-1] - np.roll(paths[0], 3, axis=0), axis=1).max() < 0.07


def test_a_maps_walls_are_solid_and_a_removed_robot_is_taken_away(gazebo, scenario, write):
    write("door.map", DOOR_MAP)
    agents = {name: {"robot": {"origin": [2.3, y]}} for name, y in (("ada", 0.5), ("bob", 2.5))}
    events = [{"at": 0, "crash": "bob"}, {"at": 1, "remove": "bob"}]
    run = gazebo(scenario(**{**through_the_door(), "agents": agents}, events=events))
    run.await_poses(lambda poses: poses["bob"][0] < -50, "removal")
    # It is put back by hand, and driven at the wall.
    run.call("set_pose", "Pose", 'name: "bob" position {x: 2.3 y: 2.5} orientation {w: 1}')
    command = ("topic", "-t", "/bob/cmd_vel", "-m", "gz.msgs.Twist", "-p", "linear {x: 0.3}")
    run.until(lambda: run.gz(*command) or run.poses()["bob"][0] > 2.8, "the wall")
    for _ in range(3):
        run.gz(*command)
    assert run.poses()["bob"][0] < 2.86


def test_a_formation_at_30_percent_loss_goes_on_without_a_robot_that_dies(gazebo, scenario):
    starts = ring(5) * [[2], [2], [2], [2], [4]]
    agents = {f"agent_{i}": {"data": {"position": at}} for i, at in enumerate(starts.tolist())}
    network = {"topology": "complete", "loss": 0.3}
    run = gazebo(
        scenario(problem="formation", agents=agents, network=network, robot=ROBOT), "--once"
    )
    run.await_poses(lambda poses: math.dist(poses["agent_4"], starts[4]) > 0.1, "departure")
    (pid,) = (p for p, name in descendants(run.process.pid).items() if name == "dpda agent_4")
    os.kill(pid, signal.SIGKILL)

    result = run.result()
    assert (result["status"], result["missing"], run.wait()) == ("partial", ["agent_4"], 1)
    assert pdist((last_places(run) - ring(5))[:4]).max() < 0.12
    # Its base has not driven on along its last command.
    dead = [(float(row["x"]), float(row["y"])) for row in run.rows() if row["state"] == "dead"]
    assert math.dist(dead[0], dead[-1]) < 1
    run.assert_nothing_is_left()


def test_a_pause_stops_the_robots_and_not_the_team_and_a_slow_world_stops_nobody(gazebo, scenario):
    agents = {"ada": {"data": {"position": [20, 0]}}, "bob": {"data": {"position": [-20, 0]}}}
    run = gazebo(
        scenario(problem="formation", agents=agents, robot=ROBOT, solver={"peer_timeout": 8}), "-v"
    )
    run.await_line("2 driving")
    run.await_departure("ada")
    log = run.err
    run.call("control", "WorldControl", "pause: true")
    run.until(lambda: "ada: stopped: /clock is silent, or paused" in run.err[len(log) :], "stop")
    paused, log = run.poses(), run.err
    time.sleep(10)
    assert run.poses() == paused and "lost" not in run.err[len(log) :]

    # One command in five seconds.
    run.call("set_physics", "Physics", "max_step_size: 0.001 real_time_factor: 0.01")
    run.call("control", "WorldControl", "pause: false")
    run.until(lambda: "ada: driving" in run.err[len(log) :], "driving")
    log = run.err
    time.sleep(8)
    assert "ada: stopped" not in run.err[len(log) :] and run.poses()["ada"] != paused["ada"]
    run.process.terminate()
    assert run.result()["agents"]["ada"]["team_size"] == 2
    run.assert_nothing_is_left()


def test_robots_that_block_each_other_have_not_arrived(gazebo, scenario):
    agents = {"ada": {"data": {"position": [0, 0]}}, "bob": {"data": {"position": [1, 0]}}}
    robot = {**ROBOT, "goal": "meeting_point"}
    run = gazebo(scenario(problem="rendezvous", agents=agents, robot=robot), "--once")
    result = run.result()
    assert (result["status"], run.wait()) == ("timeout", 1)
    assert "did not arrive" in result["reason"] and "blocked" in result["reason"]
    assert pdist(last_places(run))[0] > 0.3


def test_two_runs_at_once_do_not_hear_each_other(gazebo, errand):
    same = {"ROS_DOMAIN_ID": "7", "GZ_PARTITION": "mine"}
    first = gazebo(errand(2, 0), environment=same)
    first.await_line("GZ_PARTITION=mine ROS_DOMAIN_ID=7")
    second = gazebo(errand(0, -2), "--once", environment=same)
    assert (second.result()["status"], second.wait()) == ("solved", 0)
    assert "another run has ROS_DOMAIN_ID=7" in second.err
    assert last_places(second)[0] == pytest.approx([0, -2], abs=0.06)
    first.await_poses(lambda poses: math.dist(poses["ada"], (2, 0)) < 0.06, "arrival")
    # Not even SIGKILL leaves anything.
    first.kill()
    first.assert_nothing_is_left()


@pytest.mark.parametrize(
    ("victim", "cause"),
    [
        (r"-s -r \S+world.sdf", "Gazebo ended with signal 9"),
        (r"gz_bridge.py \d+ ada", "the bridge to Gazebo ended"),
    ],
    ids=["server", "bridge"],
)
def test_a_killed_gazebo_is_named(gazebo, errand, victim, cause):
    run = gazebo(errand(500, 0))
    run.await_line("1 driving")
    run.signal(victim, signal.SIGKILL)
    result = run.result()
    assert (result["status"], run.wait()) == ("failed", 1)
    assert cause in result["reason"] and cause in run.err and run.last_rows()
    run.assert_nothing_is_left()


def test_a_window_that_cannot_open_leaves_the_run_headless(gazebo, errand, tmp_path):
    no_display = {"WAYLAND_DISPLAY": str(tmp_path / "nothing"), "QT_QPA_PLATFORM": "nothing"}
    run = gazebo(errand(1, 0), "--once", environment=no_display)
    assert run.result()["status"] == "solved" and "going on headless" in run.err
    run.assert_nothing_is_left()


def test_ros_gz_is_used_where_it_is_installed_and_a_frozen_nodes_robot_stops(
    gazebo, errand, write, tmp_path
):
    write("prefix/share/ament_index/resource_index/packages/ros_gz_bridge", "")
    write("prefix/lib/ros_gz_bridge/parameter_bridge", ROS_GZ.format(python=sys.executable)).chmod(
        0o755
    )
    prefixes = [str(tmp_path / "prefix"), os.environ.get("AMENT_PREFIX_PATH", "")]
    run = gazebo(
        errand(5, 0), "--once", environment={"AMENT_PREFIX_PATH": os.pathsep.join(prefixes)}
    )
    run.await_poses(lambda poses: poses["ada"][0] > 0.1, "departure")
    (pid,) = (p for p, name in descendants(run.process.pid).items() if name == "dpda ada")
    os.kill(pid, signal.SIGSTOP)
    try:
        run.await_line("the watchdog has stopped ada")
        run.until(lambda: math.dist(run.poses()["ada"], run.poses()["ada"]) < 1e-4, "standstill")
    finally:
        os.kill(pid, signal.SIGCONT)
    assert run.result()["status"] == "solved" and (run.folder / "ros_gz_was_used").exists()
    run.assert_nothing_is_left()


@needs_launch
def test_the_launch_file_goes_the_same_way(gazebo, errand):
    command = ["ros2", "launch", CHECKOUT / "launch/drive.launch.py", "simulator:=gazebo"]
    run = gazebo(
        f"scenario:={errand(1, 0)}", "headless:=true", "once:=true", "out:=out", command=command
    )
    assert run.wait(SLOW) == 0
    assert last_places(run)[0] == pytest.approx([1, 0], abs=0.06)
    run.assert_nothing_is_left()


def test_one_robot_finds_a_corridor_closed_and_another_keeps_out_of_it(gazebo, scenario):
    written = yaml.safe_load((CHECKOUT / "config/crates.yaml").read_text())
    # Few rays, since they are rendered in software.
    written["robot"]["lidar"] = {"rays": 180, "rate": 5}
    # Gazebo may run far slower than the clock that events go by, so bob waits for a command.
    del written["events"]
    written["agents"]["bob"]["robot"]["destination"] = written["agents"]["bob"]["robot"]["origin"]
    run = gazebo(scenario(**written))
    walked = [run.await_poses(lambda poses: poses["ada"][1] > 3.3, "detour")["dpda_unmapped_1"]]
    run.command("goto", "bob", "8.3", "0.6")
    goals = {"ada": (9.3, 0.6), "bob": (8.3, 0.6)}

    def have_arrived(poses):
        walked.append(poses["dpda_unmapped_1"])
        return all(math.dist(poses[name], goal) < 0.06 for name, goal in goals.items())

    run.await_poses(have_arrived, "arrival")
    run.process.send_signal(signal.SIGINT)
    assert run.result()["motion"]["least_clearance"] > 0
    ada, bob = (
        np.array([[float(r["x"]), float(r["y"])] for r in run.rows() if r["robot"] == name])
        for name in goals
    )
    crate = written["unmapped"][0]
    assert all(least_gap(p[:, None], [0.2], [crate, *written["obstacles"]]) > 0 for p in (ada, bob))
    # ada has entered the lower corridor, and bob has never been near it.
    assert ada[(ada[:, 1] < 1.2) & (ada[:, 0] < 6), 0].max() > 2.5
    assert bob[(bob[:, 1] < 1.5) & (bob[:, 0] < 6), 0].max(initial=0) < 2
    assert np.ptp(walked, axis=0) == pytest.approx([0, 1.4], abs=0.45)


def test_four_robots_deliver_orders_while_one_is_killed_and_restarted(gazebo, scenario, write):
    events = [{"at": 25, "crash": "r1"}, {"at": 32, "restart": "r1"}]
    run = gazebo(scenario(**order_story.SCENARIO, events=events))
    run.await_line("4 arrived")
    run.command("order", "shelf_0", "dock", "--id=o0")
    run.command("order", "--file", write("orders.csv", order_story.TABLE))
    run.await_line("restart r1")
    # They go home only when no order is left.
    run.until(lambda: re.search(r"restart r1.*4 arrived", run.err, re.DOTALL), "return")
    run.interrupt(SLOW)
    order_story.assert_each_was_delivered_once(run.result(), run.rows())
