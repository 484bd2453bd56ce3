"""Keep a fleet on this machine, and apart from every other ROS program."""

from __future__ import annotations

import os
import secrets
import socket
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path

# What the caller may have set up for a real network.
_UNSET = (
    "ROS_STATIC_PEERS",
    "ROS_LOCALHOST_ONLY",
    "ROS_DISCOVERY_SERVER",
    "ROS_SUPER_CLIENT",
    "ROS_SECURITY_ENABLE",
    "ROS2_EASY_MODE",
    "CYCLONEDDS_URI",
    "FASTDDS_BUILTIN_TRANSPORTS",
    "FASTDDS_ENVIRONMENT_FILE",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "SKIP_DEFAULT_XML_FILE",
    "RMW_FASTRTPS_USE_QOS_FROM_XML",
    "RMW_FASTRTPS_PUBLICATION_MODE",
)
_LOCATOR = "<locator><udpv4><address>127.0.0.1</address><port>{}</port></udpv4></locator>"
# No shared memory, since a killed process would leave its files behind.
_PROFILE = """<?xml version="1.0" encoding="UTF-8"?>
<dds xmlns="http://www.eprosima.com"><profiles>
  <transport_descriptors><transport_descriptor>
    <transport_id>loopback</transport_id>
    <type>UDPv4</type>
    <receiveBufferSize>{buffer}</receiveBufferSize>
    <interfaceWhiteList><address>127.0.0.1</address></interfaceWhiteList>
  </transport_descriptor></transport_descriptors>
  <participant profile_name="dpda_fleet" is_default_profile="true"><rtps>
    <userTransports><transport_id>loopback</transport_id></userTransports>
    <useBuiltinTransports>false</useBuiltinTransports>
    <defaultUnicastLocatorList>{data}</defaultUnicastLocatorList>
    <builtin>
      <metatrafficUnicastLocatorList>{discovery}</metatrafficUnicastLocatorList>
      <initialPeersList>{peers}</initialPeersList>
      <discovery_config>
        <leaseDuration><sec>120</sec></leaseDuration>
        <leaseAnnouncement><sec>{announce}</sec></leaseAnnouncement>
      </discovery_config>
    </builtin>
  </rtps></participant>
</profiles></dds>
"""

# A value of None removes the variable.
Environment = dict[str, str | None]


class Isolation:
    """Gives each node ports of its own, and has it announce itself to its peers' ports alone.

    So no other program finds it, there is no limit of participants on a host, and the cost of DDS
    discovery grows with the links and not with the square of the team.
    """

    def __init__(self, names: Sequence[str], folder: Path) -> None:
        self._folder = folder
        ports = _free_ports(2 * len(names))
        self._ports = {name: (ports.pop(), ports.pop()) for name in names}
        self._domain = 20 + secrets.randbelow(80)

    def environment(self, name: str, peers: Iterable[str]) -> Environment:
        """Write the DDS profile of one node, and return the variables that confine it."""
        common: Environment = {**dict.fromkeys(_UNSET), "ROS_DOMAIN_ID": str(self._domain)}
        if not _has_fast_dds():
            return {**common, **_on_localhost(len(self._ports))}
        discovery, data = self._ports[name]
        # With no peer at all, Fast DDS would fall back on multicast.
        ports = [self._ports[peer][0] for peer in peers] or [discovery]
        profile = self._folder / f"{discovery}.xml"
        text = _PROFILE.format(
            buffer=_largest_buffer(),
            data=_LOCATOR.format(data),
            discovery=_LOCATOR.format(discovery),
            peers="".join(map(_LOCATOR.format, ports)),
            announce=3 + len(ports) // 4,
        )
        profile.write_text(text, encoding="ascii")
        # Fast DDS 3, from Kilted on, has renamed the variable and warns of the old name.
        variable = "FASTDDS" if _has_library("libfastdds.so") else "FASTRTPS"
        return {
            **common,
            f"{variable}_DEFAULT_PROFILES_FILE": str(profile),
            "SKIP_DEFAULT_XML_FILE": "1",
            "ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT",
        }


def _on_localhost(nodes: int) -> Environment:
    """For any other middleware. Cyclone DDS would otherwise find only a host's first 33 nodes."""
    most = f"<MaxAutoParticipantIndex>{max(nodes + 8, 32)}</MaxAutoParticipantIndex>"
    return {
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
        # Later releases warn of this one.
        "ROS_LOCALHOST_ONLY": "1" if os.environ.get("ROS_DISTRO") == "humble" else None,
        "CYCLONEDDS_URI": f"<Discovery>{most}</Discovery>",
    }


def middleware() -> dict[str, str]:
    """The variables that select Fast DDS, if it is there. Set them before importing rclpy."""
    return {"RMW_IMPLEMENTATION": "rmw_fastrtps_cpp"} if _has_fast_dds() else {}


def enter(environment: Environment) -> None:
    """Set and remove these variables in this process."""
    for variable, value in environment.items():
        if value is None:
            os.environ.pop(variable, None)
        else:
            os.environ[variable] = value


def _has_fast_dds() -> bool:
    return not os.environ.get("RMW_IMPLEMENTATION") or _has_library("librmw_fastrtps_cpp.so")


def _has_library(name: str) -> bool:
    folders = filter(None, os.environ.get("LD_LIBRARY_PATH", "").split(os.pathsep))
    return any(any(Path(folder).glob(f"{name}*")) for folder in folders)


def _largest_buffer() -> int:
    """Room for bursts of long messages, as far as the system allows."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**22)
        return probe.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF) // 2


def _free_ports(count: int) -> list[int]:
    with ExitStack() as stack:
        ports = []
        for _ in range(count):
            probe = stack.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
            probe.bind(("127.0.0.1", 0))
            ports.append(probe.getsockname()[1])
        return ports
