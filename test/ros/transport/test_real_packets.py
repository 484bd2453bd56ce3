"""Real packets over links that lose them."""

import numpy as np
import pytest
from meeting import POSITIONS, assert_solved, await_final_status, split_folders
from real_nodes import IS_CYCLONE, interrupt_all

pytestmark = pytest.mark.ros
# Cyclone DDS cannot be told of the robots that zeroconf finds, so it needs its own multicast.
LAB = {"blocked": "239.9.9.9"} if IS_CYCLONE else {}


def assert_crossed_faulty_links(lab, loss):
    lost = sum(host.count("lost") for host in lab.hosts)
    passed = [host.count("dds") for host in lab.hosts]
    assert min(passed) > 100
    assert lost / (lost + sum(passed)) == pytest.approx(loss, rel=0.35)


def test_a_team_outlasts_loss_a_split_and_a_killed_node(make_lab, tmp_path):
    lab = make_lab(4, loss=0.3, **LAB)
    hosts = dict(zip(POSITIONS, lab.hosts, strict=True))
    folders = split_folders(tmp_path, solver={"peer_timeout": 1.5})

    def start(name):
        return lab.dpda(hosts[name], "agent", folders[name], "--json")

    robots = {name: start(name) for name in POSITIONS}
    await_final_status(robots, "solved", *POSITIONS)

    lab.split_off(hosts["cy"], hosts["dee"])
    await_final_status(robots, "partial", "ada", "bob")
    await_final_status(robots, "partial", "cy", "dee")
    lab.split_off()
    await_final_status(robots, "solved", *POSITIONS)

    robots["bob"].kill()
    await_final_status(robots, "partial", "ada", "cy", "dee")
    assert "without bob" in robots["dee"].err
    robots["bob"] = start("bob")
    await_final_status(robots, "solved", *POSITIONS)

    interrupt_all(robots.values())
    for robot in robots.values():
        assert_solved(robot)
    assert_crossed_faulty_links(lab, 0.3)


def test_a_shared_variable_of_2560_numbers_converges_at_10_percent_loss(make_lab, tmp_path):
    lab = make_lab(3, loss=0.1, **LAB)
    random = np.random.default_rng(0)
    positions = {name: random.normal(size=2560) for name in ("ada", "bob", "cy")}
    folders = split_folders(tmp_path, positions).values()
    robots = [
        lab.dpda(host, "agent", folder, "--once", "--json")
        for host, folder in zip(lab.hosts, folders, strict=True)
    ]
    for robot in robots:
        assert_solved(robot, positions)
    assert_crossed_faulty_links(lab, 0.1)
