"""Hosts in network namespaces, on a switch of their own, with faults made by nftables.

Each namespace is held by a process that ends with the test, so nothing is left behind. No
namespace has a link to the machine's own network.
"""

import json
import os
import shutil
import subprocess
from contextlib import ExitStack

from real_nodes import Program, dpda_command

SUBNET = "10.77.0"
DDS_MULTICAST = "239.255.0.1"
_PATH = f"{os.environ.get('PATH', '')}:/usr/sbin:/sbin"
# Without shared memory in common, DDS has no way round the faulty link.
_HOLD = "mount -t tmpfs tmpfs /dev/shm && ip link set lo up && echo ready && exec cat"
_DEFAULT_ROS = dict.fromkeys(
    (
        "ROS_AUTOMATIC_DISCOVERY_RANGE",
        "ROS_STATIC_PEERS",
        "ROS_LOCALHOST_ONLY",
        "ROS_DOMAIN_ID",
        "CYCLONEDDS_URI",
    )
)


def why_no_lab():
    for tool in ("ip", "nft", "unshare", "nsenter"):
        if not shutil.which(tool, path=_PATH):
            return f"needs the command {tool}"
    trial = "ip link add type veth && ip link add type bridge && nft add table ip t"
    command = ["unshare", "--net", "--mount", "sh", "-c", trial]
    if subprocess.run(command, capture_output=True, env={"PATH": _PATH}).returncode:
        return "needs the right to make network namespaces and nftables rules"
    return ""


class Namespace:
    def __init__(self):
        self._holder = subprocess.Popen(
            ["unshare", "--net", "--mount", "sh", "-c", _HOLD],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={"PATH": _PATH},
        )
        assert self._holder.stdout.readline() == b"ready\n"
        self.pid = self._holder.pid
        self.enter = ["nsenter", f"--target={self.pid}", "--net", "--mount"]

    def shell(self, script, text=""):
        done = subprocess.run(
            [*self.enter, "sh", "-ec", script],
            input=text,
            capture_output=True,
            text=True,
            env={"PATH": _PATH},
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    def close(self):
        self._holder.communicate()


class Host(Namespace):
    def __init__(self, number, switch, loss, blocked):
        super().__init__()
        self.number, self.address = number, None
        switch.shell(
            f"ip link add port{number} type veth peer name eth0 netns {self.pid};"
            f"ip link set port{number} master left up"
        )
        # Before reassembly, so that the loss strikes each fragment.
        rules = f"""table ip faults {{
            counter lost {{}}; counter dds {{}}; counter blocked {{}}
            chain arriving {{
                type filter hook prerouting priority -500
                iifname != eth0 accept
                ip daddr {blocked} counter name blocked drop
                numgen random mod 1000 >= {round(1000 * (1 - loss))} counter name lost drop
                udp dport 7400-8400 counter name dds
            }}
        }}
        """
        if not loss:
            rules = "\n".join(line for line in rules.split("\n") if "numgen" not in line)
        self.shell("ip link set eth0 up; nft -f -", rules)
        self.move_to(f"{SUBNET}.{number}")
        # The machine's own name server is not on this network.
        self.shell(
            "echo nameserver 127.0.0.1 > /dev/shm/resolv.conf;"
            "[ ! -e /etc/resolv.conf ] || mount --bind /dev/shm/resolv.conf /etc/resolv.conf"
        )

    def move_to(self, address):
        """Take another address, or none."""
        self.address = address
        self.shell("ip -4 address flush dev eth0")
        if address:
            self.shell(f"ip address add {address}/24 dev eth0; ip route replace default dev eth0")

    def count(self, counter):
        """Arriving packets that were `lost` or `blocked`, or that were `dds` and got through."""
        listing = json.loads(self.shell(f"nft --json list counter ip faults {counter}"))
        return listing["nftables"][-1]["counter"]["packets"]


class Lab:
    """``blocked`` is the multicast that does not get through, as an address or a range."""

    def __init__(self, folder, size, loss=0.0, blocked=DDS_MULTICAST):
        self._folder, self._stack = folder, ExitStack()
        self._switch = Namespace()
        self._stack.callback(self._switch.close)
        for side in ("left", "right"):
            self._switch.shell(f"ip link add {side} up type bridge mcast_snooping 0")
        self.hosts = []
        for number in range(1, size + 1):
            self.hosts.append(Host(number, self._switch, loss, blocked))
            self._stack.callback(self.hosts[-1].close)

    def close(self):
        self._stack.close()

    def split_off(self, *hosts):
        """Only these hear each other, and only the rest each other. With none, all hear all."""
        for host in self.hosts:
            side = "right" if host in hosts else "left"
            self._switch.shell(f"ip link set port{host.number} master {side}")

    def run(self, host, command, **environment):
        command = [*host.enter, f"--wd={self._folder}", *command]
        program = Program(command, self._folder, {**_DEFAULT_ROS, **environment})
        return self._stack.enter_context(program)

    def dpda(self, host, *arguments, **environment):
        return self.run(host, dpda_command(*arguments), **environment)
