"""Robots that are given no address, on a network where DDS multicast does not get through."""

import shutil
import sys

import pytest
import yaml
from lab import SUBNET
from meeting import POSITIONS, assert_solved, await_final_status, only, split_folders
from real_nodes import interrupt_all

pytestmark = pytest.mark.ros
QUICK = {"peer_timeout": 1.5}
# Stands for a robot's other ROS programs, which hold the ports that DDS calls by default.
CROWD = """
import socket, time
held = [socket.socket(type=socket.SOCK_DGRAM) for _ in range(12)]
for offset, one in enumerate(held):
    one.bind(("", 7410 + offset))
time.sleep(300)
"""


def test_groups_meet_one_robot_comes_late_and_one_moves_beside_a_second_team(make_lab, tmp_path):
    lab = make_lab(4, loss=0.2)
    hosts = dict(zip(POSITIONS, lab.hosts, strict=True))
    folders = split_folders(tmp_path, solver=QUICK)
    # The second team has the same name, and so have its robots. Only the key differs.
    elsewhere = {"ada": [70.0, 10.0], "bob": [90.0, 30.0]}
    other_folders = split_folders(tmp_path, elsewhere, solver=QUICK)

    def start(name):
        return lab.dpda(hosts[name], "agent", folders[name], "--json")

    lab.split_off(hosts["cy"], hosts["dee"])
    robots = {name: start(name) for name in ("ada", "bob", "cy")}
    others = {
        "ada": lab.dpda(hosts["cy"], "agent", other_folders["ada"], "--json"),
        "bob": lab.dpda(hosts["dee"], "agent", other_folders["bob"], "--json"),
    }
    await_final_status(robots, "partial", "ada", "bob")
    await_final_status(robots, "partial", "cy")
    robots["dee"] = start("dee")
    await_final_status(robots, "partial", "cy", "dee")

    lab.split_off()
    await_final_status(robots, "solved", *POSITIONS)

    hosts["bob"].move_to(None)
    await_final_status(robots, "partial", "ada", "cy", "dee")
    await_final_status(robots, "partial", "bob")
    hosts["bob"].move_to(f"{SUBNET}.99")
    await_final_status(robots, "solved", *POSITIONS)

    await_final_status(others, "solved", "ada", "bob")
    interrupt_all([*robots.values(), *others.values()])
    for robot in robots.values():
        assert_solved(robot)
    for robot in others.values():
        assert_solved(robot, elsewhere)
    assert all(host.count("blocked") and host.count("lost") for host in lab.hosts)


def test_a_fixed_list_of_hosts_needs_no_multicast_on_robots_with_many_programs(make_lab, tmp_path):
    lab = make_lab(4, loss=0.2, blocked="224.0.0.0/4")
    for host in lab.hosts:
        lab.run(host, [sys.executable, "-S", "-c", CROWD])
        host.shell("nft insert rule ip faults arriving udp dport 53 drop")
    listed = ["retired.invalid", *(host.address for host in lab.hosts)]
    folders = split_folders(tmp_path, team={"hosts": listed})
    robots = [
        lab.dpda(host, "agent", folder, "--once", "--json")
        for host, folder in zip(lab.hosts, folders.values(), strict=True)
    ]
    for robot in robots:
        assert_solved(robot)
    assert all(host.count("blocked") and host.count("dds") for host in lab.hosts)


def test_dpda_status_hears_robots_with_many_programs(make_lab, tmp_path):
    lab = make_lab(3)
    *hosts, desk = lab.hosts
    folders = split_folders(tmp_path)
    for host, name in zip(hosts, ("ada", "bob"), strict=True):
        lab.run(host, [sys.executable, "-S", "-c", CROWD])
        robot = lab.dpda(host, "agent", folders[name])
    robot.await_log("calling")

    robots = lab.dpda(desk, "status", folders["ada"], "--json").result()["robots"]

    assert [each["name"] for each in robots if each["status"] != "unheard"] == ["ada", "bob"]


def test_the_log_and_dpda_status_say_why_a_team_does_not_form(make_lab, tmp_path):
    lab = make_lab(4)
    first, second, third, fourth = lab.hosts
    folders = split_folders(tmp_path, network={"topology": "star"})
    shutil.copy(split_folders(tmp_path)["bob"] / "team.key", folders["bob"])
    fourth.shell("nft add rule ip faults arriving udp dport 7400-8400 drop")
    ada = lab.dpda(first, "agent", folders["ada"])
    lab.dpda(second, "agent", folders["bob"])
    lab.dpda(third, "agent", folders["cy"], ROS_DOMAIN_ID="3")
    lab.dpda(fourth, "agent", folders["dee"])
    causes = {
        "bob": "bob has another key",
        "cy": f"cy at {third.address} is in another domain",
        "dee": f"dee is seen by zeroconf at {fourth.address} but is silent on DDS",
    }
    ada.await_log("calling")
    for cause in causes.values():
        ada.await_log(cause)
    # Only now is every robot sure to be up.
    status = lab.dpda(second, "status", folders["ada"], "--json")

    robots = {robot["name"]: robot for robot in status.result()["robots"]}
    assert robots["ada"]["addresses"] == [first.address]
    assert robots["ada"]["links"].keys() == causes.keys()
    for name, cause in causes.items():
        assert any(cause in trouble for trouble in robots[name]["troubles"])
    key = (folders["ada"] / "team.key").read_text().strip()
    assert key not in ada.err + status.out + status.err


def test_robots_pick_their_own_neighbours_and_take_in_one_that_nobody_expects(make_lab, tmp_path):
    lab = make_lab(4, loss=0.2)
    three = only("ada", "bob", "cy")
    folders = split_folders(tmp_path, three, team={"neighbors": "auto", "degree": 2})
    robots = {
        name: lab.dpda(host, "agent", folders[name], "--json")
        for name, host in zip(three, lab.hosts, strict=False)
    }
    await_final_status(robots, "solved", *three)

    written = {
        "name": "dee",
        "problem": "rendezvous",
        "data": {"position": POSITIONS["dee"], "weight": 4},
        "team": {"name": "meeting", "key_file": str(folders["ada"] / "team.key"), "degree": 2},
    }
    (tmp_path / "agent.yaml").write_text(yaml.safe_dump(written))
    robots["dee"] = lab.dpda(lab.hosts[3], "agent", tmp_path, "--json")
    await_final_status(robots, "solved", *POSITIONS)
    interrupt_all(robots.values())
    for name, robot in robots.items():
        assert_solved(robot)
        assert 1 <= len(robot.result()["agents"][name]["links"]) <= 2
