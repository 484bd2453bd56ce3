"""Robots' folders on hosts of their own, with real packet loss, led only by the commands."""

import json
import math
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import yaml
from drives import least_gap
from real_nodes import wait_until

pytestmark = [pytest.mark.ros, pytest.mark.timeout(900)]
HOMES = {"ada": [0, 0], "bob": [0, 1.5], "cy": [0, 3], "dee": [1.5, 0], "eve": [4, 3]}
BASE = Path(__file__).parents[1] / "base_program.py"
SLOW = 150.0


def test_one_is_off_and_then_a_destination_a_pause_a_kill_a_newcomer_and_a_removal(
    make_lab, tmp_path, dpda
):
    # An address that nothing uses, so that multicast gets through as far as the loss lets it.
    lab = make_lab(len(HOMES) + 1, loss=0.2, blocked="239.9.9.9")
    hosts, desk = dict(zip(HOMES, lab.hosts, strict=False)), lab.hosts[-1]

    def split(names, *options):
        agents = {name: {"robot": {"home": HOMES[name]}} for name in names}
        robot, places = {"radius": 0.2, "kinematics": "holonomic"}, {"dock": [3, 0]}
        team = {"name": "yard", "data_topics": False}
        scenario = {"robot": robot, "places": places, "team": team, "agents": agents}
        (tmp_path / "yard.yaml").write_text(yaml.safe_dump(scenario))
        assert dpda("split", tmp_path / "yard.yaml", *options).status == 0

    def switch_on(name, folder="robots"):
        if not (log := tmp_path / f"{name}.txt").exists():
            program = [sys.executable, BASE, name, *HOMES[name], log]
            lab.run(hosts[name], program, PYTHONPATH=str(BASE.parents[1]))
        return lab.dpda(hosts[name], "drive", f"{folder}/{name}")

    def path(name):
        log = tmp_path / f"{name}.txt"
        lines = log.read_text().split("\n")[:-1] if log.exists() else []
        return np.array([line.split() for line in lines] or [[0, *HOMES[name]]], float)

    def reaches(name, *place):
        wait_until(lambda: math.dist(path(name)[-1, 1:], place) < 0.06, f"{name} at {place}", SLOW)

    def command(*words):
        program = lab.dpda(desk, *words, "--folder=robots/ada", "--timeout=90")
        assert program.wait(SLOW) == 0, program.err
        return program.out + program.err

    def states():
        program = lab.dpda(desk, "status", "robots/ada", "--json")
        program.wait()
        return {each["name"]: each.get("robot", {}) for each in json.loads(program.out)["robots"]}

    split(list(HOMES)[:4], "--out", tmp_path / "robots")
    nodes = {name: switch_on(name) for name in ("ada", "bob", "cy")}
    # dee is off, and stands on the straight way.
    command("goto", "ada", "dock")
    reaches("ada", 3, 0)

    assert "not sent to the robots that are off: dee" in command("pause")
    command("goto", "bob", "2", "1.5")
    nodes["bob"].kill()
    nodes["bob"] = switch_on("bob")
    wait_until(lambda: states()["bob"].get("state") == "paused", "paused bob", SLOW)
    time.sleep(3)
    assert path("bob")[-1, 1:].tolist() == HOMES["bob"]
    command("resume")
    reaches("bob", 2, 1.5)

    split(HOMES, "--out", tmp_path / "more", "--key", tmp_path / "robots/ada/team.key")
    switch_on("eve", "more")
    command("goto", "eve", "1", "1.5")
    reaches("eve", 1, 1.5)

    nodes["cy"].kill()
    command("goto", "eve", *map(str, HOMES["dee"]))
    wait_until(lambda: "dee" in states()["eve"].get("waiting_for", ()), "wait for dee", SLOW)
    removed_at = time.monotonic()
    command("remove", "dee")
    reaches("eve", *HOMES["dee"])

    times = np.arange(path("ada")[0, 0], time.monotonic(), 0.05)
    paths = [
        [np.interp(times, each[:, 0], each[:, axis]) for axis in (1, 2)]
        for each in map(path, HOMES)
    ]
    paths = np.transpose(paths, (2, 0, 1))
    assert least_gap(paths[times < removed_at], [0.2] * 5) > 0
    assert least_gap(np.delete(paths, 3, axis=1), [0.2] * 4) > 0
    assert all(host.count("lost") > 100 for host in lab.hosts[:3])
