"""`dpda gazebo` as a process, and Gazebo's own tools to look into its world."""

import csv
import json
import math
import os
import re
import subprocess
import time
from pathlib import Path

from real_nodes import Program, dpda_command, wait_until

# Seconds for a drive. Gazebo runs far below real time on a busy machine.
SLOW = 400.0


class GazeboRun(Program):
    def __init__(self, namespace, folder, arguments, command=None, environment=None):
        self.folder = folder / f"run-{time.monotonic_ns()}"
        self.folder.mkdir()
        self._enter = [*namespace.enter, f"--wd={self.folder}"]
        command = command or dpda_command("gazebo", "--json", "--out=out")
        ours = {
            "DISPLAY": None,
            "WAYLAND_DISPLAY": None,
            "GZ_PARTITION": None,
            "ROS_DOMAIN_ID": None,
        }
        ours |= {"GZ_HOMEDIR": str(self.folder), **(environment or {})}
        super().__init__([*self._enter, *command, *arguments], self.folder, ours)

    def result(self):
        self.wait(SLOW)
        return super().result()

    def until(self, condition, what):
        return wait_until(condition, lambda: f"{what}, after:\n{self.out}{self.err}", SLOW / 2)

    def await_line(self, pattern):
        return self.until(lambda: re.search(pattern, self.out + self.err), pattern)

    def processes(self):
        """The command line of each process that has come from this one, by its id."""
        found, mark = {}, f"TMPDIR={self.folder}".encode()
        for entry in Path("/proc").glob("[0-9]*"):
            try:
                if mark in (entry / "environ").read_bytes().split(b"\0"):
                    found[int(entry.name)] = (entry / "cmdline").read_text().replace("\0", " ")
            except OSError:
                continue
        return found

    def signal(self, part_of_command, number):
        (pid,) = (pid for pid, line in self.processes().items() if re.search(part_of_command, line))
        os.kill(pid, number)

    def assert_nothing_is_left(self):
        wait_until(lambda: not self.processes(), lambda: f"end of {self.processes()}", 10)

    def gz(self, *arguments):
        """The output of a `gz` command in this run's partition. Empty if it found nobody."""
        partition = self.await_line(r"GZ_PARTITION=(\S+)")[1]
        environment = {"PATH": os.environ["PATH"], "GZ_IP": "127.0.0.1", "GZ_PARTITION": partition}
        if "ROS_DISTRO" in os.environ:
            environment = {**os.environ, **environment}
        command = [*self._enter, "timeout", "20", "gz", *arguments]
        return subprocess.run(command, env=environment, capture_output=True, text=True).stdout

    def command(self, *arguments):
        """Run a `dpda` command for this run's robots, which must confirm it."""
        domain = self.await_line(r"ROS_DOMAIN_ID=(\d+)")[1]
        environment = {**os.environ, "ROS_DOMAIN_ID": domain}
        environment["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
        command = [*self._enter, *dpda_command(*arguments, "--timeout=120")]
        subprocess.run(command, env=environment, check=True)

    def call(self, service, kind, request):
        arguments = ["service", "-s", f"/world/dpda/{service}", "--reqtype", f"gz.msgs.{kind}"]
        arguments += ["--reptype", "gz.msgs.Boolean", "--timeout", "10000", "--req", request]
        self.until(lambda: "true" in self.gz(*arguments), service)

    def poses(self):
        """The [x, y] of each model, as Gazebo itself lists them."""
        arguments = ("topic", "-e", "-n", "1", "--json-output", "-t", "/world/dpda/pose/info")
        listed = json.loads(self.until(lambda: self.gz(*arguments), "poses").splitlines()[0])
        return {
            pose["name"]: [pose.get("position", {}).get(axis, 0.0) for axis in "xy"]
            for pose in listed["pose"]
        }

    def await_poses(self, condition, what):
        def fitting():
            poses = self.poses()
            return condition(poses) and poses

        return self.until(fitting, what)

    def await_departure(self, robot):
        start = self.poses()[robot]
        self.await_poses(lambda poses: math.dist(poses[robot], start) > 0.1, "departure")

    def rows(self):
        return list(csv.DictReader((self.folder / "out/paths.csv").read_text().splitlines()))

    def last_rows(self):
        """Each robot's last row of paths.csv."""
        return {row["robot"]: row for row in self.rows()}
